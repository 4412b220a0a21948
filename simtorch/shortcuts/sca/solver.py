"""Solving a batch of the SCA step's convex problems, by the fast solver or through the CVXPY layer."""

import functools
import hashlib
import math
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor

from simtorch.shortcuts.sca import interior, surrogate
from simtorch.shortcuts.sca.terms import Terms

# The digest of the surrogate.py that the tests show `interior` to solve. Renew it only together with that.
_FAST_SOLVES = "b2fbdcbc12ebf13c"
_LEAST_SHARE = 32  # items that repay a thread
_MOST_ENTRIES = 2**18  # in the Jacobians of the items that are solved together; it bounds the memory
_libraries = functools.cache(ThreadpoolController)


def solve(terms: Terms, diagonal: bool, form: str, backend: str, threads: int) -> Tensor:
    """The precoders [B, L, K], or [B, K] if diagonal. NaN for an item without a solution.

    An item's result depends on its own terms alone. The layer takes all that the fast solver cannot: an
    edited problem, gradients, and the items on which it does not converge.
    """
    (B, K, L), edited = terms.signal_real.shape, is_edited()
    found = torch.full((B, K) if diagonal else (B, L, K), torch.nan, dtype=torch.complex128)
    left = torch.cat([term.flatten(1) for term in terms], 1).isfinite().all(1).nonzero()[:, 0]
    differentiated = torch.is_grad_enabled() and any(term.requires_grad for term in terms)
    with _libraries().limit(limits=1, user_api="blas"):  # its own threads would change the rounding
        if len(left) and backend == "fast" and not (edited or differentiated):
            found[left] = _fast(terms.pick(left), diagonal, form, threads)
            left = left[found[left].flatten(1).isnan().any(1)]
        if len(left):
            from simtorch.shortcuts.sca.layer import layer_of  # CVXPY is slow to import

            layer = layer_of(surrogate.surrogate, L, K, diagonal, form)
            found[left] = layer(terms.pick(left), threads, check=edited)
    return found


def is_edited() -> bool:
    """Whether the convex problem may be another than the fast solver's.

    Its text decides. Solutions on trial data could not, since a further constraint may be slack on them.
    """
    return _is_edited(surrogate.surrogate)


@functools.cache
def _is_edited(function: Callable) -> bool:
    if digest(function) == _FAST_SOLVES:
        return False
    warnings.warn(
        "The SCA step's convex problem has been edited, so it is solved as with sca_backend=cvxpy. "
        "A constraint added there binds that step alone, and not a search's other steps.",
        stacklevel=1,
    )
    return True


def digest(function: Callable) -> str | None:
    """Of the file that defines it, so a function that is put in its place has another."""
    try:
        text = Path(function.__code__.co_filename).read_text("utf-8")
    except (AttributeError, OSError):
        return None
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _fast(terms: Terms, diagonal: bool, form: str, threads: int) -> Tensor:
    B, K, L = terms.signal_real.shape
    arrays = Terms(*(term.detach().contiguous().numpy() for term in terms))
    count = max(min(threads, B // _LEAST_SHARE), math.ceil(B * K * L * (K + L) / _MOST_ENTRIES))
    shares = [arrays.pick(items) for items in np.array_split(np.arange(B), min(count, B))]
    optimum = functools.partial(interior.optimum, diagonal=diagonal, form=form)
    if min(threads, len(shares)) > 1:
        with ThreadPoolExecutor(threads) as pool:
            parts = list(pool.map(optimum, shares))
    else:
        parts = list(map(optimum, shares))
    found = torch.from_numpy(np.concatenate(parts))
    return found.diagonal(0, 1, 2) if diagonal else found
