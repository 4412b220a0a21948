"""Turning the kernel's candidates into designs that keep to every constraint."""

import numpy as np
import torch

from simtorch.engines.goal import Goal
from simtorch.engines.pool import Pool
from simtorch.methods.method import Batch, Method, State
from simtorch.methods.stages.grid import repair_on_grid, settle_on_grid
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
    """Takes the pool onto the phase grid if there is one, and to the downlink form, and offers it."""
    kernel, on_grid = method.kernel, method.scenario.phase_bits is not None
    if on_grid:
        settle_on_grid(kernel, pool, uplink, randoms)
    if uplink:
        kernel.to_downlink(pool)
    if on_grid:
        repair_on_grid(kernel, pool)
    kernel.descend(pool, Goal(uplink=False), steps, hold_phases=on_grid)
    merits = method.offer(batch, state, None, *method.designs(pool))
    rescue(method, batch, state, pool, np.flatnonzero((merits < 0).any(1).numpy()))


def rescue(method: Method, batch: Batch, state: State, pool: Pool, rows: np.ndarray) -> None:
    """Offers the designs of least shortfall near some rows of a pool. A near miss becomes feasible."""
    if len(rows):
        missing = pool.rows(rows)
        least_shortfall(method.kernel, missing, hold_phases=method.scenario.phase_bits is not None)
        method.offer(batch, state, torch.from_numpy(rows), *method.designs(missing))
