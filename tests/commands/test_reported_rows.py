"""Each row that a study reports is what `train.py` gives for that row's own settings."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from simtorch import draw_channels
from simtorch.commands import evaluate, train
from simtorch.settings.configs import CONFIGS
from simtorch.settings.schema import is_setting
from simtorch.studies.sweep.plan import STUDIES

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("here", "in_process", "undrawn")]
# The least budget makes the settings of all stages alike, so that only their realisations tell them apart.
TINY = {"K": 2, "L": 2, "N": 4, "M": 1, "samples": 2, "starts": 1, "rounds": 1, "threads": 1}
BOTH_ARRAYS = {"front_end": "sim,phased_array,digital_array"}
GRIDS = {
    "antenna_power": {"Pmax_dbm": 20, "Pl_dbm": "10,20"},
    "antennas": {"L": 3, "method": "pga,digital", "rf_selection": "true,false"},
    "bandwidth": {"bandwidth_mhz": 100, "subcarriers": 1, "delay_spread_ns": 0, "steps": 2},
    "convergence": {"method": "adam,joint", "steps": 2, **BOTH_ARRAYS},
    "layers": {"M": "1,2", "method": "adam", "steps": 2, "front_end": "sim,phased_array"},
    "layers_map": {"link_gain_db": "30,40", "Pmeta_dbm": 5, "steps": 2},
    "meta_power": {"Pmeta_dbm": "5,20", "steps": 2, "front_end": "sim,phased_array", "shifter.power_dbm": 0},
    "power": {"Pmax_dbm": "20,30", "steps": 2, "baselines": "[]"},  # test_problem_studies.py has them
    "power_qos": {"Pmax_dbm": 30, "sinr_min_db": "null", "method": "joint,digital,wave", **BOTH_ARRAYS},
    "reflections": {"reflection_db": -6, "steps": 2},
}
SEARCHED = {"feed_gap_wl": 1, "antenna_pitch_wl": 0.5, "steps": 1}


@pytest.fixture(params=["drawn", "file"])
def channels(request, here):
    """Their keys. The file's second half, which chooses the designs, is far stronger than its first."""
    if request.param == "drawn":
        return {"link_gain_db": 30}
    drawn = draw_channels(N=4, K=2, samples=4, link_gain_db=30)
    drawn[2:] *= 10
    np.savez("channels.npz", channels=drawn)
    return {"data.path": "channels.npz", "data.axes": "SKN"}


def words(keys):
    return [f"{key}={value}" for key, value in keys.items()]


def rows_of(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def check(row, arguments):
    """Returns the run's folder."""
    out = Path(f"run{len(list(Path().glob('run*')))}")
    train.main([*arguments, f"out={out}"])
    summary = json.loads((out / "summary.json").read_text())
    for key in {"ee_mean", "ee_served", "outage"} & row.keys():
        assert float(row[key]) == pytest.approx(summary[key], rel=1e-6), (key, row)
    return out


def arguments_of(command):
    return shlex.split(command)[2:]


@pytest.mark.parametrize("name", STUDIES)
def test_a_sweep(name, channels):
    """The run is put together from the row's labels, as its reader would."""
    given = TINY | channels | GRIDS[name]
    evaluate.main([f"study={name}", *words(given), "out=study"])
    config = yaml.safe_load((CONFIGS / "study" / f"{name}.yaml").read_text("utf-8"))
    shared = config["settings"] | {key: given[key] for key in given if is_setting(key)}
    if "data.path" in given:
        shared = {key: value for key, value in shared.items() if key in given or key != "link_gain_db"}
    for row in rows_of("study/points.csv"):
        labels = {key: row[key] for key in (*shared, *config["grid"]) if key in row}
        check(row, words(shared | labels))
    check(row, arguments_of(row["command"]))


def test_a_design(channels):
    evaluate.main(["study=design", *words(TINY | SEARCHED | channels), "out=study"])
    best = json.loads(Path("study/best.json").read_text())
    for row in (best, *best["arrays"].values(), *rows_of("study/best_layers.csv")):
        check(row, arguments_of(row["command"]))


def test_a_verdict(channels):
    parts = {"hardware": "pin_2bit", "shifter": "active_shifter", "pilot_slots": 3}
    evaluate.main(["study=verdict", *words(TINY | SEARCHED | channels | parts), "out=study"])
    rows = {row["command"]: row for row in rows_of("study/verdict.csv")}
    runs = {command: check(row, arguments_of(command)) for command, row in rows.items()}
    # Either way, the coupled stack meets the channels that are drawn for its face.
    (coupled,) = (run for command, run in runs.items() if "propagation=dipoles" in command)
    drawn = draw_channels(N=4, K=2, L=2, M=1, samples=2, link_gain_db=30, propagation="dipoles")
    np.testing.assert_allclose(np.load(coupled / "results.npz")["channels"], drawn, rtol=1e-6)


def test_a_comparison_and_a_transfer(channels):
    keys = TINY | channels | {"method": "joint", "steps": 2}
    train.main([*words(keys), "out=own"])
    evaluate.main(["run=own", "baselines=[wave,phased_array]", "starts=1", "rounds=1", "out=compared"])
    _, wave, array = rows_of("compared/comparison.csv")
    check(wave, words(TINY | channels | {"method": "wave"}))
    check(array, words(TINY | channels | {"method": "joint", "front_end": "phased_array"}))

    evaluate.main(["run=own", "propagation=dipoles", "starts=1", "rounds=1", "steps=2", "out=moved"])
    coupled = {"propagation": "dipoles", "data.at_face": "data.path" in channels}
    check(rows_of("moved/transfer.csv")[-1], words(keys | coupled))
