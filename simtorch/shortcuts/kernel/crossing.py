"""Carrying fields from one layer to the next, with the tables of `mirrors`."""

import numpy as np

from simtorch.jit.compiled import compiled
from simtorch.jit.lanes import LANES, load, repeat, splat, store
from simtorch.shortcuts.kernel.layout import ROWS, Gap
from simtorch.shortcuts.kernel.matrices import keep, product

Lines = tuple[int, int, int]  # in a field: the row, where its first line starts, and the pitch of its lines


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
def _mix(
    weights: np.ndarray, field: np.ndarray, source: Lines, out: np.ndarray, to: Lines, size: int
) -> None:
    """Line i of `out` = Σ_j weights[j, i] · line j of `field`, four at a time, for lines of `size` values.

    A line's last vector may hang over into the next line. In this order, that is always written later.
    """
    zero, count = splat(out, 0), weights.shape[1]
    for n in range((size - 1) // LANES * LANES, -1, -LANES):
        for block in range(0, count, 4):
            i = block if block + 4 <= count else count - 4
            r0 = i0 = r1 = i1 = r2 = i2 = r3 = i3 = zero
            for j in range(len(weights)):
                at = source[1] + j * source[2] + n
                c, d = load(field, (0, source[0], at)), load(field, (1, source[0], at))
                w0, w1 = repeat(weights, (j, i)), repeat(weights, (j, i + 1))
                w2, w3 = repeat(weights, (j, i + 2)), repeat(weights, (j, i + 3))
                r0, i0, r1, i1 = r0 + w0 * c, i0 + w0 * d, r1 + w1 * c, i1 + w1 * d
                r2, i2, r3, i3 = r2 + w2 * c, i2 + w2 * d, r3 + w3 * c, i3 + w3 * d
            at = to[1] + i * to[2] + n
            keep(out, to[0], at, (r0, i0))
            keep(out, to[0], at + to[2], (r1, i1))
            keep(out, to[0], at + 2 * to[2], (r2, i2))
            keep(out, to[0], at + 3 * to[2], (r3, i3))


@compiled
def _by_frequencies(gap: Gap, blocks: np.ndarray, split: np.ndarray, spectra: np.ndarray) -> None:
    """In place. The symmetries that differ only in the transformed direction share their matrices."""
    before, after, q = spectra[0], spectra[1], split.shape[2] // 4
    frequencies, size, pitch = len(blocks) // 2, blocks.shape[2], blocks.shape[3]
    for along in range(2):
        for k in range(0, split.shape[1], ROWS):
            for row in range(2 * ROWS):
                lines = k + row % ROWS, (2 * (row // ROWS) + along) * q, size
                _mix(gap.there[row // ROWS], split, lines, before, (row, 0, pitch), size)
            for f in range(frequencies):
                product(before, blocks[along * frequencies + f], after, f * pitch, (0, size))
            for row in range(2 * ROWS):
                lines = k + row % ROWS, (2 * (row // ROWS) + along) * q, size
                _mix(gap.back[row // ROWS], after, (row, 0, pitch), split, lines, size)


@compiled
def cross(
    gap: Gap, band: int, field: np.ndarray, split: np.ndarray, spectra: np.ndarray, out: np.ndarray
) -> None:
    """out = field · W, in place or not. W is symmetric, so this serves both directions."""
    blocks = gap.blocks[band]
    _butterfly(field, split)
    if len(gap.there):
        _by_frequencies(gap, blocks, split, spectra)
    else:
        for block in range(4):
            span = gap.spans[block, 0], gap.spans[block, 1]
            product(split, blocks[block], out, block * blocks.shape[3], span)
        split = out
    _butterfly(split, out)
