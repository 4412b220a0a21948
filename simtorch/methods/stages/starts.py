"""Random starting points, and the search for a feasible one."""

import dataclasses

import numpy as np

from simtorch.engines.engine import Engine
from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.physics.atoms import TURN
from simtorch.precoding.chains import first_sets

_STEPS = 400
_FIRST_RUNG_DB, _RUNG_DB = 45.0, 15.0  # of a user's whole channel, at the usual transmit power
_STIFF = 20.0  # with no objective to bend them, the limits can be stiff from the start


def random_starts(
    engine: Engine, channels: np.ndarray, randoms: list[np.random.Generator], count: int
) -> Pool:
    """Uniform phases and equal powers, in the uplink form unless the precoder is diagonal."""
    geometry = engine.scenario.geometry
    phases = np.stack([random.random((count, geometry.M, geometry.N), np.float32) for random in randoms])
    sets = np.stack([first_sets(engine.scenario, engine.feed_norms, random, count) for random in randoms])
    pool = engine.pool(channels, TURN * phases, sets)
    engine.spread_power(pool)
    return pool


def eased(pool: Pool) -> Pool:
    """The same candidates, in place, on a link 20 dB stronger.

    There every user is worth serving, so a short descent with no floors separates all the users' channels.
    Descents from such phases end higher, and sooner, than from random ones.
    """
    return dataclasses.replace(pool, channels=pool.channels * np.float32(10))


def climb(engine: Engine, pool: Pool, goal: Goal, steps: int) -> None:
    """Descends on a strong link weakened to a moderate SNR, and then restores it rung by rung.

    Where the phases alone must null the interference, a descent at a high SNR sticks in the first null.
    """
    gains = np.square(abs(pool.channels), dtype=float).reshape(len(pool.x), -1).sum(1)
    snr_db = 10 * np.log10(gains / (engine.scenario.K * engine.scenario.F))
    for rung_db in np.arange(_FIRST_RUNG_DB, snr_db.max(), _RUNG_DB):
        rows = np.flatnonzero(snr_db > rung_db)
        weakened = pool.rows(rows)
        weakened.channels.T[:] *= 10 ** ((rung_db - snr_db[rows]) / 20)
        engine.descend(weakened, goal, steps)
        pool.x[rows] = weakened.x


def reach_floors(engine: Engine, pool: Pool) -> None:
    """Raises the users towards their floors and no further, in the downlink form.

    The shortfall is measured in decibels here, so that no user is given up while there is hope.
    """
    pool.reset_multipliers()
    engine.descend(pool, Goal(uplink=False, weight=0.0), _STEPS)


def least_shortfall(engine: Engine, pool: Pool, hold_phases: bool = False) -> None:
    """Minimises the summed shortfall, which designs that miss a floor are ranked by."""
    pool.reset_multipliers(_STIFF)
    engine.descend(pool, Goal(uplink=False, weight=0.0, shortfall=True), _STEPS, hold_phases)
