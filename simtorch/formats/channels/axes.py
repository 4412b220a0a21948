"""Which axis of an array is which: realisations (S), sub-bands (F), users (K), a pool of them (U), elements
(N), or the real and imaginary part (C).

Axes are inferred only from what cannot be otherwise: the sizes that were given, the limits, and no more
users than elements. That N is a square proves nothing: 100 x 4 x 32 may be 100 draws of an 8 x 4 surface.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from simtorch.formats.channels.checks import shape_fault
from simtorch.formats.channels.choice import DEFAULT_KEY
from simtorch.formats.channels.deepmimo_struct import is_struct
from simtorch.formats.channels.long_table import HEADER
from simtorch.formats.channels.pools import pool_advice
from simtorch.formats.channels.sizes import GivenSizes
from simtorch.formats.containers.stored import Stored, from_parts, listed
from simtorch.settings.errors import InputError

_FEW_USERS = 8  # up to here, a matrix behind a first axis of length 1 is one realisation, as a bare one is
_SIMULATOR_HINT = "or sionna, deepmimo or quadriga for a simulator's output"


@dataclass(frozen=True)
class Axes:
    letters: str
    lengths: tuple[int, ...]

    def __str__(self) -> str:
        S, F, K, N = self.shape
        return f"data.axes={self.letters} (S={S}, {f'F={F}, ' if F > 1 else ''}K={K}, N={N})"

    @property
    def shape(self) -> tuple[int, ...]:
        """S, F, K (or U) and N."""
        lengths = dict(zip(self.letters.replace("U", "K"), self.lengths, strict=True))
        return tuple(lengths.get(letter, 1) for letter in "SFKN")

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """The file's array in that shape."""
        order = [self.letters.index(letter) for letter in "CSFKUN" if letter in self.letters]
        values = values.reshape(self.lengths).transpose(order)
        return (from_parts(*values) if "C" in self.letters else values).reshape(self.shape)


def check_letters(axes: str) -> None:
    """Refuses a `data.axes` that could fit no array."""
    letters = axes.upper().replace("U", "K")
    if "N" not in letters or not set(letters) <= set("SFKNC") or len(set(letters)) < len(letters):
        raise InputError(
            f"data.axes={axes} is not valid: give N (elements) and any of S (realisations), F (sub-bands), "
            "K (users) or U (a pool of them), and C (real and imaginary part) once each, in the array's "
            f"order, {_SIMULATOR_HINT}."
        )


def as_pool(array: Stored, given: GivenSizes) -> str:
    """How to read an array whose axes are not stated as a pool of users, after a space; or nothing."""
    lengths = [length for length in array.shape if length > 1]
    if len(array.shape) > 3:  # letters would pass over a simulator's sign and order
        return (
            " To group a pool of users, give K, with the simulator's name or with U in place of the letter K."
        )
    if len(lengths) != 2:
        return ""
    orders = [
        letters
        for letters, N in (("UN", lengths[1]), ("NU", lengths[0]))
        if not given.contradiction(given.K or 1, N)
    ]
    return f" {pool_advice(orders, given.K)}" if orders else ""


def fitted_lengths(array: Stored, letters: str) -> tuple[int, ...] | None:
    """A length for each letter, if the array has that many axes but for those of length 1."""
    lengths = array.shape
    if len(lengths) > len(letters):
        lengths = tuple(length for length in lengths if length != 1)
    elif array.from_matlab and "N" in letters[: len(lengths)]:
        lengths += (1,) * (len(letters) - len(lengths))
    return lengths if len(lengths) == len(letters) else None


def stated_axes(array: Stored, letters: str) -> Axes:
    """The axes that `data.axes` states. Axes of length 1 may go without a letter."""
    if array.axes and letters in ("UN", "SUN"):
        return Axes("SUN", array.shape)
    if array.axes not in (None, letters):
        raise InputError(f"data.axes={letters} does not apply: a long table names its axes. Leave it out.")
    lengths = fitted_lengths(array, letters)
    if lengths is None:
        raise InputError(f"data.axes={letters} does not fit {array}. Give a letter for each of its axes.")
    if "C" in letters and (array.is_complex or lengths[letters.index("C")] != 2):
        raise InputError(f"data.axes={letters} does not fit {array}: C is a real array's axis of length 2.")
    return Axes(letters, lengths)


def inferred_axes(array: Stored, name: str, given: GivenSizes) -> Axes:
    """The one possible reading of an array that is called `name`; otherwise an error that lists them."""
    if array.axes:
        return Axes(array.axes, array.shape)
    if name == DEFAULT_KEY and array.is_complex and len(array.shape) == 4:
        if fault := _fault(wideband := Axes("SFKN", array.shape)):
            raise InputError(f"in {array} as SFKN, {fault} Other orders go in data.axes, {_SIMULATOR_HINT}.")
        return wideband
    if is_struct(array) and array.is_complex and len(array.shape) > 3:
        raise InputError(f"{array} is laid out as DeepMIMO's users are. Give data.axes=deepmimo, or letters.")
    readings = _readings(array, given)
    possible = [axes for axes in readings if not _fault(axes)]
    if name == DEFAULT_KEY and len(array.shape) >= 3:
        usual = [axes for axes in possible if axes.letters.replace("C", "") == "SKN"]
        if len(usual) == 1:
            return usual[0]
        if not usual and array.is_complex:  # its name says SKN, so no other order is assumed
            raise _refusal(array, readings[0], possible)
    if not possible:
        raise InputError(f"{_refusal(array, readings[0], [])}{as_pool(array, given)}")
    if array.shape[0] == 1 and given.K != 1:
        single = [axes for axes in possible if axes.shape[0] == 1 and axes.shape[2] <= _FEW_USERS]
        possible = single or possible
    fitting = [axes for axes in possible if not given.contradiction(*axes.shape[2:])]
    if not fitting:
        raise InputError(
            f"{given.contradiction(*possible[0].shape[2:])} in {array} as {possible[0].letters}, and no "
            f"other order of axes fits. Leave the setting out, or give data.axes.{as_pool(array, given)}"
        )
    if len(fitting) > 1:
        raise InputError(
            f"the axes of {array} cannot be told apart. Add the one that holds: {listed(fitting)}."
        )
    return fitting[0]


def _readings(array: Stored, given: GivenSizes) -> list[Axes]:
    """Every way to give the axes letters."""
    shape = array.shape
    if not array.is_complex and not (len(shape) == 4 and 2 in shape):
        raise InputError(
            f"{array} is real, and channels are complex. Save complex values, both parts (H_real, H_imag) "
            f"or a table headed {HEADER}; or give data.axes, with C for an axis that holds the two parts."
        )
    if not 1 <= len(shape) <= 3 + (not array.is_complex):
        raise InputError(
            f"{array} has {len(shape)} axes. Give data.axes: S, F, K and N in the order of those "
            f"longer than 1, {_SIMULATOR_HINT}.{as_pool(array, given)}"
        )
    letters = "SKNC"[: len(shape)] if len(shape) > 2 else "KN"  # a matrix is one realisation
    orders = ("".join(order) for order in itertools.permutations(letters, len(shape)))
    readings = [Axes(order, shape) for order in orders if "N" in order]
    readings = [axes for axes in readings if "C" not in axes.letters or shape[axes.letters.index("C")] == 2]
    # Orders that differ only in axes of length 1 read the same.
    distinct: dict[tuple[str, ...], Axes] = {}
    for axes in readings:
        distinct.setdefault(
            tuple(a for a, length in zip(axes.letters, shape, strict=True) if length > 1), axes
        )
    return list(distinct.values())


def _fault(axes: Axes) -> str | None:
    """Why a reading is not one to infer, if it is not."""
    *_, K, N = axes.shape
    too_few = f"{N} elements cannot serve {K} users. If that is meant, give data.axes={axes.letters}."
    return shape_fault(axes.shape) or (too_few if max(K, 2) > N else None)


def _refusal(array: Stored, usual: Axes, others: list[Axes]) -> InputError:
    choices = f" These would fit: {listed(others)}." if others else ""
    return InputError(f"in {array} as {usual.letters}, {_fault(usual)}{choices}")
