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

from lightning import Callback, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.fabric.utilities.rank_zero import rank_zero_only
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch.callbacks import ProgressBar, Timer
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import LightningEnvironment

from simtorch.runs.job import Job
from simtorch.runs.result import Result
from simtorch.runs.threads import own_threads
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.storage import run_folder
from simtorch.storage.atomic import exclusive
from simtorch.storage.export import export
from simtorch.storage.names import CHECKPOINT
from simtorch.training.board import Board
from simtorch.training.callbacks import AfterRound, AtomicCheckpoints, ForOwnCallbacks, restore
from simtorch.training.display import preparing, round_bar
from simtorch.training.extras import Extras
from simtorch.training.module import DesignModule
from simtorch.training.options import FIXED, STOPPING, TRAINER_DEFAULTS
from simtorch.training.rounds import RoundsModule, logged
from simtorch.training.statistical import StatisticalModule
from simtorch.training.stopping import Stopping


def train(folder: Path, job: Job, label: str | None = None, extras: Extras | None = None) -> Result:
    """Runs the rounds that are left in a folder from `run_folder.create`, and writes the results."""
    settings, label, extras = job.settings, label or job.settings.method, extras or Extras()
    with exclusive(folder), _quiet(), _alone(), own_threads():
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
    saved, own = restore(module, folder / CHECKPOINT), dict(extras.callbacks)
    arguments = TRAINER_DEFAULTS | extras.options.trainer
    if max_time := extras.options.trainer.get("max_time"):
        own["trainer.max_time"] = Timer(max_time, verbose=False)
    stopping, loggers = Stopping(extras.options.trainer, own, saved), [board, *extras.loggers.values()]
    _log_so_far(module, board, loggers)
    if stopping.reason(module):
        board.show_phases(len(module.history) - 1, module.shown_phases())
        for logger in loggers[1:]:
            logger.finalize("success")
    else:
        rounds = min(board.settings.size("rounds"), stopping.most or board.settings.size("rounds"))
        own_bar = any(isinstance(each, ProgressBar) for each in own.values())
        with round_bar(
            label, len(module.history), rounds, arguments["enable_progress_bar"] and not own_bar
        ) as bar:
            after = AfterRound(folder / CHECKPOINT, board, bar, stopping)
            arguments |= dict.fromkeys(STOPPING) | {"max_epochs": rounds, "enable_progress_bar": own_bar}
            _fit(module, [*own.values(), ForOwnCallbacks(own, saved), stopping, after], loggers, arguments)
            bar.total = bar.n
    return stopping.reason(module) or "stopped by a callback"


def _log_so_far(module: RoundsModule, board: Board, loggers: list[Logger]) -> None:
    """Every logger gets whole curves, also in a resumed run."""
    board.show_settings()
    for logger in loggers[1:]:
        logger.log_hyperparams({key: shown(value) for key, value in board.settings.to_dict().items()})
    for logger in loggers:
        for number, means in enumerate(module.history):
            logger.log_metrics(logged(means) | {"epoch": float(number)}, step=number)


def _fit(
    module: RoundsModule, callbacks: list[Callback], loggers: list[Logger], arguments: dict[str, Any]
) -> None:
    plugins: Any = [LightningEnvironment(), AtomicCheckpoints()]  # one process, also inside a Slurm job
    try:
        trainer = Trainer(**FIXED, **arguments, callbacks=callbacks, logger=loggers, plugins=plugins)
        trainer.fit(module, datamodule=module.data())
    except MisconfigurationException as error:
        raise InputError(
            f"Lightning refuses a callback or logger: {' '.join(str(error).split())[:300]}"
        ) from None
    except SystemExit as stop:  # how Lightning ends on Ctrl-C and on SIGTERM, the latter with status 0
        if getattr(stop, "from_user", False):
            raise
        raise KeyboardInterrupt from None


@contextlib.contextmanager
def _alone() -> Iterator[None]:
    """A run is a job of its own, whichever task of Slurm or another launcher it is.

    Lightning logs only at rank 0, which it takes from the environment on import. And where it sees
    SLURM_NTASKS, it resumes from any `hpc_ckpt_*` in the working folder.
    """
    gate: Any = rank_zero_only
    rank, tasks = gate.rank, os.environ.pop("SLURM_NTASKS", None)
    gate.rank = 0
    try:
        yield
    finally:
        gate.rank = rank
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
