"""The user's Trainer arguments, callbacks and loggers."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from simtorch import ArmijoPGA, PhaseLayer
from simtorch.commands.train import main
from simtorch.training import callbacks
from simtorch.training.module import DesignModule

SIZES = ["N=4", "M=1", "K=2", "L=2", "samples=3", "batch_size=2", "link_gain_db=30", "threads=1"]
TINY = [*SIZES, "starts=2", "rounds=6", "steps=2"]
STOCK = "lightning.pytorch.callbacks"
# No round gains that much, so the third is the last.
EARLY = [f"+callbacks.early._target_={STOCK}.EarlyStopping", "+callbacks.early={monitor:ee,mode:max}"]
EARLY += ["+callbacks.early.min_delta=1e9", "+callbacks.early.patience=2"]
CODE = """
from pathlib import Path

from lightning import Callback

Path("imported").touch()


class Watch(Callback):
    def on_train_epoch_end(self, trainer, module):
        with Path("seen").open("a") as file:
            print(trainer.current_epoch, float(trainer.callback_metrics["ee"]), file=file)


class Stop(Callback):
    def __init__(self, hook, epoch):
        def stop(trainer, *_, **__):
            trainer.should_stop |= trainer.current_epoch == epoch

        setattr(self, hook, stop)


class Odd(Callback):
    def state_dict(self):
        return {"path": Path("a")}
"""
WATCH = "+callbacks.watch._target_=mine.py:Watch"


@pytest.fixture(autouse=True)
def code(here):
    Path("mine.py").write_text(CODE)


def summary(folder="run"):
    return json.loads(Path(folder, "summary.json").read_text())


def logged(path):
    with Path(path).open() as file:
        return {int(row["step"]): float(row["ee"]) for row in csv.DictReader(file) if row["ee"]}


def interrupted(monkeypatch, words, saves):
    save, left = callbacks.AtomicCheckpoints.save_checkpoint, iter(range(saves - 1))

    def save_and_stop(*given, **named):
        save(*given, **named)
        if next(left, None) is None:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(callbacks, "_SAVE_EVERY_S", 0)
        patch.setattr(callbacks.AtomicCheckpoints, "save_checkpoint", save_and_stop)
        main(words)


def test_callbacks_and_loggers_get_each_rounds_scores(capsys):
    logger = ["+logger.csv._target_=lightning.pytorch.loggers.CSVLogger", "+logger.csv.save_dir=my logs (é)"]
    main([*TINY, *EARLY, WATCH, *logger, "trainer.log_every_n_steps=1", "out=run"])
    assert "3 rounds (stopped by the callback EarlyStopping, on ee)" in capsys.readouterr().out
    assert "EarlyStopping" in summary()["stopped"]
    curve = pytest.approx(dict(enumerate(np.array(summary()["history"]["ee"]) / 1e6)))
    assert logged("my logs (é)/lightning_logs/version_0/metrics.csv") == curve
    seen = np.loadtxt("seen")[:, 1]  # the last before the stop was known
    assert len(seen) == 3 and seen[:2] * 1e6 == pytest.approx(summary()["history"]["ee"][:2])
    events = EventAccumulator("run").Reload()
    assert set(events.Tags()["scalars"]) == {"ee", "ee_served", "se", "active_rf", "outage", "loss"}
    assert {point.step: point.value for point in events.Scalars("ee")} == curve


@pytest.mark.parametrize("more", ["phase_bits=2", "csi=statistical starts=1 train_samples=4"])
@pytest.mark.slow
def test_a_stop_within_a_round_takes_effect_at_its_end(more):
    stop = "+callbacks.stop={_target_:mine.Stop,hook:on_train_batch_start,epoch:1}"
    main([*TINY, *more.split(), stop, "out=run"])
    main([*TINY, *more.split(), "trainer.max_epochs=2", "trainer.devices=1", "out=two"])
    assert summary()["stopped"] == "stopped by the callback Stop"
    assert summary("two")["stopped"] == "stopped by trainer.max_epochs=2"
    assert (
        summary()["history"]["ee"] == summary("two")["history"]["ee"] and len(summary()["history"]["ee"]) == 2
    )
    assert np.array_equal(np.load("run/results.npz")["phases"], np.load("two/results.npz")["phases"])


@pytest.mark.slow
def test_min_epochs_holds_back_the_time_limit():
    main([*TINY, "trainer.max_time=00:00:00:00", "trainer.min_epochs=2", "out=run"])
    assert (summary()["stopped"], len(summary()["history"]["ee"])) == ("stopped by trainer.max_time", 2)


@pytest.mark.slow
def test_a_method_without_an_optimiser_is_checkpointed_too(capsys):
    odd = "+callbacks.odd._target_=mine.py:Odd"
    main(
        [*TINY, "method=joint", "engine=torch", "rounds=2", "steps=1", "callbacks=checkpoint", odd, "out=run"]
    )
    assert "state of callbacks.odd is not saved" in capsys.readouterr().err
    files = [*sorted(Path("run/checkpoints").iterdir()), "run/last.ckpt"]
    assert [torch.load(file, weights_only=True)["epoch"] for file in files] == [0, 1, 1]


@pytest.mark.parametrize("saves", [2, 3])
@pytest.mark.slow
def test_a_resumed_callback_has_its_state(monkeypatch, refused, capsys, saves):
    interrupted(monkeypatch, [*TINY, *EARLY, WATCH, "logger=csv", "out=run"], saves)
    assert "callbacks.early._target_" in capsys.readouterr().err
    assert "callbacks.early" in refused(main, "resume=run")
    main(["resume=run", *EARLY, WATCH, "logger=csv"])
    assert "Warning" not in capsys.readouterr().err
    assert "EarlyStopping" in summary()["stopped"]
    assert np.loadtxt("seen")[:, 0].tolist() == list(logged("run/csv/version_1/metrics.csv")) == [0, 1, 2]


@pytest.mark.slow
def test_resume_keeps_the_trainers_arguments_and_builds_no_target(monkeypatch, refused, capsys):
    words = [*TINY, "trainer.max_epochs=3"]
    interrupted(monkeypatch, [*words, WATCH, "out=run"], 1)
    Path("mine.py").write_text(f"{CODE}\n# edited, so that it would be imported anew")
    Path("imported").unlink()
    assert "trainer.max_epochs=4" in refused(main, "resume=run trainer.max_epochs=4")
    Path("again.yaml").write_text("out: elsewhere\ntrainer: {max_epochs: 3}")
    main(["resume=run", "--config-dir=.", "--config-name=again"])
    assert "callbacks.watch" in capsys.readouterr().err and not Path("imported").exists()
    main([*words, "out=whole"])
    assert summary()["history"]["ee"] == summary("whole")["history"]["ee"]


@pytest.mark.parametrize(
    ("word", "named"),
    [
        ("+callbacks.a._target_=no.such.Thing", "no.such.Thing"),
        ("+callbacks.a._target_=absent.py:Thing", "absent.py"),
        (f"+callbacks.a._target_={STOCK}.EarlyStoping", "EarlyStoping"),
        (f"+callbacks.a._target_={STOCK}.EarlyStopping", "monitor"),
        (f"+callbacks.a={{_target_:{STOCK}.EarlyStopping,monitor:val_loss}}", "ee_served"),
        (f"+callbacks.a={{_target_:{STOCK}.EarlyStopping,monitor:ee,mode:up}}", "mode"),
        (f"+callbacks.a={{_target_:{STOCK}.ModelCheckpoint,dirpath:run,save_last:true}}", "last.ckpt"),
        (f"+callbacks.a._target_={STOCK}.BatchSizeFinder", "refused"),
        (f"+logger.a._target_={STOCK}.Timer", "not a Logger"),
        ("+logger.a={_target_:lightning.pytorch.loggers.CSVLogger,save_dir:mine.py}", "logger.a.save_dir"),
    ],
)
def test_a_bad_target_gets_a_short_message_and_no_folder(refused, word, named):
    assert named in refused(main, [*TINY, word, "out=run"])
    assert not Path("run").exists()


@pytest.mark.parametrize(("method", "kind"), [("adam", torch.optim.Adam), ("pga", ArmijoPGA)])
def test_the_optimiser_steps_the_layers_own_phases_which_the_checkpoint_holds(method, kind, monkeypatch):
    moved, training_step = [], DesignModule.training_step

    def watched(module, batch, position):
        optimizer = module.trainer.optimizers[position]
        assert type(optimizer) is kind

        def after_step(*_):
            own = {id(each.phases) for each in module.modules() if isinstance(each, PhaseLayer)}
            phases = optimizer.param_groups[0]["params"]
            moved.append(all(id(each) in own and each.grad.any() for each in phases))

        with optimizer.register_step_post_hook(after_step):
            return training_step(module, batch, position)

    monkeypatch.setattr(DesignModule, "training_step", watched)
    main([*TINY, f"method={method}", "out=run"])
    assert moved and all(moved)
    saved = torch.load("run/last.ckpt", weights_only=True)["state_dict"][
        "search.transmitter.stack.layers.0.phases"
    ]
    np.testing.assert_array_equal(saved, np.load("run/results.npz")["phases"][:, 0])
