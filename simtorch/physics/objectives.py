"""What a design can be asked to maximise. Each objective is defined here, once."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

_LOG_RANGE = 750.0  # no double has a logarithm beyond ± this


@dataclass(frozen=True, kw_only=True)
class Design:
    """An objective's argument: designs, and what they achieve. With sub-bands, (F) is one more axis.

    Args:
        phases: [..., M, N], in radians.
        precoder: [..., (F), L, K], in √W.
        effective: [..., (F), K, L], the channel from the antennas to the users.
        sinr: [..., (F), K], linear.
        rates: [..., K], bit/s/Hz.
        se: [...], their sum.
        ee: [...], bit/J.
        consumed_w: [...], all that the system consumes.
    """

    phases: Tensor
    precoder: Tensor
    effective: Tensor
    sinr: Tensor
    rates: Tensor
    se: Tensor
    ee: Tensor
    consumed_w: Tensor


def built_in(name: str, rates: Tensor, consumed_w: Tensor, weights: tuple[float, ...] | None) -> Tensor:
    """[...], of rates [..., K]. `ee` is for a band of 1 Hz."""
    if name == "power":
        return -consumed_w
    if name == "min_rate":
        return rates.amin(-1)
    total = (rates if weights is None else rates * rates.new_tensor(weights)).sum(-1)
    return total / consumed_w if name == "ee" else total


def as_positive(values: Tensor) -> Tensor:
    """A rising map of all numbers onto positive ones, whose differences are relative ones of the values."""
    size = (values.double().abs().log() + _LOG_RANGE).clamp(0, 2 * _LOG_RANGE)
    return 3 * _LOG_RANGE + values.sign() * size


def rates_of(sinr: Tensor, wideband: bool) -> Tensor:
    """[..., K] in bit/s/Hz: log2(1 + SINR), or its mean over the sub-bands."""
    rates = torch.log1p(sinr) / math.log(2)
    return rates.mean(-2) if wideband else rates
