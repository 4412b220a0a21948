"""Draws the README's picture: the default stack, with the phases that it is trained to for one channel.

python scripts/draw_overview.py
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import simtorch

PICTURE = Path(__file__).parents[1] / "docs" / "figures" / "overview.png"
INK, WAVE = "#333333", "#0072B2"
LAYERS_X, ANTENNAS_X, USERS_X = (3.6, 5.2, 6.8), 2.1, 10.6
ROWS_Y = np.linspace(-0.9, 0.9, 4)


def draw_layer(axes: Axes, x: float, phases: np.ndarray) -> None:
    """Seen at a slant."""
    across, up = np.meshgrid(*(np.linspace(-1, 1, size + 1) for size in phases.shape))
    corners = x + 0.55 * across, up + 0.3 * across
    axes.pcolormesh(*corners, phases, cmap="twilight", vmin=0, vmax=2 * np.pi, edgecolors="white", lw=0.4)


def draw_ends(axes: Axes) -> None:
    """The precoder with its antennas, and the users with their beams."""
    axes.fill([0, 1.4, 1.4, 0], [-1.1, -1.1, 1.1, 1.1], facecolor="#eeeeee", edgecolor=INK)
    axes.text(0.7, 0, "Digital\nprecoder", ha="center", va="center", color=INK)
    for y in ROWS_Y:
        axes.plot([1.4, ANTENNAS_X], [y, y], color=INK, marker="<", markevery=[1], markersize=9)
        beam = [7.6, USERS_X - 0.3, USERS_X - 0.3], [y / 3, y - 0.15, y + 0.15]
        axes.fill(*beam, color=WAVE, alpha=0.25, lw=0)
        axes.plot(USERS_X, y, "o", color=WAVE, markersize=10)


def main() -> None:
    result = simtorch.optimize(samples=1, method="joint")
    figure = Figure((8, 2.1), layout="constrained")
    axes = figure.add_subplot(xlim=(-0.1, 11.3), ylim=(-1.9, 1.35))
    axes.set_axis_off()
    draw_ends(axes)
    for x, phases in zip(LAYERS_X, result.phases[0], strict=True):
        draw_layer(axes, x, phases.reshape(7, 7))
    captions = {1.9: "L antennas", LAYERS_X[1]: "M layers of N trained phases", USERS_X: "K users"}
    for x, caption in captions.items():
        axes.text(x, -1.7, caption, ha="center", color=INK)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
