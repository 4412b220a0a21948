"""A problem's arrays, each read from `data.path` by its name."""

import numpy as np

from simtorch.formats.containers.opening import naming, open_arrays
from simtorch.formats.containers.stored import Stored, listed
from simtorch.formats.containers.text_table import TextTable
from simtorch.settings.errors import InputError


def read_named(path: str, name: str, axes: str | None) -> tuple[np.ndarray | None, str]:
    """The array, or None if the file lacks it, and a list of those that the file holds.

    Args:
        axes: Their letters, where they are known. MATLAB drops the last ones of length 1, and has no vectors.
    """
    with naming(f"data.path={path}"), open_arrays(path, _no_table) as arrays:
        held = listed(array for array in arrays if not array.in_stack)
        array = next((array for array in arrays if array.name == name), None)
        if array is None and name == "channels" and len(arrays) == 1:
            array = arrays[0]
        if array is None:
            return None, held
        values = array.read()
    if array.from_matlab and axes:
        if len(axes) == 1 and values.ndim == 2 and 1 in values.shape:
            values = values.ravel()
        values = values.reshape(*values.shape, *(1,) * (len(axes) - values.ndim))
    return values, held


def _no_table(table: TextTable) -> list[Stored]:
    raise InputError("a table holds one array, and this problem has more, or more axes. Save a .npz or .mat.")
