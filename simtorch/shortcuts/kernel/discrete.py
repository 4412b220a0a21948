"""Simulated annealing over the meta-atoms' states. One step changes the effective channel by rank one."""

import math
from typing import NamedTuple

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.shortcuts.kernel import waves
from simtorch.shortcuts.kernel.atoms import arc_before, consumption
from simtorch.shortcuts.kernel.crossing import cross
from simtorch.shortcuts.kernel.descent import head, pick
from simtorch.shortcuts.kernel.layout import Goal, Item, Items, Model, Workspace
from simtorch.shortcuts.kernel.matrices import entry, put


class Annealing(NamedTuple):
    """The states are the starts of `Model.arcs`."""

    passed: np.ndarray  # each state's transmission
    watts: np.ndarray  # each state's consumption
    fed: np.ndarray  # [F, 2, L, width], the antennas' fields before a layer
    split: np.ndarray  # [2, L, width]


@compiled
def _uniform(state: np.ndarray) -> float:
    """SplitMix64. Each candidate carries its own state, so the threads share nothing."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(11)) + 0.5) / 2.0**53


@compiled
def _shift(model: Model, work: Workspace, fed: np.ndarray, layer: int, n: int, change: complex) -> None:
    """Multiplies what passes meta-atom n by 1 + change."""
    for band in range(model.F):
        effective = work.link.effective[band]
        for k in range(model.K):
            leaving = change * entry(work.waves.fields[band, layer], k, n)
            for a in range(model.L):
                put(effective, k, a, entry(effective, k, a) + leaving * entry(fed[band], a, n))


@compiled
def _sweep(
    model: Model,
    work: Workspace,
    own: Annealing,
    goal: Goal,
    item: Item,
    temperature: float,
    random: np.ndarray,
) -> None:
    """Proposes to each meta-atom a step to a neighbouring state, from the antennas' side to the users'."""
    waves.forward(model, work.waves, item, work.link.effective)
    work.link.watts[0] = consumption(model, item.x, 0.0, work.gradient)
    value, fed = head(model, work.link, goal, item)[0], model.feed_back
    atoms, states, width = work.waves.atoms, model.arcs[0], fed.shape[3]
    for m in range(model.M):
        for n in model.slots:
            at = m * width + n
            arc, into = arc_before(states, item.x[at])
            now = (arc + (into > model.arcs[1, arc] / 2)) % len(states)
            other = (now + (1 if _uniform(random) < 0.5 else -1)) % len(states)
            change = own.passed[other] / own.passed[now] - 1
            _shift(model, work, fed, m, n, change)
            work.link.watts[0] += own.watts[other] - own.watts[now]
            trial = head(model, work.link, goal, item)[0]
            if trial < value or (
                trial < value + 10 * temperature
                and _uniform(random) < math.exp((value - trial) / temperature)
            ):
                value, item.x[at] = trial, states[other]
                atoms[0, at], atoms[1, at] = own.passed[other].real, own.passed[other].imag
            else:
                _shift(model, work, fed, m, n, -change)
                work.link.watts[0] -= own.watts[other] - own.watts[now]
        for band in range(model.F if m < model.M - 1 else 0):
            waves.modulate(fed[band], atoms, m, own.fed[band])
            cross(model.gap, band, own.fed[band], own.split, work.waves.spectra, own.fed[band])
        fed = own.fed


@compiled
def anneal(
    model: Model,
    work: Workspace,
    own: Annealing,
    goal: Goal,
    items: Items,
    temperatures: np.ndarray,
    random: np.ndarray,
    first: int,
    last: int,
) -> None:
    """One sweep at each of the temperatures, with the precoder's variables held. Phases start on states."""
    for i in range(first, last):
        for temperature in temperatures:
            _sweep(model, work, own, goal, pick(items, i), temperature, random[i : i + 1])
