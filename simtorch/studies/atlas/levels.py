"""At which levels a curve is solved. These are SNRs in dB, that a user would have alone under an ideal beam,
with its share of the power."""

import math
from collections.abc import Mapping

import numpy as np

TOP_DB = 64
WITHOUT_QOS_DB = (-25, -15, -7, 0, 7, 15, 27, 43, TOP_DB)
FIRST_LOSS_DB = 7  # how far front ends tend to lie below the ideal beam; it only says where a search starts
_NEAR_DB = 4  # so far from a solve, the least SINR still follows the power to about 0.2 dB


def lower_ends(least_sinr_db: Mapping[int, np.ndarray], sinr_min_db: float) -> np.ndarray:
    """[S]: where each realisation's least SINR reaches the minimum, from `objective=min_rate` at some levels.

    Beyond those levels the SINR is taken to follow the power.
    """
    levels = np.array(sorted(least_sinr_db))
    ends = []
    for sinr_db in np.maximum.accumulate([least_sinr_db[level] for level in levels]).T:
        beyond = sinr_min_db - np.clip(sinr_min_db, sinr_db[0], sinr_db[-1])
        ends.append(np.interp(sinr_min_db, sinr_db, levels) + beyond)
    return np.array(ends)


def unsure_levels(ends: np.ndarray, solved: list[int]) -> list[int]:
    """Further levels, so that every lower end has one near it."""
    added: list[int] = []
    for end in np.sort(ends.clip(max=TOP_DB)):
        if min(abs(end - level) for level in solved + added) > _NEAR_DB:
            added.append(min(TOP_DB, round(end) + 1))
    return added


def above(ends: np.ndarray) -> list[int]:
    """Close together just above each lower end, where a curve bends, and ever further apart from there."""
    levels, level = [], math.ceil(min(ends.min(), TOP_DB) + 2)
    while level < TOP_DB:
        levels.append(level)
        step = 3 + 0.8 * (level - ends[ends < level].max())
        waiting = ends[ends >= level]
        if len(waiting):
            step = min(step, max(4, waiting.min() + 3 - level))
        level += round(step)
        if level > TOP_DB - step / 2:
            break
    return [*levels, TOP_DB]
