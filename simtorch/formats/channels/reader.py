"""From `data.*` settings to checked channels: open the file, choose the array, and put its axes in order."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from simtorch.formats.channels.axes import Axes, as_pool, check_letters, inferred_axes, stated_axes
from simtorch.formats.channels.checks import (
    check_channels,
    check_own_axes,
    mean_gain_db,
    shape_fault,
    usual_shape,
)
from simtorch.formats.channels.choice import choose_array
from simtorch.formats.channels.deepmimo_struct import with_lone_users, with_struct_keys
from simtorch.formats.channels.long_table import long_columns, read_long_table
from simtorch.formats.channels.matrix_table import read_matrix
from simtorch.formats.channels.own_axes import USUAL_AXES, file_order, read_in_order, without_one_band
from simtorch.formats.channels.pools import grouped, pool_advice, was_grouped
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
        channels: In complex128 and before `link_gain_db`. Rows are h^H for exp(+jkd), with x fastest.
        description: One line on what was read, and how.
        conjugated: Whether these are the conjugates of the file's values.
        advice: Where there are many users, how to have them grouped.
        notices: What the user may not expect of that reading.
        name, order: Of the array in the file, and of its axes there: letters, or a simulator's name.
        axes: Those of `channels`. One band has no F.
        total: The file's realisations.
        pooled: The users were grouped from a pool.
        further: A problem's other arrays, of the same realisations.
        held: A list of the file's arrays, where further ones were looked for.
    """

    channels: np.ndarray
    description: str
    conjugated: bool = False
    advice: str = ""
    notices: tuple[str, ...] = ()
    name: str = ""
    order: str = "SKN"
    axes: str = "SKN"
    total: int = 0
    pooled: bool = False
    further: Mapping[str, np.ndarray] = field(default_factory=dict)
    held: str = ""

    def after(self, skip: int) -> "ChannelFile":
        """Without its first realisations."""
        further = {name: values[skip:] for name, values in self.further.items()}
        return replace(self, channels=self.channels[skip:], further=further)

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
    axes: str = "SFKN",
) -> ChannelFile:
    """The channels in `data.path`, cut to the first `samples`.

    The sizes are those that the user gave, never defaults: they must agree with the file, and they may
    settle which axis is which. Of a simulator's subcarriers, `subcarriers` says how many to read.

    Args:
        axes: Those that the problem's channels have.
    """
    if data.path is None:
        raise InputError("data.path is not set. Give the path of a channel file.")
    simulator = SIMULATORS.get((data.axes or "").lower())
    check_simulator_keys(data)
    is_usual = axes in USUAL_AXES
    if data.axes and is_usual and not simulator:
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
        name = array.name or Path(path).stem.lower()
        if not is_usual:
            order, advice = file_order(array, name, data, axes), ""
            values, notes = read_in_order(array, order, axes, data, given)
            given.check(usual_shape(axes, values.shape), f"{array} as {order}")
        elif simulator:
            order = str(data.axes).lower()
            advice = "" if K else pool_advice([str(data.axes)], K)
            values, notes = _by_simulator(array, simulator, data, given, advice)
        else:
            found = stated_axes(array, data.axes.upper()) if data.axes else inferred_axes(array, name, given)
            order = found.letters
            advice = _how_to_group(array, found, bool(data.axes), given)
            values, notes = _by_letters(array, found, bool(data.axes), given, advice)
        values, letters = without_one_band(values, "SFKN" if is_usual else axes)
        with np.errstate(over="ignore"):  # a long double too large becomes infinite, and is refused below
            channels = np.array(values[:samples], np.complex128, order="C")

    if is_usual:
        check_channels(channels, source)
    else:
        check_own_axes(channels, letters, source)
    conjugated = bool(simulator) if data.conjugate is None else data.conjugate
    if conjugated:
        np.conjugate(channels, out=channels)
        notes.append("conjugated")
    sizes = [f"{letter}={length}" for letter, length in zip(letters, channels.shape, strict=True)]
    if len(values) > len(channels):
        sizes[0] += f" of {len(values)}"
    gain = f"mean gain {mean_gain_db(channels):z.1f} dB"
    return ChannelFile(
        channels,
        f"{path}: {array}, {', '.join(notes)}; {', '.join(sizes)}, {gain}",
        conjugated,
        advice if channels.shape[-2] > DEFAULT_K else "",
        tuple(f"{source}: {notice}" for notice in notices),
        name=array.name,
        order=order,
        axes=letters,
        total=len(values),
        pooled=was_grouped(notes),
    )


def _table_arrays(table: TextTable, notices: list[str]) -> list[Stored]:
    columns = table.heading(long_columns)
    array = read_long_table(table, columns) if columns else read_matrix(table)
    notices += table.cut_notices()
    return [array]


def _by_simulator(
    array: Stored, simulator: Simulator, data: DataSettings, given: GivenSizes, advice: str
) -> Reading:
    values, notes = simulator.read(array, data, given, "")
    values = values[:, 0, 0]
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
