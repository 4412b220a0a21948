"""What the LightningModules have in common."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from lightning import LightningDataModule, LightningModule

from simtorch.runs.result import Result

# What is logged after each round, and its factor: the EE is in Mbit/J.
UNITS = {"ee": 1e-6, "ee_served": 1e-6, "se": 1, "active_rf": 1, "outage": 1, "objective": 1}


def logged(means: Mapping[str, float]) -> dict[str, float]:
    """An entry of the history, as callbacks and loggers get it."""
    return {name: means[name] * unit for name, unit in UNITS.items() if name in means}


class RoundsModule(LightningModule):
    """An epoch is a round. What the callbacks and the run need to know of any module."""

    round_hooks: Sequence[Callable[[], None]] = ()  # called once a round has been logged

    @property
    def history(self) -> list[dict[str, float]]:
        """The means after each round so far."""
        raise NotImplementedError

    @property
    def stopped(self) -> str | None:
        """Why no round is left, or None."""
        raise NotImplementedError

    def data(self) -> LightningDataModule:
        raise NotImplementedError

    def shown_phases(self) -> Any:
        """[M, N], the phases to picture."""
        raise NotImplementedError

    def result(self) -> Result:
        raise NotImplementedError

    def finish(self) -> bool:
        """Finishes the designs, and puts their means last in `history`. Returns whether that changed it."""
        return False

    def log_round(self) -> None:
        """Logs the means of the round that has just ended. `on_train_epoch_end` ends with this."""
        number = len(self.history) - 1
        values = logged(self.history[-1]) | {"epoch": number, "step": number}  # loggers take `step` as x
        self.log_dict(
            {name: torch.tensor(values[name], dtype=torch.float64) for name in values}, batch_size=1
        )
        for hook in self.round_hooks:
            hook()
