"""Polyak's step, for a batch of independent sums of squares that can reach 0."""

from collections.abc import Sequence

import torch
from torch import Tensor

from simtorch.optim.batched import as_rows


@torch.no_grad()
def polyak_step(losses: Tensor, parameters: Sequence[Tensor]) -> None:
    """Goes down the gradient to where a quadratic would be 0, and by at most 1.

    If the loss [B] is a constraint's squared excess, that is the shortest way to its bound.
    """
    gradients = torch.autograd.grad(losses, parameters, torch.ones_like(losses), materialize_grads=True)
    norms = torch.linalg.vector_norm(as_rows(gradients, len(losses)), dim=1)
    rates = (2 * losses / norms).clamp(max=1) / norms
    for parameter, gradient in zip(parameters, gradients, strict=True):
        step = gradient * rates.view(-1, *(1,) * (gradient.ndim - 1))
        parameter.sub_(step.where(step.isfinite(), 0))
