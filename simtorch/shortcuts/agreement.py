"""Whether `Downlink.forward` is still the paper's problem, which is all that the shortcuts solve."""

from typing import Any

import torch
from torch import Tensor, nn

from simtorch.physics.scenario import Scenario
from simtorch.problems.builder import Builder
from simtorch.problems.downlink import Downlink

_TRIALS = 6
_GAINS_DB = (-20.0, 40.0)  # of the trial channels: an edit may show on some links only
_ROUNDING = 1e-9


@torch.no_grad()
def agrees_at_random(scenario: Scenario, channels: Tensor) -> bool:
    """On random designs, for one realisation's channels at several gains."""
    problem = Builder(Downlink, scenario, {}).build(_TRIALS).eval()
    gains = 10 ** (torch.linspace(*_GAINS_DB, _TRIALS, dtype=torch.float64) / 20)
    return _agrees(problem, gains.view(-1, *(1,) * channels.ndim) * channels)


@torch.no_grad()
def agrees_on(scenario: Scenario, channels: Tensor, phases: Tensor, precoder: Tensor) -> bool:
    """On the designs that the shortcuts have found."""
    problem: Any = Builder(Downlink, scenario, {}).build(len(phases)).eval()
    problem.stack.angles.copy_(phases)
    problem.precoder = _Given(precoder)
    return _agrees(problem, channels)


def _agrees(problem: Any, channels: Tensor) -> bool:
    scenario, phases, outputs = problem.scenario, problem.stack.phases, problem(channels)
    papers = scenario.measure(scenario.stack_like(phases)(channels, phases), problem.precoder(), phases)
    return outputs.keys() == {"rates", "consumed_w"} and all(
        torch.allclose(value, getattr(papers, name), rtol=_ROUNDING, atol=0, equal_nan=True)
        for name, value in outputs.items()
    )


class _Given(nn.Module):
    def __init__(self, precoder: Tensor) -> None:
        super().__init__()
        self.precoder = precoder.detach()

    def forward(self) -> Tensor:
        return self.precoder
