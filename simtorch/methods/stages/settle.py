"""Bringing designs of free phases onto those that a device has: a few states, or a limited range."""

import numpy as np
import torch

from simtorch.engines.engine import Engine
from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.physics.atoms import TURN

_PULLS = np.geomspace(0.2, 20, 10)  # from a pull that barely moves the phases to one that pins them
_WALLS = (60.0, 200.0)  # at the ends of a range, where rounding is the last word
_PULL_STEPS = 20
_STAGES, _SWEEPS = 6, 12
_HOT, _COLD = 0.12, 0.02  # in units of what one step of one atom costs
_PRECODER_STEPS = 30


def settle(engine: Engine, pool: Pool, uplink: bool, randoms: list[np.random.Generator]) -> None:
    """Pulls the phases ever harder out of the gaps, and rounds them. On states, it then anneals them.

    A soft pull lets a phase cross a gap, which a bound would not. In the uplink form the precoder follows
    each change of an atom, which is what makes such steps pay.
    """
    levels = len(engine.scenario.phase_set.states)
    goal = Goal(uplink=uplink)
    for pull in _PULLS if levels else (*_PULLS, *_WALLS):
        engine.descend(pool, goal._replace(grid_pull=float(pull)), _PULL_STEPS)
    _round(engine, pool)
    if levels:
        seeds = np.stack([random.integers(2**63, size=pool.shape[1], dtype=np.uint64) for random in randoms])
        cost = (1 - np.cos(TURN / levels)) / engine.scenario.geometry.N
        heats = np.geomspace(_HOT, _COLD, _STAGES * _SWEEPS) * cost
        for stage in [*heats.reshape(_STAGES, _SWEEPS), np.zeros(3), np.zeros(2)]:
            engine.descend(pool, goal, _PRECODER_STEPS, hold_phases=True)
            engine.anneal(pool, goal, stage, seeds)
    engine.descend(pool, goal, _PRECODER_STEPS, hold_phases=True)


def repair(engine: Engine, pool: Pool) -> None:
    """A few more moves in the downlink form, which knows the antennas' own limits."""
    goal = Goal(uplink=False)
    if engine.scenario.phase_set.states:
        for _ in range(3):
            engine.descend(pool, goal, 2 * _PRECODER_STEPS, hold_phases=True)
            engine.anneal(pool, goal, np.zeros(2), np.zeros(pool.shape, np.uint64))
    else:
        engine.descend(pool, goal._replace(grid_pull=_WALLS[-1]), 5 * _PULL_STEPS)
        _round(engine, pool)


def _round(engine: Engine, pool: Pool) -> None:
    phases = torch.from_numpy(engine.phases(pool.x).astype(float))
    engine.set_phases(pool.x, engine.scenario.phase_set.nearest(phases).numpy())
