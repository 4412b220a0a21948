"""An upper bound on the EE of any design."""

import numpy as np
import torch

from simtorch.physics.diffraction import layer_singular_values
from simtorch.physics.scenario import Scenario

_DINKELBACH_STEPS = 60  # it converges superlinearly, in ten or so


def ee_upper_bound(scenario: Scenario, channels: np.ndarray) -> np.ndarray | None:
    """[S] in bit/J, for channels [S, (F), K, N]. It is proved, but loose. None where it is not proved: with
    reflections or coupling, whose resonances can beat the straight path, for a stack of the user's own, and
    for a power model with a formula of its own.

    Let the users cooperate, drop the QoS, pay for K RF chains only, and let every meta-atom pass as much as
    the best phase does, in each sub-band. By Horn's inequality the channel's modes are then at best the
    products of the sorted singular values of H, W and W1, and water-filling over them is optimal.
    """
    geometry, power, F, modes = scenario.geometry, scenario.power, scenario.F, min(channels.shape[-2:])
    bounces = geometry.coupled or (scenario.atoms.reflection_db is not None and geometry.M > 1)
    if bounces or "stack" in scenario.code:
        return None
    consumption, affine = scenario.consumption, scenario.consumption.affine
    if (
        affine is None
        or affine.per_watt <= 0
        or affine.chain_w < 0
        or (consumption.code and consumption.varies_with_phases)
    ):
        return None
    cheapest = torch.tensor((power.states or scenario.atoms).knots, dtype=torch.float64)
    least_w = max(1, geometry.M * geometry.N) * float(consumption.of_states(cheapest).min())
    of_stack = np.ones((F, modes)) * scenario.atoms.peaks.numpy()[:, None] ** geometry.M
    for of_band, nu in zip(of_stack, geometry.frequencies, strict=True):
        of_band *= scenario.front_end.feed_gains(nu).numpy()[:modes]
        if geometry.M > 1:
            of_band *= layer_singular_values(geometry, nu).numpy()[:modes] ** (geometry.M - 1)
    of_links = np.linalg.svd(channels, compute_uv=False).reshape(-1, F, modes) * of_stack
    gains = -np.sort(-np.square(of_links).reshape(-1, F * modes)) / (scenario.noise_w / F)
    bottoms_w = 1 / gains.clip(min=1e-200)
    budget_w = min(power.total_limit_w, geometry.L * power.antenna_limit_w)
    # Levels are measured from the lowest bottom, or a weak link's budget would be lost in rounding.
    steps_w = bottoms_w - bottoms_w[:, :1]
    full_w = ((budget_w + steps_w.cumsum(1)) / np.arange(1, F * modes + 1)).min(1, keepdims=True)
    level_w, best = full_w, np.zeros_like(full_w)
    for _ in range(_DINKELBACH_STEPS):
        powers_w = (level_w - steps_w).clip(min=0)
        consumed_w = least_w + affine.per_watt * powers_w.sum(1, keepdims=True)
        best = np.maximum(best, np.log1p(powers_w * gains).sum(1, keepdims=True) / consumed_w)
        level_w = np.minimum(full_w, 1 / (affine.per_watt * best) - bottoms_w[:, :1])
    return scenario.bandwidth_hz * best[:, 0] / np.log(2) / F
