"""L-BFGS for one problem, driven by its caller, so that any compiled objective can use it.

forget(memory)
begin(memory, x, objective(x, gradient), gradient)
while budget and not step(memory, x, objective(x, gradient), gradient, tolerance): ...
x[:] = memory.point
"""

from typing import Any, NamedTuple

import numpy as np

from simtorch.jit.compiled import compiled

_ARMIJO = 1e-4
_MOST_BACKTRACKS = 12  # by then the step is below the rounding of the objective
_CALM_STEPS = 3  # one short step is no sign of convergence
VALUE, _SLOPE, _LENGTH, _PAIRS, _BACKTRACKS, _CALM, SCALE = range(7)


class Memory(NamedTuple):
    """`point` is the best point so far, and `state[VALUE]` its value."""

    point: np.ndarray
    gradient: np.ndarray
    direction: np.ndarray
    metric: np.ndarray  # a diagonal guess at the inverse Hessian, up to scale; the caller may set it
    moves: np.ndarray
    changes: np.ndarray
    curvature: np.ndarray
    weights: np.ndarray
    state: np.ndarray


def allocate(size: int, pairs: int, dtype: Any) -> Memory:
    point, gradient, direction, metric = np.ones((4, size), dtype)
    moves, changes = np.zeros((2, pairs, size), dtype)
    curvature, weights = np.zeros((2, pairs), dtype)
    return Memory(point, gradient, direction, metric, moves, changes, curvature, weights, np.zeros(7))


@compiled
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = a.dtype.type(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@compiled
def _add(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    narrow = target.dtype.type(factor)
    for i in range(len(target)):
        target[i] += narrow * source[i]


@compiled
def _add_and_dot(target: np.ndarray, factor: float, source: np.ndarray, other: np.ndarray) -> float:
    """`_add`, and then `dot` of the target with `other`, in one pass."""
    narrow, total = target.dtype.type(factor), target.dtype.type(0)
    for i in range(len(target)):
        value = target[i] + narrow * source[i]
        total += value * other[i]
        target[i] = value
    return total


@compiled
def forget(memory: Memory) -> None:
    """Drops the curvature pairs, for a new problem. The caller may then set `state[SCALE]`, of the metric."""
    memory.state[_PAIRS] = memory.state[SCALE] = 0


@compiled
def begin(memory: Memory, x: np.ndarray, value: float, gradient: np.ndarray) -> None:
    """Starts from x, with the pairs that are remembered, and writes the first trial point into x."""
    memory.state[_CALM] = 0
    _accept(memory, x, value, gradient, 1.0)


@compiled
def step(memory: Memory, x: np.ndarray, value: float, gradient: np.ndarray, tolerance: float) -> bool:
    """Takes the trial point's value and gradient, and writes the next trial into x. True once converged."""
    state = memory.state
    length, slope, gain = state[_LENGTH], state[_SLOPE], state[VALUE] - value
    if not gain >= -_ARMIJO * length * slope:
        state[_BACKTRACKS] += 1
        parabola = slope * length / (2 * (gain + slope * length))
        state[_LENGTH] *= min(parabola, 0.5) if parabola > 0.1 else 0.1
        copy(memory.point, x)
        _add(x, state[_LENGTH], memory.direction)
        return state[_BACKTRACKS] >= _MOST_BACKTRACKS
    state[_CALM] = state[_CALM] + 1 if gain <= tolerance else 0
    curved = _remember(memory, x, gradient)
    taken = length if state[SCALE] else length * np.sqrt(dot(memory.direction, memory.direction))
    _accept(memory, x, value, gradient, 1.0 if curved else 3 * taken)
    return state[_CALM] >= _CALM_STEPS


@compiled
def _remember(memory: Memory, x: np.ndarray, gradient: np.ndarray) -> bool:
    along = across = x.dtype.type(0)
    for i in range(len(x)):
        difference = gradient[i] - memory.gradient[i]
        along += (x[i] - memory.point[i]) * difference
        across += memory.metric[i] * difference * difference
    if not (along > 1e-30 and across > 1e-30):
        return False
    slot = int(memory.state[_PAIRS]) % len(memory.curvature)
    move, change = memory.moves[slot], memory.changes[slot]
    for i in range(len(x)):
        move[i] = x[i] - memory.point[i]
    for i in range(len(x)):
        change[i] = gradient[i] - memory.gradient[i]
    memory.curvature[slot] = 1 / along
    memory.state[SCALE] = along / across
    memory.state[_PAIRS] += 1
    return True


@compiled
def _accept(memory: Memory, x: np.ndarray, value: float, gradient: np.ndarray, length: float) -> None:
    """Moves to x, finds the next direction by the two-loop recursion, and takes a trial step along it."""
    state, direction, slots = memory.state, memory.direction, len(memory.curvature)
    copy(x, memory.point)
    copy(gradient, memory.gradient)
    copy(gradient, direction)
    pairs = int(state[_PAIRS])
    oldest = max(0, pairs - slots)
    along = dot(memory.moves[(pairs - 1) % slots], direction)
    for pair in range(pairs - 1, oldest - 1, -1):
        slot, older = pair % slots, (pair - 1) % slots
        memory.weights[slot] = memory.curvature[slot] * along
        along = _add_and_dot(direction, -memory.weights[slot], memory.changes[slot], memory.moves[older])
    scale = x.dtype.type(-state[SCALE] if state[SCALE] else -1.0)
    for i in range(len(x)):
        direction[i] *= scale * memory.metric[i]
    along = dot(memory.changes[oldest % slots], direction)
    for pair in range(oldest, pairs):
        slot, newer = pair % slots, (pair + 1) % slots
        correction = -memory.weights[slot] - memory.curvature[slot] * along
        along = _add_and_dot(direction, correction, memory.moves[slot], memory.changes[newer])
    # No step is longer than about one unit a variable; with no curvature known, it is of unit length.
    norm = np.sqrt(dot(direction, direction)) + 1e-30
    length = min(length if state[SCALE] else length / norm, np.sqrt(len(x)) / norm)
    state[VALUE], state[_SLOPE] = value, min(dot(gradient, direction), 0.0)
    state[_LENGTH], state[_BACKTRACKS] = length, 0
    _add(x, length, direction)
