"""Imperfect channel knowledge."""

import numpy as np

from simtorch.settings.seeds import Stream, complex_normal, generator


def estimate(channels: np.ndarray, error_db: float, seed: int, array: int = 0) -> np.ndarray:
    """ĥ = h + e, with e white and E‖e_k‖² = 10^(error_db / 10) ‖h_k‖² for each user and sub-band.

    Args:
        channels: [S, ..., N], as the estimates are.
        array: Which of a problem's arrays of channels it is. Each has errors of its own.
    """
    estimates = channels.copy()
    for i, channel in enumerate(estimates):
        spread = np.sqrt(10 ** (error_db / 10) * np.mean(abs(channel) ** 2, axis=-1, keepdims=True))
        position = (i, array) if array else (i,)
        channel += spread * complex_normal(generator(seed, Stream.ESTIMATE, *position), *channel.shape)
    return estimates
