"""The figures of a comparison."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.physics.atoms import TURN
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures.choosing import draw_problem
from simtorch.studies.reporting.budget import draw_consumption, has_parts
from simtorch.studies.reporting.measure import EE, Measure
from simtorch.studies.reporting.rounds import draw_rounds
from simtorch.studies.reporting.style import COLUMN_IN, PAGE_IN, Picture, drawing

_LAYERS_A_ROW = 8


def draw_all(out: Path, entries: Sequence[Entry], bound: np.ndarray | None) -> list[Picture]:
    run = entries[0].result
    measure = Measure.of(run)
    bound = bound if measure == EE else None
    pictures = draw_problem(out, entries)
    if not run.settings.general or any(len(entry.result.history["outage"]) > 1 for entry in entries):
        pictures.append(_convergence(out / "convergence.png", entries, measure, bound))
    pictures.append(_distribution(out / "distribution.png", entries, measure, bound))
    if all(has_parts(entry.result) for entry in entries):
        pictures.append(draw_consumption(out / "power.png", {entry.title: entry.result for entry in entries}))
    if run.phases.size:
        pictures.append(_phases(out / "phases.png", entries[0]))
    return pictures


def _look(entries: Sequence[Entry], entry: Entry) -> dict[str, Any]:
    """A baseline of the run's own method is dashed."""
    twin = not entry.is_run and entry.name == entries[0].name
    return entry.look | {"linestyle": "--" if twin else "-"}


def _bound_look(entries: Sequence[Entry]) -> dict[str, Any]:
    beside = any(entry.name != entry.result.settings.method for entry in entries)
    return {"color": "0.45", "linestyle": ":", "label": "the run's upper bound" if beside else "upper bound"}


def _convergence(png: Path, entries: Sequence[Entry], measure: Measure, bound: np.ndarray | None) -> Picture:
    with drawing(png, COLUMN_IN, 2.9) as figure:
        axes = figure.subplots()
        draw_rounds(axes, [(entry.result, _look(entries, entry)) for entry in entries], measure)
        if bound is not None:
            axes.axhline(bound.mean() / 1e6, **_bound_look(entries))
        figure.legend(loc="outside upper center", ncols=2)
    caption = "The best design so far" + ", with its 95% interval" * (measure == EE)
    caption += ". Rounds differ in cost by method."
    run = entries[0].result
    if run.settings.csi == "statistical":
        caption += " The run's curve is that of its validation set."
    elif run.settings.samples != len(run.ee):
        caption += f" The run's curve is over all its {run.settings.samples} realisations."
    return Picture(png, caption)


def _distribution(png: Path, entries: Sequence[Entry], measure: Measure, bound: np.ndarray | None) -> Picture:
    curves = [(measure.values(entry.result), _look(entries, entry)) for entry in entries]
    curves += [] if bound is None else [(bound, _bound_look(entries))]
    with drawing(png, COLUMN_IN, 2.9) as figure:
        axes, count = figure.subplots(), len(entries[0].result.ee)
        for values, look in curves:
            # Those that are not served lie beyond the worse end of the axis.
            below = count - len(values) if measure.scale > 0 else 0
            steps = np.sort(values * measure.scale)
            steps = np.r_[steps[:1], steps]
            marked = 1 + np.unique(np.linspace(0, len(values) - 1, min(7, len(values))).round().astype(int))
            shares = (below + np.arange(len(steps))) / count
            axes.step(steps, shares, where="post", markevery=marked.tolist() or None, **look)
        axes.set(xlabel=measure.label, ylabel="Share of realisations at or below", ylim=(-0.05, 1.05))
        figure.legend(loc="outside upper center", ncols=2)
    missed = "counts as worse than any other" if measure.signed else "stands at 0"
    return Picture(
        png, f"Distribution of {measure.phrase}. A realisation that misses {measure.limit} {missed}."
    )


def _phases(png: Path, run: Entry) -> Picture:
    settings, (M, N) = run.result.settings, run.result.phases.shape[-2:]
    first, *other_stacks = run.result.phases[0].reshape(-1, M, N)
    Nx, Ny, columns = settings.size("Nx"), settings.size("Ny"), min(M, _LAYERS_A_ROW)
    rows, width = -(-M // columns), COLUMN_IN if columns <= 3 else PAGE_IN
    side = min(1.8, (width - 0.6) / columns * max(0.3, min(2, Ny / Nx)))
    extent = settings.pitch_wl / 2 * np.array([-Nx, Nx, -Ny, Ny])
    with drawing(png, width, 0.9 + rows * (side + 0.25)) as figure:
        grid = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True)
        for spare in grid.ravel()[M:]:
            spare.remove()
        for m, (axes, layer) in enumerate(zip(grid.ravel(), first, strict=False)):
            image = axes.imshow(
                layer.reshape(Ny, Nx), "twilight", vmin=0, vmax=TURN, origin="lower", extent=extent
            )
            axes.set(title=f"Layer {m}", xlabel="$x$ (λ)", ylabel="$y$ (λ)")
            axes.label_outer()
            axes.grid(visible=False)
        bar = figure.colorbar(image, ax=figure.axes, location="bottom", label="Phase (rad)", aspect=40)
        bar.set_ticks([0, TURN / 2, TURN], labels=["0", "π", "2π"])
    which = "first realisation and its first front end" if other_stacks else "first realisation"
    return Picture(png, f"The run's phases for its {which}. Layer 0 faces the antennas.")
