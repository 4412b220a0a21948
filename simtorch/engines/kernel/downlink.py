"""The objective as a function of the effective channel and the precoder itself."""

import numpy as np

from simtorch.engines.goal import Goal
from simtorch.engines.kernel.compiled import compiled
from simtorch.engines.kernel.layout import Candidate, Model, Workspace
from simtorch.engines.kernel.penalties import SINR, WORTH, cost, limit_cost

_NOISE = 2  # a row of `Workspace.users`: interference plus noise


@compiled
def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@compiled
def value(model: Model, work: Workspace, goal: Goal, item: Candidate, gradient: np.ndarray) -> float:
    """The value at `work.effective`. Unless `gradient` is empty, sets the precoder's, and the sensitivity."""
    K, L, start = model.K, model.L, work.atoms.shape[1]
    precoder, gains, users, shrink = work.precoder, work.square[0], work.users, 1 / model.stretch
    chains, power, total = 0, 0.0, 0.0
    for a in range(L):
        row = 0.0
        for k in range(K):
            at = start + 2 * (a * K + k)
            free = item.active[a] and (k == chains or not model.diagonal)
            precoder[a, k] = complex(item.x[at] * shrink, item.x[at + 1] * shrink) if free else 0j
            row += square(precoder[a, k])
        chains, power = chains + item.active[a], power + row
        work.rows[a] = 0.0
        if goal.limits:
            more, work.rows[a] = limit_cost(work, item, K + a, row, model.antenna_limit)
            total += more
    for k in range(K):
        noise = 1.0
        for j in range(K):
            gain = 0j
            for a in range(L):
                gain += work.effective[k, a] * precoder[a, j]
            gains[k, j] = gain
            noise += square(gain) if j != k else 0.0
        users[SINR, k], users[_NOISE, k] = square(gains[k, k]) / noise, noise
    more, price = cost(model, work, goal, item, power, chains)
    if len(gradient):
        _differentiate(model, work, item, price, gradient)
    return total + more


@compiled
def _differentiate(
    model: Model, work: Workspace, item: Candidate, price: float, gradient: np.ndarray
) -> None:
    K, start, shrink = model.K, work.atoms.shape[1], 1 / model.stretch
    precoder, gains, users = work.precoder, work.square[0], work.users
    for k in range(K):
        own = 2 * users[WORTH, k] / users[_NOISE, k]
        for j in range(K):
            factor = own if j == k else -own * users[SINR, k]
            gains[k, j] = complex(factor * gains[k, j].real, -factor * gains[k, j].imag)
    chains = 0
    for a in range(model.L):
        pull = 2 * (price + work.rows[a])
        for k in range(K):
            of_channel, of_precoder = 0j, 0j
            for j in range(K):
                of_channel += gains[k, j] * precoder[a, j]
                of_precoder += gains[j, k] * work.effective[j, a]
            work.sensitivity[k, a] = of_channel
            at = start + 2 * (a * K + k)
            free = shrink if item.active[a] and (k == chains or not model.diagonal) else 0.0
            gradient[at] = free * (pull * precoder[a, k].real + of_precoder.real)
            gradient[at + 1] = free * (pull * precoder[a, k].imag - of_precoder.imag)
        chains += item.active[a]
