import copy

import cvxpy as cp
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from simtorch import SCAPrecoder, make_scenario


def effective_channels(scenario, count, gain_db, seed=0):
    shape = (count, scenario.K, scenario.geometry.L)
    unit = torch.randn(shape, dtype=torch.complex128, generator=torch.Generator().manual_seed(seed))
    return unit * (scenario.noise_w * 10 ** (gain_db / 10)) ** 0.5


def plain_step(scenario, effective, start, select):
    """The paper's convex problem, with its μ and γ, in complex variables."""
    h, power, (L, K) = effective / scenario.noise_w**0.5, scenario.power, start.shape
    own, rows = np.diagonal(h @ start), (abs(start) ** 2).sum(1)
    mu0 = (abs(h @ start) ** 2).sum(1) - abs(own) ** 2 + 1
    consumed = power.static_w + L * power.chain_w + rows.sum() / power.eta
    t = np.sqrt(np.log1p(abs(own) ** 2 / mu0).sum()) / consumed
    p, mu, gamma = cp.Variable((L, K), complex=True), cp.Variable(K), cp.Variable(K)
    powers = cp.hstack([cp.sum_squares(p[antenna]) for antenna in range(L)])
    constraints = [
        gamma >= scenario.sinr_min[0],
        powers <= power.antenna_limit_w,
        cp.sum(powers) <= power.total_limit_w,
    ]
    for k in range(K):
        tangent = (
            2 * cp.real(own[k].conjugate() * (h[k] @ p[:, k])) / mu0[k] - abs(own[k] / mu0[k]) ** 2 * mu[k]
        )
        leaked = cp.sum_squares(h[k] @ p[:, [j for j in range(K) if j != k]])
        constraints += [tangent >= gamma[k], mu[k] >= leaked + 1]
    epsilon = scenario.rf_epsilon_w
    chains = select * power.chain_w / ((rows + epsilon) * np.log1p(1 / epsilon)) @ powers
    objective = 2 * t * cp.sqrt(cp.sum(cp.log1p(gamma))) - t**2 * (cp.sum(powers) / power.eta + chains)
    cp.Problem(cp.Maximize(objective), constraints).solve(solver=cp.CLARABEL)
    return p.value


@pytest.mark.parametrize(
    ("changes", "select"),
    [
        ({}, False),
        ({}, True),
        ({"Pl_dbm": 21}, False),
        ({"Pmax_dbm": 26}, False),
        ({"sinr_min_db": 9}, False),
    ],
)
def test_a_step_equals_the_plain_complex_problem(changes, select):
    scenario = make_scenario(K=3, L=5, **changes)
    layer, effective = SCAPrecoder(scenario), effective_channels(scenario, 3, 12)
    start = layer.initial(effective)
    assert scenario.measure(effective, start).feasible.all()
    for h, before, after in zip(effective, start, layer.step(effective, start, select), strict=True):
        np.testing.assert_allclose(after, plain_step(scenario, h.numpy(), before.numpy(), select), atol=1e-3)


@settings(max_examples=25)
@given(
    st.integers(1, 4),
    st.integers(0, 3),
    st.floats(-30, 60),
    st.sampled_from([None, -5, 10]),
    st.integers(0, 99),
)
def test_the_convex_step_itself_never_lowers_the_ee(K, spare, gain_db, floor_db, seed):
    scenario = make_scenario(K=K, L=K + spare, sinr_min_db=floor_db)
    layer, effective = SCAPrecoder(scenario), effective_channels(scenario, 4, gain_db, seed)
    start = layer.initial(effective)
    before, after = (scenario.measure(effective, p) for p in (start, layer.step(effective, start, False)))
    assert (after.feasible & (after.ee >= before.ee * (1 - 1e-6)))[before.feasible].all()
    assert (
        scenario.measure(effective, layer(effective, start, iterations=3)).ranking_key >= before.ranking_key
    ).all()


def test_an_infeasible_item_neither_aborts_nor_disturbs_its_batch():
    scenario = make_scenario()
    layer, effective = SCAPrecoder(scenario), effective_channels(scenario, 3, 15)
    alone = layer(effective[[0, 2]], iterations=4)
    effective[1] *= 1e-3
    together = layer(effective, iterations=4)
    assert scenario.measure(effective, together).feasible.tolist() == [True, False, True]
    torch.testing.assert_close(together[[0, 2]], alone, atol=1e-4, rtol=0)  # the conic solver's accuracy
    assert 0 < (together[1].abs() ** 2).sum() <= scenario.power.total_limit_w * (1 + 1e-9)


def test_useless_chains_are_switched_off_and_k_stay_on():
    scenario = make_scenario(K=2, L=5)
    effective = effective_channels(scenario, 4, 20)
    effective[..., 2:] *= 0.03
    precoder = SCAPrecoder(scenario)(effective, iterations=20)
    assert (precoder[:, 2:] == 0).all() and (precoder[:, :2] != 0).all()


def test_gradients_through_the_step_equal_finite_differences():
    scenario = make_scenario(K=2, L=3, sinr_min_db=None)
    layer, effective = SCAPrecoder(scenario), effective_channels(scenario, 1, 8)
    start, direction = layer.initial(effective), effective_channels(scenario, 1, 8, seed=1)
    probe = torch.randn_like(start)

    def through(size):
        return (probe * layer(effective + size * direction, start, select=False)).real.sum()

    size = torch.zeros((), dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(through(size), size)
    assert float(slope) == pytest.approx(float(through(0.01) - through(-0.01)) / 0.02, rel=0.02)


def test_it_can_be_copied_as_part_of_a_model():
    scenario = make_scenario()
    model, effective = torch.nn.Sequential(SCAPrecoder(scenario)), effective_channels(scenario, 1, 15)
    assert torch.equal(model(effective), copy.deepcopy(model)(effective))


def test_it_aims_at_the_margin_that_the_scenario_was_given():
    scenario = make_scenario(objective="power", sinr_margin_db=3)
    effective = effective_channels(scenario, 2, 25)
    precoder = SCAPrecoder(scenario)(effective, iterations=20, tolerance=1e-6)
    np.testing.assert_allclose(scenario.measure(effective, precoder).sinr, 10**0.3, rtol=1e-3)
