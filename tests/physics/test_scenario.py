import math

import pytest
import torch

from simtorch import make_scenario


def test_ee_of_a_design_worked_by_hand():
    scenario = make_scenario(K=2, L=4)
    assert scenario.noise_w == pytest.approx(3.981e-14, rel=1e-3)
    precoder = torch.tensor([[1, 0], [0, 0.5], [0.5j, 0], [0, 0]], dtype=torch.complex128)
    effective = torch.tensor([[3, 2, 0, 9], [1, 2j, 0, 9]], dtype=torch.complex128) * scenario.noise_w**0.5
    metrics = scenario.measure(effective, precoder)
    consumed = 4.5 + 147 * 0.01 + 10**-0.5 + 2 * 0.1 + 3 * 0.4 + 1.5 / 0.5
    assert metrics.sinr.tolist() == pytest.approx([4.5, 0.5])
    assert float(metrics.ee) == pytest.approx(1e7 * math.log2(5.5 * 1.5) / consumed)
    assert (int(metrics.active_rf), bool(metrics.feasible)) == (3, False)
    assert float(metrics.merit) == pytest.approx(-0.5)


def test_at_least_k_chains_are_paid_for():
    scenario, precoder = make_scenario(), torch.zeros(4, 4, dtype=torch.complex128)
    precoder[0] = 0.1
    assert float(scenario.power.parts(precoder)["chains"]) == pytest.approx(1.6)
