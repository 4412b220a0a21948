"""An upper bound on the EE of any design."""

import numpy as np

from simtorch.physics.diffraction import feed_matrix, layer_singular_values
from simtorch.physics.scenario import Scenario

_DINKELBACH_STEPS = 60  # it converges superlinearly, in ten or so


def ee_upper_bound(scenario: Scenario, channels: np.ndarray) -> np.ndarray | None:
    """[S] in bit/J, for channels [S, (F), K, N]. It is proved, but loose. None where it is not proved: with
    reflections, whose resonances can beat the straight path, and for a stack of the user's own.

    Let the users cooperate, drop the floors, pay for K chains only, and let every atom pass as much as the
    best phase does, in each sub-band. By Horn's inequality the channel's modes are then at best the products
    of the sorted singular values of H, W and W1, and water-filling over them is optimal.
    """
    geometry, power, F, modes = scenario.geometry, scenario.power, scenario.F, min(channels.shape[-2:])
    if "stack" in scenario.code or (scenario.atoms.reflection_db is not None and geometry.M > 1):
        return None
    of_stack = np.ones((F, modes)) * scenario.atoms.peaks.numpy()[:, None] ** geometry.M
    for of_band, nu in zip(of_stack, geometry.frequencies, strict=True):
        if geometry.front_end == "sim":
            of_band *= np.linalg.svd(feed_matrix(geometry, nu).numpy(), compute_uv=False)[:modes]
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
        consumed_w = power.static_w + scenario.K * power.chain_w + powers_w.sum(1, keepdims=True) / power.eta
        best = np.maximum(best, np.log1p(powers_w * gains).sum(1, keepdims=True) / consumed_w)
        level_w = np.minimum(full_w, power.eta / best - bottoms_w[:, :1])
    return scenario.bandwidth_hz * best[:, 0] / np.log(2) / F
