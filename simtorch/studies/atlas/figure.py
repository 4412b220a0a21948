"""The map: which front end wins, over the cell's loss and power."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from simtorch.studies.atlas.answers import contenders
from simtorch.studies.atlas.curves import Curve
from simtorch.studies.atlas.knobs import Knobs
from simtorch.studies.atlas.reading import fits, read
from simtorch.studies.atlas.request import AtlasRequest
from simtorch.studies.atlas.study import Scene
from simtorch.studies.reporting.style import PAGE_IN, drawing, literal, value_label

NOBODY, UNKNOWN = "Nobody is served", "Outside the curves"
_ARRAYS = {"Phased array": "#E69F00", "Digital array": "#CC79A7", NOBODY: "#FFFFFF", UNKNOWN: "#BBBBBB"}
_LAYERS = ("#C6DBEF", "#6BAED6", "#2171B5", "#08306B", "#54278F", "#3F007D")  # the last is for any more
_LOSS_DB, _POWER_DBM = np.linspace(0, 6, 121), np.linspace(-10, 20, 121)


def kind(curve: Curve) -> str:
    if not curve.settings.reads("M"):
        return curve.settings.front.label.capitalize()
    return f"Stack, {curve.settings.M} layer" + ("s" if curve.settings.M > 1 else "")


def colours(scenes: list[Scene]) -> dict[str, str]:
    """By kind."""
    stacks = {one.settings.M: one for scene in scenes for one in scene.curves if one.settings.reads("M")}
    return {kind(stacks[M]): _LAYERS[min(M, len(_LAYERS)) - 1] for M in sorted(stacks)} | _ARRAYS


def winners(curves: list[Curve], knobs: Knobs, kinds: list[str]) -> np.ndarray:
    """The position among `kinds` of the best front end, for arrays of the sliders' values."""
    shape = np.broadcast_shapes(*map(np.shape, knobs.values()))
    best, found = np.zeros(shape), np.full(shape, kinds.index(NOBODY))
    outside = np.zeros(shape, bool)
    for curve in (one for one in curves if fits(one, knobs)):
        reading = read(curve, knobs)
        ee = reading.ee.mean(0)
        found[ee > best] = kinds.index(kind(curve))
        best = np.maximum(best, ee)
        outside |= reading.outside.any(0)
    return np.where(outside, kinds.index(UNKNOWN), found)


def draw(png: Path, request: AtlasRequest, scenes: list[Scene]) -> None:
    """A column for each scene, and a row for each number of bits. The arrays stay as the command has them."""
    looks, rows, columns = colours(scenes), len(request.bits), len(scenes)
    grid = request.knobs | {"loss_db": _LOSS_DB[None, :], "Pmeta_dbm": _POWER_DBM[:, None]}
    with drawing(png, max(0.65 * PAGE_IN, 1.8 * columns), 1.6 + 1.15 * rows) as figure:
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
        seen: set[int] = set()
        for (row, column), axes in np.ndenumerate(panels):
            bits, scene = request.bits[row], scenes[column]
            found = winners(contenders(scene, bits, request.shifter_bits_beside(bits)), grid, list(looks))
            seen |= set(np.unique(found).tolist())
            _paint(axes, found, list(looks.values()))
            if bits == request.bits[0]:
                own = request.knobs["loss_db"], 10 ** (request.knobs["Pmeta_dbm"] / 10)
                axes.plot(*own, "o", color="black", markeredgecolor="white", markersize=6, clip_on=False)
                axes.set_title(literal(f"{scene.settings.K} users\n{scene.fading}"))
            if column == 0:
                axes.set_ylabel(f"{value_label('phase_bits', bits).capitalize()}\nCell's power (mW)")
        for axes in panels[-1]:
            axes.set_xlabel("Cell's loss (dB)")
        figure.suptitle(textwrap.fill(_rivals(request, scenes), max(80, 30 * columns)), size=7)
        patches = [Patch(facecolor=colour, edgecolor="0.5", label=name) for name, colour in looks.items()]
        shown = [patch for i, patch in enumerate(patches) if i in seen]
        figure.legend(handles=shown, loc="outside lower center", ncols=3 * min(columns, 2), handlelength=1.2)


def _rivals(request: AtlasRequest, scenes: list[Scene]) -> str:
    """What the map holds fixed, without which it cannot be read."""
    knobs = request.knobs
    sides_mm = [max(one.sides_mm) for scene in scenes for one in scene.curves if fits(one, knobs)]
    gain_db = knobs["shifter.element_gain_db"]
    amplifier = "" if gain_db is None else f", with an amplifier of {gain_db:g} dB"
    return (
        f"The front end with the best EE, up to {max(sides_mm, default=0):.0f} mm wide. "
        f"A shifter loses {knobs['shifter.loss_db']:g} dB and takes "
        f"{10 ** (knobs['shifter.power_dbm'] / 10):.3g} mW{amplifier}. "
        f"A splitter stage loses {knobs['shifter.splitter_loss_db']:g} dB, and an RF chain takes "
        f"{knobs['Prf_w']:g} W. The dot is the chosen cell."
    )


def _paint(axes: Axes, found: np.ndarray, palette: list[str]) -> None:
    power_mw, limits = 10 ** (_POWER_DBM / 10), {"vmin": -0.5, "vmax": len(palette) - 0.5}
    axes.pcolormesh(_LOSS_DB, power_mw, found, cmap=ListedColormap(palette), rasterized=True, **limits)  # type: ignore[arg-type]
    axes.set(yscale="log", xlim=_LOSS_DB[[0, -1]], ylim=power_mw[[0, -1]])
    axes.set_yticks([0.1, 1, 10, 100], ["0.1", "1", "10", "100"])
    axes.grid(False)
