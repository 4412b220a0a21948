"""Uplink-downlink duality, which leaves K powers of a precoder. The noise is 1.

Uplink powers q with MMSE receivers reach the same SINRs as the best precoder of the same total power:
with B = diag(√q) H and E = (I + B B^H)⁻¹, SINR_k = 1 / E_kk − 1. Interference is then cancelled whatever
the phases are, which removes the narrow valleys of a strong link. Only the antennas' own limits are lost.
"""

from typing import Any

import torch
from torch import Tensor

TINY = 1e-30


def uplink_sinr(scaled: Tensor) -> Tensor:
    """[..., K], of B [..., K, L]."""
    return _UplinkSinr.apply(scaled)


def sinr_of_gram(gram: Tensor) -> tuple[Tensor, Tensor]:
    """The SINRs [..., K] and E, of B B^H."""
    errors = _errors(gram)
    # 1 − E_kk would lose its digits on a weak link, and the equal (E B B^H)_kk on a strong one.
    own = errors.diagonal(dim1=-2, dim2=-1).real
    kept = 1 - own
    if not gram.is_meta and kept.min() < 1e-6:
        kept = torch.where(kept < 1e-6, (errors * gram.mT).real.sum(-1).clamp(min=0), kept)
    return kept / own, errors


def downlink(effective: Tensor, scaled: Tensor, sinr: Tensor) -> Tensor:
    """The precoder [..., L, K] that reaches the uplink's SINRs on effective channels [..., K, L]."""
    beams = scaled.mH @ _errors(scaled @ scaled.mH)
    beams = beams / (_square(beams).sum(-2, keepdim=True) + TINY**2).sqrt()
    received, own = (
        _square(effective @ beams),
        torch.eye(sinr.shape[-1], dtype=torch.bool, device=sinr.device),
    )
    coupling = torch.where(own, received + TINY, -received * sinr.unsqueeze(-1))
    powers = torch.linalg.solve_ex(coupling, sinr.unsqueeze(-1)).result.nan_to_num(0, 0, 0)
    return beams * powers.clamp(min=TINY**2).sqrt().mT


class _UplinkSinr(torch.autograd.Function):
    """dSINR_k = 2 Re (E dB B^H E)_kk / E_kk², in a third of the products that autograd would take."""

    @staticmethod
    def forward(ctx: Any, scaled: Tensor) -> Tensor:
        sinr, errors = sinr_of_gram(scaled @ scaled.mH)
        ctx.save_for_backward(scaled, errors, sinr)
        return sinr

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, slope: Tensor) -> Tensor:
        scaled, errors, sinr = ctx.saved_tensors
        return errors @ ((2 * slope * (1 + sinr).square()).unsqueeze(-1) * (errors @ scaled))


def _errors(gram: Tensor) -> Tensor:
    return torch.linalg.inv_ex(gram + torch.eye(gram.shape[-1], dtype=gram.dtype, device=gram.device)).inverse


def _square(values: Tensor) -> Tensor:
    return values.real.square() + values.imag.square()
