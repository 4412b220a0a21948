"""Channels with axes of a problem's own, such as [S, K, R, N] for users with R antennas."""

from collections.abc import Iterable, Mapping

import numpy as np

from simtorch.formats.channels.axes import fitted_lengths
from simtorch.formats.channels.choice import DEFAULT_KEY
from simtorch.formats.channels.pools import grouped
from simtorch.formats.channels.simulators import SIMULATOR_AXES, SIMULATORS, Reading
from simtorch.formats.channels.sizes import GivenSizes
from simtorch.formats.containers.stored import Stored, from_parts
from simtorch.settings.data import DataSettings
from simtorch.settings.errors import InputError

USUAL_AXES = ("SKN", "SFKN")  # the downlink's, which every format of channel file can give


def shape_text(letters: Iterable[str], sizes: Mapping[str, int | None]) -> str:
    """Such as [S, E, N=49]."""
    return f"[{', '.join(f'{each}={sizes[each]}' if sizes.get(each) else each for each in letters)}]"


def without_one_band(values: np.ndarray, letters: str) -> tuple[np.ndarray, str]:
    """The values and their letters, with an axis F only if there are several sub-bands."""
    if "F" in letters and values.shape[letters.index("F")] == 1:
        return values.squeeze(letters.index("F")), letters.replace("F", "")
    return values, letters


def file_order(array: Stored, name: str, data: DataSettings, letters: str) -> str:
    """What `data.axes` states. Without it, only a complex array named `channels` has a known order."""
    if data.axes is None:
        if name != DEFAULT_KEY or not array.is_complex:
            raise InputError(
                f"the axes of {array} are not known, and this problem needs {shape_text(letters, {})}. Give "
                "those letters in the file's order as data.axes, or save a complex array named channels."
            )
        return letters if len(array.shape) >= len(letters) else letters.replace("F", "")
    if data.axes.lower() in SIMULATORS:
        return data.axes.lower()
    order = data.axes.upper()
    named = order if "U" in letters else order.replace("U", "K")
    if "N" not in named or not set(named) <= {*letters, "C"} or len(set(named)) < len(named):
        raise InputError(
            f"data.axes={data.axes} does not fit this problem. Give {letters} in the file's order, or sionna "
            "or deepmimo."
        )
    return order


def read_in_order(array: Stored, order: str, letters: str, data: DataSettings, given: GivenSizes) -> Reading:
    """The array with the axes `letters`.

    Args:
        order: Its letters in the file, or a simulator's name.
    """
    if order in SIMULATORS:
        return _of_simulator(array, order, letters, data, given)
    notes = [f"axes {order}"]
    lengths = None if array.axes else fitted_lengths(array, order)
    has_parts = "C" in order and "C" not in letters
    if lengths is None or (has_parts and (array.is_complex or lengths[order.index("C")] != 2)):
        sizes = {"K": given.K, "N": given.N, "C": 2 if has_parts else None}
        raise InputError(f"{array} does not fit. Give {shape_text(order, sizes)}, or correct data.axes.")
    values = array.read().reshape(lengths)
    if has_parts:
        values = from_parts(*np.moveaxis(values, order.index("C"), 0))
        order = order.replace("C", "")
    if "U" in order and "U" not in letters:
        between = "".join(letter for letter in letters if letter not in "SKN")
        values = grouped(_arranged(values, order, f"S{between}UN"), given.K, array, notes)
        order = f"S{between}KN"
    return _arranged(values, order, letters), notes


def _of_simulator(array: Stored, name: str, letters: str, data: DataSettings, given: GivenSizes) -> Reading:
    """Its receivers are the users, or the rows of an array that has no K."""
    simulator = SIMULATORS[name]
    others = [letter for letter in letters if letter not in simulator.letters]
    if "K" not in letters and len(others) == 1:
        letters = letters.replace(others.pop(), "K")
    if others or "K" not in letters:
        raise InputError(
            f"data.axes={name} gives the axes {simulator.letters}, and this problem needs "
            f"{shape_text(letters, {})}. Save {array} so, and give its axes as letters."
        )
    values, notes = simulator.read(array, data, given, letters)
    if "F" not in letters and values.shape[SIMULATOR_AXES.index("F")] > 1:
        raise InputError(f"this problem cannot honour subcarriers={given.subcarriers}. Leave it out.")
    return _arranged(values, SIMULATOR_AXES, letters), [f"axes {name}", *notes]


def _arranged(values: np.ndarray, order: str, letters: str) -> np.ndarray:
    """A letter that only one of the two has is an axis of length 1."""
    lengths = dict(zip(order, values.shape, strict=True))
    kept = [order.index(letter) for letter in letters if letter in order]
    moved = np.moveaxis(values, kept, range(len(kept)))
    return moved.reshape([lengths.get(letter, 1) for letter in letters])
