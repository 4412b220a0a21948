"""HDF5, and what MATLAB (v7.3) and Octave keep in it. Nothing outside the file itself is read."""

from typing import Any

import h5py
import numpy as np

from simtorch.formats.containers.nesting import with_stacks
from simtorch.formats.containers.stored import Stored, child, numeric
from simtorch.settings.errors import InputError
from simtorch.settings.limits import MAX_SAMPLES

_MATLAB_NUMBERS = ("double", "single", "int", "uint")


class Hdf5Arrays:
    """The numeric arrays of an open file, with the axes in the order that their writer saw."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._parents: list[Any] = []
        self._visits = 0
        self._outside: list[str] = []

    def find(self) -> list[Stored]:
        arrays = self._walk("", self._file, from_octave=False)
        if self._outside and (not arrays or "channels" in self._outside):
            raise InputError(
                f"{self._outside[0]} is a link, or keeps its values in another file, and is not followed. "
                "Give the file that holds the values."
            )
        return arrays

    def _walk(self, name: str, node: Any, from_octave: bool) -> list[Stored]:
        self._count(1)
        if node.id in self._parents:  # a group or cell can contain itself
            return []
        self._parents.append(node.id)
        arrays = []
        if isinstance(node, h5py.Group):
            arrays = self._group(name, node, from_octave)
        elif isinstance(node, h5py.Dataset):
            arrays = self._dataset(name, node, from_octave)
        self._parents.pop()
        return arrays

    def _group(self, name: str, group: h5py.Group, from_octave: bool) -> list[Stored]:
        if "MATLAB_sparse" in group.attrs:
            return []
        wraps_value = "OCTAVE_NEW_FORMAT" in group.attrs
        arrays = []
        for key in group:
            if key.startswith("#"):  # MATLAB's store of cell contents, which the cells lead to
                continue
            member = name if wraps_value else child(name, key)
            if isinstance(group.get(key, getlink=True), h5py.HardLink):
                arrays += self._walk(member, group[key], from_octave or wraps_value)
            else:  # a soft link may lead through an external one
                self._outside.append(member)
        return arrays

    def _dataset(self, name: str, dataset: h5py.Dataset, from_octave: bool) -> list[Stored]:
        if dataset.is_virtual or dataset.external:
            self._outside.append(name)
            return []
        if dataset.shape is None or "MATLAB_empty" in dataset.attrs:
            return []
        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._count(dataset.size)
            items = [self._walk("", self._file[ref], False) if ref else [] for ref in np.ravel(dataset[()])]
            return with_stacks(name, dataset.shape[::-1], items, first=1)
        matlab_class = np.asarray(dataset.attrs.get("MATLAB_class", "")).astype(str).item()
        if matlab_class == "logical":
            return numeric(name, dataset.shape[::-1], np.dtype(bool), lambda: dataset[...].T != 0, True)
        if matlab_class and not matlab_class.startswith(_MATLAB_NUMBERS):
            return []
        if matlab_class or from_octave:
            return numeric(name, dataset.shape[::-1], dataset.dtype, lambda: dataset[...].T, from_matlab=True)
        return numeric(name, dataset.shape, dataset.dtype, lambda: dataset[...])

    def _count(self, objects: int) -> None:
        self._visits += objects
        if self._visits > MAX_SAMPLES:
            raise InputError("it holds too many separate objects. Save the channels as one array.")
