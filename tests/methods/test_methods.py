import numpy as np
import pytest
import scipy.special
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from simtorch import SIMStack, draw_channels, make_scenario, optimize
from simtorch.physics.bound import ee_upper_bound
from simtorch.physics.diffraction import feed_matrix
from simtorch.settings.configs import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:the (propagation|channels|mean)")


@pytest.mark.parametrize("method", ["adam", "joint", "pga", "sdp", "wave"])
def test_one_user_and_one_layer_reach_the_closed_form(method):
    """All paths add in phase, and the power follows from Lambert's W."""
    sizes = {"M": 1, "N": 16, "K": 1, "L": 1, "link_gain_db": 25, "Pl_dbm": 35}
    result, scenario = optimize(method=method, samples=3, **sizes), make_scenario(**sizes)
    gain = (
        abs(result.channels[:, 0]) @ abs(feed_matrix(scenario.geometry).numpy()[:, 0])
    ) ** 2 / scenario.noise_w
    fixed_w = 4.5 + 0.4 + 0.16 + 10**-0.5 + 0.1
    power_w = np.expm1(1 + scipy.special.lambertw((gain * 0.5 * fixed_w - 1) / np.e).real) / gain
    best = 1e7 * np.log2(1 + gain * power_w) / (fixed_w + 2 * power_w)
    assert (result.ee <= best * (1 + 1e-9)).all()
    np.testing.assert_allclose(result.ee, best, rtol=1e-4 if method in ("adam", "joint", "wave") else 0.02)


@pytest.mark.filterwarnings("ignore:rf_selection=false has no effect")
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=15)
@given(
    st.fixed_dictionaries(
        {
            "M": st.integers(1, 3),
            "Nx": st.integers(1, 4),
            "Ny": st.integers(1, 3),
            "K": st.integers(1, 3),
            "L": st.integers(3, 4),
            "Pmax_dbm": st.floats(0, 45),
            "Pl_dbm": st.floats(0, 45),
            "link_gain_db": st.floats(-10, 70),
            "sinr_min_db": st.none() | st.floats(-10, 15),
            "loss_db": st.sampled_from([0, 1]),
            "precoder": st.sampled_from(["full", "diagonal"]),
            "objective": st.sampled_from(["ee", "se"]),
            "rf_selection": st.booleans(),
            "seed": st.integers(0, 99),
        }
    )
)
def test_every_design_keeps_the_limits_its_flag_and_the_bound(method, drawn):
    result, scenario = optimize(method=method, samples=2, rounds=3, starts=2, **drawn), make_scenario(**drawn)
    rows_w = (abs(result.precoder) ** 2).sum(2)
    assert rows_w.max() <= 10 ** (drawn["Pl_dbm"] / 10 - 3) * (1 + 1e-6)
    assert rows_w.sum(1).max() <= 10 ** (drawn["Pmax_dbm"] / 10 - 3) * (1 + 1e-6)
    field = scenario.stack().radiate(torch.from_numpy(result.precoder), torch.from_numpy(result.phases))
    received, own = abs(result.channels @ field.numpy()) ** 2, np.eye(drawn["K"])
    sinr = (received * own).sum(2) / ((received * (1 - own)).sum(2) + 10**-13.4)
    floor = 0 if drawn["sinr_min_db"] is None else 10 ** (drawn["sinr_min_db"] / 10)
    np.testing.assert_allclose(result.sinr, sinr, rtol=1e-6, atol=1e-12)
    assert np.array_equal(result.feasible, sinr.min(1) >= floor * (1 - 1e-4))
    assert np.array_equal(result.active_rf, np.maximum(drawn["K"], (rows_w > 0).sum(1)))
    assert ((result.phases >= 0) & (result.phases < 2 * np.pi)).all()
    assert (result.ee <= ee_upper_bound(scenario, result.channels) * (1 + 1e-9)).all()
    if method == "wave" or drawn["precoder"] == "diagonal":
        assert max((result.precoder != 0).sum(axis).max() for axis in (1, 2)) == 1


@pytest.mark.parametrize("method", METHODS)
def test_a_result_depends_on_neither_batch_nor_threads(method):
    common = {"method": method, "N": 16, "L": 5, "link_gain_db": 15, "rounds": 4}
    whole, split = (
        optimize(samples=5, threads=2, **common),
        optimize(samples=3, batch_size=2, threads=1, **common),
    )
    np.testing.assert_allclose(split.ee, whole.ee[:3], rtol=1e-4)  # the SDP certifies no more


@pytest.mark.parametrize("method", ["adam", "joint", "pga"])
def test_a_hopeless_realisation_is_flagged_and_the_rest_go_on(method):
    channels = draw_channels(samples=3)
    channels[1] *= 1e-3
    result = optimize(channels, method=method, rounds=4)
    assert result.feasible.tolist() == [True, False, True]
    assert result.summary()["ee_served"] == pytest.approx(result.ee[[0, 2]].sum() / 3)


def test_selection_pays_where_chains_are_many():
    chosen, all_on = (optimize(method="joint", L=14, samples=3, rf_selection=flag) for flag in (True, False))
    assert (all_on.active_rf == 14).all() and (chosen.active_rf < 10).all()
    assert (chosen.ee > 1.1 * all_on.ee).all()


def test_each_objective_wins_on_its_own_measure():
    for_ee, for_se = (optimize(method="joint", samples=2, link_gain_db=30, objective=o) for o in ("ee", "se"))
    assert (for_ee.ee > 1.05 * for_se.ee).all() and (for_se.se > 1.05 * for_ee.se).all()


@pytest.mark.parametrize("method", ["joint", "wave"])
def test_a_stronger_link_never_gives_less(method):
    means = [
        optimize(method=method, samples=2, link_gain_db=gain).ee_served.mean() for gain in (40, 60, 80, 100)
    ]
    assert (np.diff(means) > 10e6).all()


@pytest.mark.slow
def test_a_higher_power_limit_never_gives_less():
    for key in ("Pmax_dbm", "Pl_dbm"):
        means = np.array(
            [optimize(method="joint", samples=6, **{key: dbm}).ee_served.mean() for dbm in range(20, 50, 5)]
        )
        assert (means >= 0.99 * np.maximum.accumulate(means)).all()


def test_a_simulators_line_of_sight_channel_steers_the_beam_to_its_user(tmp_path):
    """DeepMIMO's array response: exp(+jk r·u), with its y across, z up and y fastest."""
    across, up = 0.45, -0.25
    y, z = np.meshgrid(np.arange(8), np.arange(6))
    np.save(tmp_path / "h.npy", 1e-6 * np.exp(1j * np.pi * (y * across + z * up)).reshape(1, 1, 48, 1))
    sizes = {"Nx": 8, "Ny": 6, "K": 1, "L": 1}
    result = optimize(method="joint", **sizes, **{"data.path": tmp_path / "h.npy", "data.axes": "deepmimo"})
    stack = SIMStack(make_scenario(**sizes).geometry, phases=result.phases[0])
    field = stack.radiate(torch.from_numpy(result.precoder[0])).detach().numpy()[:, 0]
    directions = np.stack(np.meshgrid(*[np.linspace(-0.7, 0.7, 57)] * 2), -1).reshape(-1, 2)
    far_field = np.exp(-2j * np.pi * directions @ stack.geometry.atoms().numpy().T) @ field
    np.testing.assert_allclose(directions[abs(far_field).argmax()], (across, up), atol=0.03)
