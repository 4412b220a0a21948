"""The map of the best number of layers over two settings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from simtorch.reports import style
from simtorch.reports.studies.advice import Choice
from simtorch.settings.fields import shown


def draw_map(png: Path, choices: Sequence[Choice]) -> style.Picture:
    """For choices whose cases have two keys: the first runs along x."""
    keys = list(choices[0].case)
    xs, ys = (list(dict.fromkeys(choice.case[key] for choice in choices)) for key in keys)
    layers = np.full((len(ys), len(xs)), np.nan)
    most = max(outcome.result.settings.M for choice in choices for outcome in choice.ranked)
    with style.drawing(png, style.COLUMN_IN, 0.7 + 0.42 * len(ys)) as figure:
        axes = figure.subplots()
        for choice in choices:
            x, y, M = (
                xs.index(choice.case[keys[0]]),
                ys.index(choice.case[keys[1]]),
                choice.best.result.settings.M,
            )
            if not choice.serves:
                axes.text(x, y, "none", ha="center", va="center")
                continue
            layers[y, x], colour = M, "white" if 0.6 * most < M else "black"
            tied = [M, *(outcome.result.settings.M for outcome in choice.ties)]
            axes.text(x, y + 0.1, str(M), ha="center", va="center", color=colour, size=10)
            if min(tied) < max(tied):
                axes.text(
                    x, y - 0.27, f"{min(tied)}–{max(tied)}", ha="center", va="center", color=colour, size=6
                )
        axes.imshow(layers, "Blues", vmin=0, vmax=most, origin="lower", aspect="auto")
        axes.set_xticks(range(len(xs)), [style.literal(shown(value)) for value in xs])
        axes.set_yticks(range(len(ys)), [style.literal(shown(value)) for value in ys])
        axes.set(xlabel=style.axis_label(keys[0]), ylabel=style.axis_label(keys[1]))
        axes.set_title("Best number of layers $M$")
        axes.grid(visible=False)
    return style.Picture(
        png, "The M of highest served EE. Below it, the range that a paired 95% interval cannot tell from it."
    )
