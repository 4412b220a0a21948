import dataclasses

import numpy as np
import pytest
import torch

from simtorch import Atoms, draw_channels, make_scenario
from simtorch.engines.goal import Goal
from simtorch.engines.kernel.engine import Kernel
from simtorch.methods.stages.starts import random_starts

CASES = [
    {},
    {"M": 1, "N": 16, "K": 1, "L": 1},
    {"M": 4, "Nx": 9, "Ny": 2, "K": 5, "L": 18, "loss_db": 1},
    {"M": 10, "N": 81, "passive": True, "objective": "se"},
    {"L": 6, "K": 3, "precoder": "diagonal"},
]


def set_up(settings, fft=False, amplitudes=None):
    settings = {"link_gain_db": 15, "Pl_dbm": 25, **settings}
    scenario, channels = make_scenario(**settings), torch.from_numpy(draw_channels(samples=2, **settings))
    if amplitudes:
        scenario = dataclasses.replace(scenario, atoms=Atoms(amplitudes=amplitudes))
    kernel = Kernel(scenario, fft=fft)
    return kernel, channels, random_starts(kernel, kernel.pack(channels), [np.random.default_rng(0)] * 2, 1)


def assert_near(found, expected, tolerance=2e-4):
    assert np.linalg.norm(np.asarray(found) - np.asarray(expected)) <= tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("amplitudes", [None, (1.0, 0.7, 0.9, 0.8, 0.6)])
@pytest.mark.parametrize("fft", [False, True])
@pytest.mark.parametrize("settings", CASES)
def test_value_and_gradient_equal_plain_autograd(settings, fft, amplitudes):
    kernel, channels, pool = set_up(settings, fft, amplitudes)
    scenario = kernel.scenario
    if not scenario.diagonal:
        kernel.to_downlink(pool)
    precoder = kernel.precoder(pool).requires_grad_()
    kernel.set_precoder(pool, precoder.detach())
    phases = torch.from_numpy(kernel.phases(pool.x)).double().requires_grad_()
    metrics = scenario.measure(scenario.stack()(channels[:, None], phases), precoder)
    objective = metrics.ee / scenario.bandwidth_hz if scenario.objective == "ee" else metrics.se
    loss = -(objective * np.log(2)).log()
    of_phases, of_precoder = torch.autograd.grad(loss.sum(), (phases, precoder))

    values, gradients, sinrs = kernel.evaluate(pool, Goal(uplink=False, limits=False, floors=False))
    assert_near(values, loss.detach())
    assert_near(sinrs, metrics.sinr.detach())
    assert_near(kernel.phases(gradients), of_phases)
    by_entry = kernel.digital(gradients).astype(float).view(complex).reshape(precoder.shape)
    free = (precoder != 0).numpy()
    assert_near((by_entry * kernel.model.stretch / kernel.unit_w**0.5)[free], of_precoder.numpy()[free], 1e-3)


@pytest.mark.parametrize(
    "goal",
    [
        Goal(uplink=True),
        Goal(uplink=False),
        Goal(uplink=False, weight=0.0, shortfall=True),
        Goal(uplink=True, grid_pull=3.0, levels=4),
    ],
)
def test_gradients_with_penalties_equal_finite_differences(goal):
    kernel, _, pool = set_up({"sinr_min_db": 3, "Pmax_dbm": 28})
    if not goal.uplink:
        kernel.to_downlink(pool)
    kernel.digital(pool.x)[:] *= 1.3  # past the power limits
    kernel.tighten(pool, goal)
    gradient, start = kernel.evaluate(pool, goal)[1], pool.x.copy()
    for part in (slice(kernel.phase_count), slice(kernel.phase_count, None)):
        step = np.zeros_like(start)
        step[..., part] = gradient[..., part] * np.random.default_rng(1).random(gradient[..., part].shape)
        step *= 0.01 / np.linalg.norm(step, axis=-1, keepdims=True)
        ends = []
        for sign in (1, -1):
            pool.x[:] = start + sign * step
            ends.append(kernel.evaluate(pool, goal)[0])
        assert_near((ends[0] - ends[1]) / 2, (gradient * step).sum(-1), 0.01)


def test_the_downlink_reaches_the_sinrs_of_the_uplink():
    kernel, channels, pool = set_up({"Pl_dbm": 40, "L": 6})
    dual = kernel.evaluate(pool, Goal(uplink=True))[2]
    kernel.to_downlink(pool)
    effective = kernel.scenario.stack()(channels[:, None], torch.from_numpy(kernel.phases(pool.x)).double())
    assert_near(dual, kernel.scenario.measure(effective, kernel.precoder(pool)).sinr)
