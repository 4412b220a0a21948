"""The effective channel of one design, and its adjoint. A design's arrays stay in the processor's cache."""

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.jit.lanes import LANES, load, repeat, splat, store
from simtorch.shortcuts.kernel.atoms import transmit
from simtorch.shortcuts.kernel.crossing import cross
from simtorch.shortcuts.kernel.layout import ROWS, Item, Model, Waves
from simtorch.shortcuts.kernel.matrices import keep, product


@compiled
def modulate(field: np.ndarray, atoms: np.ndarray, layer: int, out: np.ndarray) -> None:
    """out = field, passed through the meta-atoms of a layer."""
    width = field.shape[2]
    for block in range(0, field.shape[1], ROWS):
        for n in range(0, width, LANES):
            c, d = load(atoms, (0, layer * width + n)), load(atoms, (1, layer * width + n))
            for row in range(ROWS):
                a, b = load(field, (0, block + row, n)), load(field, (1, block + row, n))
                keep(out, block + row, n, (a * c - b * d, a * d + b * c))


@compiled
def _to_antennas(model: Model, field: np.ndarray, feed: np.ndarray, ports: np.ndarray) -> None:
    """A real product of each plane with `feed`, whose two parts together fill a vector at L = 4."""
    for k in range(0, field.shape[1], ROWS):
        for column in range(0, feed.shape[1], LANES):
            r0 = i0 = r1 = i1 = r2 = i2 = r3 = i3 = splat(ports, 0)
            for atom in range(model.N):
                n, w = model.slots[atom], load(feed, (atom, column))
                r0, i0 = r0 + w * repeat(field, (0, k, n)), i0 + w * repeat(field, (1, k, n))
                r1, i1 = r1 + w * repeat(field, (0, k + 1, n)), i1 + w * repeat(field, (1, k + 1, n))
                r2, i2 = r2 + w * repeat(field, (0, k + 2, n)), i2 + w * repeat(field, (1, k + 2, n))
                r3, i3 = r3 + w * repeat(field, (0, k + 3, n)), i3 + w * repeat(field, (1, k + 3, n))
            keep(ports, k, column, (r0, i0))
            keep(ports, k + 1, column, (r1, i1))
            keep(ports, k + 2, column, (r2, i2))
            keep(ports, k + 3, column, (r3, i3))


@compiled
def forward(model: Model, work: Waves, item: Item, effective: np.ndarray) -> None:
    """Carries the users' rows back to the antennas, in every sub-band."""
    transmit(model, item.x, work.atoms)
    for band in range(model.F):
        fields, ports, arriving = work.fields[band], work.ports, item.channel[band]
        for m in range(model.M - 1, -1, -1):
            modulate(arriving, work.atoms, m, fields[m])
            if m:
                arriving = fields[m - 1]
                cross(model.gap, band, fields[m], work.split, work.spectra, arriving)
        _to_antennas(model, fields[0], model.feed[band], ports)
        for k in range(model.K):
            for a in range(model.L):
                effective[band, 0, k, a] = ports[0, k, 2 * a] - ports[1, k, 2 * a + 1]
                effective[band, 1, k, a] = ports[0, k, 2 * a + 1] + ports[1, k, 2 * a]


@compiled
def backward(model: Model, work: Waves, band: int, gradient: np.ndarray) -> None:
    """The phases' gradient from `work.sensitivity`, summed up to this band: the paper's Theorem 1, corrected.

    With u the users' rows past a layer and b the sensitivity carried up to it,
    df/dφ_n = Re[(d log|t|/dφ + j) Σ_k u_kn b_kn].
    """
    fields, carried, width = work.fields[band], work.carried, work.carried.shape[2]
    product(work.sensitivity, model.feed_back[band], carried, 0, (0, model.L))
    for m in range(model.M):
        for n in range(0, width, LANES):
            real = imag = leaving = arriving = splat(carried, 0)
            for k in range(model.K):
                a, b = load(fields, (m, 0, k, n)), load(fields, (m, 1, k, n))
                c, d = load(carried, (0, k, n)), load(carried, (1, k, n))
                real, imag = real + (a * c - b * d), imag + (a * d + b * c)
                leaving, arriving = leaving + (a * a + b * b), arriving + (c * c + d * d)
            at = (m * width + n,)
            sway, slope = leaving * arriving, load(work.atoms, (2, at[0])) * real - imag
            if band:
                sway, slope = sway + load(work.sway, at), slope + load(gradient, at)
            store(work.sway, at, sway)
            store(gradient, at, slope)
        if m < model.M - 1:
            modulate(carried, work.atoms, m, carried)
            cross(model.gap, band, carried, work.split, work.spectra, carried)
