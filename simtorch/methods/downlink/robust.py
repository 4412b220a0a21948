"""A precoder that allows for the error of its channel estimate."""

from typing import Any

import torch
from torch import Tensor

from simtorch.physics.objectives import Metrics
from simtorch.physics.scenario import Scenario
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.descent import descend
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal, Loss

_STEPS = 300  # at most; without minimum SINRs that bind it ends after a few dozen


def discounted(scenario: Scenario, estimates: Tensor, errors: Tensor, total_w: float) -> Tensor:
    """Estimates [..., K, :] whose plain SINRs are about those to expect, for a search that knows no errors.

    Args:
        errors: [..., K, L], the variance of the error in the effective channel. It lets the other users'
            streams leak in, which is as if the noise were stronger.
    """
    leak_w = errors.mean(-1, keepdim=True) * total_w * (1 - 1 / scenario.K)
    return estimates * (1 + leak_w / scenario.noise_w).rsqrt()


@torch.no_grad()
def robust_precoder(
    model: Engine, estimates: Tensor, errors: Tensor, phases: Tensor, precoder: Tensor
) -> Tensor:
    """From precoders [B, L, K] to the best for the expected SINRs, on the same RF chains.

    Args:
        model: A torch engine.
    """
    scenario, active = model.scenario, model.scenario.power.antennas(precoder) > 0
    candidates = model.candidates(estimates, phases[:, None], active[:, None]).with_precoder(
        precoder[:, None]
    )
    loss = _ExpectedLoss(model.adopt(candidates), estimates, errors.to(model.device))
    descend(loss, _STEPS, True, model.free_power)
    found = loss.candidates.designs()[1][:, 0]
    effective = scenario.stack()(estimates, phases)
    new, old = (scenario.measure(effective, each, phases, errors).ranking_key for each in (found, precoder))
    return torch.where((new > old)[:, None, None], found, precoder)


class _ExpectedLoss(Loss):
    def __init__(self, candidates: Candidates, estimates: Tensor, errors: Tensor) -> None:
        self.errors = errors[:, None]
        super().__init__(candidates, estimates, Goal())

    def of(self, metrics: Metrics, stand_in: bool = False) -> Tensor:
        return super().of(
            self.scenario.measure(metrics.effective, metrics.precoder, metrics.phases, self.errors)
        )

    def __getitem__(self, index: Any) -> Loss:
        part: Any = super().__getitem__(index)
        part.errors = self.errors[index]
        return part
