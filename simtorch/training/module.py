"""The LightningModule for designs that know their channel."""

from collections.abc import Callable
from typing import Any

import torch
from lightning import LightningDataModule
from torch import Tensor

from simtorch.channels.pilots import Stages
from simtorch.methods.method import Batch
from simtorch.runs.downlink_search import DownlinkSearch
from simtorch.runs.job import Job
from simtorch.runs.piloted import PilotedSearch
from simtorch.runs.result import Result
from simtorch.runs.solving import search_of
from simtorch.training import migration
from simtorch.training.data import Realisations
from simtorch.training.rounds import RoundsModule


class DesignModule(RoundsModule):
    """Each realisation has phases of its own, so each batch has its own parameters and optimiser."""

    def __init__(self, job: Job, tell: Callable[[str], None] = lambda _: None) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.search = search_of(job, tell)
        self.idle = torch.optim.SGD([torch.zeros(())], lr=0)

    def training_step(self, batch: Batch, index: int) -> Tensor:
        """One round on one batch of channels: the method's stages, among them its optimiser's steps."""
        optimizers: Any = self.optimizers()
        *own, idle = optimizers if isinstance(optimizers, list) else [optimizers]
        steps = self.global_step
        loss = self.search.train_on(batch, index, own[index] if own else None, self.manual_backward)
        if self.global_step == steps:  # `ModelCheckpoint` saves only once the count of steps has moved
            idle.step()
        self.log("loss", loss, logger=False, batch_size=len(batch["channels"]))
        return loss

    def finish(self) -> bool:
        return self.search.finish()

    def end_round(self) -> None:
        self.search.end_round()

    def configure_optimizers(self) -> Any:
        return [*(method.optimizer for method in self.search.methods if method.optimizer), self.idle]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        sizes = [len(method.done) for method in self.search.methods]
        checkpoint["search"] = {"history": self.history, "seconds": self.search.seconds, "batch_sizes": sizes}
        checkpoint["search"]["finished"] = self.search.finished
        if isinstance(self.search, PilotedSearch):
            checkpoint["search"]["pilot_stages"] = list(self.search.stages)

    def restore(self, checkpoint: dict[str, Any]) -> None:
        search, saved = self.search, checkpoint["search"]
        if isinstance(search, PilotedSearch) and list(search.stages) != saved["pilot_stages"]:
            # Another machine's rounding has tipped the choice.
            self.search = search = PilotedSearch(search.job, stages=Stages(*saved["pilot_stages"]))
        if isinstance(search, DownlinkSearch) and "states" in saved:
            migration.restore(search, saved["states"], len(saved["history"]))
        else:
            search.split(saved["batch_sizes"])
            self.load_state_dict(checkpoint["state_dict"])
            for method, state in zip(search.methods, checkpoint["optimizer_states"], strict=False):
                if method.optimizer:
                    method.optimizer.load_state_dict(state)
        search.history, search.seconds = saved["history"], saved["seconds"]
        search.finished = saved.get("finished", search.stopped is not None)

    @property
    def transmitter(self) -> Any:
        """In the downlink, the best design so far of each realisation."""
        return self.search.transmitter

    @property
    def history(self) -> list[dict[str, float]]:
        return self.search.history

    @property
    def stopped(self) -> str | None:
        return self.search.stopped

    def data(self) -> LightningDataModule:
        return Realisations(lambda: self.search.batches())

    def shown_phases(self) -> Any:
        return self.search.shown_phases()

    def result(self) -> Result:
        return self.search.result()
