"""A local search over the active chains, for phases that stay as they are."""

import numpy as np

from simtorch.engines.autograd.engine import TorchEngine
from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool

_STEPS = 8  # on the powers, after a move
_LEAST_GAIN = 1e-4  # in the log objective
_AT_ONCE = 16  # a large set may change by one chain in this many


def switch_chains(engine: TorchEngine, pool: Pool) -> None:
    """Adds, drops or swaps chains of a pool [B, 1] in the uplink form, for as long as that gains."""
    goal, (B, _, L) = Goal(uplink=True), pool.active.shape
    values = engine.descend(pool, goal, 5 * _STEPS, hold_phases=True)[:, 0]
    rows, most = np.arange(B), np.maximum(1, pool.active[:, 0].sum(-1) // _AT_ONCE)
    for _ in range(4 * L):
        trial = pool.rows(rows)
        _move(engine, trial, values[rows], most[rows])
        reached = engine.descend(trial, goal, _STEPS, hold_phases=True)[:, 0]
        gains = (reached < values[rows] - _LEAST_GAIN) & (trial.active != pool.active[rows]).any((1, 2))
        won = rows[gains]
        pool.x[won], pool.active[won], values[won] = trial.x[gains], trial.active[gains], reached[gains]
        pool.multipliers[won] = trial.multipliers[gains]
        most[rows[~gains]] //= 2
        if not len(rows := rows[most[rows] > 0]):
            break


def _move(engine: TorchEngine, pool: Pool, values: np.ndarray, most: np.ndarray) -> None:
    """Up to `most` of the switches that promise a gain. Where none does, the best swap."""
    active, K = pool.active[:, 0], engine.scenario.K
    forecast = np.where(
        active & (active.sum(-1) < K + most)[:, None], np.inf, engine.flipped_values(pool)[:, 0]
    )
    rank = np.argsort(np.argsort(forecast))
    chosen = (rank < most[:, None]) & (forecast < values[:, None] - _LEAST_GAIN)
    stuck = np.flatnonzero(~chosen.any(-1) & ~active.all(-1))
    joining = np.where(active, np.inf, forecast)[stuck].argmin(-1)
    active ^= chosen
    if len(stuck):
        before = active[stuck]
        active[stuck, joining] = True
        leaving = np.where(before, engine.flipped_values(pool.rows(stuck))[:, 0], np.inf).argmin(-1)
        active[stuck, leaving] = False
