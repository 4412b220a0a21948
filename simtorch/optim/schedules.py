"""What changes as a search goes on, by its progress from 0 to 1."""

import math


def cosine_decay(progress: float) -> float:
    """From 1 to 0."""
    return (1 + math.cos(math.pi * progress)) / 2


def geometric(first: float, last: float, progress: float) -> float:
    return first * (last / first) ** min(1.0, max(0.0, progress))


def survivors(starts: int, fewest: int, progress: float) -> int:
    """Successive halving: all the starts for the first quarter, and the fewest from 65% on."""
    return round(geometric(starts, fewest, 2.5 * progress - 0.625))
