"""Random starting points, and the search for a feasible one."""

import dataclasses

import numpy as np

from simtorch.physics.atoms import TURN
from simtorch.solvers.chains import first_sets
from simtorch.solvers.kernel.engine import Kernel
from simtorch.solvers.kernel.layout import Goal
from simtorch.solvers.kernel.pool import Pool

_STEPS = 400
_STIFF = 20.0  # with no objective to bend them, the limits can be stiff from the start


def random_starts(
    kernel: Kernel, channels: np.ndarray, randoms: list[np.random.Generator], count: int
) -> Pool:
    """Uniform phases and equal powers, in the uplink form unless the precoder is diagonal."""
    geometry = kernel.scenario.geometry
    phases = np.stack([random.random((count, geometry.M, geometry.N), np.float32) for random in randoms])
    sets = np.stack([first_sets(kernel.scenario, kernel.feed_norms, random, count) for random in randoms])
    pool = kernel.pool(channels, TURN * phases, sets)
    kernel.spread_power(pool)
    return pool


def eased(pool: Pool) -> Pool:
    """The same candidates, in place, on a link 20 dB stronger.

    There every user is worth serving, so a short descent with no floors separates all the users' channels.
    Descents from such phases end higher, and sooner, than from random ones.
    """
    return dataclasses.replace(pool, channels=pool.channels * np.float32(10))


def reach_floors(kernel: Kernel, pool: Pool) -> None:
    """Raises the users towards their floors and no further, in the downlink form.

    The shortfall is measured in decibels here, so that no user is given up while there is hope.
    """
    pool.reset_multipliers()
    kernel.descend(pool, Goal(uplink=False, weight=0.0), _STEPS)


def least_shortfall(kernel: Kernel, pool: Pool, hold_phases: bool = False) -> None:
    """Minimises the summed shortfall, which designs that miss a floor are ranked by."""
    pool.reset_multipliers(_STIFF)
    kernel.descend(pool, Goal(uplink=False, weight=0.0, shortfall=True), _STEPS, hold_phases)
