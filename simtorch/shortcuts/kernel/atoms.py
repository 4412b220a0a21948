"""The meta-atoms' transmission, and the penalty on the phases that they cannot reach."""

import math
from typing import Any

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.shortcuts.kernel.layout import Model

TURN = 2 * math.pi
_F = np.float32
# Taylor coefficients in the half angle, which lies within ±π/2: they are exact to single precision.
_SINE = tuple(_F((-1) ** n / math.factorial(2 * n + 1)) for n in range(5, -1, -1))
_COSINE = tuple(_F((-1) ** n / math.factorial(2 * n)) for n in range(6, -1, -1))


@compiled
def _rotation(turns: Any) -> tuple[Any, Any]:
    """Cosine and sine of 2π · turns, as polynomials, which the compiler can vectorise."""
    half = _F(math.pi) * (turns - np.rint(turns))
    square, s, c = half * half, _SINE, _COSINE
    sine = (((s[0] * square + s[1]) * square + s[2]) * square + s[3]) * square + s[4]
    sine = half * (sine * square + s[5])
    cosine = (((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]
    cosine = (cosine * square + c[5]) * square + c[6]
    return _F(1) - _F(2) * sine * sine, _F(2) * sine * cosine


@compiled
def interpolate(table: np.ndarray, phase: float) -> tuple[float, float]:
    """A table round one turn, and its derivative."""
    scale = len(table) / TURN
    below = math.floor(phase * scale)
    low, high = table[below % len(table)], table[(below + 1) % len(table)]
    return low + (high - low) * (phase * scale - below), (high - low) * scale


@compiled
def transmit(model: Model, x: np.ndarray, atoms: np.ndarray) -> None:
    """Fills `Waves.atoms`."""
    real, imag, slope = atoms[0], atoms[1], atoms[2]
    flat = len(model.amplitudes) == 1
    loss = _F(model.amplitudes[0] if flat else 1)
    for i in range(len(real)):
        cosine, sine = _rotation(x[i] * _F(1 / TURN))
        size = loss * model.present[i]
        real[i], imag[i] = size * cosine, size * sine
    if not flat:
        for i in range(len(real)):
            passed, change = interpolate(model.amplitudes, x[i])
            real[i] *= passed
            imag[i] *= passed
            slope[i] = change / passed


@compiled
def consumption(model: Model, x: np.ndarray, price: float, gradient: np.ndarray) -> float:
    """What the meta-atoms' states consume. Adds its derivative, times the price, to the gradient."""
    total = 0.0
    for i in range(len(model.present) if model.state_w.size else 0):
        watts, slope = interpolate(model.state_w, x[i])
        total += model.present[i] * watts
        gradient[i] += model.present[i] * price * slope
    return total


@compiled
def arc_before(starts: np.ndarray, phase: float) -> tuple[int, float]:
    """The last arc that starts at or before a phase, and how far before."""
    turned = phase - TURN * np.floor((phase - starts[0]) / TURN)
    low, high = 0, len(starts)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if starts[middle] <= turned else (low, middle)
    return low, turned - starts[low]


@compiled
def gap_penalty(model: Model, strength: float, x: np.ndarray, gradient: np.ndarray) -> float:
    """The mean of `PhaseSet.gap_penalty`, times the strength. Adds to the gradient."""
    depth, height = strength / (model.M * model.N), 0.0
    for i in range(len(model.present) if model.arcs.size else 0):
        arc, into = arc_before(model.arcs[0], x[i])
        width = model.arcs[1, arc]
        if model.present[i] and into < width:
            cosine, sine = _rotation(_F(into / width))
            height += (width / TURN) ** 2 * (1 - cosine)
            gradient[i] += depth * width / TURN * sine
    return depth * height
