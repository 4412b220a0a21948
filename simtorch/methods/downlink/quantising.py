"""Bringing designs of free phases onto those that a device has: a few states, or a limited range."""

import math

import numpy as np
import torch
from torch import Tensor

from simtorch.physics.atoms import TURN
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal

_WEIGHTS = np.geomspace(
    0.2, 20, 10
).tolist()  # from a penalty that barely moves the phases to one that pins them
_WALLS = [60.0, 200.0]  # at the ends of a range, where rounding is the last word
_PENALTY_STEPS = 20
_STAGES, _SWEEPS = 6, 12
_HOT, _COLD = 0.12, 0.02  # in units of what one step of one meta-atom costs
_PRECODER_STEPS = 30


def quantise(
    engine: Engine, candidates: Candidates, channels: Tensor, randoms: list[np.random.Generator]
) -> None:
    """Penalises phases in the gaps ever harder, and rounds them. On states, it then anneals them.

    A penalty lets a phase cross a gap, which a bound would not. In the uplink form the precoder follows
    each change of a meta-atom, which is what makes such steps pay.
    """
    levels = len(engine.scenario.phase_set.states)
    for weight in _WEIGHTS if levels else _WEIGHTS + _WALLS:
        engine.descend(candidates, channels, Goal(gap_penalty=weight), _PENALTY_STEPS)
    _round(candidates)
    if levels:
        seeds = torch.from_numpy(
            np.stack([random.integers(2**63, size=candidates.shape[1]) for random in randoms])
        )
        cost = (1 - math.cos(TURN / levels)) / engine.scenario.geometry.N
        temperatures = cost * np.geomspace(_HOT, _COLD, _STAGES * _SWEEPS).reshape(_STAGES, _SWEEPS)
        for stage in [*temperatures.tolist(), [0.0] * 3, [0.0] * 2]:
            engine.descend(candidates, channels, Goal(), _PRECODER_STEPS, hold_phases=True)
            engine.anneal(candidates, channels, Goal(), stage, seeds)
    engine.descend(candidates, channels, Goal(), _PRECODER_STEPS, hold_phases=True)


def requantise(engine: Engine, candidates: Candidates, channels: Tensor) -> None:
    """A few more moves in the downlink form, which knows the antennas' own limits."""
    if engine.scenario.phase_set.states:
        for _ in range(3):
            engine.descend(candidates, channels, Goal(), 2 * _PRECODER_STEPS, hold_phases=True)
            engine.anneal(
                candidates, channels, Goal(), [0.0] * 2, torch.zeros(candidates.shape, dtype=torch.long)
            )
    else:
        engine.descend(candidates, channels, Goal(gap_penalty=_WALLS[-1]), 5 * _PENALTY_STEPS)
        _round(candidates)


def _round(candidates: Candidates) -> None:
    candidates.stack.set_phases(candidates.scenario.phase_set.nearest(candidates.stack.phases.double()))
