"""A stack drawn to scale, from the side and from the users."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Rectangle
from scipy.constants import speed_of_light

from simtorch.physics.geometry import Geometry
from simtorch.settings.schema import Settings
from simtorch.studies.reporting import style

_ATOM: dict[str, Any] = {"facecolor": "#9ECAE1", "edgecolor": "#08519C", "linewidth": 0.3}
_ANTENNA: dict[str, Any] = {"color": "#D55E00", "markeredgecolor": "black", "markeredgewidth": 0.4, "ls": ""}
_APERTURE: dict[str, Any] = {"facecolor": "#D55E00B0", "edgecolor": "black", "linewidth": 0.5}
_DRAWN_SHARE = 0.85  # of a meta-atom's side, so that neighbours stay apart
_HEIGHT_IN = 3.3


def draw_stack(png: Path, settings: Settings) -> style.Picture:
    """Both views have one scale. For resolved settings."""
    geometry = Geometry.of(settings)
    atoms, antennas = geometry.atoms().numpy(), geometry.antennas().numpy()
    width = geometry.antenna_side * geometry.pitch_wl * (geometry.antenna_side > 1)  # one cell is a point
    reach = np.maximum(abs(atoms).max(0), abs(antennas).max(0) + width / 2) + geometry.pitch_wl
    margin = 0.22 * max(reach[1], geometry.thickness_wl / 2)
    widths, height = [geometry.thickness_wl + 2 * margin, 2 * reach[0]], 2 * reach[1] + margin
    inches = min(_HEIGHT_IN / height, (style.PAGE_IN - 1) / sum(widths))
    size = max(style.COLUMN_IN, inches * sum(widths) + 1), inches * height + 0.95
    with style.drawing(png, *size) as figure:
        figure.set_layout_engine("compressed")  # the usual one cuts the labels off axes of a fixed aspect
        side, front = figure.subplots(1, 2, sharey=True, width_ratios=widths)
        _from_the_side(side, geometry, reach[1])
        side.set(xlim=(-margin, widths[0] - margin), ylim=(-reach[1], reach[1] + margin))
        side.set(title="Side", xlabel="$z$ (λ)", ylabel="$y$ (λ)")
        edge = _DRAWN_SHARE * geometry.area_wl2**0.5
        front.add_collection(PatchCollection([Rectangle(at - edge / 2, edge, edge) for at in atoms], **_ATOM))
        antenna = _draw_antennas(side, front, antennas, width)
        front.set(title="Front", xlabel="$x$ (λ)", xlim=(-reach[0], reach[0]))
        for axes in (side, front):
            axes.set_aspect("equal")
            axes.grid(visible=False)
        handles = [antenna, Rectangle((0, 0), 1, 1, label="meta-atom", **_ATOM)]
        figure.legend(handles=handles, loc="outside upper center", ncols=2, handlelength=0.8)
    mm = speed_of_light / settings.carrier_ghz / 1e6
    across, up = (f"{count * geometry.pitch_wl * mm:.3g}" for count in (geometry.Nx, geometry.Ny))
    caption = (
        f"The stack to scale. λ is {mm:.3g} mm, so a layer is {across} by {up} mm, and the last one stands"
    )
    return style.Picture(png, f"{caption} {geometry.thickness_wl * mm:.3g} mm from the antennas.")


def _draw_antennas(side: Axes, front: Axes, places: np.ndarray, width: float) -> Artist:
    """Returns one for the legend."""
    if not width:
        side.plot(np.zeros(len(places)), places[:, 1], marker=">", markersize=6, **_ANTENNA)
        return front.plot(*places.T, marker="o", markersize=6, label="antenna", **_ANTENNA)[0]
    rows = np.unique(places[:, 1])
    side.vlines(0 * rows, rows - width / 2, rows + width / 2, _ANTENNA["color"], linewidth=2.5)
    squares = [Rectangle(at - width / 2, width, width, label="antenna", **_APERTURE) for at in places]
    for square in squares:
        front.add_patch(square)
    return squares[0]


def _from_the_side(axes: Axes, geometry: Geometry, top: float) -> None:
    """The model's layers have no depth; they get enough to be seen."""
    places = geometry.first_gap_wl + geometry.gap_wl * np.arange(geometry.M)
    edge = _DRAWN_SHARE * geometry.area_wl2**0.5
    depth = min(0.02 * max(top, places[-1]), 0.3 * min(geometry.first_gap_wl, geometry.gap_wl))
    rows = np.unique(geometry.atoms().numpy()[:, 1])
    cells = [Rectangle((z - depth / 2, y - edge / 2), depth, edge) for z in places for y in rows]
    axes.add_collection(PatchCollection(cells, **_ATOM))
    for start, end in zip([0.0, places[0]], places[:2], strict=False):
        arrow = {"arrowstyle": "|-|,widthA=0.2,widthB=0.2", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (start, top), (end, top), arrowprops=arrow)
        look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "bottom", "size": 6.5}
        axes.annotate(f"{end - start:.3g}", ((start + end) / 2, top), (0, 3), rotation=90, **look)
    axes.set_xticks([0, places[-1]], ["0", f"{places[-1]:.3g}"])
