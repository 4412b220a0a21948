"""Arrays that belong together: the items of a cell or list, and real and imaginary parts held apart."""

import dataclasses
import re
from collections.abc import Iterator, Sequence

import numpy as np

from simtorch.formats.containers.stored import Stored, child, from_parts
from simtorch.settings.errors import InputError

# A word for the real part at either end of a name's last piece, or between underscores. "r" only at the end.
_REAL_WORD = re.compile(r"(?:^|(?<=[._]))(real|re)(?=[^.]*$)|(real|re|r)$", re.IGNORECASE)
_IMAGINARY_WORDS = {"real": ("imag", "imaginary", "img", "im"), "re": ("im",), "r": ("i",)}


def with_stacks(name: str, grid: Sequence[int], items: Sequence[list[Stored]], first: int) -> list[Stored]:
    """The arrays in a cell, struct array or list, and a stack of those that every item holds alike.

    Args:
        grid: The container's shape. Its axes longer than 1 come first in a stack.
        items: Each item's arrays, in column-major order, named relative to the item.
        first: The number of the first item: 1 in MATLAB, 0 in Python.
    """
    fields: dict[str, list[Stored]] = {}
    for item in items:
        for array in item:
            if not array.in_stack:
                fields.setdefault(array.name, []).append(array)
    stacks = {
        field: _stack(_within(name, field), grid, arrays)
        for field, arrays in fields.items()
        if len(arrays) == len(items) and len({array.shape for array in arrays}) == 1
    }
    singles = [
        dataclasses.replace(
            array,
            name=_within(child(name, number), array.name),
            in_stack=array.in_stack or array.name in stacks,
        )
        for number, item in enumerate(items, first)
        for array in item
    ]
    return [*stacks.values(), *singles]


def with_parts_joined(arrays: list[Stored]) -> list[Stored]:
    """Replaces each pair such as `H_real` and `H_imag` by the complex array `H`."""
    taken = {array.name for array in arrays}
    real = {array.name.lower(): array for array in arrays if not array.is_complex}
    joined, used = [], set()
    for array in real.values():
        for partner, name in _partners(array.name):
            if partner in real:
                imag = real[partner]
                name = name if name and name not in taken else f"{array.name}+{imag.name}"
                joined.append(_joined(name, array, imag))
                taken.add(name)
                used |= {array.name, imag.name}
                break
    return joined + [array for array in arrays if array.name not in used]


def _within(parent: str, name: str) -> str:
    return child(parent, name) if name else parent


def _stack(name: str, grid: Sequence[int], arrays: list[Stored]) -> Stored:
    leading, model = tuple(length for length in grid if length > 1), arrays[0]

    def load() -> np.ndarray:
        return np.stack([array.load() for array in arrays]).reshape(leading + model.shape, order="F")

    is_complex = any(array.is_complex for array in arrays)
    stacked = len(leading) + model.stacked
    return Stored(
        name, leading + model.shape, is_complex, load, model.from_matlab, stacked, is_boolean=model.is_boolean
    )


def _partners(name: str) -> Iterator[tuple[str, str]]:
    """What the imaginary part could be called (in lower case), each with the name of the whole."""
    for match in _REAL_WORD.finditer(name):
        before, after = name[: match.start()], name[match.end() :]
        whole = (before + after.lstrip("_")).strip("._")
        for word in _IMAGINARY_WORDS[match.group().lower()]:
            yield (before + word + after).lower(), whole


def _joined(name: str, real: Stored, imag: Stored) -> Stored:
    def load() -> np.ndarray:
        if real.shape != imag.shape:
            raise InputError(f"the parts {real} and {imag} differ in shape. Save both from the same array.")
        return from_parts(real.load(), imag.read())

    return dataclasses.replace(real, name=name, is_complex=True, load=load)
