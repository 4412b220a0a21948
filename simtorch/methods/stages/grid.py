"""Bringing continuous designs onto the grid of a few phase bits."""

import numpy as np

from simtorch.engines.goal import Goal
from simtorch.engines.kernel.engine import Kernel
from simtorch.engines.pool import Pool
from simtorch.physics.atoms import TURN

_PULLS = np.geomspace(0.2, 20, 10)  # from a pull that barely moves the phases to one that pins them
_PULL_STEPS = 20
_STAGES, _SWEEPS = 6, 12
_HOT, _COLD = 0.12, 0.02  # in units of what one step of one atom costs
_PRECODER_STEPS = 30


def settle_on_grid(kernel: Kernel, pool: Pool, uplink: bool, randoms: list[np.random.Generator]) -> None:
    """Pulls the phases ever harder towards the grid, rounds them, and anneals them on it.

    In the uplink form the precoder follows each change of an atom, which is what makes such steps pay.
    """
    levels = 2 ** (kernel.scenario.phase_bits or 0)
    goal, step = Goal(uplink=uplink, levels=levels), TURN / levels
    for pull in _PULLS:
        kernel.descend(pool, goal._replace(grid_pull=float(pull)), _PULL_STEPS)
    phases = pool.x[..., : kernel.phase_count]
    phases[:] = np.round(phases / step) % levels * step
    states = np.stack([random.integers(2**63, size=pool.shape[1], dtype=np.uint64) for random in randoms])
    heats = np.geomspace(_HOT, _COLD, _STAGES * _SWEEPS) * (1 - np.cos(step)) / kernel.model.N
    for stage in [*heats.reshape(_STAGES, _SWEEPS), np.zeros(3), np.zeros(2)]:
        kernel.descend(pool, goal, _PRECODER_STEPS, hold_phases=True)
        kernel.anneal(pool, goal, stage, states)
    kernel.descend(pool, goal, _PRECODER_STEPS, hold_phases=True)


def repair_on_grid(kernel: Kernel, pool: Pool) -> None:
    """A few greedy sweeps in the downlink form, which knows the antennas' own limits."""
    goal = Goal(uplink=False, levels=2 ** (kernel.scenario.phase_bits or 0))
    for _ in range(3):
        kernel.descend(pool, goal, 2 * _PRECODER_STEPS, hold_phases=True)
        kernel.anneal(pool, goal, np.zeros(2), np.zeros(pool.shape, np.uint64))
