"""The two models of a gap: the field w at an offset (x, y) from a unit source, a gap further on.

Lengths are in wavelengths of the carrier, and ν is the frequency over the carrier's.
"""

import itertools
import math

import numpy as np
import torch
from scipy.special import roots_legendre
from torch import Tensor

_FADED = 6.0  # a wave that decays by exp(−2π · this) across the gap is below double precision
_LEAST_NODES, _NODES_A_CYCLE = 48, 3.0  # of a Gauss rule; they hold the error near 1e-12
_AT_ONCE = 2**21  # cosines; it bounds the memory


def rayleigh_sommerfeld(offsets: Tensor, gap: float, area: float, nu: float = 1.0) -> Tensor:
    """The paper's w = (A cos χ / d) (1 / (2π d) − j ν) exp(j 2π ν d), for offsets [..., 2]."""
    distance = torch.sqrt(offsets.square().sum(-1) + gap**2)
    wave = torch.exp(2j * math.pi * nu * distance)
    return area * gap / distance**2 * (1 / (2 * math.pi * distance) - 1j * nu) * wave


def angular_spectrum(offsets: Tensor, gap: float, area: float, pitch: float, nu: float = 1.0) -> Tensor:
    """w = A ∫∫ exp(j 2π gap √(ν² − |κ|²)) exp(j 2π κ·ρ) d²κ over |κx|, |κy| ≤ 1 / (2 pitch).

    No plane wave grows, so between two grids of this pitch, with A = pitch², nothing is amplified.
    """
    (x, at_x), (y, at_y) = (
        np.unique(np.abs(lags).round(12), return_inverse=True) for lags in offsets.reshape(-1, 2).numpy().T
    )
    edge, farthest = 0.5 / pitch, math.hypot(x[-1], y[-1])
    radii, widths = _rings(edge, gap, nu, farthest)
    weights = (
        4 * area * radii * widths * np.exp(2j * np.pi * gap * np.sqrt((nu**2 - radii**2).astype(complex)))
    )
    # Each ring is summed over its arc within one quadrant of the square.
    along, shares = _gauss(1.2 * farthest * min(edge, radii[-1]))
    clipped = np.arccos(np.minimum(1, edge / radii))
    table, step = np.zeros((len(x), len(y)), complex), max(1, _AT_ONCE // (len(along) * (len(x) + len(y))))
    for rings in (slice(first, first + step) for first in range(0, len(radii), step)):
        arcs = np.pi / 2 - 2 * clipped[rings, None]
        angles, turns = clipped[rings, None] + arcs * along, 2 * np.pi * radii[rings, None]
        across = np.cos(np.outer(x, turns * np.cos(angles)))
        up = np.cos(np.outer(turns * np.sin(angles), y))
        weight = (weights[rings, None] * arcs * shares).ravel()
        table += (across * weight.real) @ up + 1j * ((across * weight.imag) @ up)
    return torch.from_numpy(table[at_x, at_y]).reshape(offsets.shape[:-1])


def _rings(edge: float, gap: float, nu: float, farthest: float) -> tuple[np.ndarray, np.ndarray]:
    """Radii |κ| and their widths. The integrand has a square root at ν and at the square's edge, so the
    range is cut there, and each piece is mapped by a cosine, which makes it smooth at both ends."""
    last = min(math.sqrt(2) * edge, math.hypot(nu, _FADED / gap))
    radii, widths = [], []
    for low, high in itertools.pairwise(sorted({0.0, min(nu, last), min(edge, last), last})):
        rise = math.sqrt(max(0, nu**2 - low**2)) - math.sqrt(max(0, nu**2 - high**2))
        beyond = math.sqrt(max(0, high**2 - edge**2))
        along, shares = _gauss(1.6 * (gap * rise + farthest * (high - low + beyond)))
        radii.append(low + (high - low) * (1 - np.cos(np.pi * along)) / 2)
        widths.append((high - low) * np.pi / 2 * np.sin(np.pi * along) * shares)
    return np.concatenate(radii), np.concatenate(widths)


def _gauss(cycles: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1] for an integrand that turns this often."""
    nodes, weights = roots_legendre(_LEAST_NODES + math.ceil(_NODES_A_CYCLE * cycles))
    return (nodes + 1) / 2, weights / 2
