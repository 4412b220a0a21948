"""Where the watts and the decibels go, as a bar for each design."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.physics.consumption import PARTS
from simtorch.runs.result import Result
from simtorch.studies.reporting.style import COLUMN_IN, Picture, drawing

Looks = Mapping[str, tuple[str, str, str]]  # each part's label, grey and hatch
_CONSUMERS = {
    "station": ("Base station", "0.92", ""),
    "users": ("Users", "0.75", "...."),
    "surface": ("Surface", "1.0", "/////"),
    "chains": ("RF chains", "0.6", ""),
    "amplifiers": ("Amplifiers", "0.25", ""),
}
_LOSSES = {
    "feed": ("Spill-over of the feed", "0.92", ""),
    "splitter": ("Splitter", "0.6", ""),
    "elements": ("Meta-atoms or shifters", "1.0", "/////"),
    "rest": ("Gaps, and the rest", "0.25", ""),
}


def has_parts(result: Result) -> bool:
    """Whether its consumption is known part by part. A subclass of the downlink may add to the whole."""
    whole_w = result.consumed_parts_w.sum(1)
    return "consumed_parts_w" not in result.lacks and np.allclose(
        whole_w, result.further.get("consumed_w", whole_w)
    )


def draw_consumption(png: Path, results: Mapping[str, Result]) -> Picture:
    rows = {
        name: dict(zip(PARTS, one.consumed_parts_w.mean(0), strict=True)) for name, one in results.items()
    }
    _draw_bars(
        png, rows, _CONSUMERS, "Mean consumption (W)", [f"{sum(r.values()):.1f}" for r in rows.values()]
    )
    caption = "Where the power goes, over all realisations, served or not."
    return Picture(png, f"{caption} The surface is the meta-atoms or shifters, and their controller.")


def draw_losses(png: Path, losses: Mapping[str, Mapping[str, float] | None]) -> Picture | None:
    """Of `losses_db`. Those that are not known are left out."""
    if not (rows := {name: row for name, row in losses.items() if row}):
        return None
    totals = [
        f"{round(sum(row[key] for key in _LOSSES), 1) + 0:.1f}" + "*" * (row["made_up"] > 0)
        for row in rows.values()
    ]
    label = "Loss from the RF chains to the aperture (dB)"
    caption = "The loss of the power that the designs send, up to where it leaves the last layer."
    if any(row["made_up"] for row in rows.values()):
        caption += " * Amplifiers behind the shifters make up for this loss, and their drivers pay for it."
        label += "\n* made up by amplifiers"
    _draw_bars(png, rows, _LOSSES, label, totals)
    return Picture(png, caption)


def _draw_bars(
    png: Path, rows: Mapping[str, Mapping[str, float]], looks: Looks, label: str, totals: Sequence[str]
) -> None:
    """A negative part, as of a model that amplifies, runs to the left of 0."""
    lines = sum(1 + name.count("\n") / 2 for name in rows)
    with drawing(png, COLUMN_IN, 1.2 + 0.28 * lines) as figure:
        axes, left, right = figure.subplots(), np.zeros(len(rows)), np.zeros(len(rows))
        for key, (name, grey, hatch) in looks.items():
            widths = np.array([row[key] for row in rows.values()]).round(9)
            look: dict[str, Any] = {"color": grey, "hatch": hatch, "edgecolor": "black", "linewidth": 0.5}
            axes.barh(list(rows), widths, 0.65, np.where(widths < 0, left, right), label=name, **look)
            left, right = left + widths.clip(max=0), right + widths.clip(min=0)
        for place, total in enumerate(totals):
            axes.annotate(total, (right[place], place), (2, 0), textcoords="offset points", va="center")
        axes.set(xlabel=label, xlim=(1.05 * left.min(), 1.15 * max(1, right.max())))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        figure.legend(loc="outside upper center", ncols=(len(looks) + 1) // 2, handlelength=1.6)
