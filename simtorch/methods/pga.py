"""The paper's projected gradient ascent on the sum rate."""

import math

import numpy as np
import torch
from torch import Tensor

from simtorch.engines.autograd.engine import TorchEngine
from simtorch.methods.alternating import Alternating
from simtorch.physics.metrics import sinr
from simtorch.physics.scenario import FLOOR_TOLERANCE

_ARMIJO = 1e-4
_INWARD = 0.02  # a projected step leans this much away from a floor, which curves away from its tangent
_PROJECTION_SWEEPS = 6


@torch.enable_grad()
def sinrs_and_gradients(
    engine: TorchEngine, channels: Tensor, phases: Tensor, precoder: Tensor
) -> tuple[np.ndarray, np.ndarray]:
    """The SINRs [B, K], and ∂ log SINR_k / ∂φ [B, K, M N]: by autograd, what Theorem 1 works out by hand.

    Each user has a copy of the phases, so that one pass backward keeps the users' gradients apart.
    """
    K = channels.shape[-2]
    copies = phases.to(engine.like).unsqueeze(1).repeat(1, K, 1, 1).requires_grad_()
    if "stack" in engine.scenario.code:  # which may count on seeing all the users
        effective = engine.stack(channels.unsqueeze(1), copies).diagonal(dim1=1, dim2=2).mT
    else:
        effective = engine.stack(channels.unsqueeze(-2), copies).squeeze(-2)
    ratios = sinr(effective.to(precoder.dtype) @ precoder, engine.scenario.noise_w)
    (gradients,) = torch.autograd.grad((ratios + 1e-30).log().sum(), copies)
    engine.check_gradient(ratios, gradients)
    return ratios.detach().cpu().numpy(), gradients.flatten(2).cpu().double().numpy()


def sum_rate_and_gradient(sinrs: np.ndarray, of_logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R [B] in bit/s/Hz, and ∂R/∂φ [B, M N]."""
    gradient = ((sinrs / (1 + sinrs))[:, None] @ of_logs)[:, 0]
    return np.log1p(sinrs).sum(-1) / math.log(2), gradient / math.log(2)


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

    engine: TorchEngine

    def improve_phases(self, channels: Tensor, phases: Tensor, precoder: Tensor) -> Tensor:
        engine, settings, like, x = self.engine, self.settings, self.engine.like, phases.clone().numpy()
        channels, precoder = channels.to(like.device, like.dtype.to_complex()), precoder.to(like.device)
        sinrs, of_logs = sinrs_and_gradients(engine, channels, phases, precoder)
        rate, gradient = sum_rate_and_gradient(sinrs, of_logs)
        # Half the tolerance, which leaves the other half to single precision.
        least = np.minimum(sinrs, np.array(self.scenario.floors) * (1 - FLOOR_TOLERANCE / 2))
        size, taken = np.full(len(rate), settings.pga_step), np.zeros(len(rate), int)
        rows, steps = np.arange(len(rate)), settings.size("steps")
        least_gain = settings.tolerance / steps  # at which a whole round of steps would gain too little
        while len(rows):
            step = size[rows, None] * gradient[rows]
            if self.scenario.floor:
                step = project(step, of_logs[rows], np.log(sinrs[rows] / least[rows]))
            trial, index = x[rows] + step.reshape(-1, *x.shape[1:]), torch.from_numpy(rows).to(like.device)
            found = sinrs_and_gradients(engine, channels[index], torch.from_numpy(trial), precoder[index])
            new_rate, new_gradient = sum_rate_and_gradient(*found)
            gain, promised = new_rate - rate[rows], abs((gradient[rows] * step).sum(1))
            good = (gain > _ARMIJO * promised) & (found[0] >= least[rows]).all(1)
            moved = rows[good]
            x[moved], rate[moved], gradient[moved] = trial[good], new_rate[good], new_gradient[good]
            sinrs[moved], of_logs[moved] = found[0][good], found[1][good]
            taken[moved] += 1
            size[rows] = np.where(good, settings.pga_step, size[rows] * settings.pga_decay)
            # Backtracking ends where even the slope promises too little.
            worthwhile = np.where(good, gain, promised) > least_gain * rate[rows]
            rows = rows[worthwhile & (taken[rows] < steps)]
        return torch.from_numpy(x)
