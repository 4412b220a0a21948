"""Users with several antennas: how strongly each stream arrives at each antenna."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures.parts import decibels, first_design, panels, panels_size, whole_numbers
from simtorch.studies.reporting.style import Picture, drawing

_LEAST_DB = -10.0  # over the noise; what is weaker hardly matters


def draw(png: Path, entries: Sequence[Entry]) -> Picture:
    received = [received_db(entry) for entry in entries]
    most_db = max(0.0, *(each.max() for each in received))
    with drawing(png, *panels_size(entries)) as figure:
        grid = panels(figure, entries, "Stream", "User, antenna by antenna")
        for axes, each in zip(grid, received, strict=True):
            K, R, streams = each.shape
            extent = (0.5, streams + 0.5, K + 0.5, 0.5)
            image = axes.imshow(
                each.reshape(K * R, streams),
                "viridis",
                vmin=_LEAST_DB,
                vmax=most_db,
                extent=extent,
                aspect="auto",
            )
            axes.hlines(np.arange(1, K) + 0.5, *extent[:2], colors="white", linewidth=0.8)
            axes.yaxis.set_major_locator(whole_numbers())
            axes.grid(visible=False)
        figure.colorbar(image, ax=grid, label="Over the noise (dB)", extend="min")
    return Picture(
        png,
        "The power of each stream at each user's antennas in the first realisation, before the user combines "
        "them. The streams run user by user, so what lies off the diagonal is interference.",
    )


@torch.no_grad()
def received_db(entry: Entry) -> np.ndarray:
    """[K, R, streams], over the noise."""
    effective = first_design(entry).stack(torch.from_numpy(entry.job.channels[:1]))[0].numpy()
    return decibels(abs(effective @ entry.result.precoder[0]) ** 2 / entry.job.scenario.noise_w)
