import contextlib
import csv
import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

from simtorch import optimize
from simtorch.commands import evaluate, train
from simtorch.studies import sharing
from simtorch.studies.comparison import baselines
from simtorch.training import stored

SMALL = ["N=16", "M=2", "samples=4", "link_gain_db=12", "rounds=2", "starts=2", "steps=20"]
pytestmark = pytest.mark.usefixtures("here")


def table(out):
    with Path(out, "comparison.csv").open() as file:
        return {row["method"]: row for row in csv.DictReader(file)}


@pytest.mark.slow
def test_it_compares_the_newest_run_with_all_baselines(capsys):
    train.main([*SMALL, "method=joint", "seed=1", "out=runs/older"])
    train.main([*SMALL, "out=runs/<b>newer & $x$"])
    evaluate.main(["out=runs/report", "rounds=4"])
    rows, run = table("runs/report"), np.load("runs/<b>newer & $x$/results.npz")
    assert list(rows) == ["adam", "sdp", "pga", "wave", "digital"]
    for method in list(rows)[1:]:
        results = np.load(f"runs/report/{method}/results.npz")
        summary = json.loads(Path(f"runs/report/{method}/summary.json").read_text())
        assert np.array_equal(results["channels"], run["channels"])
        for key in ("ee_mean", "ee_served", "se_mean", "active_rf_mean", "outage", "solve_seconds"):
            assert float(rows[method][key]) == summary[key]
        paired = scipy.stats.ttest_rel(
            *(r["ee"] * r["feasible"] for r in (results, run))
        ).confidence_interval()
        assert [float(rows[method][f"ee_served_diff_{end}"]) for end in ("low", "high")] == pytest.approx(
            paired
        )
    assert "Digital-Pre misses a minimum SINR in 4 of 4" in capsys.readouterr().out
    for name in ("convergence", "distribution", "power", "phases"):
        assert Path(f"runs/report/{name}.pdf").read_bytes().startswith(b"%PDF")

    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(Path("runs/report/report.html").read_text("utf-8"))
    assert not {"b", "script", "link"} & {tag for tag, _ in tags}
    assert [found["src"][:15] for _, found in tags if "src" in found] == ["data:image/png;"] * 4

    evaluate.main(["baselines=[]", "out=again"])  # a baseline is not the newest run
    assert float(table("again")["adam"]["ee_mean"]) == run["ee"].mean()


@pytest.mark.slow
def test_baselines_solved_side_by_side_equal_those_solved_in_turn(monkeypatch, capsys):
    """The further process is a stand-in that ends one baseline and dies in another."""

    @contextlib.contextmanager
    def helped_by(count, folders, threads):
        for folder in folders[:count]:
            stored.finish(folder, threads=threads)
        held = contextlib.ExitStack()
        if count and held.enter_context(sharing.claim(folders[-1])):
            monkeypatch.setattr(baselines, "print", lambda text: "waiting" in text and held.close(), False)
        yield

    train.main([*SMALL, "out=run"])
    command = ["run=run", "baselines=[digital,sdp,pga]", "rounds=2"]
    evaluate.main([*command, "out=alone"])
    monkeypatch.setattr(baselines, "_ROUNDS_FOR_PROCESSES", 0)
    monkeypatch.setattr(baselines, "helped_by", helped_by)
    evaluate.main([*command, "threads=2", "out=shared"])
    assert "times are with threads=1" in capsys.readouterr().out
    alone, shared = (
        [(name, row["ee_mean"]) for name, row in table(out).items()] for out in ("alone", "shared")
    )
    assert shared == alone


@pytest.mark.slow
def test_an_interrupted_comparison_carries_on(kill_when):
    train.main(["samples=2", "N=25", "link_gain_db=10", "method=joint", "out=run"])
    command = ["run=run", "baselines=[digital,pga]", "rounds=6"]
    kill_when(Path("cut/pga/last.ckpt").exists, evaluate.main, *command, "out=cut")
    finished = Path("cut/digital/results.npz").stat().st_mtime_ns
    evaluate.main([*command, "out=cut"])
    evaluate.main([*command, "out=whole"])
    assert Path("cut/digital/results.npz").stat().st_mtime_ns == finished
    assert table("cut")["pga"]["ee_served"] == table("whole")["pga"]["ee_served"]


@pytest.mark.slow
def test_fewer_samples_and_a_folder_of_other_baselines(refused):
    train.main([*SMALL, "out=run"])
    train.main([*SMALL, "eta=0.3", "out=other"])
    evaluate.main(["run=run", "baselines=digital", "samples=1", "out=report"])
    assert float(table("report")["adam"]["ee_mean"]) == np.load("run/results.npz")["ee"][0]
    assert table("report")["digital"]["ee_served_diff_low"] == ""
    assert "eta=0.5, not 0.3" in refused(evaluate.main, "run=other baselines=digital samples=1 out=report")
    assert "only 4" in refused(evaluate.main, "run=run samples=5")


@pytest.mark.slow
def test_a_baseline_that_cannot_honour_the_run_is_named(refused, capsys):
    train.main([*SMALL, "phase_bits=2", "out=run"])
    evaluate.main(["run=run", "rounds=1", "out=report"])
    assert "method=sdp cannot honour phase_bits=2, and is left out" in capsys.readouterr().out
    assert list(table("report")) == ["adam", "wave", "digital"]
    assert "phase_bits=2" in refused(evaluate.main, "run=run baselines=[pga]")


def test_a_bad_run_or_key_gets_a_short_message(refused):
    train.main([*SMALL, "out=run"])
    for name in ("summary.json", "results.npz", "settings.yaml"):
        shutil.copytree("run", "cut", dirs_exist_ok=True)
        Path("cut", name).write_bytes(Path("run", name).read_bytes()[:200])
        assert "damaged" in refused(evaluate.main, "run=cut")
    assert "does not exist" in refused(evaluate.main, "run=absent")
    assert "best" in refused(evaluate.main, "run=run baselines=[sdp,best]")
    assert "M=4" in refused(evaluate.main, "run=run M=4")
    Path("run/summary.json").unlink()
    assert "resume=run" in refused(evaluate.main, "run=run")
    assert not Path("reports").exists()


def test_arrays_are_baselines_whose_shifters_are_their_own(refused, capsys):
    budget = ["starts=2", "rounds=1"]
    hardware = ["loss_db=0.5", "Pmeta_dbm=12", "gap_wl=1", "method=joint", "engine=kernel"]
    train.main(["N=9", "K=2", "L=2", "M=2", "samples=2", "link_gain_db=20", *hardware, *budget, "out=run"])
    command = ["run=run", "baselines=[phased_array,digital_array,digital]", *budget, "out=report"]
    evaluate.main([*command, "shifter.power_dbm=15"])
    rows, channels = table("report"), np.load("run/results.npz")["channels"]
    shifters = {"front_end": "phased_array", "Pmeta_dbm": 15, "loss_db": 0.5}
    alone = optimize(channels, L=2, method="joint", starts=2, rounds=1, **shifters)
    assert float(rows["phased_array"]["ee_served"]) == pytest.approx(alone.ee_served.mean())
    assert np.load("report/digital_array/results.npz")["precoder"].shape == (2, 9, 2)
    assert [bool(row["ee_upper_bound"]) for row in rows.values()] == [True, False, False, True]
    assert "Pmeta_dbm=15, not 12" in refused(evaluate.main, command)
    assert "Add phased_array" in refused(evaluate.main, "run=run shifter.loss_db=1")


def test_a_runs_code_is_imported_only_when_it_is_named_again(refused, capsys):
    code = "import pathlib\npathlib.Path('imported').touch()\nthrift = lambda d: 1e-6 * d.se - d.consumed_w\n"
    Path("mine.py").write_text(code)
    problem = "N=4 K=2 L=2 M=2 samples=2 link_gain_db=50 subcarriers=2 reflection_db=-15 rounds=1 starts=2"
    train.main([*problem.split(), "steps=5", "objective=mine.py:thrift", "out=run"])
    Path("imported").unlink()
    Path("mine.py").write_text(code + "# edited, so that it would be imported anew\n")
    assert "objective=" in refused(evaluate.main, "run=run") and not Path("imported").exists()
    evaluate.main(
        ["run=run", "objective=mine.py:thrift", "baselines=adam", "rounds=1", "starts=1", "out=report"]
    )
    printed = capsys.readouterr()
    assert "has been edited since" in printed.err and "No bound is proved" in printed.out
    with Path("report/comparison.csv").open() as file:
        run, baseline = (float(row["objective_served"]) for row in csv.DictReader(file))
    assert (run, baseline) == pytest.approx(
        [np.load(f"{folder}/results.npz")["objective"].mean() for folder in ("run", "report/adam")]
    )
    assert run < 0 and "upper bound" not in printed.out
