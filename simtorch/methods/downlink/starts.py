"""Random starting points, homotopies in the SNR, and the search for a feasible start."""

import math

import numpy as np
import torch
from torch import Tensor

from simtorch.optim.lagrangian import first_multipliers
from simtorch.physics.atoms import TURN
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import first_sets
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal

# In amplitude. On a link 20 dB stronger every user is worth serving, so a short descent without QoS separates
# all the users' channels. Descents from such phases end higher, and sooner, than from random ones.
HOMOTOPY_GAIN = 10.0
_STEPS = 400
_UNEVEN = 0.1  # of a turn, the range of the phases in a layer that is nearly even
_FIRST_SNR_DB, _SNR_STEP_DB = 45, 15  # of a user's whole channel, at the usual transmit power
_STIFF = 20.0  # with no objective to bend them, the limits can be stiff from the start


def random_starts(
    engine: Engine, channels: Tensor, randoms: list[np.random.Generator], count: int
) -> Candidates:
    """Uniform phases and equal powers.

    Coupled meta-atoms of unlike phases resonate, which traps a descent. So most starts of a coupled stack
    have nearly even layers.
    """
    geometry, strength = engine.scenario.geometry, engine.feed_norms.numpy()
    phases = np.stack([random.random((count, geometry.M, geometry.N), np.float32) for random in randoms])
    if geometry.coupled:
        even = np.arange(count) % 4 < 3
        phases[:, even] = phases[:, even, :, :1] + _UNEVEN * (phases[:, even] - 0.5)
    sets = np.stack([first_sets(engine.scenario, strength, random, count) for random in randoms])
    return engine.candidates(channels, TURN * torch.from_numpy(phases), torch.from_numpy(sets))


def raise_snr(engine: Engine, candidates: Candidates, channels: Tensor, steps: int) -> None:
    """Descends on a strong link weakened to a moderate SNR, and then restores it step by step.

    Where the phases alone must null the interference, a descent at a high SNR sticks in the first null.
    """
    scenario, gains = engine.scenario, channels.abs().square().flatten(1).sum(1)
    snr_db = 10 * (gains * engine.usual_w / (scenario.noise_w * scenario.K * scenario.F)).log10()
    for level_db in range(_FIRST_SNR_DB, math.ceil(snr_db.max()), _SNR_STEP_DB):
        rows = (snr_db > level_db).nonzero()[:, 0]
        factors = 10 ** ((level_db - snr_db[rows]) / 20)
        weakened = channels[rows] * factors.view(-1, *(1,) * (channels.ndim - 1))
        engine.descend(strong := candidates[rows], weakened, Goal(qos=False), steps)
        candidates[rows] = strong.replace(multipliers=candidates.multipliers[rows])


def reach_qos(engine: Engine, candidates: Candidates, channels: Tensor) -> None:
    """Raises the users towards their minimum SINRs and no further, in the downlink form.

    The shortfall is measured in decibels here, so that no user is given up while there is hope.
    """
    engine.descend(candidates, channels, Goal(objective=False), _STEPS)


def least_shortfall(
    engine: Engine, candidates: Candidates, channels: Tensor, hold_phases: bool = False
) -> Candidates:
    """Those near them of the least summed shortfall, by which designs that miss their QoS are ranked."""
    stiff = first_multipliers(*candidates.multipliers[..., 1:].shape, weight=_STIFF)
    engine.descend(
        moved := candidates.replace(multipliers=stiff),
        channels,
        Goal(objective=False, shortfall=True),
        _STEPS,
        hold_phases,
    )
    return moved
