"""What the SCA layer calls to solve a batch and to differentiate it.

`interior` solves the items together. `conic` solves any that it leaves, and gives the gradients.
"""

import functools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from cvxpylayers.interfaces.base import SolverInterface
from threadpoolctl import ThreadpoolController
from torch import Tensor

from simtorch.shortcuts.sca.conic import ConeProgram
from simtorch.shortcuts.sca.interior import optimum
from simtorch.shortcuts.sca.terms import Terms

_LEAST_SHARE = 32  # items that repay a thread
_MOST_ENTRIES = 2**18  # in the Jacobians of the items that are solved together; it bounds the memory
_libraries = functools.cache(ThreadpoolController)


class Solver(SolverInterface):
    """It keeps nothing from one call to the next. The layer's `solver_args` are `terms` and `threads`."""

    canon_solver = "CLARABEL"

    def __init__(self, diagonal: bool, form: str) -> None:
        self.diagonal, self.form = diagonal, form

    def setup(self, ctx: Any) -> None:
        self.program = ConeProgram(ctx)
        self.real, self.imag = (variable.primal for variable in ctx.var_recover)

    def solve_torch_batch(
        self, P: None, q: Tensor, A: Tensor, dims: Any, solver_args: dict[str, Any], needs_grad: bool
    ) -> tuple[Tensor, Tensor, Any]:
        terms, threads = solver_args["terms"], solver_args["threads"]
        costs, entries = q.detach().numpy()[:, :-1], A.detach().numpy()
        B, K, L = terms.signal_real.shape
        primal = np.full(costs.shape, np.nan)

        def solve(items: np.ndarray) -> None:
            found = optimum(Terms(*(term[items] for term in terms)), self.diagonal, self.form)
            found = found.diagonal(0, 1, 2) if self.diagonal else found.mT.reshape(len(items), -1)
            primal[items, self.real], primal[items, self.imag] = found.real, found.imag
            for item in items[np.isnan(found).any(1)]:
                primal[item] = self.program.solve(costs[item], entries[item])[0]

        sound = np.flatnonzero(np.isfinite(costs).all(1) & np.isfinite(entries).all(1))
        shares = max(min(threads, B // _LEAST_SHARE), math.ceil(B * K * L * (K + L) / _MOST_ENTRIES))
        _each(solve, [items for items in np.array_split(sound, shares) if len(items)], threads)
        return torch.from_numpy(primal), q.new_zeros(B, 0), (costs, entries, sound, threads)

    def derivative_torch_batch(
        self, dprimal: Tensor, ddual: Tensor, saved_state: Any
    ) -> tuple[None, Tensor, Tensor]:
        """An item that has no finite gradient gets zeros."""
        costs, entries, sound, threads = saved_state
        dcosts, dentries = np.zeros((len(costs), costs.shape[1] + 1)), np.zeros(entries.shape)
        slopes = dprimal.numpy()

        def differentiate(item: int) -> None:
            found = self.program.adjoint(costs[item], entries[item], slopes[item])
            if all(np.isfinite(part).all() for part in found):
                dcosts[item, :-1], dentries[item] = found

        _each(differentiate, [item for item in sound if slopes[item].any()], threads)
        return None, torch.from_numpy(dcosts), torch.from_numpy(dentries)


def _each(work: Callable[[Any], None], tasks: Sequence[Any], threads: int) -> None:
    with _libraries().limit(limits=1, user_api="blas"):  # its own threads would change the rounding
        if min(threads, len(tasks)) > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(work, tasks))
        else:
            for task in tasks:
                work(task)
