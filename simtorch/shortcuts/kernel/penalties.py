"""From the SINRs and the powers to the value: the objective's, plus an augmented Lagrangian."""

import math

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.optim.tuning import LARGEST_MULTIPLIER, LAST_WEIGHT, SHORTFALL_CORNER
from simtorch.shortcuts.kernel.layout import Goal, Item, Link, Model

TINY = 1e-30
_SLACK = -1e3  # the excess of a constraint that does not count
_SHARPNESS = 200.0, 40.0  # of the smooth minimum of log rates, in the downlink and the uplink form


@compiled
def _penalty(excess: float, multiplier: float, weight: float, dearest: float) -> tuple[float, float]:
    """The cost of `excess` ≤ 0 and its slope, which stays between 0 and `dearest`."""
    slope = min(max(multiplier + weight * excess, 0.0), dearest)
    return slope * excess - (slope - multiplier) ** 2 / (2 * weight), slope


@compiled
def _limit(link: Link, item: Item, index: int, power: float, limit: float) -> tuple[float, float]:
    """The cost of one power limit, and its derivative in the power."""
    multiplier, weight = item.multipliers[index], item.multipliers[-1]
    if multiplier == 0 and power < limit:
        return 0.0, 0.0
    link.excess[index] = math.log(power / limit + TINY)
    cost, slope = _penalty(link.excess[index], multiplier, weight, np.inf)
    return cost, slope / (power + TINY)


@compiled
def _rates(model: Model, link: Link) -> None:
    for k in range(model.K):
        total, grown = 0.0, 0.0
        for band in range(model.F):
            grown += link.sinr[band, k] * (1 + grown)  # Π(1 + SINR) − 1, for one logarithm in place of F
            if grown > 1e100 or band == model.F - 1:
                total += math.log(1 + grown) if grown > 1e-4 else math.log1p(grown)  # log is the faster
                grown = 0.0
        link.nats[k] = total / model.F


@compiled
def _of_rates(model: Model, link: Link, goal: Goal) -> float:
    """Minus the logarithm of the summed or the least rate. Sets `of_rate` to its derivatives."""
    total, nats, of_rate = TINY, link.nats, link.of_rate
    if not model.fair:
        for k in range(model.K):
            total += model.weights[k] * nats[k]
        for k in range(model.K):
            of_rate[k] = -goal.weight * model.weights[k] / total
        return -goal.weight * math.log(total)
    least, sharpness = np.inf, _SHARPNESS[int(goal.uplink)]
    for k in range(model.K):
        least = min(least, nats[k] + TINY)
    for k in range(model.K):
        of_rate[k] = (least / (nats[k] + TINY)) ** sharpness
        total += of_rate[k]
    for k in range(model.K):
        of_rate[k] *= -goal.weight / (total * (nats[k] + TINY))
    return goal.weight * (math.log(total) / sharpness - math.log(least))


@compiled
def _of_qos(model: Model, link: Link, goal: Goal, item: Item) -> float:
    """With sub-bands, the QoS bounds the SINR that would give the mean rate."""
    value, highest = 0.0, 0.0
    for least in model.sinr_min:
        highest = max(highest, least)
    for k in range(model.K if highest else 0):
        least, reached = (
            model.sinr_min[k],
            TINY + (math.expm1(link.nats[k]) if model.F > 1 else link.sinr[0, k]),
        )
        if goal.shortfall:
            lacking = ((1 + SHORTFALL_CORNER) * least - reached) / highest
            more, slope = _penalty(lacking, 0.0, 1 / SHORTFALL_CORNER, 1.0)
            value += more
            link.of_rate[k] -= slope * (1 + reached) / highest
        elif item.multipliers[k] > 0 or reached < least:
            link.excess[k] = math.log(least / reached)
            more, slope = _penalty(
                link.excess[k], item.multipliers[k], item.multipliers[-1], LARGEST_MULTIPLIER
            )
            value += more
            link.of_rate[k] -= slope * (1 + reached) / reached
    return value


@compiled
def cost(model: Model, link: Link, goal: Goal, item: Item, power: float) -> tuple[float, float]:
    """The value at `link.sinr`, and its slope in the total power. Sets `of_rate`, `rows` and `excess`."""
    chains = 0
    for on in item.active:
        chains += on
    for i in range(len(link.excess)):
        link.excess[i] = _SLACK
    _rates(model, link)
    link.watts[1] = consumed = model.static + link.watts[0] + model.chain * chains + model.amplifier * power
    value = _of_rates(model, link, goal) + goal.weight * math.log(consumed)
    price = goal.weight * model.amplifier / consumed
    if goal.qos:
        value += _of_qos(model, link, goal, item)
    for k in range(model.K):
        link.of_rate[k] /= model.F
    for a in range(0 if goal.uplink else model.L):
        more, link.rows[a] = (
            _limit(link, item, model.K + a, link.rows[a], model.antenna_limit) if goal.limits else (0.0, 0.0)
        )
        value += more
    if goal.limits:
        limit = min(model.total_limit, chains * model.antenna_limit) if goal.uplink else model.total_limit
        more, slope = _limit(link, item, model.K + model.L, power, limit)
        value, price = value + more, price + slope
    return value, price


@compiled
def update_multipliers(model: Model, excess: np.ndarray, multipliers: np.ndarray, before: float) -> float:
    """One step of the method of multipliers. Returns how far the constraints were from settled."""
    weight, error = multipliers[-1], 0.0
    for i in range(len(excess)):
        moved = _penalty(excess[i], multipliers[i], weight, LARGEST_MULTIPLIER if i < model.K else np.inf)[1]
        error = max(error, abs(moved - multipliers[i]) / weight)
        multipliers[i] = moved
    if error > 0.5 * before:
        multipliers[-1] = min(2 * weight, LAST_WEIGHT)
    return error
