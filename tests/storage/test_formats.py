"""What a format stored must open in every later release. Never regenerate its folder: add another."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from simtorch import InputError, load
from simtorch.commands import evaluate, train
from simtorch.runs.job import named_again
from simtorch.runs.result import score
from simtorch.storage.run_folder import read_finished, read_job


@pytest.fixture(autouse=True)
def stored(here):
    shutil.copytree(Path(__file__).with_name("format1"), here, dirs_exist_ok=True)
    for version in "234":
        shutil.copytree(Path(__file__).with_name(f"format{version}"), here / version)


def test_a_finished_run_opens_and_scores_as_it_did():
    result = read_finished(Path("finished"))[1]
    np.testing.assert_allclose(load("finished")(result.channels).ee.detach(), result.ee)
    evaluate.main(["run=finished", "baselines=[digital]", "out=report"])
    assert Path("report/report.html").exists()


@pytest.mark.parametrize(
    ("within", "kind"),
    [
        ("", "adam"),
        ("", "joint"),
        ("", "pga"),
        ("", "statistical"),
        ("2", "adam"),
        ("2", "joint"),
        ("3", "adam"),
        ("3", "joint"),
        ("3", "pga"),
        ("4", "adam"),
        ("4", "joint"),
        ("4", "downlink"),
    ],
)
def test_an_unfinished_run_carries_on(within, kind):
    folder = Path(within, f"unfinished-{kind}")
    saved = torch.load(folder / "last.ckpt", weights_only=True)
    before = [entry["ee"] for entry in saved["learning" if kind == "statistical" else "search"]["history"]]
    train.main([f"resume={folder}"])
    after = read_finished(folder)[1].history["ee"].tolist()
    assert len(after) > len(before) and after[: len(before)] == before
    assert within or read_finished(folder)[1].solved_by.endswith("begun by an earlier release")


def test_format_1_gains_what_can_be_derived():
    job, result = read_finished(Path("finished"))
    np.testing.assert_allclose(result.rates.sum(1), result.se)
    assert np.array_equal(result.objective, result.ee)
    assert (result.engine, result.solved_by, job.settings.subcarriers) == ("kernel", "", 1)


@pytest.mark.parametrize(
    ("path", "name"),
    [("finished/results.npz", "atom_amplitudes"), ("unfinished-joint/resume-inputs.npz", "amplitudes")],
)
def test_format_1_opens_with_the_atom_that_it_was_solved_with(path, name):
    path, table = Path(path), (0.9, 0.5, 0.7)
    np.savez(path, **dict(np.load(path)), **{name: table})
    settings = path.with_name("settings.yaml")
    settings.write_text(settings.read_text().replace("atom_response: null", "atom_response: gone.csv"))
    assert read_job(path.parent).scenario.atoms.table == table


def test_a_study_point_is_reused(capsys):
    sizes, budget = ["M=2", "N=4", "K=2", "L=2", "samples=2"], ["starts=16", "rounds=8", "steps=35"]
    evaluate.main(["study=layers", *sizes, *budget, "link_gain_db=40", "out=study"])
    assert "1 finished, 0 to solve" in capsys.readouterr().out


def test_a_finished_run_of_format_2_opens_and_scores_as_it_did():
    job, result = read_finished(Path("2/finished"))
    job = named_again(job, {"objective": "2/mine.py:first_user"}, unfinished=True)
    assert job.limited and job.conjugated and job.scenario.F == 2 and result.engine == "torch"
    with pytest.raises(InputError, match="never imported unasked"):
        load("2/finished")
    for name, scores in score(load("2/finished", objective="2/mine.py:first_user"), job.channels).items():
        np.testing.assert_allclose(scores, getattr(result, name), rtol=1e-6)


def test_a_finished_run_of_format_3_opens_and_scores_as_it_did():
    job, result = read_finished(Path("3/finished"))
    assert job.scattering is not None and result.pilot_slots == 6 and result.phase_errors.any()
    np.testing.assert_allclose(load("3/finished")(job.channels).ee.detach(), result.ee)


def test_a_finished_run_of_format_4_opens_and_scores_as_it_did():
    stored = np.load("4/finished/results.npz")
    arrays = {name: torch.from_numpy(stored[name]) for name in ("channels", "eavesdropper_channels")}
    outputs = load("4/finished")(**arrays)
    for name in ("rates", "consumed_w", "eavesdropper_rates"):
        np.testing.assert_allclose(outputs[name].detach(), stored[name])
    assert stored["rates"].any()


def test_a_later_format_asks_for_an_upgrade(refused):
    path = Path("finished/summary.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    assert "Upgrade" in refused(evaluate.main, "run=finished")
