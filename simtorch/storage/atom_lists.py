"""A row for each atom of each design: where it is and its phase in the model, or what to set it to."""

import itertools
import re
from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light

from simtorch.runs.job import Job
from simtorch.storage.atomic import replacing

_AT_ONCE = 2**18  # phases; it bounds the memory
_FORMULA = re.compile(r"[=+\-@\s]")
_SIGNED_SETTING = re.compile(r"[+-]\d[\w.]*")  # -1.5V.s2p, which is no formula that could be run


def write_phases(path: Path, job: Job, phases: np.ndarray) -> None:
    places = [f"{atom},{place}" for atom, place in _places(job, unit_m=1)]
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        file.write("sample,layer,atom,x_m,y_m,z_m,phase_rad\n")
        for sample, design in enumerate(phases):
            rows = zip(places, design.ravel().tolist(), strict=True)
            file.write("".join(f"{sample},{place},{phase!r}\n" for place, phase in rows))


def write_device(path: Path, job: Job, phases: np.ndarray, device_phases: np.ndarray) -> None:
    places = _places(job, unit_m=1e-3)
    if job.scenario.geometry.propagation == "multiport":  # matrices do not tell their gaps, so z is empty
        places = [(atom, place.rpartition(",")[0] + ",") for atom, place in places]
    step = max(1, _AT_ONCE // max(1, len(places)))
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write("sample,layer,atom,phase_deg,state,x_mm,y_mm,z_mm\n")
        for first in range(0, len(phases) if places else 0, step):
            part = slice(first, first + step)
            rows = zip(
                itertools.product(range(len(phases))[part], places),
                (np.degrees(device_phases[part]).round(10) % 360).ravel().tolist(),
                _states(job, phases[part]),
                strict=True,
            )
            file.writelines(
                f"{sample},{atom},{phase!r},{state},{place}\n"
                for (sample, (atom, place)), phase, state in rows
            )


def _places(job: Job, unit_m: float) -> list[tuple[str, str]]:
    """The cells `layer,atom` and `x,y,z` of each meta-atom. The last layer is at z = 0."""
    geometry = job.scenario.geometry
    wavelength = speed_of_light / (job.settings.carrier_ghz * 1e9) / unit_m
    atoms, gap = (geometry.atoms() * wavelength).tolist(), geometry.gap_wl * wavelength
    return [
        (f"{m},{n}", f"{x:.9g},{y:.9g},{(m + 1 - geometry.M) * gap:.9g}")
        for m in range(geometry.M)
        for n, (x, y) in enumerate(atoms)
    ]


def _states(job: Job, phases: np.ndarray) -> list[str]:
    """The nearest state of the meta-atom's data, or else that of `phase_bits`, as `Pstates_mw` counts."""
    atom, bits = job.atom, job.scenario.phase_bits
    if atom is not None and atom.names is not None and (states := atom.nearest_states(phases)) is not None:
        names = [_cell(name) for name in atom.names.tolist()]
        return [names[state] for state in states.ravel().tolist()]
    if bits:
        states = np.rint(phases * 2**bits / (2 * np.pi)).astype(int) % 2**bits
        return [str(state) for state in states.ravel().tolist()]
    return [""] * phases.size


def _cell(name: str) -> str:
    """A spreadsheet would run `=x.s2p` as a formula. With ./ it is text, and the same file."""
    if _FORMULA.match(name) and not _SIGNED_SETTING.fullmatch(name):
        name = f"./{name}"
    return '"' + name.replace('"', '""') + '"' if set(name) & set(',;"\t\r\n') else name
