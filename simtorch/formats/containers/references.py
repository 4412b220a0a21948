"""The reference impedances of a Touchstone file's ports, and S-parameters at other references."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np

from simtorch.formats.containers.touchstone_text import TouchstoneText, cells

Waves = Literal["power", "pseudo", "traveling"]  # scikit-rf's definitions; alike at a real reference

STANDARD_OHMS = 50.0
_ALIKE = 0.02  # relative; such a step reflects −40 dB, and a solver's wave ports scatter within it
_SAME = 1e-5  # relative; files round their references
_NOT_RENORMALISED = re.compile(r"![ \t]*data is not renormali[sz]ed", re.IGNORECASE)
# HFSS writes this for each frequency, and goes on in further comments that hold only numbers.
_NUMBERS = r"[-+.\d](?:[-+.,\d \t]|(?<=[\d.])e)*"
_PORT_IMPEDANCES = re.compile(
    rf"![ \t]*port impedances?[ \t:=]*((?:{_NUMBERS})?(?:\n[ \t]*![ \t]*{_NUMBERS}$)*)",
    re.IGNORECASE | re.MULTILINE,
)


def reference_ohms(text: str, parts: TouchstoneText, frequencies: int, ports: int) -> np.ndarray:
    """[frequencies, ports], complex, and NaN where the file does not tell. HFSS's comments come first."""
    commented, stated = _commented(text), _stated(parts)
    if commented:
        ohms = _port_impedances(_values(commented), frequencies, ports)
    elif stated:
        ohms = _values(stated) if len(stated) in (1, ports) else np.array(np.nan)
    else:
        ohms = np.array(np.nan if _NOT_RENORMALISED.search(text) else STANDARD_OHMS)
    is_known = np.isfinite(ohms) & (ohms.real > 0)  # some solvers write R 0 for the ports' own
    return np.broadcast_to(np.where(is_known, ohms, np.nan).astype(complex), (frequencies, ports))


def has_port_impedances(text: str) -> bool:
    return bool(_commented(text))


def may_be_ports_own(text: str, parts: TouchstoneText) -> bool:
    """Whether the stated reference may be a mere default, as HFSS writes it over wave ports too."""
    return bool(_NOT_RENORMALISED.search(text) and _stated(parts) and not _commented(text))


def wave_definition(text: str) -> Waves:
    """As scikit-rf notes it in a comment. Otherwise a file with port impedances is taken to be HFSS's."""
    definitions: tuple[Waves, ...] = ("power", "pseudo", "traveling")
    noted = [each for each in definitions if f"uses the {each} definition" in text]
    return noted[0] if noted else "traveling" if has_port_impedances(text) else "power"


def common_ohms(ohms: np.ndarray) -> np.ndarray:
    """Along the first axis: the real reference that over three quarters share, or else the standard one."""
    middle = np.median(ohms.real, axis=0)
    return np.where(are_alike(ohms, middle).mean(axis=0) > 0.75, middle, STANDARD_OHMS)


def are_alike(ohms: np.ndarray, others: np.ndarray | float) -> np.ndarray:
    return np.isclose(ohms, others, rtol=_ALIKE, atol=0, equal_nan=True)


def are_same(ohms: np.ndarray, others: np.ndarray | float) -> bool:
    return np.allclose(ohms, others, rtol=_SAME, atol=0, equal_nan=True)


def renormalised(matrices: np.ndarray, ohms: np.ndarray, new_ohms: np.ndarray, waves: Waves) -> np.ndarray:
    """[frequencies, ports, ports] at real references. Both references are [frequencies, ports]."""
    from skrf.network import renormalize_s

    if are_same(ohms, new_ohms) or not np.isfinite(matrices).all():  # the latter is refused later
        return matrices
    return renormalize_s(matrices, ohms, new_ohms.astype(complex), s_def="power", s_def_old=waves)


def ohms_text(ohms: np.ndarray) -> str:
    if np.isnan(ohms).all():
        return "an unknown reference"
    low, high = (f"{value:.4g}" for value in (np.nanmin(ohms.real), np.nanmax(ohms.real)))
    text = f"{low} ohms" if low == high else f"{low} to {high} ohms"
    return f"{text} with a reactance" if np.nan_to_num(ohms).imag.any() else text


def _stated(parts: TouchstoneText) -> list[str]:
    return cells(parts.keywords.get("reference", "")) or list(parts.options[0].ohms)


def _commented(text: str) -> list[str]:
    return cells(" ".join(_PORT_IMPEDANCES.findall(text)).replace("!", " ").lower())


def _values(texts: list[str]) -> np.ndarray:
    with suppress(ValueError):
        return np.array([complex(text) for text in texts])
    return np.full(len(texts), np.nan)


def _port_impedances(numbers: np.ndarray, frequencies: int, ports: int) -> np.ndarray:
    """From real and imaginary parts: for each frequency or once for all, a vector or a diagonal matrix."""
    if len(numbers) == 1:  # a remark, as "! Port impedance: 50 ohms"
        return numbers
    for blocks in (frequencies, 1):
        if len(numbers) == 2 * blocks * ports:
            return numbers.reshape(blocks, ports, 2) @ [1, 1j]
        if len(numbers) == 2 * blocks * ports**2:
            matrices = numbers.reshape(blocks, ports, ports, 2) @ [1, 1j]
            diagonals = np.diagonal(matrices, axis1=1, axis2=2)
            if np.allclose(abs(matrices).sum(axis=2), abs(diagonals), rtol=_ALIKE):
                return diagonals
    return np.array(np.nan)
