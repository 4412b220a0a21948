"""The figures of a comparison."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from simtorch.physics.atoms import TURN
from simtorch.physics.scenario import Scenario
from simtorch.reports.rounds import draw_rounds
from simtorch.reports.style import COLUMN_IN, EE_LABEL, PAGE_IN, Picture, drawing, method_look
from simtorch.reports.tables import share
from simtorch.studies.baselines import Entry

_BOUND: dict[str, Any] = {"color": "0.45", "linestyle": ":", "label": "upper bound"}
_PARTS = {
    "station": ("Base station", "0.92", ""),
    "users": ("Users", "0.75", "...."),
    "surface": ("Surface", "1.0", "/////"),
    "chains": ("RF chains", "0.6", ""),
    "amplifiers": ("Amplifiers", "0.25", ""),
}
_LAYERS_A_ROW = 8


def draw_all(out: Path, entries: Sequence[Entry], scenario: Scenario, bound: np.ndarray) -> list[Picture]:
    return [
        _convergence(out / "convergence.png", entries, bound),
        _distribution(out / "distribution.png", entries, bound),
        _power(out / "power.png", entries, scenario),
        _phases(out / "phases.png", entries[0]),
    ]


def _look(entries: Sequence[Entry], entry: Entry) -> dict[str, Any]:
    """A baseline of the run's own method is dashed."""
    twin = entry is not entries[0] and entry.method == entries[0].method
    outage = entry.result.summary()["outage"]
    label = f"{entry.label}, outage {share(outage)}" if outage else entry.label
    return {**method_look(entry.method), "linestyle": "--" if twin else "-", "label": label}


def _convergence(png: Path, entries: Sequence[Entry], bound: np.ndarray) -> Picture:
    with drawing(png, COLUMN_IN, 2.9) as figure:
        axes = figure.subplots()
        draw_rounds(axes, [(entry.result, _look(entries, entry)) for entry in entries])
        axes.axhline(bound.mean() / 1e6, **_BOUND)
        figure.legend(loc="outside upper center", ncols=2)
    caption = "Served EE of the best design so far, with its 95% interval. Rounds differ in cost by method."
    run = entries[0].result
    if run.settings.csi == "statistical":
        caption += " The run's curve is that of its validation set."
    elif run.settings.samples != len(run.ee):
        caption += f" The run's curve is over all its {run.settings.samples} realisations."
    return Picture(png, caption)


def _distribution(png: Path, entries: Sequence[Entry], bound: np.ndarray) -> Picture:
    curves = [(entry.result.ee_served, _look(entries, entry)) for entry in entries] + [(bound, _BOUND)]
    with drawing(png, COLUMN_IN, 2.9) as figure:
        axes, count = figure.subplots(), len(bound)
        marked = 1 + np.unique(np.linspace(0, count - 1, 7).round().astype(int))
        for values, look in curves:
            steps = np.sort(values)[np.r_[0, :count]] / 1e6
            axes.step(steps, np.arange(count + 1) / count, where="post", markevery=marked.tolist(), **look)
        axes.set(xlabel=EE_LABEL, ylabel="Share of realisations at or below")
        figure.legend(loc="outside upper center", ncols=2)
    return Picture(png, "Distribution of served EE. A realisation that misses a SINR floor stands at 0.")


def _power(png: Path, entries: Sequence[Entry], scenario: Scenario) -> Picture:
    parts = [scenario.power.parts(torch.from_numpy(entry.result.precoder)) for entry in entries]
    with drawing(png, COLUMN_IN, 1.2 + 0.28 * len(entries)) as figure:
        axes, left = figure.subplots(), np.zeros(len(entries))
        for key, (label, grey, hatch) in _PARTS.items():
            means = np.array([float(part[key].mean()) for part in parts])
            look: dict[str, Any] = {"color": grey, "hatch": hatch, "edgecolor": "black", "linewidth": 0.5}
            bars = axes.barh([entry.label for entry in entries], means, 0.65, left, label=label, **look)
            left = left + means
        axes.bar_label(bars, [f"{total:.1f}" for total in left], padding=2)
        axes.set(xlabel="Mean consumption (W)", xlim=(0, 1.12 * left.max()))
        axes.invert_yaxis()
        axes.grid(axis="y", visible=False)
        figure.legend(loc="outside upper center", ncols=3, handlelength=1.6)
    return Picture(png, "Where the power goes, over all realisations, served or not.")


def _phases(png: Path, run: Entry) -> Picture:
    settings = run.result.settings
    Nx, Ny, columns = settings.size("Nx"), settings.size("Ny"), min(settings.M, _LAYERS_A_ROW)
    rows, width = -(-settings.M // columns), COLUMN_IN if columns <= 3 else PAGE_IN
    side = min(1.8, (width - 0.6) / columns * max(0.3, min(2, Ny / Nx)))
    extent = settings.pitch_wl / 2 * np.array([-Nx, Nx, -Ny, Ny])
    with drawing(png, width, 0.9 + rows * (side + 0.25)) as figure:
        grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
        for spare in grid.ravel()[settings.M :]:
            spare.remove()
        for m, (axes, layer) in enumerate(zip(grid.ravel(), run.result.phases[0], strict=False)):
            # Not a cyclic map: in grey it would show two phases as one.
            image = axes.imshow(
                layer.reshape(Ny, Nx), "cividis", vmin=0, vmax=TURN, origin="lower", extent=extent
            )
            axes.set(title=f"Layer {m}", xlabel="$x$ (λ)", ylabel="$y$ (λ)")
            axes.label_outer()
            axes.grid(visible=False)
        bar = figure.colorbar(image, ax=figure.axes, location="bottom", label="Phase (rad)", aspect=40)
        bar.set_ticks([0, TURN / 2, TURN], labels=["0", "π", "2π"])
    return Picture(png, "The run's phases for its first realisation. Layer 0 faces the antennas.")
