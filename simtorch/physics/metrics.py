"""The users' SINRs."""

import torch
from torch import Tensor


def signal_and_interference(gains: Tensor) -> tuple[Tensor, Tensor]:
    """|g_kk|² and Σ_{j≠k} |g_kj|², each [..., K], of gains [..., K, K]."""
    received = gains.real.square() + gains.imag.square()
    own = torch.eye(gains.shape[-1], dtype=torch.bool, device=gains.device)
    # Masked, not subtracted: on a strong link the interference is below the rounding of the signal.
    return received.diagonal(dim1=-2, dim2=-1), received.masked_fill(own, 0).sum(-1)


def sinr(gains: Tensor, noise_w: float) -> Tensor:
    """The signal-to-interference-plus-noise ratios.

    Args:
        gains: [..., K, K] in √W, effective channel times precoder: entry k, j is stream j at user k.

    Returns:
        [..., K], linear.
    """
    signal, interference = signal_and_interference(gains)
    return signal / (interference + noise_w)
