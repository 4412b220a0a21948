import dataclasses

import numpy as np
import pytest
import torch

from simtorch import Atoms, PhaseLayer, PowerModel, make_scenario
from simtorch.physics.objectives import Metrics
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.engine_choice import agree
from simtorch.shortcuts.kernel.adapter import KernelEngine
from simtorch.shortcuts.kernel.coverage import uncovered
from simtorch.shortcuts.loss import Goal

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
    {"phase_bits": 2, "Pstates_mw": [0, 25, 50, 10]},
    {"front_end": "phased_array", "loss_db": 10, "element_gain_db": 15, "pitch_wl": 0.3},
    {"antenna_side": 2, "antenna_pitch_wl": 1, "sinr_min_db": None},
    {"atoms": Atoms(gaps=((5.0, 2.0), (2.0, 0.5)))},
]


def scenario_of(atoms=None, link_gain_db=15, **settings):
    scenario = make_scenario(**{"Pl_dbm": 25, "sinr_min_db": 3, "Pmax_dbm": 28, **settings})
    gain = 10 ** (link_gain_db / 10)
    return dataclasses.replace(scenario, atoms=atoms or scenario.atoms, noise_w=scenario.noise_w / gain)


def drawn(engine, uplink=False, on_states=False):
    """Channels, and random designs, some past the limits, with random multipliers."""
    scenario, random = engine.scenario, np.random.default_rng(0)
    geometry, K = scenario.geometry, scenario.K
    channels = 2e-7 * torch.tensor(random.normal(size=(2, *scenario.bands, K, 2 * geometry.N)).view(complex))
    phases = torch.from_numpy(random.uniform(-7, 7, (2, 2, geometry.M, geometry.N)))
    phases = scenario.phase_set.nearest(phases) if on_states else phases
    active = random.permuted(np.tile(np.arange(geometry.L), (2, 2, 1)), axis=-1)
    active = torch.tensor(active < (K if scenario.diagonal else max(K, geometry.L - 1)))
    size = (2, 2, *scenario.bands, *((K,) if uplink else (geometry.L, 2 * K)))
    variables = random.normal(size=size) * (engine.usual_w * 4 / np.prod(size)) ** 0.5 / engine.unit
    variables = torch.tensor(variables if uplink else variables.view(complex))
    candidates = engine.candidates(channels, phases, active).replace(variables=variables)
    candidates.multipliers[..., :-1] = torch.tensor(random.random((2, 2, K + geometry.L + 1))) * (
        not on_states
    )
    candidates.multipliers[..., K:-2] *= not uplink
    candidates.multipliers[..., :K] *= scenario.has_qos
    return candidates, channels


def assert_near(found, expected, tolerance=3e-4):
    assert np.linalg.norm(np.asarray(found) - np.asarray(expected)) <= tolerance * np.linalg.norm(expected)


def assert_same(kernel, goal, uplink=False):
    candidates, channels = drawn(kernel, uplink)
    candidates.multipliers[..., :-1] *= goal.limits and not goal.shortfall
    (values, *found), (true, *expected) = (
        engine.evaluate(candidates, channels, goal) for engine in (kernel, Engine(kernel.scenario))
    )
    torch.testing.assert_close(values, true, rtol=1e-5, atol=3e-4)
    for ours, theirs, tolerance in zip(found, expected, (3e-4, 3e-3, 3e-3), strict=True):
        assert ours.shape == theirs.shape
        assert_near(ours, theirs, tolerance)


@pytest.mark.parametrize("settings", CASES, ids=str)
def test_values_and_gradients_equal_autograd_through_the_torch_model(settings):
    scenario = scenario_of(**settings)
    assert uncovered(scenario) is None
    kernel, weight = KernelEngine(scenario), 3.0 * bool(scenario.phase_set.gaps)
    assert_same(kernel, Goal(gap_penalty=weight))
    assert_same(kernel, Goal(qos=False, limits=False))
    assert_same(kernel, Goal(objective=False, shortfall=True))
    if not scenario.diagonal:
        assert_same(kernel, Goal(gap_penalty=weight), uplink=True)
    assert agree(kernel, Engine(scenario))


@pytest.mark.parametrize("transform", [False, True])
@pytest.mark.parametrize(
    ("Nx", "Ny"), [(1, 9), (7, 7), (8, 3), (2, 14), (11, 12), (19, 21), (32, 32), (35, 8)]
)
def test_both_ways_across_a_gap_serve_layers_of_any_shape(Nx, Ny, transform):
    assert_same(KernelEngine(scenario_of(Nx=Nx, Ny=Ny, K=5, L=5), transform=transform), Goal(), uplink=True)


@pytest.mark.parametrize("uplink", [True, False])
@torch.no_grad()
def test_gradients_with_penalties_equal_finite_differences(uplink):
    kernel, goal = KernelEngine(scenario_of(**WIDE, phase_bits=2)), Goal(gap_penalty=3.0 * (not uplink))
    candidates, channels = drawn(kernel, uplink)
    starts = {"phases": candidates.stack.phases, "variables": candidates.variables}
    for (name, start), gradient in zip(
        starts.items(), kernel.evaluate(candidates, channels, goal)[2:], strict=True
    ):
        step = (gradient * torch.rand(gradient.shape)).flatten(2)
        step *= 0.01 / step.norm(dim=-1, keepdim=True)
        up, down = (
            kernel.evaluate(
                candidates.replace(**{name: start + way.view(start.shape)}), channels, goal
            ).values
            for way in (step, -step)
        )
        assert_near((up - down) / 2, (gradient.flatten(2).conj() * step).real.sum(-1), 0.01)


@pytest.mark.parametrize("settings", [{"L": 6}, {**WIDE, "K": 5, "L": 7}])
@torch.no_grad()
def test_the_downlink_reaches_the_sinrs_of_the_uplink_with_the_same_power(settings):
    kernel = KernelEngine(scenario_of(**settings))
    uplink, channels = drawn(kernel, uplink=True)
    dual = uplink.metrics(channels[:, None])
    primal = kernel.to_downlink(uplink, channels).metrics(channels[:, None])
    assert_near(primal.sinr, dual.sinr)
    assert_near(primal.antenna_w.sum(-1), dual.antenna_w.sum(-1))


@pytest.mark.parametrize("hold", [False, True])
def test_a_descent_returns_the_value_of_where_it_ends(hold):
    kernel, goal = KernelEngine(scenario_of(**WIDE)), Goal(qos=False, limits=False)
    candidates, channels = drawn(kernel)
    before, phases = kernel.evaluate(candidates, channels, goal).values, candidates.stack.phases
    values = kernel.descend(candidates, channels, goal, 45, hold_phases=hold)
    assert (values < before - 0.1).all()
    assert_near(values, kernel.evaluate(candidates, channels, goal).values, 1e-7)
    assert torch.equal(candidates.stack.phases, phases) == hold


def test_a_candidate_is_untouched_by_a_nan_in_the_one_before():
    kernel, ends = KernelEngine(scenario_of(N=225, K=3, L=5)), []
    for first in (1.0, torch.nan):
        candidates, channels = drawn(kernel, uplink=True)
        candidates.stack.set_phases(torch.full((3, 225), first), (0, 0))
        kernel.descend(candidates, channels, Goal(), 5)
        kernel.descend(candidates := kernel.to_downlink(candidates, channels), channels, Goal(), 5)
        ends.append([each[1] for each in candidates.trained()])
    assert all(map(torch.equal, *ends))


@pytest.mark.parametrize(
    "settings",
    [
        {"phase_bits": 2, "atoms": RIPPLED},
        {**WIDE, "atoms": UNEVEN},
        {"phase_bits": 2, "Pstates_mw": [0, 900, 300, 50]},
    ],
)
@torch.no_grad()
def test_cold_annealing_ends_where_no_step_of_one_meta_atom_gains(settings):
    kernel, goal = KernelEngine(scenario_of(**settings, M=2, N=9)), Goal(qos=False)
    (candidates, channels), states = drawn(kernel, True, True), torch.tensor(kernel.scenario.phase_set.states)
    kernel.anneal(candidates, channels, goal, [0.0] * 60, torch.arange(4).reshape(2, 2))
    reached, phases = kernel.evaluate(candidates, channels, goal).values, candidates.stack.phases
    index = (phases[..., None] - states).abs().argmin(-1)
    assert_near(phases, states[index], 1e-6)
    for step in torch.cat([torch.eye(18), -torch.eye(18)]).long():
        moved = candidates.replace(phases=states[(index + step.reshape(2, 9)) % len(states)])
        assert (kernel.evaluate(moved, channels, goal).values > reached - 1e-5).all()


def detached_in_part(self, field, phases=None, plain=PhaseLayer.forward):
    return plain(self, field, 0.9 * phases + 0.1 * phases.detach())


@pytest.mark.parametrize(
    ("where", "name", "edit"),
    [
        (PhaseLayer, "forward", detached_in_part),
        (Metrics, "qos_sinr", property(lambda self: 1.01 * self.sinr)),
        (PowerModel, "static_w", property(lambda self: 7.0)),
    ],
    ids=["gradient", "constraint", "value"],
)
def test_the_kernel_is_not_trusted_after_an_edit(where, name, edit, monkeypatch):
    kernel = KernelEngine(scenario_of())
    monkeypatch.setattr(where, name, edit)
    assert not agree(kernel, Engine(scenario_of()))
