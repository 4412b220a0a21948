"""exp(jφ), with a gradient that takes no second sine and cosine."""

from typing import Any

import torch
from torch import Tensor

_FEWEST_PHASES = 8000  # below, a function of our own takes longer to call than it saves


def phasor(phases: Tensor) -> Tensor:
    if phases.requires_grad and phases.numel() >= _FEWEST_PHASES and not torch.compiler.is_compiling():
        return _Phasor.apply(phases)
    return _Phasor.forward(phases)


class _Phasor(torch.autograd.Function):
    """d exp(jφ) = j exp(jφ) dφ."""

    generate_vmap_rule = True

    @staticmethod
    def forward(phases: Tensor) -> Tensor:
        return torch.complex(phases.cos(), phases.sin())

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        ctx.save_for_backward(output)
        ctx.save_for_forward(output)

    @staticmethod
    def backward(ctx: Any, slope: Tensor) -> Tensor:
        return (slope * ctx.saved_tensors[0].conj()).imag

    @staticmethod
    def jvp(ctx: Any, change: Tensor) -> Tensor:
        return 1j * ctx.saved_tensors[0] * change
