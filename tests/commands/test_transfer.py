"""`evaluate.py run=RUN propagation=dipoles`."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simtorch import draw_channels, load, make_scenario
from simtorch.channels.fading import at_face
from simtorch.commands import evaluate, train
from simtorch.settings.schema import Settings

SIZES = {"M": 2, "N": 4, "L": 2, "K": 1, "gap_wl": 0.5, "link_gain_db": 20, "samples": 2}


def test_a_runs_phases_get_the_best_precoder_on_the_coupled_stack(here, capsys, refused):
    keys = SIZES | {"method": "digital", "objective": "se", "Pmax_dbm": 20, "sinr_min_db": "null"}
    train.main([*(f"{key}={value}" for key, value in keys.items()), "out=run"])
    evaluate.main(["run=run", "propagation=dipoles", "starts=2", "rounds=1", "steps=2", "out=report"])
    run, moved, designed = (
        np.load(f"{folder}/results.npz") for folder in ("run", "report/transferred", "report/designed")
    )
    assert np.array_equal(moved["phases"], run["phases"])
    assert np.array_equal(moved["channels"], draw_channels(**SIZES, propagation="dipoles"))
    effective = load("report/transferred")(moved["channels"]).effective.detach().numpy()
    matched = 0.1 * np.linalg.norm(effective, axis=(1, 2)) ** 2 / 10**-13.4  # one user's best SNR
    assert_allclose(moved["se"], np.log2(1 + matched), rtol=1e-4)
    assert (designed["se"] > moved["se"]).all()
    with (here / "report/transfer.csv").open() as file:
        means = [float(row["ee_mean"]) for row in csv.DictReader(file)]
    assert means == pytest.approx([each["ee"].mean() for each in (run, moved, designed)])
    assert f"keep {moved['se'].mean() / run['se'].mean():.1%} of their served SE" in capsys.readouterr().out
    assert "M=3 has no effect" in refused(evaluate.main, "run=run propagation=dipoles M=3")
    other = "run=run s_parameters=report/designed/s_parameters.npz out=report"
    assert "Choose another out" in refused(evaluate.main, other)


def test_dipoles_in_place_of_matrices_need_their_geometry(here, refused):
    def words(keys):
        return [f"{key}={value}" for key, value in keys.items()]

    np.savez("stack.npz", **make_scenario(**SIZES, propagation="dipoles").scattering.matrices)
    quick = {"starts": 1, "rounds": 1, "steps": 2}
    sizes = {key: value for key, value in SIZES.items() if key != "gap_wl"}
    matrices = {"propagation": "multiport", "s_parameters": "stack.npz", "method": "joint"}
    train.main([*words(sizes | quick | matrices), "out=run"])
    for lacking in ("", " gap_wl=0.5", " antenna_layout=line"):
        assert "gaps and antennas" in refused(evaluate.main, f"run=run propagation=dipoles{lacking}")

    geometry = {"propagation": "dipoles", "gap_wl": 0.5, "antenna_layout": "line"}
    evaluate.main(["run=run", *words(geometry | quick), "out=report"])
    run, moved = (load(folder) for folder in ("run", "report/transferred"))
    channels = np.load("run/results.npz")["channels"]
    assert_allclose(moved(channels).effective.detach(), run(channels).effective.detach(), rtol=1e-9)
    other_gap = "run=report/designed propagation=dipoles gap_wl=1"
    assert "keeps the run's geometry" in refused(evaluate.main, other_gap)


def test_given_channels_become_what_would_have_been_drawn():
    face = make_scenario(**SIZES, propagation="dipoles").scattering
    moved = at_face(draw_channels(**SIZES), Settings(Nx=2, Ny=2), face)
    assert_allclose(moved, draw_channels(**SIZES, propagation="dipoles"), rtol=1e-8)
