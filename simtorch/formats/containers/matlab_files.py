"""MATLAB files up to v7, through SciPy. Those of v7.3 are HDF5."""

import functools
import math
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.formats.containers.nesting import with_stacks
from simtorch.formats.containers.stored import COMPLEX_BYTES, Stored, check_unpacked, child, numeric
from simtorch.settings.errors import InputError

HEADER_BYTES = 128
BYTE_ORDERS = {b"IM": "<", b"MI": ">"}  # the header's last two bytes
_COMPRESSED = 15  # the type in a variable's tag
_COMPLEX_FLAG = 0x800
_PEEK_BYTES = 1024  # enough for a variable's flags and shape, packed or not


def matlab_arrays(path: Path) -> list[Stored]:
    """The numeric arrays of a workspace, those in structs and cells included."""
    check_unpacked(_unpacked_bytes(path))
    arrays = []
    for name, value in _workspace(path).items():
        if name.startswith("__"):
            continue
        if type(value) is np.ndarray and value.dtype.kind in "iu":
            load = functools.partial(_in_own_class, path, name)
            arrays += numeric(name, value.shape, value.dtype, load, from_matlab=True)
        else:
            arrays += _walk(name, value)
    return arrays


def _workspace(path: Path, **options: Any) -> dict[str, Any]:
    from scipy.io import loadmat

    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about strings, tables and other objects, which are passed over
        return loadmat(stream, **options)


def _in_own_class(path: Path, name: str) -> np.ndarray:
    """MATLAB stores logicals and whole doubles as integers. `mat_dtype` would spoil complex variables."""
    return _workspace(path, variable_names=[name], mat_dtype=True)[name]


def _walk(name: str, value: Any) -> list[Stored]:
    if hasattr(value, "toarray"):
        return numeric(name, value.shape, value.dtype, value.toarray, from_matlab=True)
    if type(value) is not np.ndarray:  # SciPy's subclasses hold objects and function handles
        return []
    if value.dtype.names and value.size == 1:
        return _fields(name, value.flat[0])
    if value.dtype.hasobject:
        read_item = _fields if value.dtype.names else _walk
        return with_stacks(name, value.shape, [read_item("", item) for item in value.ravel("F")], first=1)
    return numeric(name, value.shape, value.dtype, lambda: value, from_matlab=True)


def _fields(name: str, record: Any) -> list[Stored]:
    return [array for field in record.dtype.names for array in _walk(child(name, field), record[field])]


def _unpacked_bytes(path: Path) -> int:
    """What the variables declare. SciPy cannot tell that for structs and cells without loading them."""
    total, position, end = 0, HEADER_BYTES, path.stat().st_size
    with path.open("rb") as stream:
        order = BYTE_ORDERS[stream.read(HEADER_BYTES)[-2:]]
        while position < end:
            stream.seek(position)
            start = stream.read(_PEEK_BYTES)
            kind, length = struct.unpack_from(order + "II", start.ljust(8))
            position += 8 + length
            if position > end:
                raise InputError("it is cut short in the middle of a variable. Save or copy it again.")
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[8 : 8 + length], _PEEK_BYTES)
            total += _variable_bytes(start, order)
    return total


def _variable_bytes(start: bytes, order: str) -> int:
    _, length, _, _, flags, _, _, shape_bytes = struct.unpack_from(order + "8I", start.ljust(32, b"\0"))
    is_dense = flags & 0xFF > 5
    if not (flags & _COMPLEX_FLAG and is_dense):
        return length
    # Whole numbers may be stored in one byte each, and grow when they are read.
    return COMPLEX_BYTES * math.prod(struct.unpack_from(f"{order}{shape_bytes // 4}I", start, 32))
