"""Taking a run folder to its end with a Lightning Trainer."""

import contextlib
import logging
import sys
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path

from lightning import Trainer
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch.plugins.environments import LightningEnvironment
from tqdm import tqdm

from simtorch.job import Job
from simtorch.result import Result
from simtorch.search import own_threads
from simtorch.storage import run_folder
from simtorch.storage.atomic import exclusive
from simtorch.storage.export import export
from simtorch.storage.names import CHECKPOINT
from simtorch.training.board import Board
from simtorch.training.callbacks import AfterRound, AtomicCheckpoints, restore
from simtorch.training.module import DesignModule, RoundsModule
from simtorch.training.statistical import StatisticalModule

_LOG_EVERY_S = 20.0  # where the progress goes to a file
_BAR = "{desc} {percentage:3.0f}%|{bar}| round {n:.0f}/{total} [{elapsed}<{remaining}{postfix}]"


def train(folder: Path, job: Job, label: str | None = None) -> Result:
    """Runs the rounds that are left in a folder from `run_folder.create`, and writes the results."""
    settings, label = job.settings, label or job.settings.method
    with exclusive(folder), _quiet(), own_threads():
        with tqdm(
            bar_format=f"{label}: loading the kernel (the first run compiles it)", leave=False, disable=None
        ):
            module = StatisticalModule(job) if settings.csi == "statistical" else DesignModule(job)
        restore(module, folder / CHECKPOINT)
        pace = {} if sys.stderr.isatty() else {"delay": _LOG_EVERY_S, "mininterval": _LOG_EVERY_S}
        done = len(module.history)
        with tqdm(
            total=settings.rounds, initial=done, desc=label, bar_format=_BAR, miniters=0, **pace
        ) as bar:
            _fit(module, folder, job, bar)
            bar.total = bar.n
        result = module.result()
        export(folder, job, result)
        run_folder.write_result(folder, job, result)
    return result


def _fit(module: RoundsModule, folder: Path, job: Job, bar: tqdm) -> None:
    board = Board(folder, job.settings)
    board.show_settings()
    for number, means in enumerate(module.history):
        board.show_round(number, means)
    if module.stopped:
        board.show_phases(len(module.history) - 1, module.shown_phases())
    else:
        trainer = Trainer(
            accelerator="cpu",
            devices=1,
            max_epochs=job.settings.size("rounds") - len(module.history),
            logger=board,
            callbacks=[AfterRound(folder / CHECKPOINT, board, bar)],
            plugins=[LightningEnvironment(), AtomicCheckpoints()],  # one process, also inside a Slurm job
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            inference_mode=False,
        )
        try:
            trainer.fit(module, datamodule=module.data())
        except SystemExit:  # how Lightning ends on Ctrl-C and on SIGTERM, the latter with status 0
            raise KeyboardInterrupt from None
    board.finalize("success")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silences Lightning's banner and its advice for other kinds of training."""
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels, hook = [logger.level for logger in loggers], threading.excepthook
    for logger in loggers:
        logger.setLevel(logging.ERROR)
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
