"""Drawing how methods converge."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from simtorch.runs.result import Result
from simtorch.studies.reporting.intervals import half_width
from simtorch.studies.reporting.measure import EE, SE, Measure

_TICKS = np.outer(10 ** np.arange(5), (1, 2, 5)).ravel()


def draw_rounds(axes: Axes, curves: Sequence[tuple[Result, dict[str, Any]]], measure: Measure = EE) -> None:
    """The measure by round, for results and their looks. The axis is logarithmic: methods take 5 or 100."""
    longest = max(len(result.history["outage"]) for result, _ in curves)
    if measure == EE:
        name, label = "ee_served", EE.label
    elif measure == SE:
        name, label = "se", "Sum SE, served or not (bit/s/Hz)"
    else:
        name, label = (
            "objective",
            f"{measure.capitalised} where served" + f" ({measure.unit})" * bool(measure.unit),
        )
    for result, look in curves:
        mean = result.history[name] * measure.scale
        rounds = np.arange(1, len(mean) + 1)
        marked = np.flatnonzero(np.isin(rounds, [*_TICKS, len(mean)])).tolist()
        axes.plot(rounds, mean, markevery=marked, **look)
        # With statistical CSI the curves are of another number of realisations.
        if measure == EE and result.settings.csi != "statistical":
            half = half_width(result.history["ee_served_std"], result.settings.size("samples")) / 1e6
            low, high = (mean - half).clip(min=0), mean + half
            axes.fill_between(rounds, low, high, color=look["color"], alpha=0.13, linewidth=0)
    axes.set(xscale="log", xlabel="Round", ylabel=label)
    ticks = _TICKS[longest >= _TICKS]
    axes.set_xticks(ticks, labels=list(map(str, ticks)))
    axes.xaxis.set_minor_locator(NullLocator())
