"""Allocating what the compiled functions work on."""

import math

import numpy as np
from numpy.typing import DTypeLike

from simtorch.jit import lbfgs
from simtorch.jit.lanes import LANES
from simtorch.shortcuts.kernel.layout import ROWS, Link, Model, Waves, Workspace

_CACHE_LINE = 64


def padded(size: int, multiple: int = LANES) -> int:
    return -(-size // multiple) * multiple


def aligned(*shape: int, dtype: DTypeLike = np.float32) -> np.ndarray:
    """Zeros on cache lines of their own.

    A vector that straddles two lines loads at half speed, and threads that write to one line take turns.
    """
    size = np.dtype(dtype).itemsize * math.prod(shape)
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def planes(rows: np.ndarray, multiple: int = ROWS) -> np.ndarray:
    """Complex [..., rows, N] as [..., 2, rows padded to the multiple, padded N]."""
    *batch, count, N = rows.shape
    out = aligned(*batch, 2, padded(count, multiple), padded(N))
    out[..., 0, :count, :N], out[..., 1, :count, :N] = rows.real, rows.imag
    return out


def workspace(model: Model, variables: int) -> Workspace:
    M, F, K, L = model.M, model.F, padded(model.K, ROWS), padded(model.L, ROWS)
    width, constraints = len(model.present) // M, model.K + model.L + 1
    waves = Waves(
        atoms=aligned(3, M * width),
        sway=aligned(M * width),
        fields=aligned(F, M, 2, K, width),
        carried=aligned(2, K, width),
        split=aligned(2, K, width),
        spectra=aligned(2, 2, 2 * ROWS, model.gap.there.shape[2] * model.gap.blocks.shape[4] + LANES),
        ports=aligned(2, K, model.feed.shape[2]),
        sensitivity=aligned(2, K, L),
    )
    shapes = {
        "effective": (F, 2, K, L),
        "wide": (F, 2, K, L),
        "tall": (F, 2, L, K),
        "square": (F, 2, K, K),
        "spare_wide": (2, 2, K, L),
        "spare_square": (2, K, K),
        "sinr": (F, K),
        "noise": (F, K),
        "nats": (K,),
        "of_rate": (K,),
        "watts": (2,),
        "rows": (L,),
        "excess": (constraints,),
        "best_excess": (constraints,),
    }
    link = Link(**{name: aligned(*shape, dtype=float) for name, shape in shapes.items()})
    return Workspace(waves, link, aligned(variables))


def memory(size: int, pairs: int) -> lbfgs.Memory:
    loose = lbfgs.allocate(size, pairs, np.float32)
    return lbfgs.Memory(*(aligned(*array.shape, dtype=array.dtype) for array in loose))
