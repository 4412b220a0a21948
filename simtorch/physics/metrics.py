"""The users' SINRs and rates."""

import math

import torch
from torch import Tensor


def squared(amplitudes: Tensor) -> Tensor:
    """|a|², without the root that `abs` takes."""
    return (amplitudes * amplitudes.conj()).real


def signal_and_interference(gains: Tensor, stray_w: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """|g_kk|² and Σ_{j≠k} |g_kj|², each [..., K], of gains [..., K, streams]."""
    received = squared(gains)
    received = received if stray_w is None else received + stray_w
    own = torch.eye(*gains.shape[-2:], dtype=torch.bool, device=gains.device)
    # Masked, not subtracted: on a strong link the interference is below the rounding of the signal.
    return received.diagonal(dim1=-2, dim2=-1), received.masked_fill(own, 0).sum(-1)


def sinr(gains: Tensor, noise_w: float, stray_w: Tensor | None = None) -> Tensor:
    """Each user's signal-to-interference-plus-noise ratio, |g_kk|² / (Σ_{j≠k} |g_kj|² + σ²).

    Args:
        gains: [..., K, K] in √W, effective channel times precoder: entry k, j is stream j at user k.
        stray_w: [..., K, K], the variance of gains that are estimates, which adds to each |g_kj|².

    Returns:
        [..., K], linear.
    """
    signal, interference = signal_and_interference(gains, stray_w)
    return signal / (interference + noise_w)


def rates_of(sinr: Tensor, wideband: bool = False, pilot_share: float = 0.0) -> Tensor:
    """[..., K] in bit/s/Hz: (1 − τ) log2(1 + SINR), or its mean over the sub-bands."""
    rates = torch.log1p(sinr) * ((1 - pilot_share) / math.log(2))
    return rates.mean(-2) if wideband else rates


def equivalent_sinr(sinr: Tensor, wideband: bool) -> Tensor:
    """[..., K]: what the QoS constraints bound. With sub-bands, the SINR that would give the mean rate."""
    return torch.log1p(sinr).mean(-2).expm1() if wideband else sinr
