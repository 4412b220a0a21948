"""What the LightningModules have in common."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningDataModule, LightningModule
from torch import Tensor

from simtorch.runs.result import Result
from simtorch.storage.run_folder import reading

IF_DAMAGED = "Delete it, and resume starts the run again from its first round."
_UNITS = {"ee": 1e-6, "ee_served": 1e-6}  # the EE is logged in Mbit/J
_NOT_LOGGED = ("seconds", "ee_served_std")


def logged(means: Mapping[str, float]) -> dict[str, float]:
    """An entry of the history, as callbacks and loggers get it."""
    return {name: mean * _UNITS.get(name, 1) for name, mean in means.items() if name not in _NOT_LOGGED}


class RoundsModule(LightningModule):
    """An epoch is a round. What the callbacks and the run need to know of any module."""

    late_callbacks: Sequence[Callback] = ()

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

    def configure_optimizers(self) -> Any:
        """Always a list."""
        raise NotImplementedError

    def end_round(self) -> None:
        """Scores the round, and adds its means to `history`."""
        raise NotImplementedError

    def finish(self) -> bool:
        """Finishes the designs, and puts their means last in `history`. Returns whether that changed it."""
        raise NotImplementedError

    def restore(self, checkpoint: dict[str, Any]) -> None:
        """Loads the module and its optimisers. Rounds are seeded by number, so there is no random state."""
        raise NotImplementedError

    def metrics(self) -> dict[str, Tensor]:
        """What is logged of the latest round. Loggers take `step` as their x."""
        number = len(self.history) - 1
        values = logged(self.history[-1]) | {"epoch": number, "step": number}
        return {name: torch.tensor(value, dtype=torch.float64) for name, value in values.items()}

    def configure_callbacks(self) -> Sequence[Callback]:
        """Lightning adds these only once it has chosen the checkpoint to resume from."""
        return self.late_callbacks

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Whichever format was stored, Lightning goes on to load the present one."""
        with reading(Path(self.trainer.ckpt_path or ""), IF_DAMAGED):
            self.restore(checkpoint)
        checkpoint["state_dict"] = self.state_dict()
        checkpoint["optimizer_states"] = [deepcopy(each.state_dict()) for each in self.configure_optimizers()]
