"""A baseline that any user of torch would write: Adam on the phases and the precoder, from a few starts."""

from typing import Any

import numpy as np
import torch

import simtorch
from simtorch.runs.threads import own_threads

_STARTS, _STEPS = 4, 1500
_PHASE_RATE, _PRECODER_RATE = 0.4, 0.01  # in radians and √W; both fall to 0 on a cosine


def best_objective(channels: np.ndarray, **settings: Any) -> np.ndarray:
    """[S], of each realisation's best start. It knows the power limits, and no minimum SINR."""
    torch.manual_seed(0)
    scenario, repeated = simtorch.make_scenario(**settings), torch.from_numpy(channels.repeat(_STARTS, 0))
    design = simtorch.Transmitter(scenario, batch=len(repeated)).float()
    groups: Any = [{"params": design.stack.parameters()}, {"params": [design.precoder], "lr": _PRECODER_RATE}]
    optimizer = torch.optim.Adam(groups, _PHASE_RATE, betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, _STEPS)

    def objective() -> torch.Tensor:
        precoder = scenario.power.limit(design.precoder.to(torch.complex128))
        return scenario.measure(design.stack(repeated), precoder).objective

    with own_threads():
        for _ in range(_STEPS):
            optimizer.zero_grad()
            (-objective().log().sum()).backward()
            optimizer.step()
            schedule.step()
    return objective().detach().view(-1, _STARTS).amax(1).numpy()
