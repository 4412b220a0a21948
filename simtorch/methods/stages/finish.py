"""Turning an engine's candidates into designs that keep to every constraint."""

import numpy as np
import torch

from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.methods.method import Batch, Method, State
from simtorch.methods.stages.settle import repair, settle
from simtorch.methods.stages.starts import least_shortfall


def finish(
    method: Method,
    batch: Batch,
    state: State,
    pool: Pool,
    uplink: bool,
    steps: int,
    randoms: list[np.random.Generator],
) -> None:
    """Takes the pool onto the phases that the device has, and to the downlink form, and offers it."""
    engine, phase_set = method.engine, method.scenario.phase_set
    if phase_set.gaps:
        settle(engine, pool, uplink, randoms)
    if uplink:
        engine.to_downlink(pool)
    if phase_set.gaps:
        repair(engine, pool)
    engine.descend(pool, Goal(uplink=False), steps, hold_phases=bool(phase_set.gaps))
    merits = method.offer(batch, state, None, *method.designs(pool))
    rescue(method, batch, state, pool, np.flatnonzero((merits < 0).any(1).numpy()))


def rescue(method: Method, batch: Batch, state: State, pool: Pool, rows: np.ndarray) -> None:
    """Offers the designs of least shortfall near some rows of a pool. A near miss becomes feasible."""
    if len(rows):
        missing = pool.rows(rows)
        least_shortfall(method.engine, missing, hold_phases=bool(method.scenario.phase_set.gaps))
        method.offer(batch, state, torch.from_numpy(rows), *method.designs(missing))
