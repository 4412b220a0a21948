"""Value, gradient and L-BFGS descent for each of many candidates. None depends on another."""

import math

import numpy as np

from simtorch.engines.goal import Goal
from simtorch.engines.kernel import downlink, lbfgs, uplink, waves
from simtorch.engines.kernel.compiled import compiled
from simtorch.engines.kernel.layout import Candidate, Candidates, Model, Workspace
from simtorch.engines.kernel.penalties import SINR, update_multipliers

_DAMPING = 0.1  # no atom's step is more than about ten times the usual
_SPAN = 20  # steps between updates of the multipliers
_TOLERANCE = 3e-7  # a gain in the log objective below this is single precision's rounding
_SETTLED = 5e-5  # constraints this close to their bounds, relatively, are left to the SCA step
EVALUATE, TIGHTEN, TO_DOWNLINK, DESCEND, HOLD_PHASES = range(5)


@compiled
def pick(items: Candidates, i: int) -> Candidate:
    return Candidate(items.x[i], items.channels[items.owner[i]], items.active[i], items.multipliers[i])


@compiled
def head(model: Model, work: Workspace, goal: Goal, item: Candidate, gradient: np.ndarray) -> float:
    """The value at `work.effective`, in the goal's form."""
    if goal.uplink:
        return uplink.value(model, work, goal, item, gradient)
    return downlink.value(model, work, goal, item, gradient)


@compiled
def objective(model: Model, work: Workspace, goal: Goal, item: Candidate, gradient: np.ndarray) -> float:
    waves.forward(model, work, item.x, item.channel)
    value = head(model, work, goal, item, gradient)
    waves.backward(model, work, gradient)
    if goal.grid_pull:
        turns, height = np.float32(goal.levels / (2 * math.pi)), np.float32(0)
        depth = goal.grid_pull / (model.M * model.N * goal.levels**2)
        slope = np.float32(depth * goal.levels)
        for i in range(len(model.present)):  # an empty slot's phase is 0, and stays so
            cosine, sine = waves.rotation(item.x[i] * turns)
            height += np.float32(1) - cosine
            gradient[i] += slope * sine
        value += depth * height
    return value


@compiled
def _precondition(model: Model, work: Workspace, metric: np.ndarray, hold_phases: bool) -> None:
    """Atoms in the dark get longer steps: a phase curves about as much as the waves that pass its atom."""
    total = np.float32(1e-30)
    for i in range(len(work.sway)):
        metric[i] = np.sqrt(work.sway[i])
        total += metric[i]
    scale, damping = np.float32(model.M * model.N) / total, np.float32(_DAMPING)
    top = np.float32(0 if hold_phases else 1 + damping)
    for i in range(len(work.sway)):
        metric[i] = top / (scale * metric[i] + damping)
    for i in range(len(work.sway), len(metric)):
        metric[i] = 1


@compiled
def _descend(
    model: Model, work: Workspace, memory: lbfgs.Memory, goal: Goal, item: Candidate, steps: int, hold: bool
) -> float:
    """Minimises until convergence, or for about `steps` evaluations."""
    gradient, left, error, value = work.gradient, steps, np.inf, np.inf
    lbfgs.forget(memory)
    while left > 0:
        value = objective(model, work, goal, item, gradient)
        _precondition(model, work, memory.metric, hold)
        lbfgs.begin(memory, item.x, value, gradient)
        converged, stop = False, left - _SPAN if left >= 2 * _SPAN else 0
        while left > stop and not converged:
            left -= 1
            value = objective(model, work, goal, item, gradient)
            converged = lbfgs.step(memory, item.x, value, gradient, _TOLERANCE)
        lbfgs.copy(memory.point, item.x)
        value = objective(model, work, goal, item, gradient)
        error = update_multipliers(model, work.excess, item.multipliers, max(error, 10 * _SETTLED))
        if converged and error < _SETTLED:
            break
    return value


@compiled
def run(
    model: Model,
    work: Workspace,
    memory: lbfgs.Memory,
    goal: Goal,
    items: Candidates,
    task: int,
    steps: int,
    values: np.ndarray,
    gradients: np.ndarray,
    sinrs: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Does a task for some candidates. All tasks enter here, so that what they share is compiled once."""
    for i in range(first, last):
        item = pick(items, i)
        if task in (DESCEND, HOLD_PHASES):
            values[i] = _descend(model, work, memory, goal, item, steps, task == HOLD_PHASES)
            continue
        values[i] = objective(model, work, goal, item, gradients[i] if task == EVALUATE else work.gradient)
        if task == TIGHTEN:
            update_multipliers(model, work.excess, item.multipliers, np.inf)
        elif task == TO_DOWNLINK:
            uplink.to_downlink(model, work, item)
        else:
            for k in range(model.K):
                sinrs[i, k] = work.users[SINR, k]
