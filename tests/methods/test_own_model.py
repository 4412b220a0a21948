"""The methods train the torch model itself, whatever it is."""

import pytest
import torch

from simtorch import InputError, PhaseLayer, SIMStack, make_scenario, optimize
from simtorch.shortcuts.placing import place, trial_input

SMALL = {"M": 2, "N": 16, "K": 2, "L": 2, "link_gain_db": 20, "samples": 8}
BUDGETS = {"adam": {"rounds": 8}, "joint": {"rounds": 2}, "pga": {"rounds": 15, "steps": 10}}
PLAIN = PhaseLayer.forward


def with_offset(self, field, phases=None):
    """It leaves the best EE as it is, and spoils any design that ignores it."""
    return PLAIN(self, field, phases + torch.linspace(0, 40, field.shape[-1]))


class Offset(SIMStack):
    layer_class = type("OffsetLayer", (PhaseLayer,), {"forward": with_offset})


def ee(method, **changes):
    return optimize(method=method, **SMALL, **BUDGETS[method], **changes).ee_served.mean()


@pytest.fixture(scope="module", params=["adam", "joint"])
def plain(request):
    return request.param, ee(request.param)


def test_an_offset_in_an_own_stack_costs_nothing(plain):
    assert ee(plain[0], stack=Offset) == pytest.approx(plain[1], rel=0.01)


def test_an_offset_edited_into_the_layer_costs_nothing(plain, monkeypatch, recwarn):
    monkeypatch.setattr(PhaseLayer, "forward", with_offset)
    assert ee(plain[0]) == pytest.approx(plain[1], rel=0.01)
    assert any("uses engine=torch" in str(each.message) for each in recwarn) == (plain[0] == "joint")


def test_an_own_objective_may_have_any_sign_and_unit(plain):
    assert ee(plain[0], objective=lambda design: design.ee / 1e9 - 5) == pytest.approx(plain[1], rel=0.01)


class Overdriven(SIMStack):
    """Its gain grows with the phase, without end."""

    def forward(self, channels, phases=None):
        return super().forward(channels, phases) * (1 + 0.01 * phases.mean((-2, -1)))[..., None, None]


def test_a_search_sees_only_the_phases_that_are_saved():
    seen = []

    def objective(design):
        seen.extend([design.phases.min().item(), design.phases.max().item()])
        return design.ee

    optimize(**SMALL, objective=objective, method="joint", rounds=1, starts=2, steps=10)
    assert 0 <= min(seen) < max(seen) < 2 * torch.pi
    scenario = make_scenario(M=2, N=16, stack=Overdriven)
    like = (stack := place(scenario, torch.device("cpu"))).like
    channels, phases = trial_input(scenario, 2)
    found = stack(channels.to(like.dtype.to_complex()), phases.to(like))
    saved = scenario.stack()(channels, phases % (2 * torch.pi))
    assert (found - saved).norm() < 1e-4 * saved.norm()


def test_pga_climbs_through_an_own_stack():
    assert ee("pga", stack=Offset) == pytest.approx(ee("pga"), rel=0.08)


def test_sdp_refuses_a_layer_that_it_does_not_model(monkeypatch):
    monkeypatch.setattr(PhaseLayer, "forward", with_offset)
    with pytest.raises(InputError, match="method=sdp cannot honour an edited stack"):
        optimize(method="sdp", **SMALL)
