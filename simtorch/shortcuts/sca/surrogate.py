"""The SCA step's convex problem as a cvxpylayers layer, built once for each size.

`terms` states the problem, `layer` writes it in CVXPY, and `solver` is what the layer calls.
"""

import functools

import torch
from torch import Tensor, nn

from simtorch.shortcuts.sca.terms import Terms


@functools.cache
def surrogate(L: int, K: int, diagonal: bool, form: str = "sum") -> nn.Module:
    """The layer, for `solve`. CVXPY is slow to import, so that waits for the first one."""
    from simtorch.shortcuts.sca.layer import build

    return build(L, K, diagonal, form)


def solve(layer: nn.Module, terms: Terms, threads: int) -> tuple[Tensor, ...]:
    """The real and imaginary parts of the precoders: [B, L, K] each, or [B, K] if diagonal.

    An item's result depends on its own terms alone, to the last bit. If they are not finite, it is NaN.
    """
    arrays = Terms(*(term.detach().double().contiguous().numpy() for term in terms))
    packed = torch.cat([term.flatten(1) for term in terms], 1)
    return layer(packed, solver_args={"terms": arrays, "threads": threads})
