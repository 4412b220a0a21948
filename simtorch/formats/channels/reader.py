"""From `data.*` settings to checked channels: open the file, choose the array, and put its axes in order."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simtorch.formats.channels.axes import Axes, as_pool, check_letters, inferred_axes, stated_axes
from simtorch.formats.channels.checks import check_channels, mean_gain_db, shape_fault
from simtorch.formats.channels.choice import choose_array
from simtorch.formats.channels.deepmimo_struct import with_lone_users, with_struct_keys
from simtorch.formats.channels.long_table import long_columns, read_long_table
from simtorch.formats.channels.matrix_table import read_matrix
from simtorch.formats.channels.pools import grouped, pool_advice
from simtorch.formats.channels.simulators import (
    SIMULATORS,
    Reading,
    Simulator,
    check_simulator_keys,
    sionna_array,
)
from simtorch.formats.channels.sizes import GivenSizes
from simtorch.formats.containers.opening import naming, open_arrays
from simtorch.formats.containers.stored import Stored
from simtorch.formats.containers.text_table import TextTable
from simtorch.settings.data import DataSettings
from simtorch.settings.errors import InputError
from simtorch.settings.limits import MAX_USERS
from simtorch.settings.schema import DEFAULT_K


@dataclass(frozen=True)
class ChannelFile:
    """What a file gave.

    Args:
        channels: [S, K, N], or [S, F, K, N] with F > 1, in complex128 and before `link_gain_db`. Rows are
            h^H for exp(+jkd), with x fastest.
        description: One line on what was read, and how.
        conjugated: Whether these are the conjugates of the file's values.
        advice: Where there are many users, how to have them grouped.
        notices: What the user may not expect of that reading.
    """

    channels: np.ndarray
    description: str
    conjugated: bool = False
    advice: str = ""
    notices: tuple[str, ...] = ()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Adds what was read to a refusal from within, whose cause may be a misreading."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{error} Read {self.description}. {self.advice}".rstrip()) from None


def read_channels(
    data: DataSettings,
    *,
    K: int | None = None,
    N: int | None = None,
    Nx: int | None = None,
    Ny: int | None = None,
    samples: int | None = None,
    subcarriers: int | None = None,
) -> ChannelFile:
    """The channels in `data.path`, cut to the first `samples`.

    The sizes are those that the user gave, never defaults: they must agree with the file, and they may
    settle which axis is which. Of a simulator's subcarriers, `subcarriers` says how many to read.
    """
    if data.path is None:
        raise InputError("data.path is not set. Give the path of a channel file.")
    simulator = SIMULATORS.get((data.axes or "").lower())
    check_simulator_keys(data)
    if data.axes and not simulator:
        check_letters(data.axes)
    given, path = GivenSizes(K, N, Nx, Ny, samples, subcarriers), data.path
    source = f"data.path={path}"
    notices: list[str] = []

    with naming(source), open_arrays(path, lambda table: _table_arrays(table, notices)) as arrays:
        if simulator is SIMULATORS["deepmimo"]:
            data = with_struct_keys(arrays, data)
            array = with_lone_users(choose_array(arrays, data.key), arrays)
        elif simulator is SIMULATORS["sionna"]:
            array = sionna_array(arrays, data.key)
        else:
            array = choose_array(arrays, data.key)
        if array.size == 0:
            raise InputError(f"{array} is empty. Save at least one realisation.")
        if simulator:
            advice = "" if K else pool_advice([str(data.axes)], K)
            values, notes = _by_simulator(array, simulator, data, given, advice)
        else:
            name = array.name or Path(path).stem.lower()
            axes = stated_axes(array, data.axes.upper()) if data.axes else inferred_axes(array, name, given)
            advice = _how_to_group(array, axes, bool(data.axes), given)
            values, notes = _by_letters(array, axes, bool(data.axes), given, advice)
        F = values.shape[1]
        with np.errstate(over="ignore"):  # a long double too large becomes infinite, and is refused below
            channels = np.array(values[:samples] if F > 1 else values[:samples, 0], np.complex128, order="C")

    check_channels(channels, source)
    conjugated = bool(simulator) if data.conjugate is None else data.conjugate
    if conjugated:
        np.conjugate(channels, out=channels)
        notes.append("conjugated")
    S, *_, K, N = channels.shape
    sizes = f"S={S}{f' of {len(values)}' if len(values) > S else ''}{f', F={F}' if F > 1 else ''}"
    found = f"{sizes}, K={K}, N={N}, mean gain {mean_gain_db(channels):z.1f} dB"
    return ChannelFile(
        channels,
        f"{path}: {array}, {', '.join(notes)}; {found}",
        conjugated,
        advice if K > DEFAULT_K else "",
        tuple(f"{source}: {notice}" for notice in notices),
    )


def _table_arrays(table: TextTable, notices: list[str]) -> list[Stored]:
    columns = table.heading(long_columns)
    array = read_long_table(table, columns) if columns else read_matrix(table)
    notices += table.cut_notices()
    return [array]


def _by_simulator(
    array: Stored, simulator: Simulator, data: DataSettings, given: GivenSizes, advice: str
) -> Reading:
    values, notes = simulator.read(array, data, given)
    given.check(values.shape, str(array))
    if values.shape[2] > MAX_USERS:
        raise InputError(f"in {array}, {shape_fault(values.shape)} {advice}".rstrip())
    return values, [f"axes {data.axes}", *notes]


def _how_to_group(array: Stored, axes: Axes, is_stated: bool, given: GivenSizes) -> str:
    if len(axes.letters) == 2 and not is_stated:  # a pool may have more users than elements, or fewer
        return as_pool(array, given).strip()
    return pool_advice([axes.letters.replace("K", "U")], given.K) if "K" in axes.letters else ""


def _by_letters(array: Stored, axes: Axes, is_stated: bool, given: GivenSizes, advice: str) -> Reading:
    reading, notes = f"{array} as {axes.letters}", [f"axes {axes.letters}"]
    if not is_stated and not array.axes and axes.shape[0] == 1 < axes.shape[2]:
        notes.append("taken as one realisation")
    if not array.is_complex and "C" not in axes.letters:
        notes.append("real values only")
    S, F, K, N = axes.shape
    is_pool = "U" in axes.letters
    if fault := shape_fault((S, F, 1 if is_pool else K, N)):
        raise InputError(f"in {reading}, {fault} {advice if K > MAX_USERS else ''}".rstrip())
    if not is_pool:
        given.check(axes.shape, reading, advice)
        return axes.arrange(array.read()), notes
    values = grouped(axes.arrange(array.read()), given.K, array, notes)
    given.check(values.shape, reading)
    return values, notes
