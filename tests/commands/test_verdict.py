import csv
import dataclasses
import runpy
from pathlib import Path

import numpy as np
import pytest
import yaml

from simtorch.commands import evaluate
from simtorch.studies import workers
from simtorch.studies.arrays import DIGITAL

TINY = (
    "study=verdict K=2 L=2 samples=2 M=1 N=4 feed_gap_wl=1 antenna_pitch_wl=0.5 link_gain_db=30 "
    "pilot_slots=3 starts=1 rounds=1 steps=1 threads=1 hardware=pin_2bit shifter=amplified_shifter"
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Its folder, and the points that a second run solved."""
    out, solved = tmp_path_factory.mktemp("verdict"), []

    def solve(_, points, threads):
        solved.extend(points)
        return ((point, workers._attempt(point, threads)) for point in points)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers.Workers, "solve", solve)
        patch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: Path(path).touch())
        evaluate.main([*TINY.split(), f"out={out}"])
        first, lost = (out / "report.html").read_text("utf-8"), solved[1].folder
        (lost / "summary.json").unlink()
        solved.clear()
        evaluate.main([*TINY.split(), f"out={out}"])
    return out, first, lost, solved


def designs(out):
    with (out / "verdict.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            yield row, yaml.safe_load((out / row["folder"] / "settings.yaml").read_text("utf-8"))


def test_the_checker_agrees_with_each_rows_stored_design(study, shared, tmp_path):
    out, checker = study[0], runpy.run_path(str(shared / "check_results.py"))
    keys = [field.name for field in dataclasses.fields(checker["Scenario"])]
    for row, settings in designs(out):
        run, matrices = np.load(out / row["folder"] / "results.npz"), out / row["folder"] / "s_parameters.npz"
        told = {key: settings[key] for key in keys} | {"pilot_slots": int(row["pilot_slots"])}
        if matrices.exists():  # the checker loads an inner gap even for one layer
            told["s_parameters"] = str(tmp_path / "matrices.npz")
            np.savez(told["s_parameters"], **{"gap": 0, **np.load(matrices)})
        design = run["channels"], run["phases"], run["precoder"]
        truth = checker["measure"](*design, checker["Scenario"](**told), run.get("phase_errors", 0))
        assert not list(checker["faults"](run, truth))
        assert (truth["ee"] * truth["meets_qos"]).mean() == pytest.approx(float(row["ee_served"]))


def test_each_row_adds_to_the_one_before_for_every_front_end(study):
    found = {}
    for row, settings in designs(study[0]):
        kind = row["front_end"] if row["chosen"].lower() == "true" else "bound"
        found.setdefault(kind, []).append(settings)

    def column(kind, key):
        return [settings[key] for settings in found[kind]]

    assert column("sim", "propagation") == ["rayleigh_sommerfeld", *["angular_spectrum"] * 4, "dipoles"]
    assert column("sim", "feed_gap_wl") == [5, 1, 1, 1, 1, 1]
    assert column("sim", "loss_db") == [0, 0, 2, 2, 2, 2]
    assert column("phased_array", "loss_db") == [0, 0, 10, 10, 10, 10]
    assert column("digital_array", "rf_selection") == [False] * 6
    assert column("bound", "rf_selection") == [True] * 6
    for kind in ("sim", "phased_array", "digital_array"):
        assert column(kind, "coherence_symbols")[3:] == [45_000, 5_400, 45_000]
        assert column(kind, "csi") == ["perfect"] * 3 + ["pilots"] * 3
        assert column(kind, "sinr_margin_db") == [0, 0, 0, 2, 2, 2]
        assert column(kind, "phase_error_deg") == [0] * 5 + [10 * (kind != "digital_array")]


def test_it_names_the_fading(study):
    assert "Rayleigh fading, for 2 users" in study[1]


@pytest.mark.slow
def test_idle_chains_are_paid_for_and_the_outage_stands_beside_each_value(here, in_process, undrawn, capsys):
    keys = "K=2 L=2 samples=2 M=1 N=9 feed_gap_wl=1 antenna_pitch_wl=0.5 subcarriers=2 Pidle_w=0.1"
    quick = "starts=1 rounds=1 steps=1 threads=1 hardware=pin_2bit shifter=active_shifter"
    evaluate.main(["study=verdict", *keys.split(), *quick.split(), "sinr_min_db=80", "out=out"])
    digital = [(row, settings) for row, settings in designs(here / "out") if settings["front_end"] == DIGITAL]
    assert {(row["chosen"].lower(), settings["Pidle_w"]) for row, settings in digital} == {
        ("true", 0.1),
        ("false", 0),
    }
    closing = capsys.readouterr().out.partition("A stack, or an array?")[2].splitlines()
    assert closing[1].count("Outage") == 3 and closing[2].count("100%") == 3


def test_it_resumes_to_the_same_table(study):
    out, first, lost, solved = study
    assert [point.folder for point in solved] == [lost]
    assert (out / "report.html").read_text("utf-8") == first


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("csi=pilots", "sets csi itself"),
        ("propagation=dipoles", "sets propagation itself"),
        ("hardware=beamformer_ic", "front_end"),
        ("pilot_dbm=500", "pilot_dbm"),
        ("loss_db=0,1", "one value of loss_db"),
        ("pilot_dbm=0,1", "one value of pilot_dbm"),
        ("N=50", "N=50"),
        ("problem=secrecy", "cannot honour problem=secrecy"),
    ],
)
def test_bad_input_gets_a_short_message_and_no_folder(here, refused, arguments, named):
    assert named in refused(evaluate.main, f"study=verdict {arguments}")
    assert not list(here.iterdir())
