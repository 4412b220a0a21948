"""The augmented Lagrangian that both forms of the objective share."""

import math

import numpy as np

from simtorch.engines.goal import Goal
from simtorch.engines.kernel.compiled import compiled
from simtorch.engines.kernel.layout import Candidate, Model, Workspace

_LAST_WEIGHT = 500.0  # a stiffer penalty is past what single precision can minimise
# A floor that would cost more than this, in log objective for each log SINR, is taken to be out of reach.
_DEAREST_FLOOR = 30.0
_SHORTFALL_CORNER = 0.003  # the shortfall's corner is rounded over this much SINR, above the floor
TINY = 1e-30
SINR, WORTH = 0, 1  # rows of `Workspace.users`; WORTH is df / dSINR


@compiled
def penalty(excess: float, multiplier: float, weight: float, dearest: float) -> tuple[float, float]:
    """The cost of `excess` ≤ 0 and its slope, which stays between 0 and `dearest`."""
    slope = min(max(multiplier + weight * excess, 0.0), dearest)
    return slope * excess - (slope - multiplier) ** 2 / (2 * weight), slope


@compiled
def limit_cost(
    work: Workspace, item: Candidate, index: int, power: float, limit: float
) -> tuple[float, float]:
    """The cost of one power limit, and its derivative in the power."""
    multiplier, weight = item.multipliers[index], item.multipliers[-1]
    if multiplier == 0 and power < limit:
        work.excess[index] = -1.0
        return 0.0, 0.0
    work.excess[index] = math.log(power / limit + TINY)
    cost, slope = penalty(work.excess[index], multiplier, weight, np.inf)
    return cost, slope / (power + TINY)


@compiled
def cost(
    model: Model, work: Workspace, goal: Goal, item: Candidate, power: float, chains: int
) -> tuple[float, float]:
    """The value for the SINRs in `work.users`, and its derivative in the total power. Sets their WORTH."""
    users, rate, product = work.users, 0.0, 0.0
    for k in range(model.K):
        product += users[SINR, k] * (1 + product)  # Π(1 + SINR) − 1, for one logarithm in place of K
        if product > 1e100:
            rate, product = rate + math.log1p(product), 0.0
    rate += math.log1p(product) + TINY
    consumed = model.static + model.chain * chains + model.amplifier * power
    value, price = goal.weight * math.log(consumed / rate), goal.weight * model.amplifier / consumed
    for k in range(model.K):
        sinr = users[SINR, k] + TINY
        users[WORTH, k] = -goal.weight / (rate * (1 + sinr))
        work.excess[k] = -1.0
        if not (goal.floors and model.floor > 0):
            continue
        if goal.shortfall:
            more, slope = penalty(1 + _SHORTFALL_CORNER - sinr / model.floor, 0.0, 1 / _SHORTFALL_CORNER, 1.0)
            value += more
            users[WORTH, k] -= slope / model.floor
        elif item.multipliers[k] > 0 or sinr < model.floor:
            work.excess[k] = math.log(model.floor / sinr)
            more, slope = penalty(work.excess[k], item.multipliers[k], item.multipliers[-1], _DEAREST_FLOOR)
            value += more
            users[WORTH, k] -= slope / sinr
    if goal.limits:
        limit = min(model.total_limit, chains * model.antenna_limit) if goal.uplink else model.total_limit
        more, slope = limit_cost(work, item, model.K + model.L, power, limit)
        value, price = value + more, price + slope
    return value, price


@compiled
def update_multipliers(model: Model, excess: np.ndarray, multipliers: np.ndarray, before: float) -> float:
    """One step of the method of multipliers. Returns how far the constraints were from settled."""
    weight, error = multipliers[-1], 0.0
    for i in range(len(excess)):
        moved = penalty(excess[i], multipliers[i], weight, _DEAREST_FLOOR if i < model.K else np.inf)[1]
        error = max(error, abs(moved - multipliers[i]) / weight)
        multipliers[i] = moved
    if error > 0.5 * before:
        multipliers[-1] = min(2 * weight, _LAST_WEIGHT)
    return error
