"""Simulated annealing on the phase grid. Changing one atom is a rank-one update of the effective channel."""

import math

import numpy as np

from simtorch.engines.goal import Goal
from simtorch.engines.kernel import waves
from simtorch.engines.kernel.compiled import compiled
from simtorch.engines.kernel.descent import head, pick
from simtorch.engines.kernel.layout import Candidate, Candidates, Model, Workspace


@compiled
def _uniform(state: np.ndarray) -> float:
    """SplitMix64. Each candidate carries its own state, so the threads share nothing."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(11)) + 0.5) / 2.0**53


@compiled
def _shift(work: Workspace, fed: np.ndarray, layer: int, n: int, change: complex) -> None:
    """Multiplies what passes atom n by 1 + change."""
    K, L = work.effective.shape
    for k in range(K):
        leaving = change * complex(work.fields[layer, 0, k, n], work.fields[layer, 1, k, n])
        for a in range(L):
            work.effective[k, a] += leaving * complex(fed[0, a, n], fed[1, a, n])


@compiled
def _sweep(
    model: Model,
    work: Workspace,
    columns: Workspace,
    feed: np.ndarray,
    goal: Goal,
    item: Candidate,
    heat: float,
    random: np.ndarray,
) -> None:
    """Offers each atom a step to a neighbouring phase. `columns` carries the antennas' fields forward."""
    waves.forward(model, work, item.x, item.channel)
    nothing, width, step = work.gradient[:0], work.fields.shape[3], 2 * math.pi / goal.levels
    value, turn = head(model, work, goal, item, nothing), complex(math.cos(step), math.sin(step))
    fed = feed
    for m in range(model.M):
        for n in range(width):
            at = m * width + n
            if not model.present[at]:
                continue
            way = 1 if _uniform(random) < 0.5 else -1
            phase = ((round(item.x[at] / step) + way) % goal.levels) * step
            ratio = turn if way == 1 else turn.conjugate()
            if len(model.amplitudes) > 1:
                table = model.amplitudes
                ratio *= waves.amplitude(table, phase)[0] / waves.amplitude(table, item.x[at])[0]
            _shift(work, fed, m, n, ratio - 1)
            trial = head(model, work, goal, item, nothing)
            if trial < value or (
                trial < value + 10 * heat and _uniform(random) < math.exp((value - trial) / heat)
            ):
                passed = ratio * complex(work.atoms[0, at], work.atoms[1, at])
                value, item.x[at], work.atoms[0, at], work.atoms[1, at] = (
                    trial,
                    phase,
                    passed.real,
                    passed.imag,
                )
            else:
                _shift(work, fed, m, n, 1 - ratio)
        if m < model.M - 1:
            waves.modulate(fed, work.atoms, m, columns.fields[0])
            waves.cross_gap(model, columns, 0, 1)
            fed = columns.fields[1]


@compiled
def anneal(
    model: Model,
    work: Workspace,
    columns: Workspace,
    feed: np.ndarray,
    goal: Goal,
    items: Candidates,
    heats: np.ndarray,
    random: np.ndarray,
    first: int,
    last: int,
) -> None:
    """One sweep at each of the temperatures, with the precoder's variables held. Phases start on the grid."""
    for i in range(first, last):
        for heat in heats:
            _sweep(model, work, columns, feed, goal, pick(items, i), heat, random[i : i + 1])
