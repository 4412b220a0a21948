"""When a run ends, and why."""

from collections.abc import Mapping
from typing import Any

from lightning import Callback, Trainer
from lightning.pytorch.callbacks import Checkpoint, EarlyStopping, ModelCheckpoint, Timer


class Stopping(Checkpoint):
    """Ends a run after a whole round, with its designs finished. As a `Checkpoint` it follows all others.

    Args:
        arguments: The user's, of the Trainer.
        callbacks: The user's, by key.

    Attributes:
        reason: Why no round is left, or None.
    """

    def __init__(self, arguments: Mapping[str, Any], callbacks: Mapping[str, Callback]) -> None:
        self.least = arguments.get("min_epochs", 0)
        self.most = arguments.get("max_epochs")
        self.callbacks = callbacks
        self.asked_by: str | None = None
        self.reason: str | None = None

    def settle(self, trainer: Trainer, module: Any) -> None:
        """Between two rounds: finishes the designs if the end is known, and shows callbacks the scores."""
        self.postpone(trainer)
        self.reason = self.reason or self._reason(module)
        if self.reason:
            module.finish()
        trainer.callback_metrics.update(module.metrics())

    def postpone(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        """Takes over a callback's request, on which Lightning would stop in the middle of a round."""
        if trainer.should_stop and not self.asked_by:
            self.asked_by = self._who()
        trainer.should_stop = False

    # After each of these, Lightning looks at `should_stop`.
    on_train_start = on_train_epoch_start = on_train_batch_end = on_validation_end = postpone

    def on_fit_start(self, trainer: Trainer, module: Any) -> None:
        """A resumed run may have no round left."""
        if module.history:
            self.settle(trainer, module)
        self.postpone(trainer)
        trainer.should_stop = bool(self.reason)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self.settle(trainer, module)
        trainer.should_stop = bool(self.reason)

    def on_save_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        checkpoint["stop_asked_by"] = self.asked_by
        checkpoint["stopped"] = self.reason

    def on_load_checkpoint(self, trainer: Trainer, module: Any, checkpoint: dict[str, Any]) -> None:
        self.asked_by = checkpoint.get("stop_asked_by")
        self.reason = checkpoint.get("stopped")

    def _reason(self, module: Any) -> str | None:
        done = len(module.history)
        if module.stopped:
            return module.stopped
        if self.asked_by and done >= self.least:
            return f"stopped by {self.asked_by}"
        return f"stopped by trainer.max_epochs={self.most}" if self.most and done >= self.most else None

    def _who(self) -> str:
        for key, each in self.callbacks.items():
            if isinstance(each, EarlyStopping) and each.stopping_reason_message:
                return f"the callback {type(each).__name__}, on {each.monitor}"
            if isinstance(each, Timer) and (left := each.time_remaining()) is not None and left <= 0:
                return key if key == "trainer.max_time" else f"the callback {type(each).__name__}"
        kinds = [type(each) for each in self.callbacks.values()]
        others = [kind.__name__ for kind in kinds if kind not in (EarlyStopping, ModelCheckpoint, Timer)]
        return f"the callback {' or '.join(others)}" if others else "a callback"


class Scoring(Callback):
    """Ends the round ahead of the user's callbacks, which Lightning calls before the module's own hook."""

    def __init__(self, stopping: Stopping) -> None:
        self.stopping = stopping

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        module.end_round()
        self.stopping.settle(trainer, module)


class Finishing(EarlyStopping):
    """Its place is after the user's `EarlyStopping`, and before a `ModelCheckpoint` saves the designs."""

    def __init__(self, stopping: Stopping) -> None:
        super().__init__("epoch", check_on_train_epoch_end=True)
        self.stopping = stopping

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self.stopping.settle(trainer, module)
