import numpy as np
import pytest
import torch

from simtorch import draw_channels, make_scenario
from simtorch.engines.autograd.engine import TorchEngine
from simtorch.engines.goal import Goal
from simtorch.methods.pga import sinrs_and_gradients, sum_rate_and_gradient
from simtorch.methods.stages.starts import random_starts
from simtorch.physics.diffraction import feed_matrix, layer_matrix

SMALL = {"M": 2, "N": 4, "K": 2, "L": 3}
MODELS = [
    {},
    {"subcarriers": 3, "bandwidth_mhz": 2000, "reflection_db": -10, "objective": "min_rate"},
    {"objective": "power", "user_sinr_min_db": [3, -3]},
    {"objective": lambda design: design.rates.log().sum(-1) - design.precoder.abs().square().sum((-2, -1))},
]


def started(changes):
    """An engine in double precision, and two candidates in the uplink form."""
    scenario = make_scenario(**SMALL, **changes)
    engine = TorchEngine(scenario)
    engine.stack, engine.like = scenario.stack(), engine.like.double()
    channels = torch.from_numpy(draw_channels(**SMALL, **changes, samples=1, link_gain_db=45))
    return engine, channels, random_starts(engine, engine.pack(channels), [np.random.default_rng(0)], 2)


@pytest.mark.parametrize("uplink", [True, False])
@pytest.mark.parametrize("changes", MODELS)
def test_gradients_equal_finite_differences(changes, uplink):
    engine, _, pool = started(changes)
    if not uplink:
        engine.to_downlink(pool)
    pool.multipliers[..., :-1] = 0.5
    loss, phases, digital = engine.load(pool, Goal(uplink=uplink))
    assert torch.autograd.gradcheck(loss, (phases.requires_grad_(), digital.requires_grad_()), fast_mode=True)


@pytest.mark.parametrize("changes", MODELS[:2])
def test_the_downlink_precoder_reaches_the_uplinks_sinrs_with_the_same_power(changes):
    engine, channels, pool = started(changes | {"Pl_dbm": 40})
    sinrs, power = engine.evaluate(pool, Goal(uplink=True))[2], np.square(engine.digital(pool.x)).sum(-1)
    engine.to_downlink(pool)
    effective = engine.stack(channels[:, None], torch.from_numpy(engine.phases(pool.x)))
    np.testing.assert_allclose(
        engine.scenario.measure(effective, engine.precoder(pool)).sinr, sinrs, rtol=1e-4
    )
    np.testing.assert_allclose(np.square(engine.digital(pool.x)).sum(-1), power, rtol=1e-4)


def test_autograd_gives_the_gradient_of_theorem_1():
    """∂|g_kj|² / ∂φ_n = −2 Im(g_kj* · what atom n adds to g_kj), through the quotient rule."""
    engine, channels, _ = started({})
    scenario, random = engine.scenario, np.random.default_rng(1)
    phases, precoder = random.uniform(0, 6, (2, 4)), random.normal(size=(3, 4)).view(complex)
    h, W, W1 = (
        channels[0].numpy(),
        layer_matrix(scenario.geometry).numpy(),
        feed_matrix(scenario.geometry).numpy(),
    )
    first, second = np.exp(1j * phases)
    fed = first[:, None] * (W1 @ precoder)
    through = [(h * second @ W, fed), (h, second[:, None] * (W @ fed))]
    adds = np.concatenate([np.einsum("kn,nj->kjn", after, before) for after, before in through], -1)
    gains, other = adds[..., :4].sum(-1), 1 - np.eye(2)
    slopes, powers = -2 * (gains.conj()[..., None] * adds).imag, abs(gains) ** 2
    total, unwanted = (np.sum(powers * mask, 1, keepdims=True) + scenario.noise_w for mask in (1, other))
    expected = (slopes.sum(1) / total - (slopes * other[..., None]).sum(1) / unwanted).sum(0) / np.log(2)
    found = sinrs_and_gradients(engine, channels, *(torch.from_numpy(a[None]) for a in (phases, precoder)))
    np.testing.assert_allclose(sum_rate_and_gradient(*found)[1][0], expected, rtol=1e-6)
