"""What one epoch, which is one round, is made of."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, Sampler, TensorDataset

from simtorch.methods.method import Batch
from simtorch.runs.job import Job
from simtorch.settings.seeds import Stream, generator

_MINIBATCH = 16


class Realisations(LightningDataModule):
    """Every realisation once. The batches are the same in each round, since each has its own parameters.

    Args:
        batches: Is called once a checkpoint, which may have other sizes, has been loaded.
    """

    def __init__(self, batches: Callable[[], Sequence[Batch]]) -> None:
        super().__init__()
        self.batches: Any = batches

    def train_dataloader(self) -> DataLoader:
        return DataLoader(self.batches(), batch_size=None)


class Fading(LightningDataModule):
    """Minibatches of training realisations, and unseen ones for validation.

    Args:
        round_number: Tells the present round, which alone seeds its minibatches.
    """

    def __init__(self, job: Job, round_number: Callable[[], int]) -> None:
        super().__init__()
        self.settings, self.round_number = job.settings, round_number
        self.training, self.validation = (
            TensorDataset(torch.tensor(h)) for h in (job.training, job.validation)
        )

    def train_dataloader(self) -> DataLoader:
        return DataLoader(self.training, batch_sampler=_Minibatches(self))

    def val_dataloader(self) -> DataLoader:
        return DataLoader(self.validation, batch_size=self.settings.batch_size)


class _Minibatches(Sampler[list[int]]):
    def __init__(self, data: Fading) -> None:
        self.data = data

    def __len__(self) -> int:
        return self.data.settings.size("steps")

    def __iter__(self) -> Iterator[list[int]]:
        settings, count = self.data.settings, len(self.data.training)
        random = generator(settings.seed, Stream.MINIBATCH, self.data.round_number())
        for _ in range(len(self)):
            yield random.choice(count, min(count, _MINIBATCH, settings.batch_size), replace=False).tolist()
