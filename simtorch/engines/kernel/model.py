"""A scenario's constants, in the kernel's layout."""

import numpy as np

from simtorch.engines.engine import Engine
from simtorch.engines.kernel.layout import ROWS, Gap, Model
from simtorch.engines.kernel.scratch import aligned, padded, planes
from simtorch.physics.diffraction import feed_matrix


def model_of(engine: Engine, gap: Gap) -> Model:
    """W1 is taken entry by entry, so the antennas may stand anywhere."""
    scenario, unit_w = engine.scenario, engine.unit_w
    geometry, power, K, ee = scenario.geometry, scenario.power, scenario.K, scenario.objective == "ee"
    feeds = np.stack([feed_matrix(geometry, nu).numpy() for nu in geometry.frequencies])
    feed = aligned(scenario.F, geometry.N, padded(2 * geometry.L))
    feed[..., : 2 * geometry.L] = np.ascontiguousarray(feeds).view(float)
    return Model(
        M=geometry.M,
        N=geometry.N,
        K=K,
        L=geometry.L,
        F=scenario.F,
        slots=engine.slots.astype(np.int64),
        present=in_slots(engine, np.ones((geometry.M, geometry.N), np.float32)).ravel(),
        gap=gap,
        feed=feed,
        feed_back=planes(in_slots(engine, feeds.swapaxes(1, 2))),
        others=1 - np.eye(K, padded(K, ROWS)),
        amplitudes=np.array(scenario.atoms.table, float),
        arcs=np.array(scenario.phase_set.gaps, float).reshape(-1, 2).T.copy(),
        weights=np.array(scenario.weights or (1,) * K, float),
        floors=engine.floors,
        fair=scenario.objective == "min_rate",
        static=power.static_w if ee else 1.0,
        chain=power.chain_w if ee else 0.0,
        amplifier=unit_w / power.eta if ee else 0.0,
        total_limit=power.total_limit_w / unit_w,
        antenna_limit=power.antenna_limit_w / unit_w,
        diagonal=scenario.diagonal,
        stretch=engine.stretch,
    )


def in_slots(engine: Engine, values: np.ndarray) -> np.ndarray:
    """[..., N] to [..., width]."""
    out = np.zeros((*values.shape[:-1], engine.width), values.dtype)
    out[..., engine.slots] = values
    return out
