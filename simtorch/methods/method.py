"""What every design method has in common."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from simtorch.settings.schema import Settings
from simtorch.settings.seeds import Stream, generator

Batch = Mapping[str, Tensor]  # `channels` and the problem's further arrays, with the realisations first
Stage = Callable[[], None]


class Method(nn.Module):
    """The search on one batch of realisations. Each round is a list of stages.

    A round depends on its number, its batch and the `state_dict` of the method, its optimiser and the
    incumbent alone, so a run can resume.

    Args:
        best: The incumbent: the batch's `rows`, its `batch` of arrays, and the `keys` of its best designs.

    Attributes:
        number: Of the present round, from 0. In the closing stages, the number of rounds that were run.
        done: [B], whether each realisation has converged.
    """

    done: Tensor
    optimizer: Any = None

    def __init__(self, settings: Settings, best: Any) -> None:
        super().__init__()
        self.settings = settings
        self.best = best
        self.starts = settings.size("starts")
        self.rounds = settings.size("rounds")
        self.number = 0
        self.register_buffer("done", torch.zeros(len(best.keys), dtype=torch.bool))

    def stages(self) -> list[Stage]:
        """Those of the present round. They record no gradients, except in `step`."""
        raise NotImplementedError

    def closing_stages(self) -> list[Stage]:
        """Those that finish the designs, after whichever round turns out to be the last."""
        return []

    def warm_up(self) -> None:
        """Builds what the first round would have to."""

    @torch.no_grad()
    def run_round(
        self, number: int, batch: Batch, optimizer: Any = None, backward: Callable = Tensor.backward
    ) -> Tensor:
        """Returns the mean loss: the optimiser's last, or else that of the best designs.

        Args:
            optimizer, backward: Lightning's, in place of the method's own optimiser and torch's `backward`.
        """
        self.number = number
        self.best = dataclasses.replace(self.best, batch=batch)
        self._stepping = (optimizer or self.optimizer, backward)
        self._last_loss: Tensor | None = None
        if not self.done.all():
            for stage in self.stages():
                stage()
        del self._stepping
        loss = self.best.loss if self._last_loss is None else self._last_loss
        return loss.nan_to_num(0, 0, 0).mean()

    @torch.no_grad()
    def close(self, rounds: int) -> None:
        self.number = rounds
        for stage in self.closing_stages():
            stage()

    def step(self, loss_of_designs: Callable[[], Tensor], **options: Any) -> None:
        """One step of the optimiser, on a loss with one value for each design."""
        optimizer, backward = self._stepping

        @torch.enable_grad()
        def closure() -> Tensor:
            self.optimizer.zero_grad()
            loss = loss_of_designs()
            backward(loss.sum())
            self._last_loss = loss.detach()
            return loss

        optimizer.step(closure, **options)

    def generators(self, number: int) -> list[np.random.Generator]:
        """One for each realisation, which depends on the seed, its index and the round alone."""
        indices = range(self.best.rows.start, self.best.rows.stop)
        return [generator(self.settings.seed, Stream.SEARCH, i, number) for i in indices]
