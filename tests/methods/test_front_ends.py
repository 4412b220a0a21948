"""Arrays, and sub-bands, against closed forms."""

import numpy as np
import pytest
import scipy.optimize

from simtorch import draw_channels, optimize

NOISE_W = 10**-13.4


def best_ee(gain, fixed_w):
    """Of one user, for a channel's power gain, with loose limits."""
    found = scipy.optimize.minimize_scalar(
        lambda w: -1e7 * np.log2(1 + gain * w / NOISE_W) / (fixed_w + 2 * w), bounds=(0, 100)
    )
    return -found.fun


@pytest.mark.parametrize("method", ["adam", "joint"])
def test_a_digital_array_serves_one_user_from_the_right_number_of_its_strongest_elements(method):
    result = optimize(method=method, front_end="digital_array", K=1, N=25, Pl_dbm=50, Pmax_dbm=50, samples=3)
    assert result.phases.shape == (3, 0, 25) and result.precoder.shape == (3, 25, 1)
    for h, ee in zip(result.channels[:, 0], result.ee, strict=True):
        gains = np.sort(abs(h) ** 2)[::-1].cumsum()
        assert ee == pytest.approx(max(best_ee(g, 4.6 + 0.4 * n) for n, g in enumerate(gains, 1)), rel=1e-3)


def test_a_digital_array_reaches_the_greedy_choice_on_the_default_channels():
    assert optimize(method="joint", front_end="digital_array", rounds=1).ee_served.mean() >= 11.6e6


def test_a_phased_array_adds_each_chains_elements_in_phase():
    keys = {"K": 1, "L": 2, "N": 16, "loss_db": 2, "Pl_dbm": 50, "Pmax_dbm": 50, "rf_selection": False}
    result = optimize(method="joint", front_end="phased_array", samples=2, **keys)
    gains = 10**-0.2 * (abs(result.channels).reshape(2, 2, 8).sum(-1) ** 2 / 8).sum(-1)
    np.testing.assert_allclose(result.ee, [best_ee(g, 4.6 + 0.8 + 0.16 + 10**-0.5) for g in gains], rtol=1e-4)


@pytest.mark.parametrize(
    "budget",
    [{"method": "joint"}, {"method": "adam", "rounds": 8}, {"method": "joint", "front_end": "digital_array"}],
    ids=["joint", "adam", "digital_array"],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_flat_channel_on_a_narrow_band_gives_the_narrowband_result(budget):
    sizes = {"M": 2, "N": 16, "K": 2, "L": 4}
    channels = draw_channels(samples=4, link_gain_db=15, **sizes)
    narrow, wide = (optimize(h, **sizes, **budget) for h in (channels, channels[:, None].repeat(3, 1)))
    assert wide.precoder.shape[:2] == (4, 3) and wide.feasible.all()
    assert wide.ee.mean() == pytest.approx(narrow.ee.mean(), rel=0.01)
