"""Users with several antennas: how well the streams are kept apart."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures.parts import decibels, first_design, panels, panels_size, whole_numbers
from simtorch.studies.reporting.style import Picture, drawing

_LEAST_DB = -10.0  # over the noise; what is weaker hardly matters


def draw(png: Path, entries: Sequence[Entry]) -> Picture:
    combined = [combined_db(entry) for entry in entries]
    limits = (_LEAST_DB, max(0.0, *(each.max() for each in combined)))
    with drawing(png, *panels_size(entries)) as figure:
        grid = panels(figure, entries, "Stream sent", "Stream decoded")
        for axes, each in zip(grid, combined, strict=True):
            extent = (0.5, each.shape[1] + 0.5, len(each) + 0.5, 0.5)
            image = axes.imshow(each, "viridis", clim=limits, extent=extent, aspect="auto")
            axes.yaxis.set_major_locator(whole_numbers())
            axes.grid(visible=False)
        figure.colorbar(image, ax=grid, label="Over the noise (dB)", extend="min")
    return Picture(
        png,
        "The power of each stream behind each user's linear MMSE combiners, in the first realisation. The "
        "streams run user by user. Those of other users are interference; a user decodes its own together.",
    )


@torch.no_grad()
def combined_db(entry: Entry) -> np.ndarray:
    """[K · D, streams], over the noise."""
    problem = first_design(entry)
    effective = problem.stack(torch.from_numpy(entry.job.channels[:1]))[0].numpy()
    gains = effective @ entry.result.precoder[0] / math.sqrt(problem.scenario.noise_w)  # [K, R, streams]
    rows, D = [], problem.user_streams
    for k, heard in enumerate(gains):
        covariance = np.eye(len(heard)) + heard @ heard.conj().T
        combiners = np.linalg.solve(covariance, heard[:, k * D : (k + 1) * D])
        combiners /= np.linalg.norm(combiners, axis=0).clip(min=np.finfo(float).tiny)
        rows.append(abs(combiners.conj().T @ heard) ** 2)
    return decibels(np.concatenate(rows))
