"""An array in a file: known by name and shape, and read only when it is wanted."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simtorch.settings.errors import InputError
from simtorch.settings.limits import MAX_FILE_BYTES

COMPLEX_BYTES = 16
_PART_FIELDS = (("real", "imag"), ("re", "im"), ("r", "i"))
_MOST_LISTED = 8


@dataclass(frozen=True)
class Stored:
    name: str  # dotted, as `data.key` takes it; empty for a file's one unnamed array
    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], np.ndarray]
    from_matlab: bool = False  # MATLAB drops trailing axes of length 1
    stacked: int = 0  # how many of the first axes count the equal arrays of cells or lists
    in_stack: bool = False  # one of those arrays
    axes: str | None = None  # where the file itself names them
    is_boolean: bool = False

    def __str__(self) -> str:
        return f"{self.name or 'the array'} [{' x '.join(map(str, self.shape))}]"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self) -> np.ndarray:
        """The values, unless they would take too much memory."""
        check_unpacked(self.size * COMPLEX_BYTES, f"{self} in complex double precision")
        return self.load()


def numeric(
    name: str,
    shape: Sequence[int],
    dtype: np.dtype,
    load: Callable[[], np.ndarray],
    from_matlab: bool = False,
) -> list[Stored]:
    """The array, if it holds numbers, booleans or records of a real and an imaginary part."""
    if dtype.kind in "biufc":
        return [
            Stored(name, tuple(shape), dtype.kind == "c", load, from_matlab, is_boolean=dtype.kind == "b")
        ]
    fields = {field.lower(): field for field in dtype.names or () if dtype[field].kind in "iuf"}
    parts = next(([fields[part] for part in pair] for pair in _PART_FIELDS if set(pair) == set(fields)), None)
    if parts is None:
        return []

    def load_records() -> np.ndarray:
        records = load()
        return from_parts(records[parts[0]], records[parts[1]])

    return [Stored(name, tuple(shape), True, load_records, from_matlab)]


def from_parts(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """real + j imag, in double precision."""
    values = real.astype(np.complex128)
    values.imag = imag
    return values


def child(parent: str, name: object) -> str:
    """The name of a field, member or item."""
    return f"{parent}.{name}" if parent else str(name)


def listed(things: Iterable[object]) -> str:
    """The first few, for a message."""
    texts = [str(thing) for thing in things]
    rest = len(texts) - _MOST_LISTED
    return ", ".join(texts[:_MOST_LISTED]) + (f" and {rest} more" if rest > 0 else "")


def check_unpacked(size_bytes: int, what: str = "its content") -> None:
    """Refuses what would not fit under the limit on a file's unpacked size."""
    if size_bytes > MAX_FILE_BYTES:
        raise InputError(
            f"{what} takes {size_bytes / 2**30:,.1f} GiB unpacked, above the limit of "
            f"{MAX_FILE_BYTES / 2**30:g} GiB. Save only the channels, or fewer realisations."
        )
