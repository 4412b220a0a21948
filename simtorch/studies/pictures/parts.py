"""What the problems' pictures share."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simtorch.runs.problem_scores import built
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.reporting.style import COLUMN_IN, PAGE_IN

_PANELS_A_ROW = 5
_TITLE_LETTERS = 18  # that fit above a panel
_TINY = 1e-30


def first_design(entry: Entry) -> Any:
    """Its problem, holding the design of the first realisation as that is built."""
    return built(entry.job.builder, entry.result.first(1).parameters)


def decibels(ratio: Any) -> np.ndarray:
    return 10 * np.log10(np.asarray(ratio) + _TINY)


def dbm(power_w: Any) -> np.ndarray:
    return decibels(power_w) + 30


def panels_size(entries: Sequence[Entry]) -> tuple[float, float]:
    """In inches, for `panels`."""
    return COLUMN_IN if len(entries) < 3 else PAGE_IN, 0.5 + 1.5 * math.ceil(len(entries) / _PANELS_A_ROW)


def panels(figure: Figure, entries: Sequence[Entry], xlabel: str, ylabel: str) -> list[Axes]:
    """One for each entry, under its title."""
    columns = min(len(entries), _PANELS_A_ROW)
    grid = figure.subplots(math.ceil(len(entries) / columns), columns, squeeze=False, sharey=True)
    for axes in grid[:, 0]:
        axes.set_ylabel(ylabel)
    for spare in grid.ravel()[len(entries) :]:
        spare.remove()
    for axes, entry in zip(grid.ravel(), entries, strict=False):
        axes.set(title=textwrap.fill(entry.look["label"], _TITLE_LETTERS), xlabel=xlabel)
        axes.xaxis.set_major_locator(whole_numbers())
        axes.grid(axis="x", visible=False)
    return list(grid.ravel()[: len(entries)])


def whole_numbers() -> MaxNLocator:
    return MaxNLocator(6, integer=True, min_n_ticks=1)
