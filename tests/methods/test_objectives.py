"""Against CVXPY's second-order cone program for the least power that meets some floors."""

import cvxpy as cp
import numpy as np
import pytest
import torch

from simtorch import make_scenario, optimize

SMALL = {"M": 2, "N": 16, "K": 3, "L": 3, "link_gain_db": 25}
BOTH = pytest.mark.parametrize(
    "budget",
    [
        {"method": "adam", "rounds": 4, "starts": 2},
        {"method": "joint", "rounds": 1, "starts": 2, "steps": 10},
    ],
    ids=["adam", "joint"],
)


def least_transmit_w(result, sample, floors):
    """Infinite where no precoder meets the floors within the limits."""
    scenario = make_scenario(**SMALL)
    effective = scenario.stack()(*(torch.from_numpy(a[sample]) for a in (result.channels, result.phases)))
    p = cp.Variable((3, 3), complex=True)
    gains = effective.numpy() / scenario.noise_w**0.5 @ p
    rules = [cp.norm(p[row]) <= 1 for row in range(3)] + [cp.norm(p, "fro") <= 10**0.25]
    for k, floor in enumerate(floors):
        unwanted = cp.hstack([*(gains[k, j] for j in range(3) if j != k), 1])
        rules.append(cp.real(gains[k, k]) >= floor**0.5 * cp.norm(unwanted))
    return cp.Problem(cp.Minimize(cp.norm(p, "fro")), rules).solve(solver=cp.CLARABEL) ** 2


@BOTH
def test_power_is_the_least_for_its_phases(budget):
    floors_db = np.array([0, 6, -3])
    result = optimize(objective="power", user_sinr_min_db=floors_db.tolist(), samples=2, **SMALL, **budget)
    transmit_w = (abs(result.precoder) ** 2).sum((1, 2))
    assert result.feasible.all()
    np.testing.assert_allclose(result.objective, -(4.5 + 0.32 + 10**-0.5 + 0.3 + 1.2 + 2 * transmit_w))
    least = [least_transmit_w(result, sample, 10 ** (floors_db / 10)) for sample in range(2)]
    np.testing.assert_allclose(transmit_w, least, rtol=1e-3)


@BOTH
def test_no_precoder_gives_the_weakest_user_more(budget):
    result = optimize(objective="min_rate", samples=2, **SMALL, **budget)
    np.testing.assert_allclose(result.objective, np.log2(1 + result.sinr.min(1)))
    for sample, sinr in enumerate(result.sinr.min(1)):
        assert least_transmit_w(result, sample, [0.999 * sinr] * 3) < np.inf
        assert least_transmit_w(result, sample, [1.005 * sinr] * 3) == np.inf


@BOTH
def test_weights_shift_the_rates_and_leave_the_report_unweighted(budget):
    even, skewed = (optimize(user_weights=w, samples=2, **SMALL, **budget) for w in (None, [1, 0, 5]))
    assert (skewed.rates[:, 2] > even.rates[:, 2] + 0.3).all()
    np.testing.assert_allclose(skewed.sinr[:, 1], 1, rtol=5e-3)  # the floor is all that a weight of 0 gets
    np.testing.assert_allclose(skewed.se, skewed.rates.sum(1))
    np.testing.assert_allclose(skewed.objective, skewed.ee * (skewed.rates @ [1, 0, 5]) / skewed.se)


def test_an_own_objective_that_ignores_the_channel_keeps_the_floors():
    budget = {"method": "joint", "rounds": 1, "starts": 2, "steps": 10, "samples": 1}
    result = optimize(objective=lambda design: -design.consumed_w, **SMALL, **budget)
    assert result.feasible.all()
    assert (abs(result.precoder) ** 2).sum() == pytest.approx(least_transmit_w(result, 0, [1] * 3), rel=0.01)


@pytest.mark.filterwarnings("ignore:rf_selection=false has no effect")
@pytest.mark.parametrize(
    "changes",
    [
        {"method": "joint", "objective": "se", "rounds": 2},
        {"method": "joint", "Prf_w": 1e-4, "rounds": 2},
        {"method": "adam", "objective": "se", "rounds": 2, "starts": 2},
        {"method": "digital", "objective": "se", "sinr_min_db": None},
        {"method": "digital", "Prf_w": 1e-4, "sinr_min_db": None},
    ],
)
def test_selection_costs_nothing_at_low_power(changes):
    common = {"L": 8, "Pmax_dbm": -5, "link_gain_db": 55, "samples": 3} | changes
    chosen, all_on = (optimize(rf_selection=flag, **common) for flag in (True, False))
    assert chosen.objective.mean() >= 0.99 * all_on.objective.mean()


def test_selection_is_the_same_at_any_scale_of_power():
    """All powers, the noise among them, a thousand times less."""
    common = {"method": "digital", "K": 2, "L": 8, "sinr_min_db": None, "link_gain_db": 30, "samples": 3}
    levels = {"Pmax_dbm": 25, "Pl_dbm": 25, "Pmeta_dbm": 10, "Pcontroller_dbm": 25, "Pue_dbm": 20}
    levels["noise_dbm_hz"] = -174
    usual = optimize(**common, **levels, Prf_w=2)
    less = optimize(**common, **{key: dbm - 30 for key, dbm in levels.items()}, Ps_w=4.5e-3, Prf_w=2e-3)
    assert (usual.active_rf < 8).all() and np.array_equal(usual.active_rf, less.active_rf)
    np.testing.assert_allclose(less.ee, 1e3 * usual.ee, rtol=1e-3)
