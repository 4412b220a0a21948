"""The frequency responses of Sionna, DeepMIMO and QuaDRiGa as [S, K, N], with x fastest and y up.

Each puts its planar array in its y-z plane, facing +x. Its y is the surface's x and its z the surface's y.
All three propagate with exp(-jkd); the reader conjugates what these functions return.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simtorch.channels.files.sizes import GivenSizes
from simtorch.channels.files.stored import Stored
from simtorch.errors import InputError
from simtorch.settings.data import DataSettings

_DEEPMIMO_FFT_SIZE = 512  # its default
_DEFAULT_USERS = 4

Reading = tuple[np.ndarray, list[str]]  # the channels, and each choice that was made


def _sionna(array: Stored, data: DataSettings, given: GivenSizes) -> Reading:
    """The ray tracer's output has no batch axis. The carrier frequency is the middle subcarrier's."""
    layout = "(batch,) rx, rx antenna, tx, tx antenna, time, subcarrier"
    shape = _shape(array, "sionna", layout, 6, 7)
    shape = (1, *shape)[-7:]
    notes = _time_note(shape[5])
    antenna = _index("rx_antenna", data.rx_antenna, shape[2], None, notes)
    transmitter = _index("transmitter", data.transmitter, shape[3], None, notes)
    subcarrier = _index("subcarrier", data.subcarrier, shape[6], shape[6] // 2, notes)
    channels = array.read().reshape(shape)[:, :, antenna, transmitter, :, 0, subcarrier]
    return _from_columns(channels, given, notes, downwards=True), notes


def _deepmimo(array: Stored, data: DataSettings, given: GivenSizes) -> Reading:
    """Its elements are in the surface's order already. Its users are a pool, here grouped in order."""
    shape = _shape(array, "deepmimo", "user, rx antenna, tx antenna, subcarrier(, time)", 4, 5)
    shape = (*shape, 1)[:5]
    notes = _time_note(shape[4])
    antenna = _index("rx_antenna", data.rx_antenna, shape[1], None, notes)
    subcarrier = _index("subcarrier", data.subcarrier, shape[3], 0, notes)
    fft_size, K = data.fft_size or _DEEPMIMO_FFT_SIZE, given.K or _DEFAULT_USERS
    if shape[3] > fft_size:
        raise InputError(
            f"{array} has {shape[3]} subcarriers, more than data.fft_size={fft_size}. "
            "Set that to DeepMIMO's ofdm.subcarriers."
        )
    pool = array.read().reshape(shape)[:, antenna, :, subcarrier, 0]
    pool = pool[pool.any(axis=1)]  # a user whom no ray reaches has zeros
    S, spare = divmod(len(pool), K)
    if S == 0:
        raise InputError(
            f"{len(pool)} users in {array} have a path, fewer than K={K}. Lower K, or save more."
        )
    notes.append(f"scaled for data.fft_size={fft_size}")
    if len(pool) < shape[0] or spare:
        notes.append(f"left out {shape[0] - len(pool)} users with no path and the last {spare}")
    return pool[: S * K].reshape(S, K, -1).astype(np.complex128) * math.sqrt(fft_size), notes


def _quadriga(array: Stored, data: DataSettings, given: GivenSizes) -> Reading:
    """The rx axis counts users, and snapshots are realisations. The carrier frequency comes first."""
    shape = _shape(array, "quadriga", "rx, tx, carrier, snapshot", 2, 4)
    shape = (*shape, 1, 1)[:4]
    notes: list[str] = []
    subcarrier = _index("subcarrier", data.subcarrier, shape[2], 0, notes)
    channels = array.read().reshape(shape)[:, :, subcarrier].transpose(2, 0, 1)
    return _from_columns(channels, given, notes, downwards=False), notes


@dataclass(frozen=True)
class Simulator:
    read: Callable[[Stored, DataSettings, GivenSizes], Reading]
    keys: tuple[str, ...]  # the `data.*` keys that only simulators have, and this one honours


SIMULATORS = {
    "sionna": Simulator(_sionna, ("subcarrier", "rx_antenna", "transmitter")),
    "deepmimo": Simulator(_deepmimo, ("subcarrier", "rx_antenna", "fft_size")),
    "quadriga": Simulator(_quadriga, ("subcarrier",)),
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
    if array.is_stack:
        raise InputError(
            f"{array} is a cell or list, and data.axes={name} takes one array of {layout}. "
            "Join the items along the axis of users or realisations."
        )
    if name == "deepmimo" and array.from_matlab and len(shape) == 3:
        shape += (1,)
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


def _from_columns(channels: np.ndarray, given: GivenSizes, notes: list[str], downwards: bool) -> np.ndarray:
    """Reorders elements that are counted column by column, down or up each one."""
    S, K, N = channels.shape
    if contradiction := given.contradiction(K, N):
        raise InputError(f"{contradiction}. Correct the setting, or leave it out.")
    Nx = given.Nx or (N // given.Ny if given.Ny else math.isqrt(N))
    if not (given.Nx or given.Ny) and Nx * Nx != N:
        raise InputError(
            f"{N} elements are no square, and their order depends on the array's shape. "
            "Give Nx (columns) and Ny (rows), for one polarisation."
        )
    notes.append(f"{Nx} columns of {N // Nx} reordered")
    columns = channels.reshape(S, K, Nx, N // Nx)
    return (columns[..., ::-1] if downwards else columns).swapaxes(2, 3).reshape(S, K, N)
