"""The paper's projected gradient ascent on the sum rate."""

import numpy as np
import torch
from torch import Tensor

from simtorch.engines.goal import Goal
from simtorch.engines.kernel.engine import Kernel
from simtorch.engines.pool import Pool
from simtorch.methods.alternating import Alternating
from simtorch.physics.scenario import FLOOR_TOLERANCE

_ARMIJO = 1e-4
_INWARD = 0.02  # a projected step leans this much away from a floor, which curves away from its tangent
_PROJECTION_SWEEPS = 6


def fixed_precoder_pool(kernel: Kernel, channels: Tensor, phases: Tensor, precoder: Tensor) -> Pool:
    """One candidate for each of the designs [B, ...]."""
    active = (precoder != 0).any(-1).numpy()
    pool = kernel.pool(kernel.pack(channels), phases.numpy()[:, None], active[:, None])
    kernel.set_precoder(pool, precoder.unsqueeze(1))
    return pool


def sum_rate_and_gradient(kernel: Kernel, pool: Pool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """R [B] in bit/s/Hz, ∂R/∂φ in the kernel's slots by the corrected Theorem 1, and the SINRs [B, K]."""
    _, of_minus_log, sinrs = kernel.evaluate(pool, Goal(uplink=False, limits=False, floors=False))
    rate = np.log1p(sinrs[:, 0]).sum(-1) / np.log(2)
    return rate, -rate[:, None] * of_minus_log[:, 0, : kernel.phase_count], sinrs[:, 0]


def log_sinr_gradients(kernel: Kernel, pool: Pool) -> np.ndarray:
    """[B, K, slots]: the Lagrangian's, with no objective and a unit multiplier on one floor at a time."""
    K = kernel.model.K
    copies = pool.take(np.zeros((len(pool.x), K), int))
    copies.reset_multipliers(1e-9)
    copies.multipliers[..., :K] = np.eye(K)
    return -kernel.evaluate(copies, Goal(uplink=False, weight=0.0, limits=False))[1][
        ..., : kernel.phase_count
    ]


def project(step: np.ndarray, normals: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The nearest step [B, D] with room + normals · step ≥ 0, by coordinate ascent on the multipliers."""
    gram = normals @ normals.mT
    squares = gram.diagonal(axis1=1, axis2=2) + 1e-30
    lean = _INWARD * np.sqrt(squares) * np.linalg.norm(step, axis=1, keepdims=True)
    lacking, push = lean - room - (normals @ step[..., None])[..., 0], np.zeros_like(room)
    for _ in range(_PROJECTION_SWEEPS):
        for k in range(room.shape[1]):
            push[:, k] = np.maximum(
                0, push[:, k] + (lacking[:, k] - (gram[:, k] * push).sum(1)) / squares[:, k]
            )
    return step + (push[:, None] @ normals)[:, 0]


class GradientAscent(Alternating):
    """All phases move at once, by an Armijo step. Each realisation has its own step size and stopping.

    The paper's step ignores the floors. Here one that would cross a floor is projected back onto it:
    refusing it would end the ascent at once, since the SCA step leaves the weak users on their floors.
    """

    def improve_phases(self, channels: Tensor, phases: Tensor, precoder: Tensor) -> Tensor:
        kernel, settings = self.kernel, self.settings
        pool = fixed_precoder_pool(kernel, channels, phases, precoder)
        rate, gradient, sinrs = sum_rate_and_gradient(kernel, pool)
        # Half the tolerance, which leaves the other half to the kernel's single precision.
        least = np.minimum(sinrs, self.scenario.floor * (1 - FLOOR_TOLERANCE / 2))
        size, taken = np.full(len(rate), settings.pga_step), np.zeros(len(rate), int)
        rows, steps = np.arange(len(rate)), settings.size("steps")
        least_gain = settings.tolerance / steps  # at which a whole round of steps would gain too little
        while len(rows):
            trial, step = pool.rows(rows), size[rows, None] * gradient[rows]
            if self.scenario.floor:
                step = project(step, log_sinr_gradients(kernel, trial), np.log(sinrs[rows] / least[rows]))
            trial.x[:, 0, : kernel.phase_count] += step
            new_rate, new_gradient, new_sinrs = sum_rate_and_gradient(kernel, trial)
            gain, promised = new_rate - rate[rows], abs((gradient[rows] * step).sum(1))
            good = (gain > _ARMIJO * promised) & (new_sinrs >= least[rows]).all(1)
            moved = rows[good]
            pool.x[moved], rate[moved] = trial.x[good], new_rate[good]
            gradient[moved], sinrs[moved] = new_gradient[good], new_sinrs[good]
            taken[moved] += 1
            size[rows] = np.where(good, settings.pga_step, size[rows] * settings.pga_decay)
            # Backtracking ends where even the slope promises too little.
            worthwhile = np.where(good, gain, promised) > least_gain * rate[rows]
            rows = rows[worthwhile & (taken[rows] < steps)]
        return torch.from_numpy(kernel.phases(pool.x)[:, 0].astype(float))
