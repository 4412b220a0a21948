"""Which axis of an array counts realisations (S), users (K) and elements (N), or holds the two parts (C).

Axes are inferred only from what cannot be otherwise: the sizes that were given, the limits, and no more
users than elements. That N is a square proves nothing: 100 x 4 x 32 may be 100 draws of an 8 x 4 surface.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from simtorch.channels.files.checks import shape_fault
from simtorch.channels.files.choice import DEFAULT_KEY
from simtorch.channels.files.long_table import HEADER
from simtorch.channels.files.sizes import GivenSizes
from simtorch.channels.files.stored import Stored, from_parts, listed
from simtorch.errors import InputError

_FEW_USERS = 8  # up to here, a matrix behind a first axis of length 1 is one realisation, as a bare one is
_SIMULATOR_HINT = "or sionna, deepmimo or quadriga for a simulator's output"


@dataclass(frozen=True)
class Axes:
    letters: str
    lengths: tuple[int, ...]

    def __str__(self) -> str:
        S, K, N = self.shape
        return f"data.axes={self.letters} (S={S}, K={K}, N={N})"

    @property
    def shape(self) -> tuple[int, ...]:
        """S, K and N."""
        lengths = dict(zip(self.letters, self.lengths, strict=True))
        return tuple(lengths.get(letter, 1) for letter in "SKN")

    def arrange(self, values: np.ndarray) -> np.ndarray:
        """The file's array as [S, K, N]."""
        order = [self.letters.index(letter) for letter in "CSKN" if letter in self.letters]
        values = values.reshape(self.lengths).transpose(order)
        return (from_parts(*values) if "C" in self.letters else values).reshape(self.shape)


def check_letters(axes: str) -> None:
    """Refuses a `data.axes` that could fit no array."""
    letters = axes.upper()
    if "N" not in letters or not set(letters) <= set("SKNC") or len(set(letters)) < len(letters):
        raise InputError(
            f"data.axes={axes} is not valid: give N (elements) and any of S (realisations), K (users) and "
            f"C (real and imaginary part) once each, in the array's order, {_SIMULATOR_HINT}."
        )


def stated_axes(array: Stored, letters: str) -> Axes:
    """The axes that `data.axes` states. Axes of length 1 may go without a letter."""
    if array.axes not in (None, letters):
        raise InputError(f"data.axes={letters} does not apply: a long table names its axes. Leave it out.")
    lengths = array.shape
    if len(lengths) > len(letters):
        lengths = tuple(length for length in lengths if length != 1)
    elif array.from_matlab and "N" in letters[: len(lengths)]:
        lengths += (1,) * (len(letters) - len(lengths))
    if len(lengths) != len(letters):
        raise InputError(f"data.axes={letters} does not fit {array}. Give a letter for each of its axes.")
    if "C" in letters and (array.is_complex or lengths[letters.index("C")] != 2):
        raise InputError(f"data.axes={letters} does not fit {array}: C is a real array's axis of length 2.")
    return Axes(letters, lengths)


def inferred_axes(array: Stored, name: str, given: GivenSizes) -> Axes:
    """The one possible reading of an array that is called `name`; otherwise an error that lists them."""
    if array.axes:
        return Axes(array.axes, array.shape)
    readings = _readings(array)
    if name == DEFAULT_KEY:
        usual = [axes for axes in readings if axes.letters.replace("C", "") == "SKN" and _is_possible(axes)]
        if len(usual) == 1:
            return usual[0]
    possible = [axes for axes in readings if _is_possible(axes)]
    fitting = [axes for axes in possible if not given.contradiction(*axes.shape[1:])]
    if given.K != 1:
        fitting = _as_one_realisation(array, fitting, possible)
    is_default_impossible = name == DEFAULT_KEY and len(array.shape) == 3
    if len(fitting) == 1 and not is_default_impossible:
        return fitting[0]
    if fitting:
        raise InputError(
            f"the axes of {array} cannot be told apart. Add the one that holds: {listed(fitting)}."
        )
    if possible:
        contradiction = given.contradiction(*possible[0].shape[1:])
        raise InputError(
            f"{contradiction} in {array} as {possible[0].letters}, and no other order of axes fits. "
            "Leave the setting out, or give data.axes."
        )
    fault = shape_fault(readings[0].shape) or "there are more users than elements. Give data.axes if so."
    raise InputError(f"no order of axes fits {array}. As {readings[0].letters}, {fault}")


def _readings(array: Stored) -> list[Axes]:
    """Every way to give the axes letters."""
    shape = array.shape
    if not array.is_complex and not (len(shape) == 4 and 2 in shape):
        raise InputError(
            f"{array} is real, and channels are complex. Save complex values, both parts (H_real, H_imag) "
            f"or a table headed {HEADER}; or give data.axes, with C for an axis that holds the two parts."
        )
    if not 1 <= len(shape) <= 3 + (not array.is_complex):
        raise InputError(
            f"{array} has {len(shape)} axes. Give data.axes: S, K and N in the order of those longer "
            f"than 1, {_SIMULATOR_HINT}."
        )
    orders = ("".join(order) for order in itertools.permutations("SKNC"[: max(3, len(shape))], len(shape)))
    readings = [Axes(letters, shape) for letters in orders if "N" in letters]
    readings = [axes for axes in readings if "C" not in axes.letters or shape[axes.letters.index("C")] == 2]
    # Orders that differ only in axes of length 1 read the same.
    distinct: dict[tuple[str, ...], Axes] = {}
    for axes in readings:
        distinct.setdefault(
            tuple(a for a, length in zip(axes.letters, shape, strict=True) if length > 1), axes
        )
    return sorted(distinct.values(), key=lambda axes: axes.letters not in ("SKN", "KN"))


def _is_possible(axes: Axes) -> bool:
    _, K, N = axes.shape
    return shape_fault(axes.shape) is None and K <= N and N > 1


def _as_one_realisation(array: Stored, fitting: list[Axes], possible: list[Axes]) -> list[Axes]:
    """A matrix is users by elements, not the draws of a single user, unless K=1 or `data.axes` says so."""
    single = [axes for axes in possible if axes.shape[0] == 1]
    is_matrix = len(array.shape) == 2 and bool(single)
    is_batch_of_one = array.shape[0] == 1 and any(axes.shape[1] <= _FEW_USERS for axes in single)
    return [axes for axes in fitting if axes in single] if is_matrix or is_batch_of_one else fitting
