import dataclasses

import numpy as np
import pytest
import torch

from simtorch import Atoms, make_scenario
from simtorch.engines.autograd.engine import TorchEngine
from simtorch.engines.goal import Goal
from simtorch.engines.kernel.coverage import uncovered
from simtorch.engines.kernel.engine import Kernel

RIPPLED = Atoms(amplitudes=(1.0, 0.7, 0.9, 0.8, 0.6))
UNEVEN = Atoms(amplitudes=(1.0, 0.7, 0.9), phases=(0.4, 1.5, 4.0), discrete=True)
WIDE = {"subcarriers": 3, "bandwidth_mhz": 2000, "link_gain_db": 35}
CASES = [
    {},
    {"M": 1, "N": 16, "K": 1, "L": 1},
    {"M": 4, "Nx": 9, "Ny": 2, "K": 5, "L": 18, "loss_db": 1},
    {"M": 10, "N": 81, "passive": True, "objective": "se"},
    {"L": 6, "K": 3, "precoder": "diagonal"},
    {"link_gain_db": -70},
    {"atoms": RIPPLED},
    {"gap_wl": 0.5, "feed_gap_wl": 0.8, "antenna_layout": "grid", "L": 5, "propagation": "angular_spectrum"},
    {"antenna_positions_wl": [[0.3, 0.1], [1.2, -0.7], [-0.4, 0.9], [0.9, 1.1]], "Nx": 6, "Ny": 5},
    {"front_end": "phased_array"},
    {"user_weights": [1, 2, 0.5, 3], "user_sinr_min_db": [-3, 0, 6, 12]},
    {"objective": "min_rate"},
    WIDE,
    {**WIDE, "N": 256, "K": 2, "user_sinr_min_db": [0, 20], "precoder": "diagonal"},
    {"phase_bits": 2},
    {"atoms": Atoms(gaps=((5.0, 2.0), (2.0, 0.5)))},
]


def scenario_of(atoms=None, link_gain_db=15, **settings):
    scenario = make_scenario(**{"Pl_dbm": 25, "sinr_min_db": 3, "Pmax_dbm": 28, **settings})
    gain = 10 ** (link_gain_db / 10)
    return dataclasses.replace(scenario, atoms=atoms or scenario.atoms, noise_w=scenario.noise_w / gain)


def pool_of(engine, uplink=False, on_states=False):
    """Random designs, some past the limits, with random multipliers. All engines get the same."""
    scenario, random = engine.scenario, np.random.default_rng(0)
    geometry, K = scenario.geometry, scenario.K
    channels = 2e-7 * random.normal(size=(2, *scenario.bands, K, 2 * geometry.N)).view(complex)
    phases = torch.from_numpy(random.uniform(-7, 7, (2, 2, geometry.M, geometry.N)))
    phases = scenario.phase_set.nearest(phases) if on_states else phases
    active = random.permuted(np.tile(np.arange(geometry.L), (2, 2, 1)), axis=-1)
    active = active < (K if scenario.diagonal else max(K, geometry.L - 1))
    pool = engine.pool(engine.pack(torch.from_numpy(channels)), phases.numpy(), active)
    digital = engine.digital(pool.x)[..., : scenario.F * K if uplink else None]
    digital[:] = random.normal(size=digital.shape) * engine.stretch * (scenario.F / digital.shape[-1]) ** 0.5
    pool.multipliers[..., :-1] = random.random(pool.multipliers[..., :-1].shape) * (not on_states)
    pool.multipliers[..., K:-2] *= not uplink
    return pool


def assert_near(found, expected, tolerance=3e-4):
    assert np.linalg.norm(np.asarray(found) - np.asarray(expected)) <= tolerance * np.linalg.norm(expected)


def assert_same(kernel, goal):
    found = []
    for engine in (kernel, TorchEngine(kernel.scenario)):
        pool = pool_of(engine, goal.uplink)
        pool.multipliers[..., :-1] *= goal.limits and not goal.shortfall
        values, gradients, sinrs = engine.evaluate(pool, goal)
        found.append((values, sinrs, engine.phases(gradients), engine.digital(gradients)))
    for ours, theirs, tolerance in zip(*found, (3e-4, 3e-4, 3e-3, 3e-3), strict=True):
        assert ours.shape == theirs.shape
        assert_near(ours, theirs, tolerance)


@pytest.mark.parametrize("settings", CASES, ids=str)
def test_values_and_gradients_equal_autograd_through_the_torch_model(settings):
    scenario = scenario_of(**settings)
    assert uncovered(scenario) is None
    kernel, pull = Kernel(scenario), 3.0 * bool(scenario.phase_set.gaps)
    assert_same(kernel, Goal(uplink=False, grid_pull=pull))
    assert_same(kernel, Goal(uplink=False, floors=False, limits=False))
    assert_same(kernel, Goal(uplink=False, weight=0.0, shortfall=True))
    if not scenario.diagonal:
        assert_same(kernel, Goal(uplink=True, grid_pull=pull))


@pytest.mark.parametrize("transform", [False, True])
@pytest.mark.parametrize(
    ("Nx", "Ny"), [(1, 9), (7, 7), (8, 3), (2, 14), (11, 12), (19, 21), (32, 32), (35, 8)]
)
def test_both_ways_across_a_gap_serve_layers_of_any_shape(Nx, Ny, transform):
    assert_same(Kernel(scenario_of(Nx=Nx, Ny=Ny, K=5, L=5), transform=transform), Goal(uplink=True))


@pytest.mark.parametrize("goal", [Goal(uplink=True), Goal(uplink=False, grid_pull=3.0)])
def test_gradients_with_penalties_equal_finite_differences(goal):
    kernel = Kernel(scenario_of(**WIDE, phase_bits=2))
    pool = pool_of(kernel, goal.uplink)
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


@pytest.mark.parametrize("settings", [{"L": 6}, {**WIDE, "K": 5, "L": 7}])
def test_the_downlink_reaches_the_sinrs_of_the_uplink_with_the_same_power(settings):
    kernel = Kernel(scenario_of(**settings))
    pool = pool_of(kernel, uplink=True)
    dual, power = kernel.evaluate(pool, Goal(uplink=True))[2], np.square(kernel.digital(pool.x)).sum(-1)
    kernel.to_downlink(pool)
    assert_near(kernel.evaluate(pool, Goal(uplink=False))[2], dual)
    assert_near(np.square(kernel.digital(pool.x)).sum(-1), power)


@pytest.mark.parametrize("hold", [False, True])
def test_a_descent_returns_the_value_of_where_it_ends(hold):
    kernel, goal = Kernel(scenario_of(**WIDE)), Goal(uplink=False, floors=False, limits=False)
    pool = pool_of(kernel)
    before, phases = kernel.evaluate(pool, goal)[0], kernel.phases(pool.x)
    values = kernel.descend(pool, goal, 45, hold_phases=hold)
    assert (values < before - 0.1).all()
    assert_near(values, kernel.evaluate(pool, goal)[0], 1e-6)
    assert np.array_equal(kernel.phases(pool.x), phases) == hold


def test_a_candidate_is_untouched_by_a_nan_in_the_one_before():
    kernel, goal = Kernel(scenario_of(N=225, K=3, L=5)), Goal(uplink=True)
    clean, spoilt = pool_of(kernel, uplink=True), pool_of(kernel, uplink=True)
    spoilt.x[0, 0] = np.nan
    for pool in (clean, spoilt):
        kernel.descend(pool, goal, 5)
        kernel.to_downlink(pool)
        kernel.descend(pool, Goal(uplink=False), 5)
    assert np.array_equal(clean.x[1], spoilt.x[1])


@pytest.mark.parametrize("settings", [{"phase_bits": 2, "atoms": RIPPLED}, {**WIDE, "atoms": UNEVEN}])
def test_cold_annealing_ends_where_no_step_of_one_atom_gains(settings):
    kernel, goal = Kernel(scenario_of(**settings, M=2, N=9)), Goal(uplink=True, floors=False)
    pool, states = pool_of(kernel, uplink=True, on_states=True), np.array(kernel.scenario.phase_set.states)
    kernel.anneal(pool, goal, np.zeros(60), np.arange(4, dtype=np.uint64).reshape(2, 2))
    reached, phases = kernel.evaluate(pool, goal)[0], kernel.phases(pool.x)
    index = abs(phases[..., None] - states).argmin(-1)
    assert_near(phases, states[index], 1e-6)
    for step in np.concatenate([np.eye(18, dtype=int), -np.eye(18, dtype=int)]):
        kernel.set_phases(pool.x, states[(index + step.reshape(2, 9)) % len(states)])
        assert (kernel.evaluate(pool, goal)[0] > reached - 1e-5).all()
