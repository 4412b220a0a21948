"""Value, gradient and L-BFGS descent for each of many candidates. None depends on another."""

import numpy as np

from simtorch.jit import lbfgs
from simtorch.jit.compiled import compiled
from simtorch.optim.tuning import DAMPING, SETTLED, SPAN
from simtorch.shortcuts.kernel import atoms, downlink, uplink, waves
from simtorch.shortcuts.kernel.layout import Goal, Item, Items, Link, Model, Workspace
from simtorch.shortcuts.kernel.penalties import cost, update_multipliers

_TOLERANCE = 1e-6  # a gain in the log objective below this is close to single precision's rounding
_FLAT = 1e6  # with so little curvature, as when the QoS is met and nothing else counts, a guess is void
EVALUATE, TO_DOWNLINK, DESCEND, HOLD_PHASES = range(4)


@compiled
def pick(items: Items, i: int) -> Item:
    return Item(items.x[i], items.channels[items.owner[i]], items.active[i], items.multipliers[i])


@compiled
def head(model: Model, link: Link, goal: Goal, item: Item) -> tuple[float, float]:
    """The value at `link.effective` in the goal's form, and its derivative in one sub-band's power."""
    power = 0.0
    for a in range(model.L):
        link.rows[a] = 0.0
    for band in range(model.F):
        power += (
            uplink.sinrs(model, link, item, band) if goal.uplink else downlink.sinrs(model, link, item, band)
        )
    value, price = cost(model, link, goal, item, power / model.F)
    return value, price / model.F


@compiled
def _objective(model: Model, work: Workspace, goal: Goal, item: Item, moved: bool) -> float:
    """Sets `work.gradient`. Unless the phases have moved, the stack is skipped, and their gradient too."""
    link, gradient, sensitivity = work.link, work.gradient, work.waves.sensitivity
    if moved:
        waves.forward(model, work.waves, item, link.effective)
        link.watts[0] = atoms.consumption(model, item.x, 0.0, gradient)
    value, price = head(model, link, goal, item)
    for band in range(model.F):
        if goal.uplink:
            uplink.differentiate(model, link, item, band, price, gradient, sensitivity)
        else:
            downlink.differentiate(model, link, item, band, price, gradient, sensitivity)
        if moved:
            waves.backward(model, work.waves, band, gradient)
    if moved:
        atoms.consumption(model, item.x, goal.weight / link.watts[1], gradient)
    return value + atoms.gap_penalty(model, goal.gap_penalty, item.x, gradient) if goal.gap_penalty else value


@compiled
def _precondition(model: Model, sway: np.ndarray, metric: np.ndarray) -> float:
    """Weakly illuminated meta-atoms step further: a phase curves about as much as the waves that pass it.

    Returns the factor that makes the metric a guess at the inverse curvature.
    """
    total = np.float32(1e-30)
    for i in range(len(sway)):
        metric[i] = np.sqrt(sway[i])
        total += metric[i]
    scale, damping = np.float32(model.M * model.N) / total, np.float32(DAMPING)
    for i in range(len(sway)):
        metric[i] = np.float32(1 + DAMPING) / (scale * metric[i] + damping)
    for i in range(len(sway), len(metric)):
        metric[i] = 1
    return float(scale)


@compiled
def _descend(
    model: Model, work: Workspace, memory: lbfgs.Memory, goal: Goal, item: Item, steps: int, hold: bool
) -> float:
    """Minimises until convergence, or for about `steps` evaluations. The memory is as long as what moves."""
    start = len(model.present) if hold else 0
    x, gradient = item.x[start : start + len(memory.point)], work.gradient[start : start + len(memory.point)]
    link, sway, left, error = work.link, work.waves.sway[start:], steps, np.inf
    while True:
        value = _objective(model, work, goal, item, left == steps or not hold)
        lbfgs.copy(link.excess, link.best_excess)
        scale = _precondition(model, sway, memory.metric)
        if left == steps:
            lbfgs.forget(memory)
            memory.state[lbfgs.SCALE] = 0.0 if hold or scale > _FLAT else scale
        lbfgs.begin(memory, x, value, gradient)
        converged, stop = False, left - SPAN if left >= 2 * SPAN else 0
        while left > stop and not converged:
            left -= 1
            value = _objective(model, work, goal, item, not hold)
            if value < memory.state[lbfgs.VALUE]:
                _precondition(model, sway, memory.metric)
            converged = lbfgs.step(memory, x, value, gradient, _TOLERANCE)
            if value == memory.state[lbfgs.VALUE]:
                lbfgs.copy(link.excess, link.best_excess)
        lbfgs.copy(memory.point, x)
        error = update_multipliers(model, link.best_excess, item.multipliers, max(error, 10 * SETTLED))
        if left <= 0 or (converged and error < SETTLED):
            return memory.state[lbfgs.VALUE]


@compiled
def run(
    model: Model,
    work: Workspace,
    memory: lbfgs.Memory,
    goal: Goal,
    items: Items,
    task: int,
    steps: int,
    values: np.ndarray,
    gradients: np.ndarray,
    sinrs: np.ndarray,
    first: int,
    last: int,
) -> None:
    """Does a task for some candidates. All tasks enter here, so that what they share is compiled once."""
    for i in range(len(work.gradient)):  # the uplink form leaves most of the precoder's variables alone
        work.gradient[i] = 0
    for i in range(first, last):
        item = pick(items, i)
        if task in (DESCEND, HOLD_PHASES):
            values[i] = _descend(model, work, memory, goal, item, steps, task == HOLD_PHASES)
            continue
        values[i] = _objective(model, work, goal, item, True)
        if task == EVALUATE:
            lbfgs.copy(work.gradient, gradients[i])
        for band in range(model.F):
            lbfgs.copy(work.link.sinr[band][: model.K], sinrs[i, band])
            if task == TO_DOWNLINK:
                uplink.to_downlink(model, work.link, item, band)
