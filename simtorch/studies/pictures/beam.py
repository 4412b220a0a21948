"""Sensing: the beam pattern, with the targets marked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes

from simtorch.problems import Sensing
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures.parts import dbm, first_design
from simtorch.studies.reporting.style import PAGE_IN, Picture, drawing

_MAP_DEG = np.arange(-88.0, 89.0, 2.0)
_CUT_DEG = np.arange(-89.0, 89.1, 0.5)
_RANGE_DB = 30.0  # shown below the peak
_TARGET: dict[str, Any] = {"marker": "*", "ms": 9, "color": "#D55E00", "mec": "white", "mew": 0.5, "ls": ""}


def draw(png: Path, entries: Sequence[Entry]) -> Picture:
    with drawing(png, PAGE_IN, 2.5) as figure:
        whole, cut = figure.subplots(1, 2, width_ratios=(1, 1.6))
        _draw_map(whole, entries[0])
        _draw_cut(cut, entries)
        figure.legend(loc="outside right center")
    return Picture(
        png,
        "The EIRP of the first realisation's designs: the run's over all directions, and each scheme's at "
        "the first target's elevation. A star marks a target, at the EIRP that it must get.",
    )


@torch.no_grad()
def pattern_dbm(problem: Sensing, azimuths_deg: np.ndarray, elevation_deg: float) -> np.ndarray:
    directions = torch.tensor(np.stack(np.broadcast_arrays(azimuths_deg, elevation_deg), 1))
    return dbm(problem.eirp_w(problem.steering(directions))[0])


def _draw_map(axes: Axes, run: Entry) -> None:
    problem = first_design(run)
    eirp_dbm = np.stack([pattern_dbm(problem, _MAP_DEG, elevation) for elevation in _MAP_DEG])
    image = axes.imshow(
        eirp_dbm, "viridis", vmin=eirp_dbm.max() - _RANGE_DB, origin="lower", extent=(-89, 89, -89, 89)
    )
    axes.plot(*problem.targets_deg.T.numpy(), **_TARGET)
    axes.set(title=run.title, xlabel="Azimuth (°)", ylabel="Elevation (°)")
    axes.set(xticks=(-60, 0, 60), yticks=(-60, 0, 60))
    axes.grid(visible=False)
    axes.figure.colorbar(image, ax=axes, label="EIRP (dBm)", shrink=0.8)


def _draw_cut(axes: Axes, entries: Sequence[Entry]) -> None:
    run = first_design(entries[0])
    azimuths, elevations = run.targets_deg.T.numpy()
    bounds_dbm = np.broadcast_to(dbm(run.least_eirp_w), azimuths.shape)
    peaks = [bounds_dbm.max()]
    for entry in entries:
        eirp_dbm = pattern_dbm(first_design(entry), _CUT_DEG, elevations[0])
        title = entry.title if entry.result.feasible[0] else f"{entry.title},\nin outage"
        look: dict[str, Any] = entry.look | {"label": title}
        axes.plot(_CUT_DEG, eirp_dbm, markevery=40, **look)
        peaks.append(eirp_dbm.max())
    in_cut = elevations == elevations[0]
    axes.plot(azimuths[in_cut], bounds_dbm[in_cut], label="target", **_TARGET)
    axes.set(title=f"At an elevation of {elevations[0]:.3g}°", xlabel="Azimuth (°)", ylabel="EIRP (dBm)")
    axes.set(xlim=(-90, 90), xticks=range(-90, 91, 30), ylim=(min(peaks) - _RANGE_DB + 10, max(peaks) + 2))
