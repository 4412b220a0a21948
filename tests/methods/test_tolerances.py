"""Errors on the phases: how they are drawn and scored, and training for them."""

import numpy as np
import torch
from numpy.testing import assert_allclose

from simtorch import Transmitter, make_scenario, optimize
from simtorch.runs.result import phase_errors, score

SMALL = {"M": 2, "N": 9, "K": 2, "L": 2, "link_gain_db": 35}


def test_errors_have_their_spread_and_depend_on_the_realisation_alone():
    scenario = make_scenario(phase_error_deg=10)
    errors = np.degrees(phase_errors(scenario, 100))
    assert abs(errors.std() - 10) < 0.2 and abs(errors.mean()) < 0.3
    assert np.array_equal(np.degrees(phase_errors(scenario, 3)), errors[:3])


def test_the_waves_feel_the_errors_and_the_consumption_does_not():
    keys = SMALL | {"phase_bits": 1, "Pstates_mw": (0, 50)}
    design, channels = (
        Transmitter(make_scenario(**keys, phase_error_deg=40), 2),
        np.full((2, 2, 9), 1e-6 + 0j),
    )
    built = design.stack.phases + torch.from_numpy(phase_errors(design.scenario, 2))
    scores, exact = score(design, channels), design(channels)
    missed = design.scenario.measure(design.stack(torch.tensor(channels), built), design.precoder, built)
    assert_allclose(scores["ee"], (1e7 * missed.se / exact.consumed_w).detach())


def test_adam_keeps_minimum_sinrs_that_the_errors_would_break():
    keys, served = SMALL | {"sinr_min_db": 14}, []
    scenario = make_scenario(**keys)
    for told in (0, 5):
        result = optimize(**keys, samples=2, starts=2, rounds=4, steps=30, phase_error_deg=told)
        design = Transmitter.of(scenario, result.phases, result.precoder)
        assert design(result.channels).feasible.all()
        design.phase_errors = np.radians(5) * torch.randn(200, 2, 2, 9)
        served.append(design(result.channels).feasible.double().mean())
    assert served[0] < 0.7 and served[1] > 0.9
