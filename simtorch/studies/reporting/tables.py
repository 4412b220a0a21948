"""Tables for the terminal and for spreadsheets."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simtorch.runs.result import Result
from simtorch.settings.fields import typed
from simtorch.storage.atomic import write_text
from simtorch.studies.reporting.intervals import Interval

Table = list[list[str]]  # its first row is the heading
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def table_of(rows: Sequence[Mapping[str, str]]) -> Table:
    """From each row's cells by their headings. One that a row lacks is empty."""
    headings = list(dict.fromkeys(heading for row in sorted(rows, key=len, reverse=True) for heading in row))
    return [headings, *([row.get(heading, "") for heading in headings] for row in rows)]


def as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = (
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table
    )
    return "\n".join(lines)


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """Numbers keep all their digits, NaN is an empty cell, and no text can pass for a formula."""
    text = io.StringIO()
    columns = dict.fromkeys(key for row in rows for key in row)  # an older result may lack some
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    write_text(path, text.getvalue())


def with_interval(
    value: Interval, scale: float = 1.0, sign: str = "", digits: int = 3, form: str = "f"
) -> str:
    half = "" if math.isnan(value.half) else f" ± {value.half * abs(scale):.{digits}{form}}"
    return f"{value.mean * scale:{sign}.{digits}{form}}{half}"


def share(part: float) -> str:
    """A percentage that is 0% or 100% only if it is exactly so."""
    rounded = f"{part:.0%}"
    return {"0%": "<1%", "100%": ">99%"}.get(rounded, rounded) if 0 < part < 1 else rounded


def outage(result: Result) -> str:
    return share(result.summary()["outage"])


def means(result: Result) -> dict[str, str]:
    """Cells by their headings, in Mbit/J and bit/s/Hz. A problem without rates has no EE or SE."""
    summary, cells = result.summary(), {}
    if "ee" not in result.lacks:
        cells["EE"] = f"{summary['ee_mean'] / 1e6:.3f}"
        cells["Served EE"] = f"{summary['ee_served'] / 1e6:.3f}"
        cells["SE"] = f"{summary['se_mean']:.2f}"
    return cells | {"RF chains": f"{summary['active_rf_mean']:.2f}", "Outage": outage(result)}


def _cell(value: Any) -> Any:
    if isinstance(value, float) and math.isnan(value):
        return ""
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_STARTS_A_FORMULA) else value
    return typed(value)
