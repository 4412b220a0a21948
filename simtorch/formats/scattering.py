"""A stack's scattering matrices, solved or measured: the feed, one inner gap, and the outer face."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.formats.containers.opening import naming, open_arrays
from simtorch.formats.containers.stored import Stored, listed
from simtorch.formats.containers.text_table import TextTable
from simtorch.formats.containers.touchstone_files import Network, is_touchstone, port_count, read_network
from simtorch.formats.joining import joined
from simtorch.formats.port_order import described, stack_sides
from simtorch.settings.errors import InputError
from simtorch.settings.limits import MAX_ANTENNAS, MAX_COUPLED_ATOMS
from simtorch.settings.schema import Settings

MAX_TOUCHSTONE_BYTES = 2**28
_NAMES = ("feed", "gap", "face")
_SHAPES = "feed [L+N, L+N], gap [2N, 2N] and face [N, N]"
# Of the largest singular value. NEC-2's matrices of passive dipoles reach 1.0064.
_NUMERICAL_GAIN, _ACTIVE_GAIN = 1.01, 1.1
_RECIPROCAL = 0.05  # of ‖S − Sᵀ‖ / ‖S‖
_LEAST_RADIATED = 1e-3  # of the power; a mirror that is saved with four digits seems to let less through
_LARGEST_SIEMENS = 0.5  # the norm of admittances of 2 ohms


@dataclass(frozen=True, eq=False)
class ScatteringFile:
    """Complex matrices in exp(+jωt), at one reference, with the source's side first.

    Args:
        feed: [L+N, L+N], of the antennas and the first layer.
        gap: [2N, 2N], of two layers that face each other. One layer needs none.
        face: [N, N], of the last layer's outer side.
        description: A line on what was read.
        notices: What the user may not expect of that reading.
    """

    feed: np.ndarray
    gap: np.ndarray | None
    face: np.ndarray
    description: str = ""
    notices: tuple[str, ...] = ()

    @property
    def N(self) -> int:
        return len(self.face)

    @property
    def L(self) -> int:
        return len(self.feed) - self.N


def read_scattering(path: str, carrier_hz: float) -> ScatteringFile:
    """From a file of arrays, which are taken to be at the carrier, or a folder of Touchstone files."""
    notices: list[str] = []
    with naming(f"s_parameters={path}"), np.errstate(all="ignore"):
        place = Path(path).expanduser()
        if place.is_dir():
            matrices, sides, source = joined(_read_folder(place), carrier_hz, notices)
        else:
            matrices, source = _read_arrays(place), "arrays, taken to be at the carrier and at one reference"
            sides = stack_sides(matrices, {})
        gain = max(_checked_gain(name, matrix, notices) for name, matrix in matrices.items())
        _check_waves_pass(matrices)
    N = len(matrices["face"])
    ports = "; ".join(described(name, own) for name, own in sides.items())
    return ScatteringFile(
        matrices["feed"],
        matrices.get("gap"),
        matrices["face"],
        f"{path}: {listed(matrices)} ({source}); N={N}, L={len(matrices['feed']) - N}, "
        f"largest norm {gain:.4f}; read as exp(+jwt). Ports: {ports}",
        tuple(f"s_parameters={path}: {notice}" for notice in notices),
    )


def file_sizes(values: Mapping[str, Any], given: Collection[str]) -> dict[str, int]:
    """N and L of the `s_parameters` among a command's values, in place of their defaults.

    Args:
        given: The keys that the user gave.
    """
    wanted = {key: values[key] for key in ("propagation", "s_parameters", "carrier_ghz") if key in values}
    if any(isinstance(value, list) for value in wanted.values()):  # a study's several
        return {}
    settings = Settings.from_dict(wanted)
    if settings.propagation != "multiport" or settings.s_parameters is None:
        return {}
    file = read_scattering(settings.s_parameters, settings.carrier_ghz * 1e9)
    return {key: getattr(file, key) for key in ("N", "L") if key not in given}


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    def refuse(_: TextTable) -> list[Stored]:
        raise InputError(f"it is text. Give an .npz or .mat with {_SHAPES}, or a folder of Touchstone files.")

    for name, shape in _declared_by_matlab(path):  # SciPy loads such a file whole
        _check_size(name.lower(), max(shape))
    with open_arrays(str(path), refuse) as arrays:
        places = _places([array.name.rpartition(".")[2] for array in arrays], [*map(str, arrays)])
        found = {name: arrays[at] for name, at in places.items() if arrays[at].size or name != "gap"}
        sizes = {name: max(array.shape, default=1) for name, array in found.items()}
        for name, array in found.items():
            if array.size != sizes[name] ** 2 or (array.size > 1 and array.shape.count(sizes[name]) != 2):
                raise InputError(f"{array} is not square. Save {_SHAPES}, at the carrier alone.")
        _check_sizes(sizes)
        return {name: found[name].read().astype(complex).reshape(size, size) for name, size in sizes.items()}


def _declared_by_matlab(path: Path) -> list[tuple[str, tuple[int, ...]]]:
    if path.suffix.lower() == ".mat" and path.is_file():
        from scipy.io import whosmat

        with suppress(Exception):  # of v7.3, or damaged: reading it will tell
            return [(name, shape) for name, shape, _ in whosmat(path)]
    return []


def _read_folder(folder: Path) -> dict[str, Network]:
    networks = {}
    try:
        files = sorted(file for file in folder.iterdir() if is_touchstone(file) and file.is_file())
        places = _places([file.stem for file in files], [file.name for file in files])
        for name, at in places.items():
            _check_size(name, port_count(files[at]) or 0)
        if sum(files[at].stat().st_size for at in places.values()) > MAX_TOUCHSTONE_BYTES:
            raise InputError(
                f"its files are above the limit of {MAX_TOUCHSTONE_BYTES // 2**20} MiB. "
                "Export the carrier's frequency alone."
            )
        for name, at in places.items():
            with naming(files[at].name):
                networks[name] = read_network(files[at])
    except OSError as error:
        raise InputError(
            f"{error.filename} cannot be read ({error.strerror}). Check its permissions."
        ) from None
    _check_sizes({name: len(network.port_names) for name, network in networks.items()})
    return networks


def _places(names: list[str], shown_as: list[str]) -> dict[str, int]:
    places = {}
    for name in _NAMES:
        found = [at for at, own in enumerate(names) if own.lower() == name]
        if len(found) > 1:
            raise InputError(f"{listed(shown_as[at] for at in found)} could each be {name}. Keep one.")
        if found:
            places[name] = found[0]
        elif name != "gap":
            raise InputError(f"{name} is missing: it holds {listed(shown_as) or 'nothing'}. Give {_SHAPES}.")
    return places


def _check_size(name: str, ports: int) -> None:
    most = {"face": MAX_COUPLED_ATOMS, "gap": 2 * MAX_COUPLED_ATOMS, "feed": MAX_COUPLED_ATOMS + MAX_ANTENNAS}
    if ports > most.get(name, ports):
        raise InputError(
            f"{name} has {ports:,} ports, above the limit of N={MAX_COUPLED_ATOMS} meta-atoms and "
            f"L={MAX_ANTENNAS} antennas. Use a smaller layer."
        )


def _check_sizes(ports: dict[str, int]) -> None:
    for name, count in ports.items():
        _check_size(name, count)
    N = ports["face"]
    if not N or not 0 < ports["feed"] - N <= MAX_ANTENNAS or ports.get("gap", 2 * N) != 2 * N:
        found = listed(f"{name} has {count}" for name, count in ports.items())
        raise InputError(f"the numbers of ports disagree: {found}. Give {_SHAPES}.")


def _checked_gain(name: str, matrix: np.ndarray, notices: list[str]) -> float:
    """The largest singular value of a matrix that can be a passive network's."""
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        raise InputError(
            f"{name} is NaN or infinite in row {row}, column {column}. Solve or export it again."
        )
    is_uncoupled_face = name == "face" and np.array_equal(matrix, np.diag(matrix.diagonal()))
    if not matrix.imag.any() and not (is_uncoupled_face and abs(matrix).max() <= 1):
        guess = "dB" if matrix.real.min() < -1 else "magnitudes or real parts"
        raise InputError(f"{name} is real, and looks like {guess}. Save the complex S-parameters.")
    if (gain := float(np.linalg.norm(matrix, 2))) > _ACTIVE_GAIN:
        raise InputError(
            f"{name} amplifies: its norm is {gain:.3g}, and a passive network's is at most 1. Check that it "
            "holds S-parameters of power waves, and not dB, impedances or admittances."
        )
    if gain > _NUMERICAL_GAIN:  # a design would seek out the waves that gain, bounce after bounce
        raise InputError(
            f"{name} amplifies: its norm is {gain:.3f}, and a solver's rounding stays below "
            f"{_NUMERICAL_GAIN}. Refine the solver's mesh, or have it enforce passivity."
        )
    if (skew := np.linalg.norm(matrix - matrix.T)) > _RECIPROCAL * (size := np.linalg.norm(matrix)):
        notices.append(
            f"{name} is not reciprocal: it differs from its transpose by {skew / size:.0%}. It is used as "
            "given, with row i and column j the wave from port j to port i."
        )
    if gain < _LARGEST_SIEMENS and _is_like_admittances(matrix):
        notices.append(
            f"{name} looks like admittances in siemens: its norm is only {gain:.2g}, and its real part is "
            "positive definite. It is used as S-parameters. If it holds Y, save (I + 50 Y)^-1 (I - 50 Y)."
        )
    return gain


def _is_like_admittances(matrix: np.ndarray) -> bool:
    """Those of a passive network take power at any voltages. Coupled ports' S-parameters have no sign."""
    taken = np.linalg.eigvalsh(matrix + matrix.conj().T)
    is_coupled = np.count_nonzero(matrix) > len(matrix)
    return bool(is_coupled and taken[0] > (1 - _NUMERICAL_GAIN) * taken[-1])


def _check_waves_pass(matrices: Mapping[str, np.ndarray]) -> None:
    N = len(matrices["face"])
    if 1 - np.linalg.norm(matrices["face"], -2) ** 2 < _LEAST_RADIATED:
        raise InputError(
            "face reflects everything, so nothing is radiated. Solve the last layer with an open or "
            "absorbing boundary before it."
        )
    for name, matrix in matrices.items():
        if name != "face" and not matrix[-N:, :-N].any():
            raise InputError(
                f"{name} passes nothing from its first {len(matrix) - N} ports to its last {N}. "
                "Check the order of its ports, and export the whole matrix."
            )
