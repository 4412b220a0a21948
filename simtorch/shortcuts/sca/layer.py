"""The problem that `terms` states, written in CVXPY and made a cvxpylayers layer."""

import itertools
import math
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpylayers.torch import CvxpyLayer

from simtorch.shortcuts.sca.solver import Solver
from simtorch.shortcuts.sca.terms import Terms


def build(L: int, K: int, diagonal: bool, form: str) -> CvxpyLayer:
    """Takes the `Terms` flattened into one vector, because the layer spends time on each parameter.

    The cones are written out: for `sum_squares` and `log` CVXPY would add a variable and a row each.
    """
    shapes = [(K, L)] * 4 + [(size,) for size in (K, K, K, 1, K, K, L, 2)]
    ends = [0, *itertools.accumulate(map(math.prod, shapes))]
    packed = cp.Parameter(ends[-1])
    pieces = (packed[start:end] for start, end in itertools.pairwise(ends))
    terms = Terms(*(piece.reshape(shape, order="C") for piece, shape in zip(pieces, shapes, strict=True)))

    parts = [cp.Variable(K if diagonal else (L, K)) for _ in range(2)]
    real, imag = (cp.multiply(np.eye(K), part[None, :]) if diagonal else part for part in parts)
    gain, slack, nats, root, power = (cp.Variable(size) for size in (K, K, K, 1, L))
    signal = cp.sum(cp.multiply(terms.signal_real, real.T) - cp.multiply(terms.signal_imag, imag.T), axis=1)
    leaks = terms.leak_real @ real - terms.leak_imag @ imag, terms.leak_real @ imag + terms.leak_imag @ real
    users, others = (index.reshape(K, K - 1) for index in np.nonzero(1 - np.eye(K)))
    leaked = [leak[users, others].T for leak in leaks] if K > 1 else []
    rate = terms.rate[0]
    bounds = {
        "sum": _squares_below([rate * root[None, :]], terms.weight @ nats + terms.rate, rate),
        "least": 2 * rate * root <= terms.weight + nats,
        "linear": 2 * rate * root <= terms.weight @ nats,
    }
    constraints = [
        bounds[form],
        cp.ExpCone(nats, np.ones(K), 1 + cp.multiply(terms.share, gain - 1)),
        gain + slack >= terms.minimum,
        slack >= 0,
        power <= terms.reach[0],
        cp.sum(power) <= terms.reach[1],
        _squares_below([part[None, :] if diagonal else part.T for part in parts], power),
        _squares_below(leaked, 2 * signal - gain - terms.noise),
    ]
    problem = cp.Problem(cp.Maximize(2 * root[0] - terms.price @ power - terms.fine @ slack), constraints)
    return CvxpyLayer(problem, parameters=[packed], variables=parts, solver=Solver(diagonal, form))


def _squares_below(rows: list[cp.Expression], bound: cp.Expression, factor: Any = 1) -> cp.Constraint:
    """The squares in each column of the stacked `rows` sum to at most `factor` times its `bound`."""
    return cp.SOC((bound + factor) / 2, cp.vstack([(bound[None, :] - factor) / 2, *rows]))
