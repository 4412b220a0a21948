"""The convex problem as a `CvxpyLayer`, solved by Clarabel."""

import functools
from collections.abc import Callable

import cvxpy as cp
import numpy as np
import torch
from cvxpylayers.torch import CvxpyLayer
from torch import Tensor

from simtorch.settings.errors import InputError
from simtorch.shortcuts.sca.terms import Terms

_FEASIBLE = 1e-4  # the largest violation of a constraint, whose terms are of order 1
# For gradients, which are less exact than the solution that they are taken at.
_TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}


class Layer:
    """It is no submodule of `SCAPrecoder`, whose `deepcopy` and `state_dict` it would break."""

    def __init__(self, problem: cp.Problem) -> None:
        if unknown := problem.param_dict.keys() - set(Terms._fields):
            raise InputError(
                f"The SCA step has no value for the parameter {min(unknown)}. Name it as a field of Terms."
            )
        self.problem = problem
        self.layer = CvxpyLayer(problem, problem.parameters(), problem.variables())

    def __call__(self, terms: Terms, threads: int, check: bool) -> Tensor:
        """The precoders, for finite terms.

        Args:
            check: Return NaN for one that breaks a constraint. Clarabel answers an infeasible problem with
                finite nonsense.
        """
        values = [getattr(terms, each.name()).clone() for each in self.problem.parameters()]
        options = {"solve_method": "Clarabel", "max_threads": 1, "n_jobs_forward": threads}
        differentiated = any(each.requires_grad for each in values)
        if differentiated:
            options |= {"mode": "dense", "n_jobs_backward": threads, **_TIGHT}
        solution = self.layer(*values, solver_args=options)
        named = {each.name(): found for each, found in zip(self.problem.variables(), solution, strict=True)}
        precoder = torch.complex(named["P_real"], named["P_imag"])
        if differentiated:
            _differentiate_at_unit_size(precoder, values)
        if check:
            precoder = precoder.where(_for_each(self._feasible(values, solution), precoder), torch.nan)
        return precoder

    def _feasible(self, values: list[Tensor], solution: tuple[Tensor, ...]) -> Tensor:
        leaves = [*self.problem.parameters(), *self.problem.variables()]
        feasible = []
        for item in zip(*(each.detach().numpy() for each in (*values, *solution)), strict=True):
            for leaf, value in zip(leaves, item, strict=True):
                leaf.project_and_assign(np.nan_to_num(value))
            with np.errstate(all="ignore"):
                feasible.append(
                    all(np.max(each.violation()) <= _FEASIBLE for each in self.problem.constraints)
                )
        return torch.tensor(feasible)


@functools.cache
def layer_of(surrogate: Callable[..., cp.Problem], L: int, K: int, diagonal: bool, form: str) -> Layer:
    return Layer(surrogate(L, K, diagonal, form))


def _differentiate_at_unit_size(result: Tensor, inputs: list[Tensor]) -> None:
    """The layer takes a gradient below 1e-8 for zero, so each item's is scaled on its way through.

    An item that has no finite gradient gets zeros.
    """
    size = torch.ones(len(result), dtype=torch.float64)

    def into(gradient: Tensor) -> Tensor:
        size.copy_(gradient.detach().abs().flatten(1).amax(1).clamp(min=1e-150))
        return gradient / _for_each(size, gradient)

    result.register_hook(into)
    for each in inputs:
        if each.requires_grad:
            each.register_hook(lambda gradient: (gradient * _for_each(size, gradient)).nan_to_num(0, 0, 0))


def _for_each(values: Tensor, like: Tensor) -> Tensor:
    return values.reshape(-1, *[1] * (like.ndim - 1))
