"""The effective channel of one design, and its adjoint. A design's arrays stay in the processor's cache."""

import math
from typing import Any

import numpy as np

from simtorch.engines.kernel.compiled import compiled
from simtorch.engines.kernel.lanes import LANES, call_back, load, splat, store
from simtorch.engines.kernel.layout import ROWS, Model, Workspace

_F = np.float32
# Taylor coefficients in the half angle, which lies within ±π/2: they are exact to single precision.
_SINE = tuple(_F((-1) ** n / math.factorial(2 * n + 1)) for n in range(5, -1, -1))
_COSINE = tuple(_F((-1) ** n / math.factorial(2 * n)) for n in range(6, -1, -1))


@compiled
def _accumulate(real: Any, imag: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, Any]:
    """(real + j imag) + (a + jb)(c + jd)."""
    return real + a * c - b * d, imag + a * d + b * c


@compiled
def product(field: np.ndarray, panels: np.ndarray, out: np.ndarray, start: int) -> None:
    """out = field · matrix, from the column `start` of both. Panels are [columns / LANES, rows, 2, LANES]."""
    for k in range(0, field.shape[1], ROWS):
        for panel in range(len(panels)):
            r0 = i0 = r1 = i1 = r2 = i2 = r3 = i3 = splat(0)
            for line in range(panels.shape[1]):
                n = start + line
                c, d = load(panels, (panel, line, 0, 0)), load(panels, (panel, line, 1, 0))
                r0, i0 = _accumulate(r0, i0, splat(field[0, k, n]), splat(field[1, k, n]), c, d)
                r1, i1 = _accumulate(r1, i1, splat(field[0, k + 1, n]), splat(field[1, k + 1, n]), c, d)
                r2, i2 = _accumulate(r2, i2, splat(field[0, k + 2, n]), splat(field[1, k + 2, n]), c, d)
                r3, i3 = _accumulate(r3, i3, splat(field[0, k + 3, n]), splat(field[1, k + 3, n]), c, d)
            for row, (real, imag) in enumerate(((r0, i0), (r1, i1), (r2, i2), (r3, i3))):
                store(out, (0, k + row, start + panel * LANES), real)
                store(out, (1, k + row, start + panel * LANES), imag)


@compiled
def rotation(turns: Any) -> tuple[Any, Any]:
    """Cosine and sine of 2π · turns, as polynomials, which the compiler can vectorise."""
    half = _F(math.pi) * (turns - np.rint(turns))
    square, s, c = half * half, _SINE, _COSINE
    sine = half * (
        ((((s[0] * square + s[1]) * square + s[2]) * square + s[3]) * square + s[4]) * square + s[5]
    )
    cosine = (((c[0] * square + c[1]) * square + c[2]) * square + c[3]) * square + c[4]
    cosine = (cosine * square + c[5]) * square + c[6]
    return _F(1) - _F(2) * sine * sine, _F(2) * sine * cosine


@compiled
def amplitude(table: np.ndarray, phase: float) -> tuple[float, float]:
    """|t| and its derivative."""
    scale = len(table) / (2 * math.pi)
    below = math.floor(phase * scale)
    low, high = table[below % len(table)], table[(below + 1) % len(table)]
    return low + (high - low) * (phase * scale - below), (high - low) * scale


@compiled
def _transmit(model: Model, work: Workspace, x: np.ndarray) -> None:
    real, imag, slope = work.atoms[0], work.atoms[1], work.atoms[2]
    flat = len(model.amplitudes) == 1
    loss = _F(model.amplitudes[0] if flat else 1)
    for i in range(len(real)):
        cosine, sine = rotation(x[i] * _F(0.5 / math.pi))
        size = loss * model.present[i]
        real[i], imag[i] = size * cosine, size * sine
    if not flat:
        for i in range(len(real)):
            passed, change = amplitude(model.amplitudes, x[i])
            real[i] *= passed
            imag[i] *= passed
            slope[i] = change / passed


@compiled
def modulate(field: np.ndarray, atoms: np.ndarray, layer: int, out: np.ndarray) -> None:
    """out = field, passed through the atoms of a layer."""
    width = field.shape[2]
    for n in range(0, width, LANES):
        c, d = load(atoms, (0, layer * width + n)), load(atoms, (1, layer * width + n))
        for k in range(field.shape[1]):
            a, b = load(field, (0, k, n)), load(field, (1, k, n))
            store(out, (0, k, n), a * c - b * d)
            store(out, (1, k, n), a * d + b * c)


@compiled
def _butterfly(field: np.ndarray, out: np.ndarray) -> None:
    """Between the four quadrants and the four symmetries: a Hadamard transform, its own inverse but for 4."""
    q = field.shape[2] // 4
    for part in range(2):
        for k in range(field.shape[1]):
            for n in range(0, q, LANES):
                a, b = load(field, (part, k, n)), load(field, (part, k, n + q))
                c, d = load(field, (part, k, n + 2 * q)), load(field, (part, k, n + 3 * q))
                store(out, (part, k, n), (a + b) + (c + d))
                store(out, (part, k, n + q), (a - b) + (c - d))
                store(out, (part, k, n + 2 * q), (a + b) - (c + d))
                store(out, (part, k, n + 3 * q), (a - b) - (c - d))


@compiled
def cross_gap(model: Model, work: Workspace, source: int, target: int) -> None:
    """fields[target] = fields[source] · W. W is symmetric, so this serves both directions."""
    if work.convolve:
        call_back(work.convolve, source, target)
        return
    split, out = work.fields[-1], work.fields[target]
    _butterfly(work.fields[source], split)
    for block in range(4):
        product(split, model.layer[block], out, block * (out.shape[2] // 4))
    _butterfly(out, out)


@compiled
def forward(model: Model, work: Workspace, x: np.ndarray, channel: np.ndarray) -> None:
    """Carries the users' rows back to the antennas, into `work.effective`."""
    _transmit(model, work, x)
    fields, last = work.fields, model.M - 1
    modulate(channel, work.atoms, last, fields[last])
    for m in range(last - 1, -1, -1):
        cross_gap(model, work, m + 1, m)
        modulate(fields[m], work.atoms, m, fields[m])
    product(fields[0], model.feed, work.ports, 0)
    for k in range(model.K):
        for a in range(model.L):
            work.effective[k, a] = complex(work.ports[0, k, a], work.ports[1, k, a])


@compiled
def backward(model: Model, work: Workspace, gradient: np.ndarray) -> None:
    """The phases' gradient from `work.sensitivity`, after `forward`: the paper's Theorem 1, corrected.

    With u the users' rows past a layer and b the sensitivity carried up to it,
    df/dφ_n = Re[(d log|t|/dφ + j) Σ_k u_kn b_kn].
    """
    for k in range(model.K):
        for a in range(model.L):
            work.ports[0, k, a], work.ports[1, k, a] = (
                work.sensitivity[k, a].real,
                work.sensitivity[k, a].imag,
            )
    fields, spare, width = work.fields, model.M, work.fields.shape[3]
    product(work.ports, model.feed_back, fields[spare], 0)
    for m in range(model.M):
        for n in range(0, width, LANES):
            real = imag = leaving = arriving = splat(0)
            for k in range(model.K):
                a, b = load(fields, (m, 0, k, n)), load(fields, (m, 1, k, n))
                c, d = load(fields, (spare, 0, k, n)), load(fields, (spare, 1, k, n))
                real, imag = _accumulate(real, imag, a, b, c, d)
                leaving, arriving = leaving + a * a + b * b, arriving + c * c + d * d
            store(work.sway, (m * width + n,), leaving * arriving)
            store(gradient, (m * width + n,), load(work.atoms, (2, m * width + n)) * real - imag)
        if m < model.M - 1:
            modulate(fields[spare], work.atoms, m, fields[spare + 1])
            cross_gap(model, work, spare + 1, spare)
