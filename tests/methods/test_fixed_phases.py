import numpy as np
import torch

from simtorch import SCAPrecoder, draw_channels, make_scenario
from simtorch.methods.downlink.fixed_phases import refine_precoder
from simtorch.shortcuts.engine import Engine


def test_of_parallel_users_the_strongest_is_served_alone():
    scenario = make_scenario(sinr_min_db=None, objective="se", Pl_dbm=40)
    one = torch.from_numpy(draw_channels(samples=4, link_gain_db=20))[:, :1]
    channels, phases = one * torch.tensor([[0.9], [0.8], [1.0], [0.95]]), torch.zeros(3, 49).double()
    effective = scenario.stack()(channels, phases)
    start = SCAPrecoder(scenario).initial(effective)
    found = refine_precoder(Engine(scenario), channels, phases, effective, start)
    snr = effective[:, 2].abs().square().sum(-1) * scenario.power.total_limit_w / scenario.noise_w
    np.testing.assert_allclose(scenario.measure(effective, found).se, torch.log2(1 + snr), rtol=1e-3)
