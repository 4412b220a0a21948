"""The verdict's figure."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simtorch.settings.configs import FRONT_ENDS
from simtorch.studies.design.report import size
from simtorch.studies.reporting import style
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
                y = row + _BAR * (FRONT_ENDS.index(settings.front_end) - (len(FRONT_ENDS) - 1) / 2)
                colour = style.method_look(settings.front_end)["color"]
                errors = {"elinewidth": 0.8, "ecolor": "0.55", "capsize": 1.2, "capthick": 0.8}
                bar = axes.barh(y, mean, 0.9 * _BAR, xerr=abs(half), color=colour, error_kw=errors)
                axes.bar_label(bar, [size(one)], padding=3, size=6)
                bars[settings.front.label] = bar[0]
        axes.set_yticks(range(len(steps)), [step.title.replace(" and ", " and\n") for step in steps])
        axes.set(xlabel=measure.label, ylim=(len(steps) - 0.5, -0.5))
        axes.margins(x=0.17)
        axes.grid(visible=False, axis="y")
        figure.legend(bars.values(), bars.keys(), loc="outside upper center", ncols=len(bars))
    return style.Picture(png, "Each front end at its own best size, with 95% intervals.")
