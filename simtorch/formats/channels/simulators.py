"""The frequency responses of Sionna, DeepMIMO and QuaDRiGa as [S, A, R, F, K, N], with x fastest and y up.

A counts the transmitters and R the receive antennas. Each has the length 1, unless `kept` has its letter.

Each puts its planar array in its y-z plane, facing +x. Its y is the surface's x and its z the surface's y.
All three propagate with exp(-jkd); the reader conjugates what these functions return. All three list their
subcarriers in rising frequency: Sionna around the carrier, the other two from the carrier upwards.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from simtorch.formats.channels.choice import choose_array
from simtorch.formats.channels.deepmimo_struct import struct_shape
from simtorch.formats.channels.pools import grouped
from simtorch.formats.channels.sizes import GivenSizes
from simtorch.formats.containers.nesting import with_stacks
from simtorch.formats.containers.stored import Stored, from_parts
from simtorch.settings.data import DataSettings
from simtorch.settings.errors import InputError

SIMULATOR_AXES = "SARFKN"
_DEEPMIMO_FFT_SIZE = 512  # its default

Reading = tuple[np.ndarray, list[str]]  # the channels, and each choice that was made


def _sionna(array: Stored, data: DataSettings, given: GivenSizes, kept: str) -> Reading:
    """The ray tracer's output has no batch axis. The carrier frequency is the middle subcarrier's."""
    layout = "(batch,) rx, rx antenna, tx, tx antenna, time, subcarrier"
    shape = _shape(array, "sionna", layout, 6, 7)
    shape = (1, *shape)[-7:]
    notes = _time_note(shape[5])
    antennas = _span("rx_antenna", data.rx_antenna, shape[2], "R" in kept, notes)
    transmitters = _span("transmitter", data.transmitter, shape[3], "A" in kept, notes)
    bands = _bands(data, given, shape[6], shape[6] // 2, notes)
    channels = array.read().reshape(shape)[:, :, antennas, transmitters, :, 0][..., bands]
    channels = _grouped_if_many(channels.transpose(0, 3, 2, 5, 1, 4), array, given, notes)
    return _from_columns(channels, given, notes, downwards=True), notes


def sionna_array(arrays: list[Stored], key: str | None) -> Stored:
    """The chosen array, in complex numbers."""
    if key is None and [array.name for array in arrays] == ["arr_0", "arr_1"]:  # numpy.savez(path, *pair)
        arrays = with_stacks("", [2], [[replace(array, name="")] for array in arrays], first=0)
    return joined_pair(choose_array(arrays, key))


def joined_pair(array: Stored) -> Stored:
    """By default Sionna's ray tracer gives a (real, imaginary) pair."""
    if array.is_complex or len(array.shape) not in (7, 8) or 2 not in (array.shape[0], array.shape[-1]):
        return array
    is_first = array.shape[0] == 2  # or else last, as torch.view_as_real has it
    if array.stacked > is_first:
        return array
    return Stored(
        f"{array.name or 'the'} (real, imaginary) pair",
        array.shape[1:] if is_first else array.shape[:-1],
        is_complex=True,
        load=lambda: from_parts(*np.moveaxis(array.load(), 0 if is_first else -1, 0)),
    )


def _deepmimo(array: Stored, data: DataSettings, given: GivenSizes, kept: str) -> Reading:
    """Its elements are in the surface's order already. Its users are a pool, here grouped in order."""
    notes: list[str] = []
    if array.stacked:
        shape = (*struct_shape(array, data, given, all_antennas="R" in kept), 1)
    else:
        layout = "user, rx antenna, tx antenna, subcarrier(, time)"
        shape = (1, *_shape(array, "deepmimo", layout, 3 if array.from_matlab else 4, 5), 1, 1)[:6]
        notes += _time_note(shape[5])
    stations = _span("transmitter", data.transmitter, shape[0], "A" in kept, notes)
    antennas = _span("rx_antenna", data.rx_antenna, shape[2], "R" in kept, notes)
    bands = _bands(data, given, shape[4], 0, notes)
    fft_size = data.fft_size or _DEEPMIMO_FFT_SIZE
    if shape[4] > fft_size:
        raise InputError(
            f"{array} has {shape[4]} subcarriers, more than data.fft_size={fft_size}. "
            "Set that to DeepMIMO's ofdm.subcarriers."
        )
    notes.append(f"scaled for data.fft_size={fft_size}")
    pool = array.read().reshape(shape)[stations, :, antennas, :, :, 0][..., bands]
    channels = grouped(pool.transpose(0, 2, 4, 1, 3)[None], given.K, array, notes)
    return channels.astype(np.complex128) * math.sqrt(fft_size), notes


def _quadriga(array: Stored, data: DataSettings, given: GivenSizes, kept: str) -> Reading:
    """The rx axis counts users, and snapshots are realisations. The carrier frequency comes first."""
    shape = _shape(array, "quadriga", "rx, tx, carrier, snapshot", 2, 4)
    shape = (*shape, 1, 1)[:4]
    notes: list[str] = []
    channels = array.read().reshape(shape)[:, :, _bands(data, given, shape[2], 0, notes)]
    channels = _grouped_if_many(channels.transpose(3, 2, 0, 1)[:, None, None], array, given, notes)
    return _from_columns(channels, given, notes, downwards=False), notes


@dataclass(frozen=True)
class Simulator:
    read: Callable[[Stored, DataSettings, GivenSizes, str], Reading]
    letters: str  # of the axes that its output has
    keys: tuple[str, ...]  # the `data.*` keys that only simulators have, and this one honours


SIMULATORS = {
    "sionna": Simulator(_sionna, SIMULATOR_AXES, ("subcarrier", "rx_antenna", "transmitter")),
    "deepmimo": Simulator(_deepmimo, SIMULATOR_AXES, ("subcarrier", "rx_antenna", "transmitter", "fft_size")),
    "quadriga": Simulator(_quadriga, "SFKN", ("subcarrier",)),
}


def check_simulator_keys(data: DataSettings) -> None:
    """Refuses a key that this `data.axes` would ignore."""
    for key in sorted({key for simulator in SIMULATORS.values() for key in simulator.keys}):
        owners = [name for name, simulator in SIMULATORS.items() if key in simulator.keys]
        if getattr(data, key) is not None and (data.axes or "").lower() not in owners:
            raise InputError(
                f"data.{key}={getattr(data, key)} applies only with data.axes={' or '.join(owners)}. "
                "Set that, or leave the key out."
            )


def _shape(array: Stored, name: str, layout: str, fewest: int, most: int) -> tuple[int, ...]:
    shape = array.shape
    if array.stacked:
        raise InputError(
            f"{array} is a cell or list, and data.axes={name} takes one array of {layout}. "
            "Join the items along the axis of users or realisations."
        )
    if not array.is_complex or array.axes or not fewest <= len(shape) <= most:
        raise InputError(
            f"data.axes={name} takes a complex array of {layout}, which {array} is not. "
            "Save the frequency response as it comes, or give the axes as letters."
        )
    return shape


def _time_note(steps: int) -> list[str]:
    return [f"the first of {steps} time steps"] if steps > 1 else []


def _index(key: str, chosen: int | None, length: int, default: int | None, notes: list[str]) -> int:
    index = chosen if chosen is not None else 0 if length == 1 else default
    if index is None or index >= length:
        found = f"data.{key} is not set" if index is None else f"data.{key}={index} is out of range"
        raise InputError(f"{found}, and the file has {length}. Give data.{key}=0, or up to {length - 1}.")
    if length > 1:
        notes.append(f"data.{key}={index} of {length}")
    return index


def _span(key: str, chosen: int | None, length: int, is_kept: bool, notes: list[str]) -> slice:
    """The whole axis, if the problem has it and no key chooses from it."""
    if is_kept and chosen is None:
        return slice(None)
    index = _index(key, chosen, length, None, notes)
    return slice(index, index + 1)


def _bands(data: DataSettings, given: GivenSizes, length: int, carrier: int, notes: list[str]) -> list[int]:
    """The subcarriers to read: one, or the middle one of each of F equal parts of the file's.

    A mean over a part would be no channel at all: its phase turns with the delay, and the mean fades.
    """
    F = given.subcarriers or 1
    if F == 1:
        return [_index("subcarrier", data.subcarrier, length, carrier, notes)]
    if data.subcarrier is not None:
        raise InputError(
            f"data.subcarrier={data.subcarrier} reads one subcarrier, and subcarriers={F} the whole band. "
            "Leave one out."
        )
    if length < F:
        raise InputError(f"subcarriers={F} was given, but the file has {length}. Give at most {length}.")
    chosen = [(2 * band + 1) * length // (2 * F) for band in range(F)]
    some = ", ".join(map(str, chosen if F <= 4 else [*chosen[:2], "...", chosen[-1]]))
    which = f"all {F} subcarriers" if length == F else f"subcarriers {some} of {length}"
    notes.append(f"{which} (the file's are taken to span bandwidth_mhz)")
    return chosen


def _grouped_if_many(channels: np.ndarray, array: Stored, given: GivenSizes, notes: list[str]) -> np.ndarray:
    """More receivers than the K that was given are a pool."""
    is_pool = given.K is not None and channels.shape[-2] > given.K
    return grouped(channels, given.K, array, notes) if is_pool else channels


def _from_columns(channels: np.ndarray, given: GivenSizes, notes: list[str], downwards: bool) -> np.ndarray:
    """Reorders elements that are counted column by column, down or up each one."""
    *outer, K, N = channels.shape
    if contradiction := given.contradiction(K, N):
        raise InputError(f"{contradiction}. Correct the setting, or leave it out.")
    Nx = given.Nx or (N // given.Ny if given.Ny else math.isqrt(N))
    if not (given.Nx or given.Ny) and Nx * Nx != N:
        raise InputError(
            f"{N} elements are no square, and their order depends on the array's shape. "
            "Give Nx (columns) and Ny (rows), for one polarisation."
        )
    notes.append(f"{Nx} columns of {N // Nx} reordered")
    columns = channels.reshape(*outer, K, Nx, N // Nx)
    return (columns[..., ::-1] if downwards else columns).swapaxes(-1, -2).reshape(channels.shape)
