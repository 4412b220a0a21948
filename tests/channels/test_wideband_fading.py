import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from simtorch.channels.estimate import estimate
from simtorch.channels.fading import band_warning, draw
from simtorch.settings.schema import Settings

LIGHT = 299_792_458
BAND = {"bandwidth_mhz": 100, "subcarriers": 5}
OFFSETS_HZ = np.array([-40e6, -20e6, 0, 20e6, 40e6])


def drawn(count, K=4, Nx=3, Ny=3, **keys):
    return draw(Settings(K=K, N=Nx * Ny, Nx=Nx, Ny=Ny, **keys), count)


def profiles_transform(offset_hz, spread_s):
    """∫ exp(−τ / σ) / σ · exp(+j2πfτ) dτ, by quadrature."""
    turn = 2 * np.pi * offset_hz * spread_s
    real, imag = (quad(lambda t: np.exp(-t), 0, 40, weight=part, wvar=turn)[0] for part in ("cos", "sin"))
    return real + 1j * imag


@pytest.mark.parametrize("spread_ns", [1, 10, 50, 3000])
def test_the_correlation_over_frequency_is_the_exponential_profiles(spread_ns):
    h = drawn(60, K=32, Nx=16, Ny=1, radius_m=0, delay_spread_ns=spread_ns, **BAND)
    h = h.swapaxes(0, 1).reshape(5, -1)
    gain = (LIGHT / 28e9 / (4 * np.pi)) ** 2 * np.hypot(100, 13.35) ** -3.5
    expected = [[profiles_transform(f - g, spread_ns * 1e-9) for g in OFFSETS_HZ] for f in OFFSETS_HZ]
    assert_allclose(h @ h.conj().T / h.shape[1] / gain, expected, atol=0.02)
    assert_allclose(h @ h.T / h.shape[1] / gain, 0, atol=0.025)


def test_each_sub_band_has_the_spatial_correlation():
    h = drawn(200, K=64, Nx=2, Ny=1, pitch_wl=0.25, radius_m=0, delay_spread_ns=30, **BAND)
    found = (h[..., 0] * h[..., 1].conj()).mean((0, 2)) / (abs(h) ** 2).mean()
    assert_allclose(found, 2 / np.pi, atol=0.03)


def test_without_a_delay_spread_each_sub_band_is_the_narrowband_draw():
    assert_array_equal(drawn(3, **BAND), np.repeat(drawn(3)[:, None], 5, axis=1))


@pytest.mark.parametrize("channel", ["rayleigh", "rician", "los"])
def test_the_carriers_channel_is_the_narrowband_draw(channel):
    narrow = drawn(3, channel=channel)
    assert_allclose(drawn(7, channel=channel, delay_spread_ns=20, **BAND)[:3, 2], narrow)
    assert_array_equal(drawn(3, channel=channel, delay_spread_ns=20, subcarriers=1), narrow)


def test_a_line_of_sight_has_its_true_delays():
    user = np.array([3.0, -2, 4])
    h = drawn(1, K=1, Ny=1, channel="los", user_positions_m=[user.tolist()], **BAND)[0, :, 0]
    rays = np.linalg.norm(user - np.outer([-0.5, 0, 0.5], [LIGHT / 28e9, 0, 0]), axis=1)
    assert_allclose(h / abs(h), np.exp(2j * np.pi * np.outer(28e9 + OFFSETS_HZ, rays / LIGHT)))


def test_rician_echoes_do_not_come_before_the_line_of_sight():
    h = drawn(2, K=1, Nx=1, Ny=1, channel="rician", k_factor_db=0, user_positions_m=[[0, 0, 40]], **BAND)
    assert_allclose((h / h[:, 2:3])[..., 0, 0], 2 * [np.exp(2j * np.pi * OFFSETS_HZ * 40 / LIGHT)])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"delay_spread_ns": 0}, None),
        ({"subcarriers": 7}, None),
        ({"channel": "los"}, None),
        ({"bandwidth_mhz": 10}, None),
        ({}, "subcarriers=1 is too few"),
        ({"subcarriers": 6}, "Set subcarriers=7 or more"),
        ({"delay_spread_ns": 1e4}, "the limit is 1,024"),
    ],
)
def test_too_few_sub_bands_are_warned_of(keys, words):
    warning = band_warning(Settings(**{"bandwidth_mhz": 100, "delay_spread_ns": 10, **keys}))
    assert warning is None if words is None else words in warning


def test_an_estimate_has_its_error_for_each_user_and_sub_band():
    h = np.ones((20, 2, 3, 200), complex) * np.logspace(0, 5, 6).reshape(2, 3, 1)
    error = abs(estimate(h, -10, 0) / h - 1) ** 2
    assert_allclose(error.mean((0, 3)), 0.1, rtol=0.06)
