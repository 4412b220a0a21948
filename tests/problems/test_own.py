"""A user's problem gets all that the paper's gets."""

import contextlib
import warnings

import numpy as np
import pytest
import torch

import simtorch
from simtorch.commands import train
from simtorch.problems import Downlink
from simtorch.runs.search import Search

SIZES = {"M": 2, "N": 9, "K": 2, "L": 3, "threads": 1}
BUDGETS = {"joint": {"starts": 4, "steps": 20}, "adam": {"starts": 2, "rounds": 4}}


class Neighbourly(simtorch.Problem):
    def __init__(self, scenario, batch, leak_dbm: float = -100.0):
        super().__init__(scenario, batch)
        self.stack, self.precoder = self.new_stack(), self.new_precoder()
        self.leak_w = 10 ** (leak_dbm / 10) / 1e3

    def forward(self, channels, neighbour_channels):
        precoder = self.precoder()
        link = self.scenario.measure(self.stack(channels), precoder, self.stack.phases)
        leak_w = (self.stack(neighbour_channels) @ precoder).abs().square().sum(-1)
        return {
            "rates": link.rates,
            "consumed_w": link.consumed_w,
            "constraints": {"leak": simtorch.at_most(leak_w, self.leak_w)},
            "leak_w": leak_w,
        }


class Frugal(Downlink):
    def forward(self, channels):
        sent_w = self.precoder().abs().square().sum((1, 2))
        return super().forward(channels) | {"constraints": {"sent": simtorch.at_most(sent_w, 0.1)}}


class NearestInBall(simtorch.Problem):
    """The point of the unit ball that is nearest to each realisation's target, in any unit and offset."""

    def __init__(self, scenario, batch, unit: float = 1.0, offset: float = 0.0):
        super().__init__(scenario, batch)
        self.point = torch.nn.Parameter(torch.randn(batch, 3, dtype=torch.cfloat))
        self.unit, self.offset = unit, offset

    def forward(self, channels, targets):
        distance = (self.point - targets).abs().square().sum(1)
        ball = simtorch.at_most(self.point.abs().square().sum(1), 1)
        return {"objective": self.unit * (self.offset - distance), "constraints": {"ball": ball}}


def solve(arrays=None, method="joint", **keys):
    return simtorch.optimize(arrays, method=method, **SIZES | BUDGETS.get(method, {}) | keys)


@pytest.fixture(scope="module")
def arrays():
    sizes = {"N": 9, "samples": 2, "link_gain_db": 30}
    neighbours = simtorch.draw_channels(K=2, seed=1, **sizes)
    return {"channels": np.array(simtorch.draw_channels(K=2, **sizes)), "neighbour_channels": neighbours}


@pytest.mark.parametrize("method", ["joint", "adam"])
@pytest.mark.parametrize("keys", [{}, {"phase_bits": 2}, {"front_end": "phased_array", "M": None}], ids=str)
def test_its_constraint_binds_and_holds(arrays, method, keys):
    sizes = {key: value for key, value in (SIZES | keys).items() if value is not None}
    result = simtorch.optimize(arrays, problem=Neighbourly, method=method, **sizes, **BUDGETS[method])
    scenario = simtorch.make_scenario(**sizes)
    design = simtorch.Transmitter.of(scenario, result.phases, result.precoder).requires_grad_(False)
    at_neighbours = design.stack(torch.from_numpy(arrays["neighbour_channels"])) @ design.precoder
    leak_w = at_neighbours.abs().square().sum(-1).amax(-1)
    assert result.feasible.all() and (leak_w <= 1.0001e-13).all() and (leak_w > 0.98e-13).all()
    np.testing.assert_allclose(design(arrays["channels"]).ee, result.ee)
    np.testing.assert_array_equal(scenario.phase_set.nearest(torch.tensor(result.phases)), result.phases)


@pytest.mark.parametrize("method", ["joint", "adam"])
def test_out_of_reach_it_says_what_is_missed(arrays, method):
    beside_the_users = arrays | {"neighbour_channels": arrays["channels"]}
    with pytest.warns(UserWarning, match="(constraint leak|minimum SINR) is missed in 2 of 2 .* factor of"):
        result = solve(beside_the_users, method, problem=Neighbourly, **{"problem.leak_dbm": -120})
    assert not result.feasible.any() and not result.ee_served.any()


@pytest.mark.parametrize("method", ["joint", "adam"])
def test_a_subclass_of_the_downlink_keeps_its_constraint(arrays, method):
    frugal = solve(arrays["channels"], method, problem=Frugal)
    limited = solve(arrays["channels"], Pmax_dbm=20, rf_selection=False)
    assert frugal.feasible.all() and (np.square(abs(frugal.precoder)).sum((1, 2)) <= 0.10001).all()
    assert frugal.ee.mean() == pytest.approx(limited.ee.mean(), rel=0.03)
    assert frugal.sinr.shape == (2, 2) and frugal.consumed_parts_w.shape == (2, 5)


@pytest.mark.parametrize("method", ["joint", "adam"])
@pytest.mark.parametrize(("unit", "offset"), [(1.0, 0.0), (1e-12, 0.0), (1e6, 100.0)])
def test_its_own_parameters_reach_a_known_optimum(arrays, method, unit, offset):
    targets = np.array([[3, 4j, 0], [0.1, -0.2, 0.3j]])
    result = simtorch.optimize(
        {"channels": arrays["channels"], "targets": targets},
        problem=NearestInBall,
        method=method,
        **{"problem.unit": unit, "problem.offset": offset},
        **BUDGETS[method],
    )
    assert result.feasible.all()
    np.testing.assert_allclose(result.further["parameters.point"], targets / [[5], [1]], atol=0.01)


def test_random_phases_hold_the_phases_and_design_the_rest(arrays):
    keys = {"problem": Neighbourly, "sinr_min_db": None}
    short = solve(arrays, "random_phases", starts=1, steps=1, **keys)
    whole = solve(arrays, "random_phases", **keys)
    np.testing.assert_array_equal(short.phases, whole.phases)
    assert whole.feasible.all()
    assert (short.ee_served < whole.ee).all() and (whole.ee < solve(arrays, **keys).ee).all()


def test_load_gives_the_trained_problem(arrays, here):
    result = solve(arrays, problem=Neighbourly, phase_bits=2, out="run", **{"problem.leak_dbm": -90})
    problem = simtorch.load("run", problem=Neighbourly)
    outputs = problem(**{name: torch.from_numpy(array) for name, array in arrays.items()})
    assert isinstance(problem, Neighbourly) and problem.leak_w == pytest.approx(1e-12)
    np.testing.assert_allclose(outputs["rates"].detach(), result.rates)


def test_it_is_designed_on_a_coupled_stack():
    keys = {"propagation": "dipoles", "N": 4, "L": 2, "link_gain_db": 40, "samples": 1}
    frugal, limited = solve(problem=Frugal, **keys), solve(Pmax_dbm=20, **keys)
    assert frugal.feasible.all() and frugal.ee == pytest.approx(limited.ee, rel=0.05)


@pytest.mark.parametrize(
    "keys", [{"method": "pga"}, {"method": "sdp"}, {"method": "wave"}, {"csi": "pilots"}, {"subcarriers": 2}]
)
def test_what_cannot_apply_is_refused_by_name(keys):
    ((key, value),) = keys.items()
    with pytest.raises(simtorch.InputError, match=f"{key}={value}") as error:
        simtorch.optimize(problem="secrecy", **keys)
    assert "secrecy" in str(error.value)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda outputs: {"rates": outputs["rates"].sum(1)}, r"rates .* shape \[2\].* must be \[2, 2\]"),
        (lambda outputs: {"consumed_w": outputs["consumed_w"] * torch.nan}, "consumed_w .* NaN"),
        (lambda outputs: {"ee": outputs["consumed_w"]}, "returns ee, a name that simtorch saves"),
        (lambda outputs: {"objective": outputs["consumed_w"].detach()}, "passes no gradient"),
        (lambda outputs: {"rates": outputs["rates"] / outputs["rates"].mean()}, "sum over the batch"),
        (lambda outputs: {"constraints": {"cap": outputs["consumed_w"] < 9}}, "cap .* Use simtorch.at_least"),
        (lambda outputs: {"constraints": {"low": simtorch.at_least(outputs["rates"], 0)}}, "low .* scale="),
        (lambda outputs: {"objective": (0 * outputs["consumed_w"]).sqrt()}, "gradient of NaN"),
    ],
)
def test_a_fault_in_forward_is_named(change, named):
    class Faulty(Downlink):
        def forward(self, channels):
            outputs = super().forward(channels)
            return outputs | change(outputs)

    with pytest.raises(simtorch.InputError, match=named):
        solve(problem=Faulty, samples=1)


def test_a_parameter_without_the_batch_axis_is_named():
    class Shared(Downlink):
        def __init__(self, scenario, batch):
            super().__init__(scenario, batch)
            self.split = torch.nn.Parameter(torch.ones(2))

    with pytest.raises(simtorch.InputError, match=r"parameter split .* first axis batch"):
        solve(problem=Shared, samples=1)


@pytest.mark.parametrize("method", ["joint", "adam"])
def test_an_edit_to_the_downlinks_forward_is_trained(method, monkeypatch):
    def first_user_alone(self, channels):
        link = self.measure(self.stack(channels))
        return {"rates": link.rates * link.rates.new_tensor([1, 0]), "consumed_w": link.consumed_w}

    monkeypatch.setattr(Downlink, "forward", first_user_alone)
    with warnings.catch_warnings(action="ignore"):
        result = solve(method=method, samples=1, link_gain_db=30, sinr_min_db=None)
    first_w, second_w = np.square(abs(result.precoder[0])).sum(0)
    assert second_w < 1e-3 * first_w and result.rates[0, 1] == 0


def test_every_gradient_of_the_default_adam_comes_through_the_problem(here, monkeypatch):
    """With the gradient cut at what `forward` returns, nothing reaches the phases that Adam steps on."""
    forward, step, sizes = Downlink.forward, torch.optim.Adam.step, []

    def cut(self, channels):
        return {name: value.detach() + 0 * value for name, value in forward(self, channels).items()}

    def watched(self, closure):
        loss = step(self, closure)
        sizes.append(max(float(each.grad.abs().max()) for each in self.param_groups[0]["params"]))
        return loss

    monkeypatch.setattr(torch.optim.Adam, "step", watched)
    words = ["N=4", "M=1", "K=2", "L=2", "samples=1", "rounds=8", "steps=2", "sinr_min_db=null"]
    train.main([*words, "out=whole"])
    assert len(sizes) == 16 and min(sizes) > 0
    monkeypatch.setattr(Downlink, "forward", cut)
    train.main([*words, "out=cut"])
    assert sizes[16:] == [0] * 16


@pytest.mark.parametrize("method", ["joint", "adam"])
@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_result(method, here, monkeypatch):
    words = ["problem=secrecy", "N=4", "M=1", "K=2", "L=2", "samples=3", "batch_size=2", "link_gain_db=30"]
    words += [f"method={method}", "starts=4", "rounds=4", "steps=3", "threads=1"]
    train.main([*words, "out=whole"])
    train_on = Search.train_on

    def interrupted(self, batch, index, *stepping):
        if (len(self.history), index) == (2, 1):
            raise KeyboardInterrupt
        return train_on(self, batch, index, *stepping)

    with monkeypatch.context() as patch, contextlib.suppress(SystemExit):
        patch.setattr(Search, "train_on", interrupted)
        train.main([*words, "out=broken"])
    assert not (here / "broken" / "summary.json").exists()
    train.main(["resume=broken"])
    whole, resumed = (np.load(f"{name}/results.npz") for name in ("whole", "broken"))
    for name in whole:
        np.testing.assert_array_equal(whole[name], resumed[name])
