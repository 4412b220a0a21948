import threading
from functools import partialmethod

import numpy as np
import pytest
import torch

from simtorch import draw_channels, make_scenario, optimize
from simtorch.methods.downlink.starts import random_starts
from simtorch.physics.diffraction import feed_matrix, layer_matrix
from simtorch.runs.downlink_search import DownlinkSearch
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal, Loss

SMALL = {"M": 2, "N": 4, "K": 2, "L": 3}
MODELS = [
    {},
    {"subcarriers": 3, "bandwidth_mhz": 2000, "reflection_db": -10, "objective": "min_rate"},
    {"objective": "power", "user_sinr_min_db": [3, -3]},
    {"objective": lambda design: design.rates.log().sum(-1) - design.precoder.abs().square().sum((-2, -1))},
]


def started(changes):
    """An engine in double precision, and two candidates in the uplink form."""
    engine = Engine(make_scenario(**SMALL, **changes))
    engine.stack = engine.scenario.stack()
    channels = torch.from_numpy(draw_channels(**SMALL, **changes, samples=1, link_gain_db=45))
    return engine, channels, random_starts(engine, channels, [np.random.default_rng(0)], 2)


@pytest.mark.parametrize("uplink", [True, False])
@pytest.mark.parametrize("changes", MODELS)
def test_gradients_equal_finite_differences(changes, uplink):
    engine, channels, candidates = started(changes)
    candidates = candidates if uplink else engine.to_downlink(candidates, channels)
    candidates.multipliers[..., :-1] = 0.5
    loss = Loss(candidates, channels, Goal())
    assert torch.autograd.gradcheck(lambda *_: loss(), candidates.trained())


@pytest.mark.parametrize("changes", MODELS[:2])
@torch.no_grad()
def test_the_downlink_precoder_reaches_the_uplinks_sinrs_with_the_same_power(changes):
    engine, channels, uplink = started(changes | {"Pl_dbm": 40})
    dual = uplink.metrics(channels[:, None])
    phases, precoder = engine.to_downlink(uplink, channels).designs()
    primal = engine.scenario.measure(engine.stack(channels[:, None], phases), precoder)
    np.testing.assert_allclose(primal.sinr, dual.sinr, rtol=1e-6)
    np.testing.assert_allclose(primal.antenna_w.sum(-1), dual.antenna_w.sum(-1), rtol=1e-6)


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
    method = DownlinkSearch(prepare(Settings(**SMALL, method="pga"), channels)).methods[0]
    method.engine.stack = scenario.stack()
    with torch.no_grad():
        method.begin_at(*(torch.from_numpy(a[None, None]) for a in (phases, precoder)), torch.ones(1, 1) > 0)
        ascent = method._ascent(torch.arange(1))
    found = torch.autograd.grad(-ascent.loss().sum(), method.optimizer.trained)
    np.testing.assert_allclose(torch.cat(found, 1)[0], expected, rtol=1e-6)


def test_descents_side_by_side_equal_one_of_the_whole_batch(monkeypatch):
    keys = {"method": "joint", "engine": "torch", "N": 9, "K": 2, "L": 2, "link_gain_db": 30, "samples": 3}
    keys |= {"starts": 2, "rounds": 1, "steps": 2}
    whole, threads = optimize(**keys, threads=1), set()
    monkeypatch.setattr("simtorch.shortcuts.engine._ENTRIES_A_THREAD", 1)
    monkeypatch.setattr(Loss, "update_multipliers", partialmethod(noting_thread, threads))
    assert optimize(**keys, threads=2).ee == pytest.approx(whole.ee, rel=1e-3)
    assert len(threads) > 1


def noting_thread(loss, threads, *given, update=Loss.update_multipliers):
    threads.add(threading.get_ident())
    return update(loss, *given)
