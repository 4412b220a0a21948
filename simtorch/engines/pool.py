"""Candidate designs in the kernel's layout, several for each realisation."""

from dataclasses import dataclass

import numpy as np

FIRST_WEIGHT = 0.3  # a penalty much stiffer than the objective slows the descent several times over


@dataclass(frozen=True)
class Pool:
    """C candidates on each of B channels. The kernel changes x and the multipliers in place.

    Args:
        channels: [B, 2, padded K, padded N].
        x: [B, C, variables].
        active: [B, C, L].
        multipliers: [B, C, K + L + 2].
    """

    channels: np.ndarray
    x: np.ndarray
    active: np.ndarray
    multipliers: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.x.shape[:2]

    def rows(self, index: np.ndarray) -> "Pool":
        """A copy of some realisations."""
        return Pool(self.channels[index], self.x[index], self.active[index], self.multipliers[index])

    def take(self, columns: np.ndarray) -> "Pool":
        """A copy of the candidates [B, count]."""
        index = np.arange(len(columns))[:, None], columns
        return Pool(self.channels, self.x[index], self.active[index], self.multipliers[index])

    def lowest(self, values: np.ndarray, count: int) -> "Pool":
        return self.take(np.argsort(values, axis=1, kind="stable")[:, :count])

    def reset_multipliers(self, weight: float = FIRST_WEIGHT) -> None:
        self.multipliers[..., :-1], self.multipliers[..., -1] = 0, weight
