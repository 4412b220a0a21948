"""Taking a run folder to its end with a Lightning Trainer."""

import contextlib
import dataclasses
import logging
import os
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lightning import Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.fabric.utilities.spike import TrainingSpikeException
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch.callbacks import OnExceptionCheckpoint, ProgressBar, Timer
from lightning.pytorch.plugins.environments import LightningEnvironment

from simtorch.runs.job import Job
from simtorch.runs.result import Result
from simtorch.runs.threads import own_threads
from simtorch.settings.errors import InputError
from simtorch.storage import run_folder
from simtorch.storage.atomic import exclusive
from simtorch.storage.export import export
from simtorch.storage.names import CHECKPOINT
from simtorch.training.board import Board
from simtorch.training.callbacks import AtomicCheckpoints, Curves, ForOwnCallbacks, Progress, Saving
from simtorch.training.display import preparing
from simtorch.training.extras import Extras
from simtorch.training.module import DesignModule
from simtorch.training.options import FIXED, STOPPING, TRAINER_DEFAULTS
from simtorch.training.rounds import RoundsModule
from simtorch.training.statistical import StatisticalModule
from simtorch.training.stopping import Finishing, Scoring, Stopping


def train(folder: Path, job: Job, label: str | None = None, extras: Extras | None = None) -> Result:
    """Runs the rounds that are left in a folder from `run_folder.create`, and writes the results."""
    settings, label, extras = job.settings, label or job.settings.method, extras or Extras()
    with exclusive(folder), _quiet(), own_threads():
        with preparing(label) as tell:
            module = StatisticalModule(job) if settings.csi == "statistical" else DesignModule(job, tell)
        board = Board(folder, settings)
        stopped = _rounds(module, folder, board, label, extras)
        result = dataclasses.replace(module.result(), stopped=stopped)
        board.show_atom(job, result.phases)
        board.finalize("success")
        export(folder, job, result)
        return run_folder.write_result(folder, job, result)


def _rounds(module: RoundsModule, folder: Path, board: Board, label: str, extras: Extras) -> str:
    """Takes the module from the folder's checkpoint to its last round, and returns why that is the last."""
    asked = TRAINER_DEFAULTS | extras.options.trainer
    own = dict(extras.callbacks)
    if asked["max_time"]:
        own["trainer.max_time"] = Timer(asked["max_time"], verbose=False)
    own_bar = any(isinstance(each, ProgressBar) for each in own.values())
    checkpoint = folder.absolute() / CHECKPOINT
    stopping = Stopping(extras.options.trainer, own)
    # Lightning calls them in this order, but each `EarlyStopping` and `Checkpoint` after all the others.
    callbacks = [
        Scoring(stopping),
        *(each for each in own.values() if not isinstance(each, OnExceptionCheckpoint)),
        ForOwnCallbacks(own),
        Finishing(stopping),
        stopping,
        Curves(board),
        *([Progress(label)] if asked["enable_progress_bar"] and not own_bar else []),
        Saving(checkpoint, board, stopping),
    ]
    # Given to the Trainer, these would make it resume from their file, even if another run wrote it.
    module.late_callbacks = [each for each in own.values() if isinstance(each, OnExceptionCheckpoint)]
    rounds = board.settings.size("rounds")
    arguments = asked | dict.fromkeys(STOPPING)
    arguments |= {"max_epochs": min(rounds, stopping.most or rounds), "enable_progress_bar": own_bar}
    with _alone() as environment, _plain_endings():
        plugins: Any = [environment, AtomicCheckpoints()]
        loggers = [board, *extras.loggers.values()]
        trainer = Trainer(
            **FIXED,
            **arguments,
            callbacks=callbacks,
            logger=loggers,
            plugins=plugins,
            default_root_dir=folder,
        )
        trainer.fit(module, datamodule=module.data(), ckpt_path=checkpoint if checkpoint.exists() else None)
    return stopping.reason or "stopped by a callback"


@contextlib.contextmanager
def _plain_endings() -> Iterator[None]:
    """Turns the ways in which Lightning gives up into those that the commands explain."""
    try:
        yield
    except MisconfigurationException as error:
        raise InputError(
            f"Lightning refuses a callback or logger: {' '.join(str(error).split())[:300]}"
        ) from None
    except TrainingSpikeException as error:
        raise InputError(
            f"{error}, so SpikeDetection has interrupted the run. Each batch has a loss of its own: "
            "resume with a larger atol or rtol, or without that callback."
        ) from None
    except SystemExit as stop:  # how Lightning ends on Ctrl-C and on SIGTERM, the latter with status 0
        if getattr(stop, "from_user", False):
            raise
        raise KeyboardInterrupt from None


@contextlib.contextmanager
def _alone() -> Iterator[LightningEnvironment]:
    """A run is a job of its own, whichever task of Slurm or another launcher it is.

    Lightning logs only at rank 0, which it takes from the environment on import. And where it sees
    SLURM_NTASKS, it resumes from any `hpc_ckpt_*` that it finds.
    """
    environment = LightningEnvironment()
    environment.set_global_rank(0)
    tasks = os.environ.pop("SLURM_NTASKS", None)
    try:
        yield environment
    finally:
        if tasks is not None:
            os.environ["SLURM_NTASKS"] = tasks


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silences Lightning's banner and its advice for other kinds of training."""
    wanted = dict.fromkeys(("pytorch", "fabric"), logging.ERROR)
    wanted |= dict.fromkeys(
        ("pytorch.callbacks", "pytorch.profilers"), logging.INFO
    )  # the user asked for these
    loggers = [logging.getLogger(f"lightning.{name}") for name in wanted]
    levels, hook = [logger.level for logger in loggers], threading.excepthook
    for logger, level in zip(loggers, wanted.values(), strict=True):
        logger.setLevel(level)
    # TensorBoard's thread prints a traceback on a full disk, and then raises the error again in ours.
    threading.excepthook = lambda failure: None if isinstance(failure.exc_value, OSError) else hook(failure)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", module=r"lightning\.")
            yield
    finally:
        threading.excepthook = hook
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
