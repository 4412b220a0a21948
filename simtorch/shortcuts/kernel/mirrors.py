"""W in a fraction of the arithmetic, from its entries depending only on |Δx| and |Δy|.

The kernel stores a layer as four quadrants, each the mirror image of the first. An atom on an axis takes
the first of its slots, and the others stay empty. Between two points u and v from an axis, a field that is
even about it meets w(|u − v|) + w(u + v), and an odd one the difference. So a Hadamard transform over the
quadrants splits W into four blocks of a quarter of its size.

A large layer goes further. Across its n lines, w(d) = Σ_f c_f cos(ω_f d) for n frequencies, so that sum is
2 Σ_f c_f cos(ω_f u) cos(ω_f v), and the difference has sines. After a real transform across the lines, each
frequency needs only a matrix along them: 8 n³ multiplications in all, where the four blocks take n⁴.
"""

import numpy as np
import scipy.fft

from simtorch.jit.lanes import LANES
from simtorch.shortcuts.kernel.layout import Gap
from simtorch.shortcuts.kernel.scratch import aligned, padded, planes

_OVERHEAD = 1.15  # of a multiplication in the transforms' short loops, over one in the blocks'
_FEWEST_LINES = 7  # a quadrant must have the four lines that are transformed together
_SAME_SETS = 256  # quadrants that lie a multiple of this apart evict each other from the cache
NO_GAP = Gap(aligned(0, 0, 0, 0, 0), np.zeros((4, 2), np.int64), aligned(0, 0, 0), aligned(0, 0, 0))


class Mirrors:
    """The slots of a layer of Ny rows and Nx columns, and its tables.

    Args:
        transform: Whether to transform across the lines; by default, where that is faster.
    """

    def __init__(self, Ny: int, Nx: int, transform: bool | None = None) -> None:
        self.turned = _transform_cost(Nx, Ny) < _transform_cost(Ny, Nx)
        atoms = np.arange(Ny * Nx).reshape(Ny, Nx)
        atoms = atoms.T if self.turned else atoms
        lines, length = (_half(count) for count in atoms.shape)
        count = lines * length
        faster = _OVERHEAD * _transform_cost(*atoms.shape) < 16 * count * padded(count)
        self.transform = len(atoms) >= _FEWEST_LINES and (faster if transform is None else transform)
        size = padded(count - length + padded(length) if self.transform else count)
        size += LANES * (self.transform and size % _SAME_SETS == 0)
        images = np.stack([atoms[::y, ::x][:lines, :length].ravel() for y in (1, -1) for x in (1, -1)])
        # Odd fields vanish on their axis. In this order, what is left of each symmetry is one range.
        on_x, on_y = images[0] == images[1], images[0] == images[2]
        self.order = (
            np.arange(count) if self.transform else np.argsort(2 * on_y + (on_x == on_y), kind="stable")
        )
        used = ~np.stack([np.zeros(count, bool), on_x, on_y, on_x | on_y])[:, self.order]
        self.spans = np.stack([used.argmax(1), used.argmax(1) + used.sum(1)], 1).astype(np.int64)
        images = images[:, self.order]
        quadrant, place = np.divmod(np.unique(images, return_index=True)[1], count)
        self.slots, self.width = quadrant * size + place, 4 * size

    def gap(self, lags: np.ndarray) -> Gap:
        """From W's entries [F, Ny, Nx]. The blocks hold the 1/4 of the inverse Hadamard transform."""
        lags = lags.swapaxes(1, 2) if self.turned else lags
        F, n = lags.shape[:2]
        if not self.transform:
            # [F, 2, x, x', 2, y, y'] to [F, 2, 2, y, x, y', x']
            blocks = _fold(np.moveaxis(_fold(lags), 1, -1)).transpose(0, 4, 1, 5, 2, 6, 3)
            blocks = blocks.reshape(F, 4, len(self.order), -1)[..., self.order[:, None], self.order]
            return NO_GAP._replace(blocks=planes(blocks / 4, 1), spans=self.spans)
        # DCT-III gives n c_f, for ω_f = π (f + ½) / n.
        blocks = _fold(scipy.fft.dct(lags, 3, axis=1) / (2 * n)).swapaxes(1, 2)
        angles = np.outer((n - 1) / 2 - np.arange(_half(n)), np.pi * (np.arange(n) + 0.5) / n)
        there = np.stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
        return Gap(
            planes(blocks.reshape(F, 2 * n, *blocks.shape[3:]), 1),
            self.spans,
            there,
            there.swapaxes(1, 2).copy(),
        )


def _half(count: int) -> int:
    return (count + 1) // 2


def _fold(lags: np.ndarray) -> np.ndarray:
    """[..., n] to [..., 2, half, half]: what even and odd fields meet."""
    n = lags.shape[-1]
    u = np.arange(_half(n))
    direct, mirrored = lags[..., abs(u[:, None] - u)], lags[..., n - 1 - u[:, None] - u]
    return np.stack([direct + mirrored, direct - mirrored], -3)


def _transform_cost(n: int, along: int) -> float:
    """Multiplications for one field, with n lines of `along` meta-atoms."""
    there_and_back = _half(n) * padded(n, 4) + padded(_half(n), 4) * n
    return padded(_half(along)) * (8 * there_and_back + 16 * n * _half(along))
