"""Running a method over all of a job's realisations, round by round and batch by batch."""

import contextlib
import itertools
import time
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor, nn

from simtorch.methods.method import Batch, Method
from simtorch.runs.job import Job
from simtorch.runs.result import Result, curves, means
from simtorch.runs.threads import keep_freed_memory, own_threads


class Search(nn.Module):
    """A job that is being solved. Lightning hands it the batches in a run, and `solve` does elsewhere.

    Attributes:
        keys: [S], the ranking keys of the best designs so far.
        methods: One for each batch of realisations. Each has its own parameters and optimiser, since Adam
            would go on moving the phases of a batch that is not its turn.
        finished: Whether the closing stages have run.
    """

    keys: Tensor
    methods: Any
    batch_bytes = 2**27  # large layers get smaller batches than `batch_size`, to stay near this

    def __init__(self, job: Job) -> None:
        super().__init__()
        keep_freed_memory()
        self.job = job
        self.history: list[dict[str, float]] = []
        self.seconds = 0.0
        self.threads = 1
        self.finished = False
        self._losses: list[float] = []
        self.register_buffer("keys", torch.full((len(job.channels),), -torch.inf, dtype=torch.float64))

    def new_method(self, rows: slice) -> Method:
        raise NotImplementedError

    def scores(self) -> dict[str, np.ndarray]:
        """Of the best designs so far, on the true channels."""
        raise NotImplementedError

    def shown_phases(self) -> np.ndarray:
        """[M, N], of the first realisation's best design."""
        raise NotImplementedError

    def result(self) -> Result:
        raise NotImplementedError

    def batch(self, rows: slice) -> Batch:
        """All that the methods get to see of some realisations."""
        return {"channels": torch.from_numpy(self.job.known_channels[rows])}

    def batches(self) -> list[Batch]:
        """In the order of `methods`."""
        return [self.batch(method.best.rows) for method in self.methods]

    def batch_sizes(self, bytes_each: int) -> list[int]:
        size = max(1, min(self.job.settings.batch_size, self.batch_bytes // bytes_each))
        return [len(batch) for batch in self.keys.split(size)]

    def split(self, sizes: list[int]) -> None:
        """Starts the method afresh on batches of these sizes."""
        spans = itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)]))
        with self.timed(), torch.no_grad():
            self.methods = nn.ModuleList(map(self.new_method, spans))

    def train_on(self, batch: Batch, index: int, *stepping: Any) -> Tensor:
        """Takes a batch through the present round, as `Method.run_round` does, and returns its loss."""
        with self.timed():
            loss = self.methods[index].run_round(len(self.history), batch, *stepping)
        self._losses.append(float(loss) * len(batch["channels"]))
        return loss

    def end_round(self, last: bool = False) -> None:
        """Scores the best designs so far. After the last round, it finishes them first."""
        self.history.append({"loss": sum(self._losses) / len(self.keys)})
        self._losses.clear()
        if last or self.stopped:
            self.finish()
        else:
            self._score()

    def finish(self) -> bool:
        """Runs the closing stages, and scores the last round again. Returns False if that had been done."""
        if self.finished:
            return False
        with self.timed():
            for method in self.methods:
                method.close(len(self.history))
        self.finished = True
        self._score()
        return True

    @property
    def stopped(self) -> str | None:
        """Why no round is left, or None."""
        if all(method.done.all() for method in self.methods):
            return "converged"
        return "round limit" if len(self.history) >= self.job.settings.size("rounds") else None

    def course(self) -> dict[str, Any]:
        """The fields of `Result` that tell how the search went."""
        stopped = self.stopped or "interrupted"
        return {"history": curves(self.history), "solve_seconds": self.seconds, "stopped": stopped}

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        start = time.perf_counter()
        with own_threads(self.threads):
            yield
        self.seconds += time.perf_counter() - start

    def _score(self) -> None:
        with self.timed():
            self.history[-1] |= means(self.scores())
        self.history[-1]["seconds"] = self.seconds

    def _apply(self, fn: Any, recurse: bool = True) -> Self:
        """A method places what it trains on `device`, and the rest stays on the CPU: Lightning may not."""
        return self
