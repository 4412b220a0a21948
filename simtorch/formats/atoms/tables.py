"""A meta-atom in a text table: a row for each state and frequency, or HFSS's column for each variation."""

import itertools
import re
from dataclasses import replace

import numpy as np

from simtorch.formats.atoms import columns
from simtorch.formats.atoms.limits import MAX_ROWS, MAX_VALUES
from simtorch.formats.atoms.quantities import frequency_unit, is_frequency, quantity
from simtorch.formats.atoms.sweep import Sweep
from simtorch.formats.atoms.totals import check_last_row, without_totals
from simtorch.formats.containers.spelling import number, words
from simtorch.formats.containers.text import plain
from simtorch.formats.containers.text_table import Row, TextTable
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_VARIATION = re.compile(r"\s-\s+(?=\$?\w+\s*=)")  # dB(S(2,1)) [] - size='1mm' Freq='28GHz'
_OWN_FREQUENCY = re.compile(r"\bfreq\s*=\s*'?([\d.,e+-]+)\s*([kmgt]?hz)'?", re.IGNORECASE)
_UNIT = re.compile(
    r"[(\[]?(?:deg(?:rees?)?|°|rad|db|[kmgt]?hz|[muμ]?[vwma]|[pf]f|%|lin(?:ear)?|-|)[)\]]?", re.I
)
_SETTING_WORDS = {"v", "volt", "volts", "voltage", "bias", "capacitance", "pf", "mm", "state", "rotation"}


def read_table(table: TextTable, chosen: str | None) -> Sweep:
    """The columns that a header names, or else the only two: phase, then amplitude."""
    above: list[str] = []

    def recognise(cells: list[str]) -> list[str] | None:
        above[:] = _titles(cells, above)
        return list(above) if columns.is_header([_VARIATION.split(title)[0] for title in above]) else None

    header = table.heading(recognise)
    rows, notices = without_totals(_rows(table))
    width = len(rows[0][1])
    if len(above) >= max(2, width) and (header is None or len(header) < width):
        # Names of no whole pair are a header too, so that the message can say what is missing.
        is_named = width > 2 or (len(above) == 2 and (chosen or any(map(_says_something, above))))
        header = above if is_named else None
    if header is None and width != 2:
        raise InputError(f"line {rows[0][0]} has {width} columns, under no known header. {columns.NAMES}")
    if header is None and len(above) == 2:  # a title, unknown names, or a spoilt row of values
        notices.append(
            '"{}, {}" is taken as a title, and the two columns below it as phase in degrees and amplitude '
            "in dB.".format(*map(shown, above))
        )
    titles = header or ["phase", "amplitude"]
    names = [_VARIATION.split(title)[0] for title in titles]
    values: dict[int, np.ndarray] = {}

    def read(at: int) -> np.ndarray:
        values[at] = np.array([table.reals(row, [at], len(names))[0] for row in rows])
        return values[at]

    def read_group(group: list[int]) -> Sweep:
        return columns.read_columns([names[at] for at in group], lambda at: read(group[at]), chosen)

    variations = _variations(titles)
    sweeps = [read_group(group) for group in variations.values()]
    check_last_row(rows, list(values.values())[:2])
    grouped = set() if "" in variations else set(itertools.chain(*variations.values()))
    others = {at: _codes(rows, at) for at in range(len(names)) if at not in values and at not in grouped}
    frequency = _own_frequencies(list(variations), len(rows))
    unit_hz = None if frequency is None else 1.0
    if frequency is None and (at := columns.frequency_place(names, others)) is not None:
        frequency, unit_hz = _frequencies(table, rows, at, names[at])
        frequency = np.tile(frequency, len(sweeps))
    power_mw, consumption = columns.consumption_mw(names, read)
    hfss = columns.is_hfss(names)
    return replace(
        sweeps[0],
        source=("HFSS table" if hfss else "table")
        + (f' in sheet "{shown(table.sheet)}"' * bool(table.sheet)),
        taken=sweeps[0].taken + consumption if header else "column 1 as degrees and column 2 as dB",
        phase_deg=np.concatenate([sweep.phase_deg for sweep in sweeps]),
        level_db=np.concatenate([sweep.level_db for sweep in sweeps]),
        power_mw=None if power_mw is None else np.tile(power_mw, len(sweeps)),
        frequency=frequency,
        unit_hz=unit_hz,
        controls=np.tile(list(others.values()), len(sweeps)).T if others else None,
        engineering=hfss,
        notices=(*notices, *table.cut_notices()),
    )


def _titles(cells: list[str], above: list[str]) -> list[str]:
    """The names in a row. A row of units completes those above it."""
    titles: list[str] = []
    for cell in map(plain, cells):  # without quotes, the comma of S(2,1) has split its title
        if titles and re.search(r"St?\([^(),]*$", titles[-1][-100:], re.IGNORECASE) and ")" in cell:
            titles[-1] += f",{cell}"
        else:
            titles.append(cell)
    if len(above) >= max(2, len(titles)) and all(map(_UNIT.fullmatch, titles)):
        units = (title.strip("()[]-") for title in titles)
        return [f"{name} [{unit}]" if unit else name for name, unit in itertools.zip_longest(above, units)]
    return titles


def _says_something(title: str) -> bool:
    is_axis = is_frequency(title) and not re.search(r"\d", title)  # "28 GHz" belongs to a title
    return bool(quantity(title).part or is_axis or _SETTING_WORDS & set(words(title)))


def _rows(table: TextTable) -> list[Row]:
    rows, cells = [], 0
    for row in table.values():
        rows.append(row)
        cells += len(row[1])
        if len(rows) > MAX_ROWS:
            raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows. Keep fewer.")
        if cells > 2 * MAX_VALUES:
            raise InputError(f"it has more than the limit of {2 * MAX_VALUES:,} cells. Keep fewer.")
    return rows


def _variations(titles: list[str]) -> dict[str, list[int]]:
    """The columns of each variation that HFSS names; or all of them, under no name."""
    groups: dict[str, list[int]] = {}
    for at, title in enumerate(titles):
        if variation := _VARIATION.split(title, maxsplit=1)[1:]:
            groups.setdefault(variation[0], []).append(at)
    return groups if groups and columns.is_hfss(titles) else {"": list(range(len(titles)))}


def _codes(rows: list[Row], at: int) -> np.ndarray:
    """A number for each cell of a column, equal where their texts are."""
    seen: dict[str, int] = {}
    return np.array([seen.setdefault("".join(cells[at : at + 1]), len(seen)) for _, cells in rows])


def _frequencies(table: TextTable, rows: list[Row], at: int, name: str) -> tuple[np.ndarray, float | None]:
    """A column of frequencies, and its unit. Each cell may carry a unit of its own, as in `28GHz`."""
    cells = [(line, "".join(cells[at : at + 1])) for line, cells in rows]
    units = [frequency_unit(cell) for _, cell in cells]
    if not all(units):
        return np.array([table.number(cell, line, at).real for line, cell in cells]), frequency_unit(name)
    values = [table.number(cell.rstrip("kKmMgGtThHzZ "), line, at).real for line, cell in cells]
    return np.array(values) * np.array(units), 1.0


def _own_frequencies(variations: list[str], rows: int) -> np.ndarray | None:
    """In Hz for each row of each variation, if they name their frequencies."""
    found = [_OWN_FREQUENCY.search(variation) for variation in variations]
    if not any(found):
        return None
    values = [
        (number(each[1]) or np.nan) * (frequency_unit(each[2]) or 1) if each else np.nan for each in found
    ]
    return np.repeat(np.real(values), rows)
