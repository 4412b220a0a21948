"""`evaluate.py run=...` for a run of another problem than the paper's."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from simtorch import optimize
from simtorch.commands import evaluate, train
from simtorch.studies.comparison import baselines

pytestmark = pytest.mark.usefixtures("own_problems", "undrawn")
BUDGET = "starts=1 steps=2 threads=1"
TINY = f"N=4 K=2 L=2 M=1 samples=2 link_gain_db=50 sinr_min_db=null method=joint {BUDGET}"
NEIGHBOURLY = "problem=mine.py:Neighbourly problem.leak_dbm=-70 data.path=mine.npz"
KEYS_OF = {
    "random_phases": "method=random_phases",
    "phased_array": "front_end=phased_array",
    "digital_array": "front_end=digital_array",
    "without_noise_streams": "problem.noise_streams=0",
    "without_common_stream": "problem.common_stream=false",
}
USUAL = ["joint", "random_phases", "phased_array", "digital_array"]


def compared(problem, more=""):
    """The rows, by name, of a comparison of a new run."""
    train.main(f"{TINY} {problem} out=run".split())
    code = [word for word in problem.split() if "mine.py" in word]
    evaluate.main(["run=run", *code, *f"{BUDGET} {more} out=report".split()])
    with Path("report/comparison.csv").open() as file:
        return {row["method"]: row for row in csv.DictReader(file)}


def figures():
    return {path.stem for path in Path("report").glob("*.png")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "further", "pictures"),
    [
        ("problem=uplink", [], {"user_powers"}),
        ("problem=cell_free problem.access_points=2", [], {"access_points"}),
        ("problem=mimo", [], {"streams"}),
        ("problem=rate_splitting objective=min_rate", ["without_common_stream"], {"split_rates"}),
        (
            "problem=mine.py:SecureSensing problem.eirp_dbm=10",
            ["without_noise_streams"],
            {"beam_pattern", "secrecy_rates", "power"},
        ),
        (NEIGHBOURLY, [], set()),
        ("problem=mine.py:Cooled", [], set()),  # its consumption is not the sum of the downlink's parts
        ("problem=mine.py:Harvest", [], set()),
    ],
)
def test_each_row_is_what_train_gives_for_its_settings(problem, further, pictures, capsys):
    rows = compared(problem, "samples=1")
    assert list(rows) == [*USUAL, *further] and figures() == {"distribution", "phases", *pictures}
    assert "All RF chains stay on" in capsys.readouterr().out
    assert not any(row["ee_upper_bound"] for row in rows.values())
    for name, row in list(rows.items())[1:]:
        train.main(f"{TINY} {problem} samples=1 {KEYS_OF[name]} out={name}".split())
        summary, saved = json.loads(Path(name, "summary.json").read_text()), np.load(f"{name}/results.npz")
        for key in summary.keys() & row.keys() & {"ee_mean", "se_mean", "objective_mean", "outage"}:
            assert float(row[key]) == pytest.approx(summary[key], rel=1e-9, abs=0), (name, key)
        served = saved["objective"] * saved["feasible"]
        assert float(row["objective_served"]) == pytest.approx(served.mean(), rel=1e-9, abs=0)


def test_a_problem_without_rates_is_reported_by_its_own_objective(capsys):
    rows = compared("problem=mine.py:Harvest", "baselines=[digital_array]")
    printed = capsys.readouterr().out.partition("Comparing")[2]
    assert "Objective of Harvest" in printed and "keeps them all on" in printed
    assert not {"EE", "SE", "SINR", "nan"} & set(printed.split()) and "ee_mean" not in rows["joint"]


def test_a_missed_constraint_is_told_with_its_size_and_a_baseline_is_left_out_with_its_reason(
    capsys, refused
):
    rows = compared("problem=mine.py:Stackless")
    printed = capsys.readouterr().out.partition("Comparing")[2]
    assert list(rows) == ["joint"] and rows["joint"]["constraints.height_missed"] == "1"
    assert "height is missed in 2 of 2 realisations. At worst it is 1 against a bound of 2" in printed
    assert printed.count("is left out: problem=mine.py:Stackless does not call new_stack") == 3
    assert "new_stack" in refused(evaluate.main, "run=run problem=mine.py:Stackless baselines=[phased_array]")


@pytest.mark.parametrize(
    ("problem", "left_out", "reason"),
    [
        ("problem=mine.py:Harvest stack=mine.py:OwnStack", USUAL[2:], "stack=mine.py:OwnStack"),
        ("problem=mine.py:Harvest front_end=phased_array", ["phased_array"], "a phased array already"),
        ("problem=mine.py:Layered", ["digital_array"], "your code raised IndexError"),
    ],
)
def test_a_baseline_that_cannot_apply_is_left_out(problem, left_out, reason, capsys):
    assert list(compared(problem)) == [name for name in USUAL if name not in left_out]
    assert reason in capsys.readouterr().out.partition(f"{left_out[0]} is left out: ")[2].partition("\n")[0]


def test_a_baseline_gets_no_less_care_than_the_run(monkeypatch):
    def stop(*_):
        raise LookupError("their folders are made, and nothing need be solved")

    keys = {"N": 4, "K": 1, "L": 1, "M": 1, "samples": 1, "sinr_min_db": None, "link_gain_db": 50}
    usual = yaml.safe_load((Path(__file__).parents[2] / "configs/method/joint.yaml").read_text())
    starts, steps = (usual["general"]["budget"][key] for key in ("starts", "steps"))
    optimize(problem="rate_splitting", method="joint", starts=2 * starts, steps=1, out="run", **keys)
    monkeypatch.setattr(baselines, "_solve", stop)
    with pytest.raises(LookupError):
        evaluate.main(["run=run", "out=report"])
    stored = {
        path.parent.name: yaml.safe_load(path.read_text()) for path in Path().glob("report/*/settings.yaml")
    }
    assert {name: (each["starts"], each["steps"]) for name, each in stored.items()} == {
        **dict.fromkeys(USUAL[1:], (2 * starts, steps)),
        "without_common_stream": (2 * starts, 1),
    }


def test_other_arrays_or_keys_than_the_runs_are_refused(refused):
    compared(NEIGHBOURLY, "baselines=[random_phases] problem.leak_dbm=-70")
    again = f"problem=mine.py:Neighbourly {BUDGET} baselines=[random_phases] out=report"
    assert "the run has problem.leak_dbm=-70" in refused(evaluate.main, f"run=run {again} problem.leak_dbm=0")
    assert "without_leak" in refused(evaluate.main, f"run=run {again} baselines=[without_leak]")
    assert "transfer cannot honour" in refused(evaluate.main, "run=run propagation=dipoles")
    arrays = dict(np.load("mine.npz"))
    np.savez("mine.npz", **arrays | {"neighbour_channels": arrays["neighbour_channels"] / 2})
    train.main(f"{TINY} {NEIGHBOURLY} out=other".split())
    assert "other neighbour_channels" in refused(evaluate.main, f"run=other {again}")
