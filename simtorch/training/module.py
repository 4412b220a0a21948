"""The LightningModule for designs that know their channel."""

from collections.abc import Callable
from functools import partial
from typing import Any

from lightning import LightningDataModule
from torch import Tensor

from simtorch.channels.pilots import Stages
from simtorch.methods.downlink.method import Method
from simtorch.physics.transmitter import Transmitter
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
        self.last_loss: Tensor | None = None

    def training_step(self, position: int) -> None:
        """One round on one batch. The SCA step and the stopping rule open and close it: see the method."""
        method = self.search.methods[position]
        if method.done.all():
            return
        optimizers: Any = self.optimizers()
        optimizer = optimizers[position] if isinstance(optimizers, list) and optimizers else optimizers
        with self.search.round(method):
            for options in method.steps():
                optimizer.step(partial(self.loss_and_gradient, method), **options)
        if self.last_loss is not None:
            self.log("loss", self.last_loss.mean(), logger=False, batch_size=len(method.done))

    def loss_and_gradient(self, method: Method) -> Tensor:
        method.optimizer.zero_grad()
        self.manual_backward((loss := method.loss()).sum())
        self.last_loss = loss.detach()
        return loss

    def on_train_epoch_end(self) -> None:
        self.search.end_round()
        self.log_round()

    def configure_optimizers(self) -> Any:
        return [method.optimizer for method in self.search.methods if method.optimizer] or None

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        sizes = [len(method.done) for method in self.search.methods]
        checkpoint["search"] = {"history": self.history, "seconds": self.search.seconds, "batch_sizes": sizes}
        if isinstance(self.search, PilotedSearch):
            checkpoint["search"]["pilot_stages"] = list(self.search.stages)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        search, saved = self.search, checkpoint["search"]
        if isinstance(search, PilotedSearch) and list(search.stages) != saved["pilot_stages"]:
            # Another machine's rounding has tipped the choice.
            self.search = search = PilotedSearch(search.job, stages=Stages(*saved["pilot_stages"]))
        if "states" in saved:
            migration.restore(search, saved["states"], len(saved["history"]))
        else:
            search.split(saved["batch_sizes"])
            self.load_state_dict(checkpoint["state_dict"])
            for optimizer, state in zip(
                self.configure_optimizers() or (), checkpoint["optimizer_states"], strict=False
            ):
                optimizer.load_state_dict(state)
        search.history, search.seconds = saved["history"], saved["seconds"]

    @property
    def transmitter(self) -> Transmitter:
        """The best design so far of each realisation."""
        return self.search.transmitter

    @property
    def history(self) -> list[dict[str, float]]:
        return self.search.history

    @property
    def stopped(self) -> str | None:
        return self.search.stopped

    def data(self) -> LightningDataModule:
        return Realisations(len(self.search.methods))

    def shown_phases(self) -> Any:
        return self.transmitter.stack.phases_at(0).detach().numpy()

    def result(self) -> Result:
        return self.search.result()
