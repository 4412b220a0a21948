"""Confidence intervals over realisations."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Interval(NamedTuple):
    """A mean, and half the width of its 95% interval: NaN for a single realisation."""

    mean: float
    half: float

    @property
    def low(self) -> float:
        return self.mean - self.half

    @property
    def high(self) -> float:
        return self.mean + self.half


def interval(values: np.ndarray) -> Interval:
    """Student's t. For a paired interval, pass the differences on the same realisations."""
    values = np.asarray(values, float)
    if not len(values):
        return Interval(math.nan, math.nan)
    return Interval(float(values.mean()), float(half_width(values.std(), len(values))))


def half_width(spread: np.ndarray, count: int) -> np.ndarray:
    """From the standard deviation of `count` values, taken with the divisor `count`."""
    return spread * (stdtrit(count - 1, 0.975) / math.sqrt(count - 1) if count > 1 else math.nan)


def gain(values: np.ndarray, base: np.ndarray) -> Interval:
    """mean(values) / mean(base) − 1 on the same realisations, with its interval by the delta method."""
    if not base.any():
        return Interval(math.nan, math.nan)
    ratio = values.mean() / base.mean()
    return Interval(float(ratio - 1), interval((values - ratio * base) / base.mean()).half)
