"""Whole runs on a coupled stack, against one linear system for all its waves."""

import shutil

import numpy as np
import pytest
import scipy.linalg
import torch
from numpy.testing import assert_allclose

from simtorch import SIMStack, draw_channels, load, make_scenario, optimize
from simtorch.commands import train
from simtorch.runs.preparing import prepare
from simtorch.settings.errors import InputError
from simtorch.settings.schema import Settings
from simtorch.storage import run_folder
from simtorch.studies.points import fingerprint

pytestmark = pytest.mark.filterwarnings("ignore:.*is not reciprocal")
QUICK = {"K": 2, "samples": 2, "link_gain_db": 35, "starts": 2, "rounds": 1, "threads": 1}
DIPOLES = {"propagation": "dipoles", "N": 4, "L": 2, "K": 2, "gap_wl": 0.5}


@pytest.fixture
def stack(here, random_scattering):
    """Its keys. The file is not symmetric, so that a transpose would show."""
    np.savez("s.npz", **random_scattering(N=4, L=3).matrices)
    return {"propagation": "multiport", "s_parameters": "s.npz"}


def rates(result, loss_db=0):
    feed, gap, face = (np.load("s.npz")[name].conj() for name in ("feed", "gap", "face"))
    (_, M, N), L, found = result.phases.shape, len(feed) - len(face), []
    built = result.phases + (0 if result.phase_errors is None else result.phase_errors)
    S = scipy.linalg.block_diag(feed, *[gap] * (M - 1), face)
    for channel, phases, precoder in zip(result.channels, built, result.precoder, strict=True):
        shifters = (np.kron([[0, 1], [1, 0]], np.diag(np.exp(1j * layer))) for layer in phases)
        C = 10 ** (-loss_db / 20) * scipy.linalg.block_diag(np.zeros((L, L)), *shifters)
        waves = np.linalg.solve(np.eye(len(S)) - C @ S, np.eye(len(S), L))[-N:]
        received = abs(channel @ waves @ precoder) ** 2
        found.append(np.log2(1 + received.diagonal() / (received.sum(1) - received.diagonal() + 10**-13.4)))
    return np.array(found)


@pytest.mark.parametrize(
    "keys",
    [
        {"M": 1, "method": "joint", "steps": 3, "objective": lambda design: design.rates.amin(-1)},
        {"M": 2, "method": "joint", "steps": 3, "phase_bits": 2, "loss_db": 1},
        {"M": 3, "method": "pga", "rounds": 2, "steps": 3, "csi": "imperfect"},
        {"M": 4, "method": "adam", "rounds": 2, "steps": 5, "phase_error_deg": 10},
    ],
)
def test_a_result_is_that_of_its_design(stack, keys):
    result = optimize(**stack, **QUICK | keys)
    assert result.engine == "torch" and result.precoder.shape == (2, 3, 2) and result.se.min() > 1
    assert_allclose(result.rates, rates(result, keys.get("loss_db", 0)), rtol=1e-8)


def test_one_layer_stores_an_empty_gap_and_its_file_can_be_named(here):
    keys = QUICK | DIPOLES | {"M": 1, "method": "digital"}
    train.main([*(f"{key}={value}" for key, value in keys.items()), "out=run"])
    saved = np.load("run/results.npz")
    assert np.load("run/s_parameters.npz")["gap"].shape == (0, 0)
    assert_allclose(load("run")(saved["channels"]).ee.detach(), saved["ee"], rtol=1e-12)
    named = keys | {"propagation": "multiport", "s_parameters": "run/s_parameters.npz", "gap_wl": None}
    assert_allclose(optimize(**named).ee, saved["ee"], rtol=1e-9)


def test_a_run_needs_its_file_no_more(stack, here, capsys, refused):
    keys = stack | QUICK | {"method": "digital", "phase_error_deg": 5}
    run_folder.create(here / "run", prepare(Settings.from_dict(keys | {"L": 3})))
    train.main([*(f"{key}={value}" for key, value in keys.items()), "out=whole"])
    said = capsys.readouterr().out
    assert "N=4, L=3, largest norm 0.95" in said and "Phase errors of 5 degrees cost" in said
    shutil.move("s.npz", "moved.npz")
    train.main(["resume=run"])
    saved = np.load("run/results.npz")
    assert np.array_equal(saved["ee"], np.load("whole/results.npz")["ee"])
    assert_allclose(load("run")(saved["channels"]).ee.detach(), saved["ee"], rtol=1e-12)
    assert np.array_equal(np.load("run/s_parameters.npz")["gap"], np.load("moved.npz")["gap"])
    np.savez("run/s_parameters.npz", **{k: v / 2 for k, v in np.load("moved.npz").items()}, format_version=3)
    assert "s_parameters.npz is not the one" in refused(train.main, "resume=run")


def test_a_point_counts_the_matrices_and_not_their_place(stack):
    matrices = dict(np.load("s.npz"))
    np.savez("same.npz", **matrices)
    np.savez("other.npz", **matrices | {"gap": matrices["gap"].T})
    jobs = (
        prepare(Settings.from_dict(stack | QUICK | {"L": 3, "s_parameters": f"{name}.npz"}))
        for name in ("s", "same", "other")
    )
    first, same, other = map(fingerprint, jobs)
    assert first == same != other


def test_drawn_channels_carry_what_the_face_radiates(stack):
    fixed = {"user_positions_m": [[0, 0, 1]], "carrier_ghz": 0.299792458 / (4 * np.pi)}  # a path gain of 1
    rows, face = draw_channels(**stack, **fixed, samples=3000)[:, 0], np.load("s.npz")["face"].conj()
    assert_allclose(rows.conj().T @ rows / len(rows), np.eye(4) - face.conj().T @ face, atol=0.06)
    sight = {"channel": "los", "K": 2, "samples": 1}
    assert_allclose(draw_channels(**stack, **sight), draw_channels(N=4, **sight) @ (np.eye(4) - face))


def test_the_gradient_is_that_of_finite_differences(stack):
    coupled, channels = make_scenario(**stack, K=2, loss_db=1).stack(), torch.randn(2, 4, dtype=torch.cdouble)
    phases = torch.rand(3, 4, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda each: coupled(channels, each), phases)


def test_a_geometry_of_dipoles_never_passes_for_a_scalar_one():
    scenario = make_scenario(**DIPOLES)
    assert scenario.stack()(torch.eye(4)).shape == (4, 2)
    with pytest.raises(InputError, match="propagation=dipoles needs scattering matrices"):
        SIMStack(scenario.geometry)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"method": "sdp"}, "method=sdp cannot honour propagation=multiport"),
        ({"reflection_db": -10}, "cannot honour reflection_db=-10"),
        ({"subcarriers": 2}, "cannot honour subcarriers=2"),
        ({"antenna_side": 2}, "cannot honour antenna_side=2"),
        ({"stack": SIMStack}, "cannot honour stack=SIMStack"),
        ({"method": "joint", "engine": "kernel"}, "engine=kernel cannot honour propagation=multiport"),
        ({"N": 49}, "N=49, but s_parameters=s.npz has N=4"),
        ({"L": 4}, "L=4, but s_parameters=s.npz has L=3"),
        ({"s_parameters": None}, "needs s_parameters"),
        ({"propagation": "dipoles"}, "no effect without propagation=multiport"),
        ({"propagation": "dipoles", "s_parameters": None, "N": 289}, "up to 256 meta-atoms"),
    ],
)
def test_what_cannot_apply_is_refused_by_name(stack, keys, words):
    with pytest.raises(InputError, match=words):
        optimize(**stack | QUICK | keys)


def test_keys_that_the_matrices_replace_are_warned_of(stack):
    with pytest.warns(UserWarning, match="gap_wl=0.5 has no effect beside s_parameters"):
        make_scenario(**stack, K=2, gap_wl=0.5)
