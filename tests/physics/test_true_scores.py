"""A score is that of the hardware and the power model that were named."""

import math
import warnings

import numpy as np
import pytest
import torch

from simtorch import ArmijoPGA, InputError, PowerModel, Transmitter, draw_channels, make_scenario, optimize
from simtorch.physics.bound import ee_upper_bound

SIZES = {"M": 2, "N": 9, "K": 2, "L": 2}
QUICK = SIZES | {"samples": 2, "rounds": 2, "starts": 2, "sinr_min_db": None, "link_gain_db": 20}
STATIC_W = 4.5 + 2 * 0.1 + 18 * 0.01 + 10**-0.5 + 2 * 0.4


def with_more(extra_w):
    def forward(self, antenna_w, active, phases):
        return PowerModel.forward(self, antenna_w, active, phases) + extra_w(antenna_w, phases)

    return type("Own", (PowerModel,), {"forward": forward})


def test_forward_has_the_value_of_the_rounded_phases_and_on_them_their_gradient():
    channels, transmitter = (
        draw_channels(**SIZES, samples=2),
        Transmitter(make_scenario(**SIZES, phase_bits=1)),
    )
    phases = 20 * torch.randn(2, 9, dtype=torch.float64)
    transmitter.stack.set_phases(phases)
    rounded = Transmitter.of(
        make_scenario(**SIZES), math.pi * (phases.cos() < 0).double(), transmitter.precoder
    )
    found, expected = transmitter(channels).ee, rounded(channels).ee
    torch.testing.assert_close(found, expected)
    transmitter.stack.set_phases(rounded.stack.phases)
    (transmitter(channels).ee + expected).sum().backward()
    torch.testing.assert_close(transmitter.stack.layers[0].phases.grad, rounded.stack.layers[0].phases.grad)


@pytest.mark.parametrize("bands", [1, 2])
@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ([[1, 2], [0.1, 0.1], [3, 4]], [[1, 0], [0, 0], [0, 4]]),
        ([[0, 0], [1, 0], [0, 2]], [[0, 0], [1, 0], [0, 2]]),
        ([[0, 0], [0, 2], [0, 0]], [[0, 0], [0, 2], [0, 0]]),
        ([[0, 0], [0, 0], [1, 0]], [[0, 0], [0, 0], [1, 0]]),
        ([[1, 0], [2, 0], [0, 0]], [[1, 0], [0, 0], [0, 0]]),
    ],
)
def test_forward_sends_a_diagonal_precoder(given, sent, bands):
    keys = SIZES | {"L": 3, "subcarriers": bands}
    scenario = make_scenario(**keys, precoder="diagonal")
    given, sent = (torch.tensor(each).cdouble().expand(*scenario.bands, 3, 2) for each in (given, sent))
    metrics = Transmitter.of(scenario, torch.zeros(2, 9), given)(draw_channels(**keys, samples=1))
    assert torch.equal(metrics.precoder, sent)


def test_armijo_warns_where_the_rounding_hides_its_steps():
    transmitter = Transmitter(make_scenario(**SIZES, phase_bits=1), 2)
    channels, ascent = draw_channels(**QUICK), ArmijoPGA(transmitter.stack.parameters())

    def closure():
        ascent.zero_grad()
        loss = -transmitter(channels).se
        loss.sum().backward()
        return loss

    with pytest.warns(UserWarning, match="flat although it has a gradient"):
        ascent.step(closure)


def diodes_w(antenna_w, phases):
    return 0.1 * torch.isclose(phases, phases.new_tensor(math.pi)).sum((-2, -1))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adam", "joint"])
def test_the_saved_ee_counts_the_meta_atoms_at_pi(method):
    result = optimize(**QUICK, method=method, phase_bits=1, power_model=with_more(diodes_w))
    sent_w, on = (abs(result.precoder) ** 2).sum((1, 2)), (result.phases > 3).sum((1, 2))
    assert on.all()
    np.testing.assert_allclose(result.ee, 1e7 * result.se / (STATIC_W + 2 * sent_w + 0.1 * on))


def test_a_model_that_no_trial_would_catch_gets_the_phases_or_is_refused():
    def rarely_w(antenna_w, phases):
        return (phases == 1.234).sum((-2, -1)) if (antenna_w == 0.25).any() else 0

    scenario, eye = make_scenario(**SIZES, power_model=with_more(rarely_w)), torch.eye(2).cdouble()
    phases = torch.full((2, 9), 1.234, dtype=torch.float64)
    assert float(scenario.measure(eye, eye / 2, phases).consumed_w) == pytest.approx(STATIC_W + 1 + 18)
    with pytest.raises(InputError, match="depends on the phases"):
        scenario.measure(eye, eye / 2)


@pytest.mark.parametrize(
    "extra_w",
    [
        lambda w, phases: phases.shape[-1] * phases.size(-2),
        lambda w, phases: torch.tensor(18).to(phases),
        lambda w, phases: torch.ones_like(phases).sum((-2, -1)),
        lambda w, phases: phases.new_tensor(phases.flatten(-2).shape[-1]),
    ],
)
def test_a_model_that_only_counts_the_meta_atoms_needs_no_phases(extra_w):
    scenario, eye = make_scenario(**SIZES, power_model=with_more(extra_w)), torch.eye(2).cdouble()
    assert float(scenario.measure(eye, eye / 2).consumed_w) == pytest.approx(STATIC_W + 1 + 18)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pga", "sdp"])
def test_the_papers_methods_take_a_model_that_ignores_the_phases(method):
    keys = QUICK | {"method": method, "starts": 1}
    result = optimize(**keys, power_model=with_more(lambda w, phases: 1 + 0 * phases.sum((-2, -1))))
    sent_w = (abs(result.precoder) ** 2).sum((1, 2))
    np.testing.assert_allclose(result.ee, 1e7 * result.se / (STATIC_W + 2 * sent_w + 1))
    with pytest.raises(InputError, match="depends on the phases"):
        optimize(**keys, power_model=with_more(diodes_w))


def test_no_bound_rests_on_a_model_that_looks_affine():
    sleeping = with_more(lambda w, phases: -4.0 * ((w.sum(-1) > 2.5e-9) & (w.sum(-1) < 1e-8)))
    channels = draw_channels(**SIZES, samples=1)
    assert ee_upper_bound(make_scenario(**SIZES, power_model=sleeping), channels) is None
    same_formula = type("Own", (PowerModel,), {"chain_w": 1.0})
    expected = ee_upper_bound(make_scenario(**SIZES, Prf_w=1), channels)
    assert ee_upper_bound(make_scenario(**SIZES, power_model=same_formula), channels) == expected


def warnings_of(**keys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make_scenario(**keys)
    return " ".join(str(each.message) for each in caught)


def test_keys_that_a_model_ignores_are_named():
    class Own(PowerModel):
        chain_w = 1.0

        def forward(self, antenna_w, active, phases):
            return super().forward(0 * antenna_w, active, phases) + 3 * antenna_w.sum(-1)

    keys = {"front_end": "phased_array", "power_model": Own, "loss_db": 3, "Pmeta_dbm": 5, "Pmax_dbm": 20}
    assert "Prf_w=2, eta=0.3, loss_db=3 have no effect" in warnings_of(
        **keys, element_gain_db=20, eta=0.3, Prf_w=2
    )
    assert "no effect" not in warnings_of(**keys)


def test_drivers_beyond_the_power_limit_are_warned_of():
    keys = {"front_end": "phased_array", "objective": "se", "loss_db": 10}
    assert "drivers put out 10 times" in warnings_of(**keys, element_gain_db=0)
    assert "drivers" not in warnings_of(**keys, element_gain_db=10)
