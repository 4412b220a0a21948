"""Sweeps of another problem than the paper's, and sweeps with baselines."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from simtorch import optimize
from simtorch.commands import evaluate, train

pytestmark = pytest.mark.usefixtures("own_problems")
SIZES = {
    "N": 4,
    "K": 2,
    "L": 2,
    "M": 1,
    "samples": 2,
    "link_gain_db": 50,
    "starts": 1,
    "rounds": 1,
    "threads": 1,
}
TINY = " ".join(f"{key}={value}" for key, value in SIZES.items()) + " steps=2 sinr_min_db=null"
NEIGHBOURLY = f"study=layers {TINY} problem=mine.py:Neighbourly data.path=mine.npz out=study"


@pytest.fixture
def labels(monkeypatch):
    """Of the axes and the legend of each figure, by its name. Nothing is rendered."""
    found = {}

    def note(figure, path, **_):
        legends = [text.get_text() for legend in figure.legends for text in legend.get_texts()]
        found[len(found)] = {
            *legends,
            *(text for one in figure.axes for text in (one.get_xlabel(), one.get_ylabel())),
        }
        Path(path).touch()

    monkeypatch.setattr(Figure, "savefig", note)
    return found


def rows():
    with Path("study/points.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_problems_key_and_objective_are_named_on_the_axes(in_process, labels, capsys):
    evaluate.main(
        f"study=layers {TINY} problem=mine.py:Harvest problem.efficiency=0.25,0.5 out=study".split()
    )
    low, high = (float(row["objective_served"]) for row in rows())
    assert high == pytest.approx(2 * low, rel=1e-3, abs=0)
    assert all({"problem.efficiency", "Objective of Harvest"} <= each for each in labels.values())
    assert [path.name for path in Path("study").glob("*.png")] == ["layers_objective.png"]
    assert not {"EE", "SE", "SINR", "nan"} & set(capsys.readouterr().out.split())


@pytest.mark.slow
def test_its_keys_and_every_array_identify_a_point(in_process, undrawn, capsys):
    def counts(values):
        evaluate.main(f"{NEIGHBOURLY} problem.leak_dbm={values}".split())
        return capsys.readouterr().out.partition(" points: ")[2].partition("\n")[0]

    assert counts("-70,-60") == "0 finished, 2 to solve"
    assert float(rows()[0]["leak_w_mean"]) <= 1.0001e-10
    assert counts("-60.0,-50,-70") == "2 finished, 1 to solve"
    arrays = dict(np.load("mine.npz"))
    np.savez("mine.npz", **arrays, unread=np.ones(3))
    assert counts("-70,-60") == "2 finished, 0 to solve"
    np.savez("mine.npz", **arrays | {"neighbour_channels": arrays["neighbour_channels"] / 2})
    assert counts("-70,-60") == "0 finished, 2 to solve"


@pytest.mark.slow
def test_a_worker_agrees_with_a_multirun(undrawn):
    evaluate.main(f"-m {NEIGHBOURLY} problem.leak_dbm=-70,-60 workers=1".split())
    keys = NEIGHBOURLY.replace("study=layers", "method=joint").replace("out=study", "out=runs")
    train.main(f"-m {keys} problem.leak_dbm=-70,-60".split())
    for row in rows():
        summary = Path(f"runs/problem.leak_dbm-{row['problem.leak_dbm']}/summary.json")
        assert float(row["ee_mean"]) == pytest.approx(json.loads(summary.read_text())["ee_mean"], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["downlink", "rate_splitting"])
def test_the_power_study_has_two_baselines_whose_rows_are_their_own(problem, in_process, labels):
    evaluate.main(f"study=power {TINY} problem={problem} Pmax_dbm=10,20 shifter.loss_db=1 out=study".split())
    assert {"proposed", "random phases", "phased array"} <= labels[0]
    assert any("Total power limit" in text for text in labels[0])
    keys_of = {
        "proposed": {"method": "joint", "steps": 2},
        "random_phases": {"method": "random_phases"} | ({} if problem == "downlink" else {"steps": 2}),
        "phased_array": {"method": "joint", "steps": 2, "front_end": "phased_array", "loss_db": 1, "M": 3},
    }
    assert [row["scheme"] for row in rows()] == 2 * list(keys_of)
    for row in rows():
        keys = SIZES | keys_of[row["scheme"]] | {"Pmax_dbm": float(row["Pmax_dbm"])}
        alone = optimize(problem=problem, sinr_min_db=None, **keys)
        assert float(row["ee_served"]) == pytest.approx(alone.ee_served.mean(), rel=1e-9)
    train.main([*shlex.split(row["command"])[2:], "out=again"])
    assert np.load("again/results.npz")["ee"] == pytest.approx(alone.ee, rel=1e-9)


@pytest.mark.slow
def test_any_sweep_takes_baselines_and_recommends_none_with_random_phases(in_process, undrawn, capsys):
    baselines = "baselines=[random_phases,digital_array,without_common_stream]"
    evaluate.main(f"study=layers {TINY} M=1,2 problem=rate_splitting {baselines} out=study".split())
    printed = capsys.readouterr().out
    assert "7 points" in printed and printed.count("Build M=") == 1 and "A digital array of N=4: " in printed
    assert "problem.common_stream=false" in rows()[-1]["command"]


def test_a_study_says_where_a_constraint_is_missed_and_which_baselines_cannot_apply(
    in_process, undrawn, capsys
):
    keys = "problem=mine.py:Stackless Pmax_dbm=35 problem.least=0.5,4,2"
    evaluate.main(f"study=power {TINY} {keys} out=study".split())
    printed = capsys.readouterr().out
    assert [row["constraints.height_missed"] for row in rows()] == ["0", "1", "1"]
    (line,) = (line for line in printed.splitlines() if "is missed" in line)
    worst, _, others = line.partition("also missed")
    assert "problem.least=4" in worst and "1 against a bound of 4" in worst and "problem.least=2" in others
    assert printed.count("does not call new_stack") == 2


def test_a_study_of_the_paper_keeps_what_another_problem_can_honour(in_process, undrawn, capsys):
    evaluate.main(f"study=antennas {TINY} problem=mine.py:Harvest out=study".split())
    printed = capsys.readouterr().out
    assert len(rows()) == 2 and "rf_selection" not in rows()[0]
    assert "method=sdp cannot honour problem" in printed and "random_phases" in printed
    assert "The objective against the number of antennas" in printed and "Digital-Pre" not in printed


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("study=power problem=uplink", "sweep problem.user_max_dbm"),
        ("study=layers problem=mimo rf_selection=true,false", "rf_selection"),
        ("study=layers problem=secrecy problem.noise=0,1", "problem.noise is not a key"),
        ("study=power problem=secrecy baselines=[without_noise]", "without_noise_streams"),
        ("study=power problem=secrecy baselines=[sdp]", "method=sdp"),
        ("study=power method=adam,joint baselines=[wave]", "sweep of method"),
        ("study=power baselines=[best]", "best"),
        ("study=design baselines=[wave]", "baselines"),
    ],
)
def test_what_cannot_be_swept_is_refused_by_name(refused, arguments, named):
    assert named in refused(evaluate.main, f"{arguments} {TINY} out=study")
    assert not Path("study").exists()
