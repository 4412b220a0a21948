"""A precoder for phases that stay as they are."""

import torch
from torch import Tensor

from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal

_STEPS = 40
_OTHERS = 0.2  # amplitude of the other users, in the start that favours one


@torch.no_grad()
def refine_precoder(
    engine: Engine, channels: Tensor, phases: Tensor, effective: Tensor, precoder: Tensor
) -> Tensor:
    """The better of a precoder [B, L, K] and one that L-BFGS finds on its RF chains, for phases [(B), M, N].

    Where the users' channels are nearly parallel, SCA takes dozens of steps to get this far. Each choice of
    users to serve is then a local optimum, so a full precoder also starts with each user favoured.
    """
    scenario, K = engine.scenario, engine.scenario.K
    shape = (len(channels), 1 if scenario.diagonal else 1 + K)
    active = (scenario.power.antennas(precoder) > 0)[:, None].expand(*shape, -1)
    candidates = engine.candidates(channels, phases.unsqueeze(-3).expand(*shape, -1, -1), active)
    if not scenario.diagonal:
        candidates.uplink[:, 1:] *= torch.eye(K).clamp(min=_OTHERS).to(engine.device)
        values = engine.descend(candidates, channels, Goal(), _STEPS, hold_phases=True)
        candidates = engine.to_downlink(candidates[candidates.lowest(values, 1)], channels)
    engine.descend(candidates, channels, Goal(), _STEPS, hold_phases=True)
    found = candidates.designs()[1][:, 0]
    new, old = (scenario.measure(effective, each, phases).ranking_key for each in (found, precoder))
    return torch.where((new > old)[:, None, None], found, precoder)
