import dataclasses
import itertools

import numpy as np
import pytest
import torch
from scipy.stats import ttest_rel

from simtorch import InputError, SCAPrecoder, make_scenario, optimize
from simtorch.physics.bound import ee_upper_bound
from simtorch.runs.preparing import prepare
from simtorch.runs.solving import solve
from simtorch.settings.schema import Settings

BOTH = pytest.mark.parametrize("method", ["adam", "joint"])


def ee_with_a_new_precoder(scenario, result):
    effective = scenario.stack()(torch.from_numpy(result.channels), torch.from_numpy(result.phases))
    precoder = SCAPrecoder(scenario)(
        effective, torch.from_numpy(result.precoder), iterations=30, tolerance=1e-6
    )
    return scenario.measure(effective, precoder).ee.numpy()


@BOTH
@pytest.mark.parametrize("bits", [1, 3])
def test_phases_lie_on_the_grid_with_a_precoder_solved_for_them(method, bits):
    common = {"N": 16, "link_gain_db": 25, "phase_bits": bits, "loss_db": 0.5}
    result = optimize(method=method, samples=2, rounds=6, **common)
    assert np.isin(result.phases, np.arange(2**bits) * (2 * np.pi / 2**bits)).all()
    np.testing.assert_allclose(ee_with_a_new_precoder(make_scenario(**common), result), result.ee, rtol=1e-3)


def test_one_bit_finds_what_trying_every_design_finds():
    common = {"M": 2, "Nx": 3, "Ny": 2, "K": 1, "L": 1, "link_gain_db": 40}
    result, stack = (
        optimize(method="joint", samples=4, phase_bits=1, **common),
        make_scenario(**common).stack(),
    )
    every = torch.tensor(list(itertools.product((0, np.pi), repeat=12)), dtype=torch.float64).reshape(
        -1, 1, 2, 6
    )
    h = torch.from_numpy(result.channels)
    torch.testing.assert_close(
        stack(h, torch.from_numpy(result.phases)).abs(), stack(h, every).abs().amax(0), rtol=1e-6, atol=0
    )


def test_loss_is_a_weaker_link():
    lossy, weaker = (
        optimize(method="joint", samples=4, **change) for change in ({"loss_db": 1}, {"link_gain_db": -3})
    )
    assert lossy.ee.mean() == pytest.approx(weaker.ee.mean(), rel=0.01)


@BOTH
def test_knowing_the_published_atom_beats_not_knowing_it(shared, method):
    atom = {"atom_response": shared / "outside" / "atom_response.mat"}
    common = {"method": method, "samples": 16, "rounds": 8, "sinr_min_db": None}
    aware, blind = (optimize(**common, **change) for change in (atom, {}))
    scenario = make_scenario(sinr_min_db=None, **atom)
    unaware = ee_with_a_new_precoder(scenario, blind)
    assert ttest_rel(aware.ee, unaware, alternative="greater").pvalue < 0.01
    assert (aware.ee <= ee_upper_bound(scenario, aware.channels)).all()


@BOTH
def test_imperfect_csi_tends_to_perfect(method):
    common = {"method": method, "samples": 3, "N": 25, "link_gain_db": 15, "rounds": 8}
    rough, fine, exact = (optimize(csi="imperfect", csi_error_db=db, **common) for db in (-5, -20, -200))
    assert rough.ee.mean() < fine.ee.mean() < exact.ee.mean()
    assert exact.feasible.all()
    assert exact.ee.mean() == pytest.approx(optimize(**common).ee.mean(), rel=5e-3)


@pytest.mark.parametrize("method", ["adam", "joint", "pga", "sdp"])
def test_the_optimiser_never_sees_the_true_channel(method):
    job = prepare(Settings(method=method, samples=2, N=16, link_gain_db=20, csi="imperfect", rounds=4))
    other_truth = dataclasses.replace(job, channels=job.channels[:, ::-1].copy())
    vars(other_truth)["known_channels"] = job.known_channels
    result, other = solve(job), solve(other_truth)
    assert np.array_equal(result.phases, other.phases) and np.array_equal(result.precoder, other.precoder)
    assert (other.ee < 0.5 * result.ee).all()


def test_a_margin_buys_back_the_floors():
    bare, safe = (optimize(method="joint", samples=8, csi="imperfect", sinr_margin_db=db) for db in (0, 2))
    assert bare.feasible.mean() <= 0.5 and safe.feasible.all()


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        ("pga", "phase_bits", 2),
        ("sdp", "phase_bits", 1),
        ("sdp", "atom_response", "a.csv"),
        ("joint", "csi", "statistical"),
    ],
)
def test_a_method_refuses_by_name_what_it_cannot_honour(method, key, value):
    with pytest.raises(InputError, match=f"method={method} cannot honour {key}={value}"):
        optimize(method=method, **{key: value})
