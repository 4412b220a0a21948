"""Finding the columns of phase and amplitude in an atom's table."""

import itertools

import numpy as np

from simtorch.channels.files.spelling import words
from simtorch.channels.files.stored import Stored, listed
from simtorch.channels.files.text_table import TextTable
from simtorch.errors import InputError

MAX_ROWS = 100_000
_PHASE_WORDS = {"phase", "phases", "phi", "angle", "arg", "deg", "degree", "degrees", "rad", "radians"}
_AMPLITUDE_WORDS = {"amplitude", "amplitudes", "amp", "magnitude", "mag", "gain", "db"}
_OTHER_UNITS = {"rad", "radian", "radians", "linear", "lin"}
_NAMES = "Name one phase_deg and one amplitude_db."


def text_columns(table: TextTable) -> list[Stored]:
    """The two columns that a header names, or else the only two: phase, then amplitude."""
    header = table.heading(lambda cells: cells if _is_header(cells) else None)
    rows = list(itertools.islice(table.values(), MAX_ROWS + 1))
    if header is None and len(rows[0][1]) != 2:
        raise InputError(f"line {rows[0][0]} has {len(rows[0][1])} columns, under no known header. {_NAMES}")
    names = header or ["phase", "amplitude"]
    places = _places(names)
    values = np.array([table.reals(row, places, len(names)) for row in rows]).reshape(-1, 2)
    return [Stored("", values.shape, False, lambda: values)]


def phase_and_amplitude(arrays: list[Stored]) -> tuple[np.ndarray, np.ndarray]:
    """Two vectors that are named for what they hold, or the two columns of the only matrix."""
    arrays = [array for array in arrays if array.size != 1 and not array.is_complex and not array.in_stack]
    if len(arrays) == 1 and len(arrays[0].shape) == 2 and 2 in arrays[0].shape:
        matrix = _read(arrays[0])
        return tuple(matrix.T if matrix.shape[1] == 2 else matrix)
    vectors = [array for array in arrays if array.size in array.shape]
    if not _is_header([array.name for array in vectors]):
        raise InputError(f"it needs two real vectors, and holds {listed(arrays) or 'none'}. {_NAMES}")
    phase, amplitude = (vectors[at] for at in _places([array.name for array in vectors]))
    if phase.size != amplitude.size:
        raise InputError(f"{phase} and {amplitude} differ in length. Give one amplitude for each phase.")
    return _read(phase).ravel(), _read(amplitude).ravel()


def _read(array: Stored) -> np.ndarray:
    if max(array.shape) > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows. Keep fewer.")
    return array.read().astype(np.float64)


def _matches(names: list[str]) -> tuple[list[int], list[int]]:
    """The names that mean a phase, and those that mean an amplitude."""
    kinds = [(bool(_PHASE_WORDS & found), bool(_AMPLITUDE_WORDS & found)) for found in map(_word_set, names)]
    return (
        [at for at, kind in enumerate(kinds) if kind == (True, False)],
        [at for at, kind in enumerate(kinds) if kind == (False, True)],
    )


def _word_set(name: str) -> set[str]:
    return set(words(name.rpartition(".")[2])) or set(words(name))


def _is_header(names: list[str]) -> bool:
    return all(_matches(names))


def _places(names: list[str]) -> list[int]:
    places = []
    for kind, found in zip(("phase", "amplitude"), _matches(names), strict=True):
        if len(found) > 1:
            raise InputError(f"{listed(names[at] for at in found)} could each be the {kind}. Keep one.")
        if _OTHER_UNITS & _word_set(names[found[0]]):
            raise InputError(f"{names[found[0]]} is in another unit. Give phase in degrees, amplitude in dB.")
        places.append(found[0])
    return places
