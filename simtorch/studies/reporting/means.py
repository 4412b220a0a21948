"""Drawing a curve of mean objectives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from simtorch.runs.result import Result
from simtorch.studies.reporting.measure import Measure


def draw_means(axes: Axes, x: Sequence[float], results: Sequence[Result], look: dict[str, Any]) -> None:
    """Of one objective, with 95% intervals."""
    measure = Measure.of(results[0])
    mean, half = np.array([measure.mean(result) for result in results]).T * measure.scale
    axes.errorbar(x, mean, abs(half), capsize=1.5, elinewidth=0.6, **look)
