"""The map of the best number of layers over two settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.settings.fields import shown
from simtorch.studies.reporting import style
from simtorch.studies.sweep.ranking import Choice

_MOST_NAMED = 2  # ties that fit a cell


def draw_map(png: Path, choices: Sequence[Choice], most: int) -> style.Picture:
    """For cases of two keys, of which the first runs along x, and up to `most` layers."""
    keys = list(choices[0].case)
    xs, ys = (list(dict.fromkeys(choice.case[key] for choice in choices)) for key in keys)
    layers = np.full((len(ys), len(xs)), np.nan)
    with style.drawing(png, style.COLUMN_IN, 0.7 + 0.42 * len(ys)) as figure:
        axes = figure.subplots()
        for choice in choices:
            x, y = xs.index(choice.case[keys[0]]), ys.index(choice.case[keys[1]])
            if choice.M is None:
                axes.text(x, y, "none", ha="center", va="center")
                continue
            layers[y, x], colour = choice.M, "white" if 0.6 * most < choice.M else "black"
            look: dict[str, Any] = {"ha": "center", "va": "center", "color": colour}
            axes.text(x, y + 0.1, f"{choice.M}{'*' * choice.best.amplifies}", size=10, **look)
            if tied := choice.tied_M:
                named = ", ".join(map(str, tied)) if len(tied) <= _MOST_NAMED else f"{len(tied)} more"
                axes.text(x, y - 0.27, f"or {named}", size=6, **look)
        axes.imshow(layers, "Blues", vmin=0, vmax=most, origin="lower", aspect="auto")
        axes.set_xticks(range(len(xs)), [style.literal(shown(value)) for value in xs])
        axes.set_yticks(range(len(ys)), [style.literal(shown(value)) for value in ys])
        axes.set(xlabel=style.axis_label(keys[0]), ylabel=style.axis_label(keys[1]))
        axes.set_title("Best number of layers $M$")
        axes.grid(visible=False)
    caption = "The M that ranks first, and those that a paired 95% interval cannot tell from it."
    return style.Picture(png, f"{caption} A star marks a design where the model amplifies.")
