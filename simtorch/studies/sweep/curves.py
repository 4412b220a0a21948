"""A study's curves, for any grid: one key along x, one in colours, one in dashes, and the rest in panels."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simtorch.runs.result import Result
from simtorch.studies.outcomes import Outcome, grouped, in_papers_names, shared_measure, swept_keys
from simtorch.studies.reporting import style
from simtorch.studies.reporting.intervals import interval
from simtorch.studies.reporting.measure import EE, Measure
from simtorch.studies.reporting.rounds import draw_rounds
from simtorch.studies.schemes import SCHEME, spoken

MOST_PANELS = 24
_COLUMNS = 3
_MOST_TICKS = 12
_RING: dict[str, Any] = {"marker": "o", "ms": 9, "mfc": "none", "mew": 0.6, "color": "#B2182B", "ls": ""}
_CAPTIONS = {
    "ee": "Served EE with 95% intervals, and outage. Dotted lines also count the designs in outage.",
    "objective": "The objective with 95% intervals, and outage.",
    "se": "Sum SE of the same designs over all realisations, served or not, with 95% intervals, and outage.",
    "rounds": "The best design so far, after each round. Rounds differ in cost by method.",
}


class Chart:
    """Gives each swept key its part.

    Args:
        kind: `ee`, `se`, `objective` or `rounds`.
        panel_key: The key that the study would have in panels.
    """

    def __init__(self, outcomes: Sequence[Outcome], kind: str, panel_key: str | None) -> None:
        self.outcomes, self.kind, keys = outcomes, kind, swept_keys(outcomes)
        self.measure: Measure = shared_measure(outcomes) if kind in ("objective", "rounds") else EE
        self.papers = in_papers_names(outcomes)
        self.x = None if kind == "rounds" else keys.pop(0) if keys else next(iter(outcomes[0].values))
        free = sorted(
            (key for key in keys if key != panel_key), key=lambda key: key not in ("method", SCHEME)
        )
        self.series = free[:2] if len(free) > 1 and self._count(free[1]) <= len(style.DASHES) else free[:1]
        self.panel_keys = [key for key in keys if key not in self.series]
        self.panels = grouped(outcomes, self.panel_keys)

    def draw(self, png: Path) -> style.Picture:
        columns = 2 if len(self.panels) == 4 else min(_COLUMNS, len(self.panels))
        rows, heights = math.ceil(len(self.panels) / columns), [3.0, 1.0] if self.x else [3.2]
        width = style.COLUMN_IN if columns == 1 else style.PAGE_IN
        with style.drawing(png, width, 0.5 + 0.72 * sum(heights) * rows) as figure:
            grid, first = (
                figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows),
                None,
            )
            for position, (values, group) in enumerate(self.panels.items()):
                row, column = divmod(position, columns)
                axes = figure.add_subplot(grid[row * len(heights), column], sharey=first)
                first = first or axes
                axes.set_title(", ".join(map(self._label, self.panel_keys, values)))
                lines = list(grouped(group, self.series).values())
                if self.x:
                    below = figure.add_subplot(grid[2 * row + 1, column], sharex=axes)
                    self._draw_sweep(axes, below, lines, self.x)
                    below.set_ylabel("" if column else "Outage (%)")
                    axes.set_ylabel(style.SE_LABEL if self.kind == "se" else self.measure.label)
                else:
                    draw_rounds(axes, [(line[0].result, self._look(line[0])) for line in lines], self.measure)
                if column:
                    axes.set_ylabel("")
            self._legend(figure, 2 if columns == 1 else 7)
            figure.align_ylabels()
        return style.Picture(png, _CAPTIONS[self.kind] + f" {self.measure.rule}" * (self.kind == "objective"))

    def _draw_sweep(self, axes: Axes, below: Axes, lines: list[list[Outcome]], key: str) -> None:
        values = [value for (value,) in grouped(self.outcomes, [key])]
        numeric = all(type(value) in (int, float) for value in values)
        places = dict(zip(values, values if numeric else range(len(values)), strict=True))
        for line in lines:
            line = sorted(line, key=lambda outcome: places[outcome.values[key]])
            x, results = [places[one.values[key]] for one in line], [one.result for one in line]
            look = self._look(line[0])
            mean, half = np.array([interval(self._drawn(result)) for result in results]).T
            down = half if self.measure.signed else np.minimum(half, mean)
            axes.errorbar(x, mean, (down, half), capsize=1.5, elinewidth=0.6, **look)
            outage = [100 * result.summary()["outage"] for result in results]
            below.plot(x, outage, **look)
            flattered = np.array([outcome.amplifies for outcome in line])
            axes.plot(np.array(x)[flattered], mean[flattered], **_RING)
            if self.kind == "ee" and any(outage):
                axes.plot(x, [result.ee.mean() / 1e6 for result in results], ":", c=look["color"], alpha=0.55)
        below.set(xlabel=style.axis_label(key), ylim=(-12, 112), yticks=[0, 50, 100])
        if len(places) <= _MOST_TICKS or not numeric:
            below.set_xticks(list(places.values()), [style.literal(spoken(key, value)) for value in places])
        axes.tick_params(labelbottom=False)

    def _drawn(self, result: Result) -> np.ndarray:
        return result.se if self.kind == "se" else self.measure.values(result) * self.measure.scale

    def _look(self, outcome: Outcome) -> dict[str, Any]:
        look = (
            style.method_look(outcome.result.settings.method)
            if self.x not in ("method", SCHEME)
            else {"color": "0.3"}
        )
        for part, (key, value) in enumerate(outcome.at(self.series).items()):
            look |= self._part(part, key, value)
        return {"marker": "p"} | look

    def _part(self, part: int, key: str, value: Any) -> dict[str, Any]:
        position = list(grouped(self.outcomes, [key])).index((value,))
        if part:
            return {"linestyle": style.DASHES[position]} | ({"markerfacecolor": "white"} if position else {})
        if key in ("method", "front_end", SCHEME):
            return style.method_look(value)
        return style.series_look(position, self._count(key))

    def _legend(self, figure: Figure, most_columns: int) -> None:
        grey: dict[str, Any] = {"color": "0.3"}
        handles = [
            Line2D([], [], label=self._label(key, value), **grey | self._part(part, key, value))
            for part, key in enumerate(self.series)
            for (value,) in grouped(self.outcomes, [key])
        ]
        if self.kind == "ee" and not all(outcome.result.feasible.all() for outcome in self.outcomes):
            handles.append(Line2D([], [], color="0.5", linestyle=":", label="EE, served or not"))
        if self.x and any(outcome.amplifies for outcome in self.outcomes):
            handles.append(Line2D([], [], label="model amplifies", **_RING))
        if handles:
            rows = math.ceil(len(handles) / most_columns)
            figure.legend(handles=handles, loc="outside upper center", ncols=math.ceil(len(handles) / rows))

    def _label(self, key: str, value: Any) -> str:
        return style.value_label(key, value, self.papers)

    def _count(self, key: str) -> int:
        return len(grouped(self.outcomes, [key]))
