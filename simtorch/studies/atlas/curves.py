"""The best sum rate against the received power, for one geometry.

A level is the transmit power in dBm, plus `link_gain_db`, less every loss and the noise figure.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from simtorch.settings.schema import Settings

STEP_DB = 0.25  # of the tables. The EE is flat at its top, so that costs it under 0.02%


@dataclass(frozen=True, eq=False)
class Track:
    """One realisation's curve, from the least level that serves it, or else the least that was solved.

    Args:
        levels: Rising, in dBm.
        sinr_db: The SINR that would give the same sum rate if all users had it. It is nearly straight.
        share_db: The busiest antenna's part of the transmit power.
    """

    levels: np.ndarray
    sinr_db: np.ndarray
    share_db: np.ndarray

    @functools.cached_property
    def spline(self) -> PchipInterpolator:
        return PchipInterpolator(self.levels, self.sinr_db)

    @functools.cached_property
    def slopes(self) -> np.ndarray:
        """Of the spline, at the levels."""
        return self.spline(self.levels, 1)

    @functools.cached_property
    def grid(self) -> np.ndarray:
        """The levels of the tables."""
        count = int(np.ceil((self.levels[-1] - self.levels[0]) / STEP_DB))
        return np.linspace(self.levels[0], self.levels[-1], count + 1)

    @functools.cached_property
    def rates(self) -> np.ndarray:
        """A user's mean rate in bit/s/Hz."""
        return np.log2(1 + 10 ** (self.spline(self.grid) / 10))

    @functools.cached_property
    def thresholds(self) -> np.ndarray:
        """R / (a + p) rises over a step of the table where a exceeds R Δp / ΔR − p, with p and a in mW."""
        power = 10 ** (self.grid / 10)
        gains = np.diff(self.rates).clip(min=1e-12)
        return np.maximum.accumulate(self.rates[:-1] * np.diff(power) / gains - power[:-1])


@dataclass(frozen=True, eq=False)
class Curve:
    """One front end of one size.

    Args:
        settings: Resolved, without the sliders' keys.
        keys: Those of them that a command must give.
        tracks: One a realisation; None if it is not served even at the top.
        top: The highest level that was solved.
    """

    settings: Settings
    keys: dict[str, object]
    tracks: list[Track | None]
    top: float

    @property
    def sides_mm(self) -> tuple[float, float]:
        pitch_mm = 10 * self.settings.pitch_cm
        return self.settings.size("Nx") * pitch_mm, self.settings.size("Ny") * pitch_mm


def even_sinr_db(rate: np.ndarray) -> np.ndarray:
    """The SINR of a rate in bit/s/Hz."""
    return 10 * np.log10(np.expm1(np.log(2) * rate.clip(min=1e-30)))
