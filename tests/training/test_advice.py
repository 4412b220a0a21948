import re

import pytest
import torch

from simtorch import make_scenario, optimize
from simtorch.runs.needed_gain import needed_gain_db
from simtorch.runs.preparing import prepare
from simtorch.training.advice import advice

SMALL = {"M": 1, "N": 16, "K": 2, "L": 2, "samples": 2, "starts": 4, "rounds": 4, "link_gain_db": -20}


def advice_for(**keys):
    result = optimize(**keys)
    assert not result.feasible.any()
    return advice(prepare(result.settings), result)


@pytest.mark.parametrize("keys", [{}, {"precoder": "diagonal"}])
def test_a_lone_user_needs_what_its_matched_beam_lacks(keys):
    scenario = make_scenario(M=1, N=4, K=1, L=1, sinr_min_db=10, Pl_dbm=20, **keys)
    channels, phases = 1e-8 * torch.randn(3, 1, 4, dtype=torch.cdouble), torch.zeros(3, 1, 4).double()
    aligned = (channels[:, 0] * scenario.front_end.feed_matrix()[:, 0]).abs().sum(-1)
    expected_db = 10 - 10 * (0.1 * aligned**2 / scenario.noise_w).log10()
    found_db = needed_gain_db(scenario, channels, phases, torch.ones(3, 1, 1).cdouble(), hold_phases=False)
    torch.testing.assert_close(found_db, expected_db, atol=0.01, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"phase_bits": 1},
        {"precoder": "diagonal"},
        {"subcarriers": 2},
        {"method": "random_phases"},
        {"front_end": "digital_array", "N": 4},
    ],
)
def test_the_stated_gain_serves_everyone_and_much_less_does_not(keys):
    keys = SMALL | keys
    gain_db = float(re.search(r"link_gain_db=(\S+),", advice_for(**keys))[1])
    assert optimize(**keys | {"link_gain_db": gain_db}).feasible.all()
    spare_db = 15 if "subcarriers" in keys else 6  # it asks the minimum of each sub-band, even a faded one
    assert not optimize(**keys | {"link_gain_db": gain_db - spare_db}).feasible.all()


def test_both_names_of_the_random_phases_get_the_same_advice():
    told = advice_for(**SMALL | {"method": "random_phases"})
    assert "a method that designs the phases" in told
    assert told == advice_for(**SMALL | {"method": "digital"})


@pytest.mark.parametrize("apart_m", [0, 0.001])
def test_no_gain_helps_users_who_stand_together(apart_m):
    places = [[0, 0, 50], [apart_m, 0, 50]]
    told = advice_for(**SMALL | {"rounds": 1}, channel="los", user_positions_m=places, sinr_min_db=10)
    assert "too close together" in told and "link_gain_db" not in told
