"""From `data.*` settings to checked channels: open the file, choose the array, and put its axes in order."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtorch.channels.files.axes import check_letters, inferred_axes, stated_axes
from simtorch.channels.files.checks import check_channels, mean_gain_db, shape_fault
from simtorch.channels.files.choice import choose_array
from simtorch.channels.files.formats import naming, open_arrays
from simtorch.channels.files.long_table import long_columns, read_long_table
from simtorch.channels.files.matrix_table import read_matrix
from simtorch.channels.files.simulators import SIMULATORS, Reading, check_simulator_keys
from simtorch.channels.files.sizes import GivenSizes
from simtorch.channels.files.stored import Stored
from simtorch.channels.files.text_table import TextTable
from simtorch.errors import InputError
from simtorch.settings.data import DataSettings


@dataclass(frozen=True)
class ChannelFile:
    channels: np.ndarray  # [S, K, N] complex128: rows h^H for exp(+jkd), x fastest, before `link_gain_db`
    description: str  # one line on what was read, and how


def read_channels(
    data: DataSettings,
    *,
    K: int | None = None,
    N: int | None = None,
    Nx: int | None = None,
    Ny: int | None = None,
    samples: int | None = None,
) -> ChannelFile:
    """The channels in `data.path`, cut to the first `samples`.

    The sizes are those that the user gave, never defaults: they must agree with the file, and they may
    settle which axis is which.
    """
    if data.path is None:
        raise InputError("data.path is not set. Give the path of a channel file.")
    simulator = SIMULATORS.get((data.axes or "").lower())
    check_simulator_keys(data)
    if data.axes and not simulator:
        check_letters(data.axes)
    given, source = GivenSizes(K, N, Nx, Ny, samples), f"data.path={data.path}"

    with naming(source), open_arrays(data.path, _table_arrays) as arrays:
        array = choose_array(arrays, data.key)
        if array.size == 0:
            raise InputError(f"{array} is empty. Save at least one realisation.")
        if simulator:
            values, notes = simulator.read(array, data, given)
            notes.insert(0, f"axes {data.axes}")
            given.check(values.shape, str(array))
        else:
            values, notes = _by_letters(array, array.name or Path(data.path).stem.lower(), data.axes, given)
        with np.errstate(over="ignore"):  # a long double too large becomes infinite, and is refused below
            channels = np.array(values[:samples], dtype=np.complex128, order="C")

    check_channels(channels, source)
    if simulator if data.conjugate is None else data.conjugate:
        np.conjugate(channels, out=channels)
        notes.append("conjugated")
    S, K, N = channels.shape
    sizes = f"S={S}{f' of {len(values)}' if len(values) > S else ''}, K={K}, N={N}"
    return ChannelFile(
        channels,
        f"{data.path}: {array}, {', '.join(notes)}; {sizes}, mean gain {mean_gain_db(channels):z.1f} dB",
    )


def _table_arrays(table: TextTable) -> list[Stored]:
    columns = table.heading(long_columns)
    return [read_long_table(table, columns) if columns else read_matrix(table)]


def _by_letters(array: Stored, name: str, letters: str | None, given: GivenSizes) -> Reading:
    axes = stated_axes(array, letters.upper()) if letters else inferred_axes(array, name, given)
    reading = f"{array} as {axes.letters}"
    if fault := shape_fault(axes.shape):
        raise InputError(f"in {reading}, {fault}")
    given.check(axes.shape, reading)
    notes = [f"axes {axes.letters}"]
    if not letters and not array.axes and axes.shape[0] == 1 < axes.shape[1]:
        notes.append("taken as one realisation")
    if not array.is_complex and "C" not in axes.letters:
        notes.append("real values only")
    return axes.arrange(array.read()), notes
