"""However a run ends, it finishes its designs, and what it logs last is its result."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from simtorch.commands.train import main
from simtorch.runs import search
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.training import callbacks, display, run
from simtorch.training.board import Board
from simtorch.training.extras import Extras
from simtorch.training.module import DesignModule
from simtorch.training.options import Options

SIZES = ["N=4", "M=1", "K=2", "L=2", "samples=3", "batch_size=2", "link_gain_db=30", "threads=1"]
TINY = [*SIZES, "starts=2", "rounds=6", "steps=2"]
STOCK = "lightning.pytorch.callbacks"
# No round gains that much, so the second is the last.
EARLY = f"+callbacks.early={{_target_:{STOCK}.EarlyStopping,monitor:ee,mode:max,min_delta:1e9,patience:1}}"
CODE = """
from pathlib import Path

from lightning import Callback
from lightning.pytorch.callbacks import Checkpoint


class Stop(Callback):
    def __init__(self, hook, epoch=1):
        def stop(trainer, *_, **__):
            trainer.should_stop |= trainer.current_epoch == epoch

        setattr(self, hook, stop)


class LateStop(Stop, Checkpoint):
    pass


class Interrupt(Callback):
    def on_train_batch_end(self, trainer, *_):
        if trainer.current_epoch == 2:
            raise KeyboardInterrupt


class AtEnd(Callback):
    def on_train_end(self, trainer, module):
        Path("at_end").write_text(str(float(trainer.callback_metrics["ee"])))


class Keep(Callback):
    def __init__(self, **given):
        Path("given").write_text(repr(given))
"""
INTERRUPT = "+callbacks.interrupt._target_=mine.py:Interrupt"


@pytest.fixture(autouse=True)
def code(here):
    Path("mine.py").write_text(CODE)


def summary(folder="run"):
    return json.loads(Path(folder, "summary.json").read_text())


def stop(hook, kind="Stop", epoch=1):
    return f"+callbacks.stop={{_target_:mine.{kind},hook:{hook},epoch:{epoch}}}"


def saved_history(path):
    saved = torch.load(path, weights_only=True)
    return [entry["ee"] for entry in (saved.get("search") or saved["learning"])["history"]]


def assert_ends_at_its_result(rounds, version=0):
    history = summary()["history"]["ee"]
    assert len(history) == rounds
    assert history[-1] == pytest.approx(np.load("run/results.npz")["ee"].mean(), rel=1e-12)
    assert saved_history("run/last.ckpt") == history
    events = EventAccumulator("run").Reload()
    with Path(f"run/csv/version_{version}/metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    for name, unit in (("ee", 1e6), ("loss", 1)):
        curve = pytest.approx(np.array(summary()["history"][name]) / unit)
        assert [point.value for point in events.Scalars(name)] == curve
        assert [float(row[name]) for row in rows] == curve
    assert [int(row["step"]) for row in rows] == list(range(rounds))


@pytest.fixture(scope="module")
def after_two_rounds(tmp_path_factory):
    """The curve of a run whose end was known from the start."""
    folder = tmp_path_factory.mktemp("reference")
    main([*TINY, "trainer.max_epochs=2", f"out={folder / 'two'}"])
    main([*TINY, "trainer.max_epochs=3", f"out={folder / 'three'}"])
    finished, unfinished = (summary(folder / name)["history"]["ee"][:2] for name in ("two", "three"))
    assert finished[0] == unfinished[0] and finished[1] > unfinished[1]
    return finished


@pytest.mark.parametrize(
    "ending",
    [
        EARLY,
        "trainer.max_time=00:00:00:00 trainer.min_epochs=2",
        stop("on_train_epoch_start"),
        stop("on_train_batch_end"),
        stop("on_train_epoch_end"),
        stop("on_train_epoch_end", "LateStop"),
        stop("on_train_start", epoch=0) + " trainer.min_epochs=2",
    ],
)
def test_every_way_to_stop_gives_the_same_finished_designs(ending, after_two_rounds, monkeypatch, capsys):
    monkeypatch.setattr(display, "_LOG_EVERY_S", 0)
    main([*TINY, *ending.split(), "+callbacks.end._target_=mine.py:AtEnd", "logger=csv", "out=run"])
    assert_ends_at_its_result(2)
    ee = summary()["ee_mean"] / 1e6
    assert f"EE {ee:.3f} Mbit/J" in capsys.readouterr().err.splitlines()[-1]
    assert float(Path("at_end").read_text()) == pytest.approx(ee)
    assert summary()["history"]["ee"] == after_two_rounds


@pytest.mark.parametrize("ending", [EARLY, "trainer.max_epochs=2", "rounds=2"])
@pytest.mark.parametrize("more", ["csi=pilots", "csi=statistical starts=1 train_samples=4", "method=pga"])
def test_each_kind_of_run_logs_its_result_last(more, ending):
    main([*TINY, *more.split(), "callbacks=checkpoint", ending, "logger=csv", "out=run"])
    assert_ends_at_its_result(2)
    assert len(saved_history("run/checkpoints/epoch=0.ckpt")) == 1
    assert saved_history("run/checkpoints/epoch=1.ckpt") == summary()["history"]["ee"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["callbacks=early_stopping", "trainer.max_epochs=6"])
def test_one_bit_phases_serve_their_users_after_an_early_stop(ending):
    main(["samples=4", "phase_bits=1", "threads=1", ending, "out=run"])
    assert summary()["stopped"].startswith("stopped by")
    assert summary()["outage"] == 0 and summary()["ee_served"] > 4e6


@pytest.mark.parametrize("finished", [True, False])
def test_a_run_that_was_killed_as_it_stopped_takes_no_more_rounds(monkeypatch, after_two_rounds, finished):
    """Format 3 holds such a run with its designs unfinished."""

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(callbacks.Saving, "on_fit_end", interrupt)
        if not finished:
            patch.setattr(search.Search, "finish", lambda _: False)
        main([*TINY, EARLY, "logger=csv", "out=run"])
    main(["resume=run", EARLY, "logger=csv"])
    assert_ends_at_its_result(2, version=1)
    assert summary()["history"]["ee"] == after_two_rounds
    assert summary()["stopped"] == "stopped by the callback EarlyStopping, on ee"


def test_a_new_run_neither_takes_up_nor_deletes_another_runs_checkpoints():
    keeping = [
        f"+callbacks.rescue={{_target_:{STOCK}.OnExceptionCheckpoint,dirpath:kept}}",
        f"+callbacks.last={{_target_:{STOCK}.ModelCheckpoint,dirpath:kept,save_last:true}}",
    ]
    with pytest.raises(SystemExit):
        main([*TINY, *keeping, INTERRUPT, "out=first"])
    kept = {path: path.read_bytes() for path in Path("kept").iterdir()}
    assert Path("kept/on_exception.ckpt") in kept
    main([*TINY, *keeping, "seed=1", "out=run"])
    main([*TINY, "seed=1", "out=alone"])
    assert summary()["history"]["ee"] == summary("alone")["history"]["ee"]
    assert all(path.read_bytes() == content for path, content in kept.items())
    main(["resume=first", *keeping])
    main([*TINY, "out=whole"])
    assert summary("first")["history"]["ee"] == summary("whole")["history"]["ee"]


@pytest.mark.parametrize("more", ["method=adam", "method=pga", "csi=statistical starts=1 train_samples=4"])
def test_spike_detection_watches_the_loss_and_survives_a_resume(more):
    words = [*TINY, *more.split(), "rounds=3", "tolerance=1e-9"]
    spike = f"+callbacks.spike._target_={STOCK}.SpikeDetection"
    with pytest.raises(SystemExit):
        main([*words, spike, INTERRUPT, "out=run"])
    main(["resume=run", spike])
    main([*words, "out=whole"])
    assert summary()["history"]["loss"] == summary("whole")["history"]["loss"]


def test_a_spike_gets_a_short_message(capsys):
    any_fall = f"+callbacks.spike={{_target_:{STOCK}.SpikeDetection,mode:max,warmup:0,rtol:0}}"
    with pytest.raises(SystemExit) as end:
        main([*TINY, any_fall, "out=run"])
    assert end.value.code == 2 and "SpikeDetection has interrupted" in capsys.readouterr().err


def test_a_monitor_can_be_checked_after_the_first_round(refused):
    words = [*TINY, "+callbacks.end._target_=mine.py:AtEnd", EARLY.replace("monitor:ee", "monitor:crb")]
    message = refused(main, [*words, "out=run"])
    assert "monitor=crb" in message and "ee_served" in message


def test_a_problems_own_entries_are_logged_and_can_be_watched(monkeypatch, capsys):
    def means(scores):
        return {"objective": float(scores["se"].mean()), "outage": 0.0, "crb": 0.25}

    monkeypatch.setattr(search, "means", means)
    monkeypatch.setattr(display, "_LOG_EVERY_S", 0)
    job = prepare(Settings(N=4, M=1, K=2, L=2, samples=1, link_gain_db=30, starts=2, steps=2))
    watch = {"_target_": f"{STOCK}.EarlyStopping", "monitor": "crb", "patience": 1}
    extras = Extras.of(Options.of({"problem": "mine.py:Own", "callbacks": {"early": watch}}), Path("run"))
    board = Board(Path("run"), job.settings.replace({"objective": "min_rate"}))
    assert run._rounds(DesignModule(job), Path("run"), board, "own", extras).endswith("on crb")
    assert set(EventAccumulator("run").Reload().Tags()["scalars"]) == {"objective", "outage", "crb", "loss"}
    assert "objective" in capsys.readouterr().err.splitlines()[-1]


def test_a_target_gets_plain_values_and_paths_as_they_stand():
    nested = "{a:[1,{_target_:fractions.Fraction,_args_:[1,2]}],path:'${out}'}"
    main([*TINY, "+callbacks.keep._target_=mine.py:Keep", f"+callbacks.keep={nested}", "out=a${b}"])
    assert Path("given").read_text() == "{'a': [1, Fraction(1, 2)], 'path': 'a${b}'}"


@pytest.mark.parametrize("content", [b"cut", {"format_version": 3, "pytorch-lightning_version": "2.6.0"}])
def test_a_damaged_checkpoint_is_named(refused, content):
    with pytest.raises(SystemExit):
        main([*TINY, INTERRUPT, "out=run"])
    torch.save(content, "run/last.ckpt")
    assert "last.ckpt is missing or damaged" in refused(main, ["resume=run", "~callbacks.interrupt"])
