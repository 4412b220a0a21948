import numpy as np
import pytest

from simtorch import draw_channels
from simtorch.channels.estimate import estimate

WAVELENGTH_M = 299_792_458 / 28e9
ATOMS_WL = np.array([(x - 1, y - 1, 0) for y in range(3) for x in range(3)]) / 2


def test_rayleigh_has_the_stated_correlation_and_path_loss():
    h = draw_channels(N=9, samples=4000, radius_m=0).reshape(-1, 9)
    gain = (WAVELENGTH_M / (4 * np.pi)) ** 2 * np.hypot(100, 13.35) ** -3.5
    correlation = np.sinc(2 * np.linalg.norm(ATOMS_WL[:, None] - ATOMS_WL, axis=-1))
    assert correlation.min() < -0.2
    np.testing.assert_allclose(h.conj().T @ h / len(h) / gain, correlation, atol=0.03)
    np.testing.assert_allclose(h.T @ h / len(h) / gain, 0, atol=0.04)


def test_users_fill_their_disc_uniformly():
    flat = {"bs_height_m": 0, "user_height_m": 0, "path_loss_exponent": 2, "distance_m": 1e4}
    h = draw_channels(channel="los", N=1, samples=2000, **flat)
    ahead = WAVELENGTH_M / (4 * np.pi * abs(h)) - 1e4
    assert 4.9 < abs(ahead).max() < 5.01
    assert ahead.std() == pytest.approx(5 / 2, rel=0.02)


def test_a_realisation_depends_on_the_seed_and_its_number_alone():
    few = draw_channels(samples=3, seed=7)
    assert np.array_equal(few, draw_channels(samples=9, seed=7, method="sdp", M=5, batch_size=2)[:3])
    assert not np.allclose(few, draw_channels(samples=3, seed=8), atol=0)
    np.testing.assert_allclose(draw_channels(samples=3, seed=7, link_gain_db=20), 10 * few)


def test_a_near_user_sees_a_spherical_wave():
    user = np.array([0.01, -0.02, 0.05])
    h = draw_channels(channel="los", N=9, samples=1, user_positions_m=[user.tolist()])[0, 0]
    rays = np.linalg.norm(user - ATOMS_WL * WAVELENGTH_M, axis=1)
    np.testing.assert_allclose(
        h, WAVELENGTH_M / (4 * np.pi * rays) * np.exp(2j * np.pi * rays / WAVELENGTH_M)
    )


@pytest.mark.slow
def test_rician_has_its_k_factor():
    h = draw_channels(channel="rician", k_factor_db=6, N=9, samples=4000, user_positions_m=[[3, 0, 40]])
    assert (abs(h.mean(0)) ** 2).mean() / h.var(0).mean() == pytest.approx(10**0.6, rel=0.04)


def test_an_estimate_has_its_normalised_error():
    h = draw_channels(samples=200)
    assert (abs(estimate(h, -13, 0) - h) ** 2).sum() / (abs(h) ** 2).sum() == pytest.approx(
        10**-1.3, rel=0.03
    )
