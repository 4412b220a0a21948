"""A problem's arrays in `data.path`: the channels, and the further ones by their names."""

import dataclasses
from typing import Any

import numpy as np

from simtorch.formats.channels.own_axes import read_in_order, shape_text
from simtorch.formats.channels.reader import ChannelFile, read_channels
from simtorch.formats.channels.simulators import SIMULATORS, joined_pair
from simtorch.formats.channels.sizes import GivenSizes
from simtorch.formats.containers.opening import naming, open_arrays
from simtorch.formats.containers.stored import Stored, child, listed
from simtorch.settings.data import DataSettings
from simtorch.settings.errors import InputError

Further = tuple[tuple[str, str | None], ...]  # each array's name, and its axes if the problem states them


def is_channel(name: str) -> bool:
    """Whether `link_gain_db`, `data.axes` and `data.conjugate` apply to it."""
    return name.endswith("channels")


def read_arrays(
    data: DataSettings, *, axes: str = "SFKN", further: Further = (), **sizes: Any
) -> ChannelFile:
    """As `read_channels`, with those of the further arrays that the file holds."""
    file = read_channels(data, axes=axes, **sizes)
    if not further:
        return file
    found, notes = {}, []
    with naming(f"data.path={data.path}"), open_arrays(str(data.path), lambda _: [], booleans=True) as arrays:
        by_name = {array.name: array for array in arrays}
        for name, letters in further:
            beside = child(file.name.rpartition(".")[0], name)  # in the channels' struct or group
            array = by_name.get(beside, by_name.get(name))
            if array is None:
                notes.append(f"no {name}")
                continue
            if array.name == file.name:
                raise InputError(f"{array} cannot be the channels too. Add an array named channels.")
            if letters and "F" not in file.axes:
                letters = letters.replace("F", "")
            if is_channel(name):
                values, letters = _channels(array, letters, file, data, GivenSizes(**sizes))
            else:
                values = _with_matlabs_axes(array, letters, file.total)
            if values.shape[:1] != (file.total,):
                needed = shape_text(letters, {"S": file.total}) if letters else f"[S={file.total}, ...]"
                raise InputError(
                    f"{name} is read as {list(values.shape)}, and the channels have {file.total} "
                    f"realisations. It must come to {needed}."
                )
            found[name] = values[: len(file.channels)].copy()
            notes.append(f"{name} {list(found[name].shape)}")
        held = listed(array for array in arrays if not array.in_stack) or "one table"
    return dataclasses.replace(
        file, description="; ".join([file.description, *notes]), further=found, held=held
    )


def _channels(
    array: Stored, letters: str | None, file: ChannelFile, data: DataSettings, given: GivenSizes
) -> tuple[np.ndarray, str | None]:
    """They are laid out as the users' channels are, with their own rows in place of the users."""
    if file.pooled:
        raise InputError(
            f"the users are grouped from a pool, which does not say which rows of {array} go with them. "
            "Group both before saving, with the realisations on an axis."
        )
    if letters is None and file.order == file.axes:
        values = array.read()
    else:
        letters = letters or ("SFEN" if "F" in file.axes else "SEN")
        bands = given.subcarriers if "F" in letters else None
        N = file.channels.shape[file.axes.index("N")]
        sizes = GivenSizes(N=N, Nx=given.Nx, Ny=given.Ny, subcarriers=bands)
        stored = joined_pair(array) if file.order == "sionna" else array
        values, _ = read_in_order(stored, _order(letters, file, array), letters, data, sizes)
    return values.conj() if file.conjugated else values, letters


def _order(letters: str, file: ChannelFile, array: Stored) -> str:
    """Of further channels in the file: ENS where the users' are KNS."""
    if file.order in SIMULATORS:
        return file.order
    if file.order == file.axes:
        return letters
    own = "".join(letter for letter in letters if letter not in file.axes)
    kept = letters if array.is_complex else letters + "C"
    return "".join(letter for letter in file.order.replace("K", "K" + own) if letter in kept)


def _with_matlabs_axes(array: Stored, letters: str | None, count: int) -> np.ndarray:
    """MATLAB has no vectors, and drops the last axes of length 1."""
    values = array.read()
    if not array.from_matlab:
        return values
    if letters in (None, "S") and values.shape in ((1, count), (count, 1)):
        return values.ravel()
    return values.reshape(*values.shape, *(1,) * (len(letters or "") - values.ndim))
