"""A Touchstone file of any number of ports, as scattering matrices."""

import io
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtorch.formats.containers import references
from simtorch.formats.containers.cut_number import text_cut_notices
from simtorch.formats.containers.spelling import UNITS_HZ
from simtorch.formats.containers.text import read_text
from simtorch.formats.containers.touchstone_text import TouchstoneText, split_touchstone
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_SUFFIX = re.compile(r"\.(?:[syzgh](?:(\d+)|n)p|ts)", re.IGNORECASE)
# HFSS's "! Port[1] = Top:1" and CST's "! Touchstone port 1 = CST MWS port Zmax(1)".
_PORT_NAME = re.compile(r"^[ \t]*![ \t]*(?:touchstone )?port[ \t\[]*(\d{1,5})[ \t\]]*[=:](.+)", re.I | re.M)
# +1 at a port whose current is given, and −1 at one whose voltage is.
_DRIVEN = {"z": (1,), "y": (-1,), "h": (1, -1), "g": (-1, 1)}
_UNITS = {"z": "ohms", "y": "siemens", "h": "ohms and siemens", "g": "siemens and ohms"}
_MISMATCHED = 0.5  # of the power that the ports reflect, on average
_REPEATED = 0.05  # of ‖ΔS‖ / ‖S‖ where two segments of a sweep meet: an analyser's noise stays below it


@dataclass(frozen=True, kw_only=True)
class Network:
    """What a file holds.

    Args:
        matrices: [frequencies, ports, ports], at the file's own references.
        ohms: [frequencies, ports], those references; NaN where the file does not tell.
        waves: How the waves are defined, which matters at a complex reference.
        port_names: As the comments give them; "" for a port that they leave out.
        kind: Of the parameters that the file held: S, Y, Z, H or G.
        unit_doubt: Why those seem to be in another unit than the standard's, if they do.
        ohms_in_doubt: The file states a reference, and also that it is not renormalised.
        notices: What the user may not expect of the reading.
    """

    file: str
    frequencies_hz: np.ndarray
    matrices: np.ndarray
    ohms: np.ndarray
    waves: references.Waves
    port_names: tuple[str, ...]
    kind: str
    unit_doubt: str | None
    ohms_in_doubt: bool
    notices: tuple[str, ...]


def is_touchstone(path: Path) -> bool:
    return bool(_SUFFIX.fullmatch(path.suffix))


def port_count(path: Path) -> int | None:
    """As the start of the file or its suffix states it."""
    start = read_text(path, 2**20).lower()
    stated = re.search(r"^[ \t]*\[number\s+of\s+ports\]\s*(\d{1,9})", start, re.MULTILINE)
    stated = stated or _SUFFIX.fullmatch(path.suffix)
    return int(stated[1]) if stated and stated[1] else None


def read_network(path: Path) -> Network:
    text = read_text(path)
    parts = split_touchstone(text)
    is_one_port = parts.is_version_1 and all(line.width == 3 for line in parts.lines)
    ports = 1 if is_one_port else port_count(path) or parts.counted_ports()
    frequencies_hz, matrices = _parsed(parts, ports)
    ohms = references.reference_ohms(text, parts, len(matrices), ports)
    kind, unit_doubt = parts.options[0].kind, None
    if kind != "s":
        # A solver writes R 1 over values that are not normalised, or the true references in comments.
        if (ohms == 1).all() or np.isnan(ohms).any() or references.has_port_impedances(text):
            raise InputError(
                f"the reference of its {kind.upper()} parameters is in doubt. Export S parameters."
            )
        matrices, unit_doubt = _converted(matrices, kind, ohms[0].real, parts.is_version_1)
    kept = _one_sweep(frequencies_hz, matrices)
    named = {int(number): name.strip() for number, name in _PORT_NAME.findall(text)}
    notices = text_cut_notices(text)
    if len(set(parts.options)) > 1:
        notices.append("its option lines differ, and only the first counts. Remove the wrong one.")
    return Network(
        file=path.name,
        frequencies_hz=frequencies_hz[kept],
        matrices=matrices[kept],
        ohms=ohms[kept],
        waves=references.wave_definition(text),
        port_names=tuple(named.get(port + 1, "") for port in range(ports)),
        kind=kind.upper(),
        unit_doubt=unit_doubt,
        ohms_in_doubt=references.may_be_ports_own(text, parts),
        notices=tuple(notices),
    )


def _parsed(parts: TouchstoneText, ports: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the file's own values as matrices."""
    from skrf.io.touchstone import Touchstone  # not Network, which first tries to unpickle its file

    if parts.matrix_format not in ("full", "upper", "lower"):
        raise InputError(f'its [Matrix Format] is "{shown(parts.matrix_format)}". Use Full, Upper or Lower.')
    records, options = parts.records(ports), parts.options[0]
    stated = parts.keywords.get("number of frequencies", str(len(records)))
    if stated.lstrip("0") != str(len(records)):
        raise InputError(
            f"it is cut short or edited: it has {len(records)} frequencies, and states {shown(stated)}. "
            "Save or copy it again."
        )
    order = parts.keywords.get("two-port data order", "21_12")
    # scikit-rf misconverts version 1, and takes a two-port's second segment for noise. So it is given
    # version 2, and is told that all are S. A triangle has no order.
    heading = (
        "[Version] 2.0",
        f"# Hz S {options.form} R 50",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {order if parts.matrix_format == 'full' else '12_21'}",
        f"[Matrix Format] {parts.matrix_format}",
    )
    stream = io.StringIO("\n".join([*heading, *records, ""]))
    stream.name = "network.ts"
    try:
        with warnings.catch_warnings(action="ignore"):
            frequencies, matrices = Touchstone(stream).get_sparameter_arrays()
    except Exception as error:  # the library raises a dozen kinds on a damaged file
        parts.check_numbers()
        cause = shown(" ".join(str(error).split()) or type(error).__name__)
        raise InputError(f"it is damaged ({cause}). Save it again.") from error
    return frequencies * UNITS_HZ[options.unit], matrices


def _one_sweep(frequencies_hz: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """The place of each frequency, rising. Segments of a sweep may share some."""
    if not np.isfinite(frequencies_hz).all():
        raise InputError("a frequency is NaN or infinite. Save it again.")
    _, firsts, slots = np.unique(frequencies_hz, return_index=True, return_inverse=True)
    steps = np.linalg.norm(matrices - matrices[firsts[slots]], axis=(1, 2))
    if (differs := steps > _REPEATED * np.linalg.norm(matrices, axis=(1, 2))).any():
        raise InputError(
            f"it holds {frequencies_hz[differs][0] / 1e9:.7g} GHz twice, with different values. "
            "Save it again, with one sweep."
        )
    if len(set(np.sign(np.diff(firsts)))) > 1:
        raise InputError("its frequencies do not rise from line to line. Save it again, with one sweep.")
    return firsts


def _converted(
    matrices: np.ndarray, kind: str, ohms: np.ndarray, is_version_1: bool
) -> tuple[np.ndarray, str | None]:
    """S-parameters, and a doubt if the ports are matched only in the other version's unit."""
    normalised, in_units = (_scattering(matrices, kind, each) for each in (np.ones(len(ohms)), ohms))
    taken, other = (normalised, in_units) if is_version_1 else (in_units, normalised)
    reflected, otherwise = (np.mean(abs(np.diagonal(s, axis1=1, axis2=2)) ** 2) for s in (taken, other))
    if not reflected > _MISMATCHED > otherwise:
        return taken, None
    if is_version_1:
        unit = f"in {_UNITS[kind]}, though version 1 has them normalised to the reference"
    else:
        unit = f"normalised, though version 2 has them in {_UNITS[kind]}"
    return taken, (
        f"its {kind.upper()} parameters seem to be {unit}: as they stand, the ports reflect "
        f"{reflected:.0%} of the power. Export S parameters."
    )


def _scattering(matrices: np.ndarray, kind: str, ohms: np.ndarray) -> np.ndarray:
    """S = D (X + I)⁻¹ (X − I), where X is normalised to `ohms` and D is the diagonal of `_DRIVEN`."""
    if kind in "hg" and len(ohms) != 2:
        raise InputError(f"{kind.upper()} parameters are for two ports only. Export S parameters.")
    signs = np.resize(_DRIVEN[kind], len(ohms))
    scale, identity = ohms ** (-signs / 2), np.eye(len(ohms))
    normalised = scale[:, None] * matrices * scale
    try:
        return signs[:, None] * np.linalg.solve(normalised + identity, normalised - identity)
    except np.linalg.LinAlgError:
        raise InputError(f"its {kind.upper()} parameters are of no passive network. Export S.") from None
