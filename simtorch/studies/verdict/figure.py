"""The verdict's figure."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simtorch.settings.configs import FRONT_ENDS
from simtorch.studies.arrays import DIGITAL
from simtorch.studies.reporting import style
from simtorch.studies.reporting.tables import outage
from simtorch.studies.verdict.answer import Step

_BAR = 0.8 / len(FRONT_ENDS)  # of the distance between rows


def draw_verdict(png: Path, steps: Sequence[Step]) -> style.Picture:
    measure, bars = steps[0].standing.stack.measure, {}
    with style.drawing(png, 1.5 * style.COLUMN_IN, 0.8 + 0.43 * len(steps)) as figure:
        axes = figure.subplots()
        for row, step in enumerate(steps):
            for one in step.standing.all:
                settings = one.result.settings
                mean, half = np.nan_to_num(measure.mean(one.result)) * measure.scale
                y = _height(row, settings.front_end)
                colour = style.method_look(settings.front_end)["color"]
                errors = {"elinewidth": 0.8, "ecolor": "0.55", "capsize": 1.2, "capthick": 0.8}
                bar = axes.barh(y, mean, 0.9 * _BAR, xerr=abs(half), color=colour, error_kw=errors)
                words = one.size if one.result.feasible.all() else f"{one.size}, outage {outage(one.result)}"
                axes.bar_label(bar, [words], padding=3, size=6)
                bars[settings.front.label] = bar[0]
            if step.bound:
                reach = measure.mean(step.bound.result).mean * measure.scale
                bar = axes.barh(_height(row, DIGITAL), reach, 0.9 * _BAR, color="0.88", zorder=0.9)
                bars["its bound, with free idle chains"] = bar[0]
        axes.set_yticks(range(len(steps)), [step.title.replace(" and ", " and\n") for step in steps])
        axes.set(xlabel=measure.label, ylim=(len(steps) - 0.5, -0.5))
        axes.margins(x=0.17)
        axes.grid(visible=False, axis="y")
        figure.legend(
            bars.values(), bars.keys(), loc="outside upper center", ncols=len(bars), columnspacing=1
        )
    return style.Picture(png, "Each front end at its own best size, with 95% intervals.")


def _height(row: int, front_end: str) -> float:
    return row + _BAR * (FRONT_ENDS.index(front_end) - (len(FRONT_ENDS) - 1) / 2)
