"""`Pidle_w`, `noise_figure_db` and `aperture_cm`, against other keys that say the same."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import simtorch
from simtorch.physics.bound import ee_upper_bound
from simtorch.physics.consumption import PARTS
from simtorch.settings.errors import InputError
from simtorch.studies.sweep.plan import plan

SMALL = {"M": 1, "N": 16, "K": 2, "L": 5, "samples": 2, "link_gain_db": 25, "rounds": 2, "starts": 2}
IDLE = {"Pidle_w": 0.25, "Prf_w": 4}
SAME = {"Prf_w": 3.75, "Ps_w": 4.5 + 5 * 0.25}  # what all five chains take anyway is the station's


def test_an_idle_chain_is_paid_among_the_chains():
    scenario = simtorch.make_scenario(M=1, N=16, K=2, L=5, **IDLE)
    antenna_w = torch.tensor([0.5, 0.25, 0.25, 0, 0], dtype=torch.float64)
    parts = scenario.consumption.parts(antenna_w, torch.tensor(3), None)
    expected = {"station": 4.5, "surface": 0.16 + 10**-0.5, "users": 0.2, "chains": 12.5, "amplifiers": 2.0}
    assert dict(zip(PARTS, parts.tolist(), strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize(
    "search",
    [
        {"method": "joint", "engine": "kernel"},
        {"method": "joint", "engine": "torch", "steps": 20},
        {"method": "adam"},
    ],
)
def test_every_search_counts_idle_chains(search):
    idle, same = (simtorch.optimize(**SMALL, **search, **keys) for keys in (IDLE, SAME))
    assert idle.active_rf.min() < 5
    assert idle.active_rf.tolist() == same.active_rf.tolist()
    assert_allclose(idle.ee, same.ee, rtol=1e-3)


def test_the_bound_counts_idle_chains():
    channels = simtorch.draw_channels(N=16, K=2, samples=2)
    scenarios = (simtorch.make_scenario(M=1, N=16, K=2, L=5, **keys) for keys in (IDLE, SAME))
    assert_allclose(*(ee_upper_bound(scenario, channels) for scenario in scenarios), rtol=1e-12)


def test_the_noise_figure_multiplies_the_noise():
    assert simtorch.make_scenario(noise_figure_db=4).noise_w * 1e13 == pytest.approx(1)  # −100 dBm


@pytest.mark.parametrize(
    ("keys", "side"),
    [
        ({"aperture_cm": 10}, 18),  # a cell is 5.35 mm wide at 28 GHz
        ({"aperture_cm": 10, "pitch_wl": 1}, 9),
        ({"aperture_cm": 3.5, "carrier_ghz": 29.9792458}, 7),
    ],
)
def test_an_aperture_holds_whole_cells(keys, side):
    geometry = simtorch.make_scenario(**keys).geometry
    assert (geometry.Nx, geometry.Ny) == (side, side)


def test_an_aperture_replaces_the_sizes_of_a_study():
    points = plan("layers", {"M": 1, "method": "joint"}, {"aperture_cm": [3, 5]}).points
    assert [(settings.N, settings.aperture_cm) for _, settings in points] == [(None, 3), (None, 5)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"Pidle_w": 0.5}, "Pidle_w=0.5 is above Prf_w=0.4"),
        ({"aperture_cm": 0.1}, "holds 0 cells a side"),
        ({"aperture_cm": 1e5}, "Give a side that holds 1 to"),
        ({"aperture_cm": 10, "N": 49}, "aperture_cm=10 makes N=324, but N is 49"),
        ({"aperture_cm": 10, "Ny": 7}, "aperture_cm=10 makes Ny=18, but Ny is 7"),
    ],
)
def test_contradictions_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        simtorch.make_scenario(**keys)


def test_an_aperture_must_fit_given_channels():
    with pytest.raises(InputError, match="makes N=324, but N is 16"):
        simtorch.optimize(np.ones((2, 16)), aperture_cm=10)
