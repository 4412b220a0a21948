"""The map of the best number of layers over two settings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.settings.fields import shown
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting import style

_MOST_NAMED = 2  # ties that fit a cell


@dataclass(frozen=True)
class Cell:
    """The answer for one case.

    Args:
        case: The other swept keys' values.
        M: None where no design meets the minimum SINR.
        tied: Those that a paired interval cannot tell from it.
    """

    case: dict[str, Any]
    M: int | None
    tied: list[int]
    best: Outcome
    arrays: list[Outcome]


def draw_map(png: Path, cells: Sequence[Cell], most: int) -> style.Picture:
    """For cases of two keys, of which the first runs along x, and up to `most` layers."""
    keys = list(cells[0].case)
    xs, ys = (list(dict.fromkeys(cell.case[key] for cell in cells)) for key in keys)
    layers = np.full((len(ys), len(xs)), np.nan)
    with style.drawing(png, style.COLUMN_IN, 0.7 + 0.42 * len(ys)) as figure:
        axes = figure.subplots()
        for cell in cells:
            x, y = xs.index(cell.case[keys[0]]), ys.index(cell.case[keys[1]])
            if cell.M is None:
                axes.text(x, y, "none", ha="center", va="center")
                continue
            layers[y, x], colour = cell.M, "white" if 0.6 * most < cell.M else "black"
            look: dict[str, Any] = {"ha": "center", "va": "center", "color": colour}
            axes.text(x, y + 0.1, f"{cell.M}{'*' * cell.best.amplifies}", size=10, **look)
            if tied := cell.tied:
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
