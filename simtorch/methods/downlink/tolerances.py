"""Training finished designs further, for what they achieve on average once their phases are missed."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from simtorch.methods.downlink.base import DownlinkMethod
from simtorch.physics.atoms import wrap
from simtorch.physics.objectives import Metrics
from simtorch.settings.seeds import Stream, generator
from simtorch.shortcuts.duality import TINY

_TRIALS = 64  # pairs of fresh errors that decide whether the trained design replaces the first
# These two are in proportion to the errors' spread in radians.
_PHASE_RATE, _PRECODER_RATE = 8.0, 0.3  # of `learning_rate`; the latter for a precoder of unit norm
_WIDEST = 0.25  # beyond this spread the rates grow no more
_SOFTNESS = 0.8  # of the step from missing a minimum SINR to meeting it, in spreads of that log SINR
_SHARPEST = 1e-4


def train_for_errors(method: DownlinkMethod, steps: int) -> None:
    """Adam on the expected served objective, with fresh errors each step and the RF chains as they are.

    A design is replaced only if that helps on further errors, and if it meets its QoS without any. Phases
    that the device limits are held. An objective that may be negative has no served value, and is left alone.
    """
    scenario, best, stack = method.scenario, method.best, method.engine.stack
    if not scenario.phase_error_rad or scenario.objective not in ("ee", "se", "min_rate"):
        return
    indices = range(best.rows.start, best.rows.stop)
    randoms = [generator(scenario.seed, Stream.TRAINING_PHASE_ERROR, i) for i in indices]
    channels = method.channels.unsqueeze(1).to(stack.like.device, stack.like.dtype.to_complex())

    def errors() -> Tensor:
        """[B, 2, M, N]. Each comes with its negative, which cancels the noise of first order."""
        shape = (1, scenario.geometry.M, scenario.geometry.N)
        drawn = torch.from_numpy(np.stack([random.standard_normal(shape) for random in randoms]))
        return scenario.phase_error_rad * torch.cat([drawn, -drawn], 1)

    def built(phases: Tensor, precoder: Tensor, drawn: Tensor) -> Metrics:
        effective = stack(channels, (phases.unsqueeze(1) + drawn).to(stack.like)).cpu()
        return scenario.measure(effective, precoder.unsqueeze(1), wrap(phases).unsqueeze(1))

    def served(phases: Tensor, precoder: Tensor, drawn: Tensor) -> Tensor:
        metrics = built(phases, precoder, drawn)
        return (metrics.objective * metrics.feasible).mean(1)

    def smoothly_served(phases: Tensor, precoder: Tensor) -> Tensor:
        metrics = built(phases, precoder, errors())
        if not scenario.has_qos:
            return metrics.objective.mean(1)
        spare = (metrics.qos_sinr / metrics.rates.new_tensor(scenario.sinr_min) + TINY).log()
        return (metrics.objective * torch.sigmoid(spare / softness).prod(-1)).mean(1)

    first = best.phases, best.precoder.clone()
    ratios = torch.cat([built(*first, errors()).qos_sinr for _ in range(_TRIALS)], 1)
    softness = _SOFTNESS * (ratios + TINY).log().std(1, keepdim=True) + _SHARPEST
    trained = _ascend(method, smoothly_served, steps)
    trials = (errors() for _ in range(_TRIALS))
    gains = sum(served(*trained, drawn) - served(*first, drawn) for drawn in trials)
    phases, precoder = trained
    exact = scenario.measure(method.solvers.stack(method.channels, phases), precoder, phases)
    if len(rows := (exact.feasible & (gains > 0)).nonzero()[:, 0]):
        best.keys[rows] = -torch.inf  # without errors the first design is the better one
        best.keep_best(phases[rows].unsqueeze(1), precoder[rows].unsqueeze(1), rows)


def _ascend(
    method: DownlinkMethod, value: Callable[[Tensor, Tensor], Tensor], steps: int
) -> tuple[Tensor, Tensor]:
    """From the best designs, with a cosine decay. The precoders keep their zeros, and the power limits."""
    scenario, start = method.scenario, method.best.precoder
    rate = method.settings.learning_rate * min(scenario.phase_error_rad, _WIDEST)
    unit = torch.linalg.vector_norm(start, dim=tuple(range(1, start.ndim)), keepdim=True).clamp(min=TINY)
    phases = method.best.phases.clone().requires_grad_(not scenario.phase_set.gaps)
    variables, scale = (start / unit).requires_grad_(), unit * (start != 0)
    groups = [
        {"params": [phases], "lr": rate * _PHASE_RATE},
        {"params": [variables], "lr": rate * _PRECODER_RATE},
    ]
    optimizer = torch.optim.Adam(groups, betas=(0.9, 0.99), eps=1e-12)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
    for _ in range(steps):
        optimizer.zero_grad()
        with torch.enable_grad():
            (-(value(phases, scenario.power.limit(scale * variables)) + TINY).log()).sum().backward()
        optimizer.step()
        schedule.step()
        variables.copy_(scenario.power.limit(scale * variables) / unit)
    return scenario.phase_set.nearest(phases.detach()), scale * variables.detach()
