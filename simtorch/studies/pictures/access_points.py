"""Cell-free: the map of the access points, and the power that each spends on each user."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures.parts import whole_numbers
from simtorch.studies.reporting.style import COLUMN_IN, PAGE_IN, Picture, drawing

_POSITIONS = ("access_point_positions_m", "user_positions_m")
_WIDEST_LINE = 4.0
_MOST_NUMBERED = 16


def draw(png: Path, entries: Sequence[Entry]) -> Picture:
    run = entries[0]
    sent_w = np.square(abs(run.result.precoder[0, ..., : run.job.scenario.K])).sum(1)  # [A, K]
    positions_m = [run.job.arrays[name][0] for name in _POSITIONS if name in run.job.arrays]
    has_map = [each.shape for each in positions_m] == [(count, 3) for count in sent_w.shape]
    with drawing(png, 0.8 * PAGE_IN if has_map else COLUMN_IN, 2.4) as figure:
        *of_map, of_powers = figure.subplots(1, 2 if has_map else 1, squeeze=False)[0]
        if has_map:
            _draw_map(of_map[0], positions_m[0], positions_m[1], sent_w)
            figure.legend(loc="outside upper left", ncols=2)
        _draw_powers(of_powers, sent_w)
    caption = "The power that each of the run's access points spends on each user, in the first realisation."
    if has_map:
        return Picture(png, f"{caption} On the map, seen from above, it is the width of their line.")
    return Picture(png, f"{caption} There is no map, since the channels came without positions.")


def _draw_map(axes: Axes, points_m: np.ndarray, users_m: np.ndarray, sent_w: np.ndarray) -> None:
    """Positions are [x, y, z], with y up."""
    widths = _WIDEST_LINE * sent_w / (sent_w.max() or 1)
    for (a, k), width in np.ndenumerate(widths):
        axes.plot(*np.stack([points_m[a], users_m[k]])[:, ::2].T, color="0.6", linewidth=width, alpha=0.7)
    for places_m, marker, colour, label in (
        (points_m, "^", "#D55E00", "access point"),
        (users_m, "o", "#0072B2", "user"),
    ):
        axes.plot(*places_m[:, ::2].T, marker, color=colour, markersize=6, label=label)
        is_spread = np.ptp(places_m, axis=0).max() > 0.15 * np.ptp(np.r_[points_m, users_m], axis=0).max()
        if len(places_m) <= _MOST_NUMBERED and is_spread:
            for number, place_m in enumerate(places_m, 1):
                axes.annotate(str(number), place_m[::2], (4, 3), textcoords="offset points", color=colour)
    axes.set(xlabel="$x$ (m)", ylabel="$z$ (m)")
    axes.margins(0.1)
    axes.set_aspect("equal", "datalim")


def _draw_powers(axes: Axes, sent_w: np.ndarray) -> None:
    A, K = sent_w.shape
    image = axes.imshow(sent_w, "Blues", vmin=0, extent=(0.5, K + 0.5, A + 0.5, 0.5), aspect="auto")
    axes.set(xlabel="User", ylabel="Access point")
    axes.xaxis.set_major_locator(whole_numbers())
    axes.yaxis.set_major_locator(whole_numbers())
    axes.grid(visible=False)
    axes.figure.colorbar(image, ax=axes, label="Transmit power (W)")
