"""What happens after each round: the loggers, the progress bar, pictures, and a checkpoint."""

import io
import pickle
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint, SpikeDetection
from lightning.pytorch.plugins.io import TorchCheckpointIO
from tqdm import tqdm

from simtorch.settings.fields import shown
from simtorch.storage.atomic import replacing
from simtorch.storage.run_folder import FORMAT_VERSION, check_version, reading
from simtorch.training.board import Board
from simtorch.training.display import round_bar, warn
from simtorch.training.extras import check_monitors
from simtorch.training.rounds import IF_DAMAGED, logged
from simtorch.training.stopping import Stopping

_SAVE_EVERY_S = 1.0  # quick rounds would otherwise spend their time on the disk


class Curves(Checkpoint):
    """Logs each round once, when it is known whether it is the last. A resumed run's curves are whole too."""

    def __init__(self, board: Board) -> None:
        self.board = board

    def on_fit_start(self, trainer: Trainer, module: Any) -> None:
        self.board.show_settings()
        settings = {key: shown(value) for key, value in self.board.settings.to_dict().items()}
        for logger in trainer.loggers:
            if logger is not self.board:
                logger.log_hyperparams(settings)
            for number, means in enumerate(module.history):
                logger.log_metrics(logged(means) | {"epoch": float(number)}, step=number)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        module.log_dict(module.metrics(), batch_size=1)


class Progress(Checkpoint):
    """A bar over the rounds, with the latest scores."""

    bar: tqdm

    def __init__(self, label: str) -> None:
        self.label = label

    def on_train_start(self, trainer: Trainer, module: Any) -> None:
        self.bar = round_bar(self.label, len(module.history), trainer.max_epochs or 0)

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        self.bar.update(min(1 / trainer.num_training_batches, self.bar.total - self.bar.n))

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        means = logged(module.history[-1])
        score = f"EE {means['ee']:.3f} Mbit/J" if "ee" in means else f"objective {means['objective']:.4g}"
        self.bar.n = len(module.history)
        self.bar.set_postfix_str(f"{score}, outage {means['outage']:.0%}", refresh=False)

    def on_train_end(self, trainer: Trainer, module: Any) -> None:
        self.bar.total = self.bar.n
        self.bar.close()

    def on_exception(self, *_: Any) -> None:
        if hasattr(self, "bar"):
            self.bar.close()


class Saving(Checkpoint):
    """Writes the run's checkpoint, and pictures the phases that it holds."""

    def __init__(self, checkpoint: Path, board: Board, stopping: Stopping) -> None:
        self.checkpoint = checkpoint
        self.board = board
        self.stopping = stopping
        self.saved_at: float | None = None

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        if self.stopping.reason or self.saved_at is None or time.monotonic() - self.saved_at >= _SAVE_EVERY_S:
            self._save(trainer, module)

    def on_fit_end(self, trainer: Trainer, module: Any) -> None:
        if self.saved_at is None:  # a resumed run, which had only to finish its designs
            self._save(trainer, module)

    def _save(self, trainer: Trainer, module: Any) -> None:
        self.board.show_phases(len(module.history) - 1, module.shown_phases())
        trainer.save_checkpoint(self.checkpoint, weights_only=False)
        self.saved_at = time.monotonic()


class ForOwnCallbacks(Callback):
    """Tells of what the user's callbacks cannot watch, save or get back."""

    def __init__(self, callbacks: Mapping[str, Callback]) -> None:
        self.callbacks = callbacks
        self.unsaved: set[str] = set()

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        check_monitors(self.callbacks, trainer.callback_metrics)

    def on_save_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        for key, callback in self.callbacks.items():
            if not _loads_safely(checkpoint["callbacks"].get(callback.state_key)):
                del checkpoint["callbacks"][callback.state_key]
                if key not in self.unsaved:
                    warn(f"The state of {key} is not saved: keep it to tensors, numbers, strings and lists.")
                self.unsaved.add(key)

    def on_load_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        states = checkpoint["callbacks"]
        for key, callback in self.callbacks.items():
            if isinstance(callback, SpikeDetection):  # in Lightning 2.6 it fails on its own state
                states.pop(callback.state_key, None)
            if callback.state_dict() and not states.get(callback.state_key):
                warn(f"The checkpoint has no state for {key}, which therefore starts afresh.")


class AtomicCheckpoints(TorchCheckpointIO):
    """Lightning stages a checkpoint in the temporary folder, and a move from there need not be atomic."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        buffer = io.BytesIO()  # torch would report a full disk as an obscure RuntimeError
        torch.save({**checkpoint, "format_version": FORMAT_VERSION}, buffer)
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(Path(path)) as temporary:
            temporary.write_bytes(buffer.getbuffer())

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = True
    ) -> dict[str, Any]:
        with reading(Path(path), IF_DAMAGED):
            checkpoint = torch.load(path, weights_only=True)
            check_version(Path(path), checkpoint["format_version"])
        return checkpoint


def _loads_safely(state: Any) -> bool:
    buffer = io.BytesIO()
    try:
        torch.save(state, buffer)
        torch.load(io.BytesIO(buffer.getvalue()), weights_only=True)
    except (pickle.PickleError, AttributeError, TypeError):
        return False
    return True
