"""A scenario's constants, in the kernel's layout."""

import math

import numpy as np
import torch

from simtorch.physics.atoms import TURN
from simtorch.physics.diffraction import layer_lags
from simtorch.physics.scenario import Scenario
from simtorch.shortcuts.kernel.layout import ROWS, Model
from simtorch.shortcuts.kernel.mirrors import NO_GAP, Mirrors
from simtorch.shortcuts.kernel.scratch import aligned, padded, planes

_TABLE_POINTS = 4096  # of the states' consumption, where its knots are uneven


def model_of(scenario: Scenario, usual_w: float, unit: float, margin: float, transform: bool | None) -> Model:
    """W1 is taken entry by entry, so the antennas may stand anywhere.

    Args:
        usual_w, unit: The units of powers, and of the precoder's variables.
        margin: A factor on the minimum SINRs.
    """
    geometry, power, K, ee = scenario.geometry, scenario.power, scenario.K, scenario.objective == "ee"
    gap, slots, width = NO_GAP, np.arange(geometry.N), padded(geometry.N)
    if geometry.M > 1:
        mirrors = Mirrors(geometry.Ny, geometry.Nx, transform)
        gap = mirrors.gap(np.stack([layer_lags(geometry, nu).numpy() for nu in geometry.frequencies]))
        slots, width = mirrors.slots, mirrors.width
    feeds = np.stack([scenario.front_end.feed_matrix(nu).numpy() for nu in geometry.frequencies])
    feed = aligned(scenario.F, geometry.N, padded(2 * geometry.L))
    feed[..., : 2 * geometry.L] = np.ascontiguousarray(feeds).view(float)
    state_w = np.zeros(0)
    if ee and power.states is not None:
        count = len(power.states.knots) if power.states.phases is None else _TABLE_POINTS
        state_w = power.states.consumption(torch.arange(count, dtype=torch.float64) * (TURN / count)).numpy()
    switching_w = power.chain_w - power.idle_w
    always_w = geometry.L * (power.idle_w + scenario.pilot_share * switching_w)  # of the RF chains
    return Model(
        M=geometry.M,
        N=geometry.N,
        K=K,
        L=geometry.L,
        F=scenario.F,
        slots=slots.astype(np.int64),
        present=_spread(np.ones((geometry.M, geometry.N), np.float32), slots, width).ravel(),
        gap=gap,
        feed=feed,
        feed_back=planes(_spread(feeds.swapaxes(1, 2), slots, width)),
        others=1 - np.eye(K, padded(K, ROWS)),
        amplitudes=np.array(scenario.atoms.table, float),
        state_w=state_w,
        arcs=np.array(scenario.phase_set.gaps, float).reshape(-1, 2).T.copy(),
        weights=np.array(scenario.weights or (1,) * K, float),
        sinr_min=margin * np.array(scenario.sinr_min),
        fair=scenario.objective == "min_rate",
        static=power.static_w + always_w if ee else 1.0,
        chain=(1 - scenario.pilot_share) * switching_w if ee else 0.0,
        amplifier=usual_w * (1 + power.driver_share) / power.eta if ee else 0.0,
        total_limit=power.total_limit_w / usual_w,
        antenna_limit=power.antenna_limit_w / usual_w,
        diagonal=scenario.diagonal,
        stretch=math.sqrt(usual_w / scenario.F) / unit,
    )


def in_slots(model: Model, values: np.ndarray) -> np.ndarray:
    """[..., N] to [..., width]."""
    return _spread(values, model.slots, len(model.present) // model.M)


def _spread(values: np.ndarray, slots: np.ndarray, width: int) -> np.ndarray:
    out = np.zeros((*values.shape[:-1], width), values.dtype)
    out[..., slots] = values
    return out
