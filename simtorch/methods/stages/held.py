"""A precoder for phases that stay as they are."""

import numpy as np
import torch
from torch import Tensor

from simtorch.engines.engine import Engine
from simtorch.engines.goal import Goal
from simtorch.physics.power import antenna_power

_STEPS = 40
_OTHERS = 0.2  # amplitude of the other users, in the start that favours one


def refine_precoder(
    engine: Engine, channels: Tensor, phases: Tensor, effective: Tensor, precoder: Tensor
) -> Tensor:
    """The better of a precoder [B, L, K] and one that L-BFGS finds on its chains, for phases [M, N].

    Where the users' channels are nearly parallel, SCA takes dozens of steps to get this far. Each choice of
    users to serve is then a local optimum, so a full precoder also starts with each user favoured.
    """
    scenario, K = engine.scenario, engine.scenario.K
    shape = (len(channels), 1 if scenario.diagonal else 1 + K)
    chains = (antenna_power(precoder) > 0).numpy()[:, None].repeat(shape[1], 1)
    pool = engine.pool(engine.pack(channels), np.broadcast_to(phases.numpy(), shape + phases.shape), chains)
    engine.spread_power(pool)
    if not scenario.diagonal:
        engine.digital(pool.x)[:, 1:, :K] *= np.where(np.eye(K), 1, _OTHERS)
        pool = pool.lowest(engine.descend(pool, Goal(uplink=True), _STEPS, hold_phases=True), 1)
        engine.to_downlink(pool)
    engine.descend(pool, Goal(uplink=False), _STEPS, hold_phases=True)
    found = engine.precoder(pool)[:, 0]
    gains = scenario.measure(effective, found).merit > scenario.measure(effective, precoder).merit
    return torch.where(gains[:, None, None], found, precoder)
