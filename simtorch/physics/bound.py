"""An upper bound on the EE of any design."""

import numpy as np

from simtorch.physics.diffraction import feed_matrix, layer_singular_values
from simtorch.physics.scenario import Scenario

_DINKELBACH_STEPS = 60  # it converges superlinearly, in ten or so


def ee_upper_bound(scenario: Scenario, channels: np.ndarray) -> np.ndarray:
    """[S] in bit/J, for channels [S, K, N]. It is proved, but loose.

    Let the users cooperate, drop the floors, pay for K chains only, and let every atom pass as much as the
    best phase does. By Horn's inequality the channel's modes are then at best the products of the sorted
    singular values of H, W and W1, and water-filling over them is optimal.
    """
    geometry, power, modes = scenario.geometry, scenario.power, min(channels.shape[1:])
    of_stack = np.linalg.svd(feed_matrix(geometry).numpy(), compute_uv=False)[:modes]
    of_stack *= layer_singular_values(geometry).numpy()[:modes] ** (geometry.M - 1)
    of_stack *= max(scenario.atoms.table) ** geometry.M
    gains = np.square(np.linalg.svd(channels, compute_uv=False) * of_stack) / scenario.noise_w
    bottoms_w = 1 / gains.clip(min=1e-200)
    budget_w = min(power.total_limit_w, geometry.L * power.antenna_limit_w)
    # Levels are measured from the lowest bottom, or a weak link's budget would be lost in rounding.
    steps_w = bottoms_w - bottoms_w[:, :1]
    full_w = ((budget_w + steps_w.cumsum(1)) / np.arange(1, modes + 1)).min(1, keepdims=True)
    level_w, best = full_w, np.zeros_like(full_w)
    for _ in range(_DINKELBACH_STEPS):
        powers_w = (level_w - steps_w).clip(min=0)
        consumed_w = power.static_w + scenario.K * power.chain_w + powers_w.sum(1, keepdims=True) / power.eta
        best = np.maximum(best, np.log1p(powers_w * gains).sum(1, keepdims=True) / consumed_w)
        level_w = np.minimum(full_w, power.eta / best - bottoms_w[:, :1])
    return scenario.bandwidth_hz * best[:, 0] / np.log(2)
