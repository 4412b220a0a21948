"""Running a method over all of a job's realisations, round by round and batch by batch."""

import contextlib
import functools
import os
import pkgutil
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from threadpoolctl import ThreadpoolController

from simtorch.job import Job
from simtorch.methods.method import Batch, Method, State
from simtorch.result import Result, Scorer, curves, means
from simtorch.settings.configs import method_config
from simtorch.settings.schema import Settings

_BATCH_BYTES = 2**27  # large layers get smaller batches than `batch_size`, to stay near this


def cores(settings: Settings) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.threads or available or 1


@contextlib.contextmanager
def own_threads() -> Iterator[None]:
    """Keeps torch and BLAS to one thread: their idle threads spin, on the cores that the kernel needs."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class Search:
    """The state of a job that is being solved. Lightning drives it in a run, and `solve` does elsewhere."""

    def __init__(self, job: Job) -> None:
        settings, (S, K, N) = job.settings, job.channels.shape
        solver = pkgutil.resolve_name(method_config(settings.method).solver)
        self.job, self.score = job, Scorer(job.scenario)
        self.method: Method = solver(job.design_scenario, settings, cores(settings))
        self.method.warm_up()
        each = settings.size("starts") * N * (48 * settings.M + 16 * K * K)
        size = max(1, min(settings.batch_size, _BATCH_BYTES // each))
        index, known = torch.arange(S), torch.from_numpy(job.known_channels)
        self.batches = [Batch(*parts) for parts in zip(index.split(size), known.split(size), strict=True)]
        self.states = [self.method.empty_state(len(batch.index)) for batch in self.batches]
        self.history: list[dict[str, float]] = []
        self.seconds = 0.0

    @property
    def stopped(self) -> str | None:
        """Why no round is left, or None."""
        if all(state.done.all() for state in self.states):
            return "converged"
        return "round limit" if len(self.history) >= self.method.rounds else None

    def advance(self, position: int, batch: Batch) -> None:
        """Takes one batch through the current round."""
        if not self.states[position].done.all():
            with self.timed():
                self.method.advance(batch, self.states[position], len(self.history))

    def end_round(self) -> dict[str, float]:
        """Scores the best designs so far on the true channels, and returns the means."""
        with self.timed():
            scores = self.score(self.job.channels, *self.designs())
        self.history.append({**means(scores), "seconds": self.seconds})
        return self.history[-1]

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        start = time.perf_counter()
        with own_threads():
            yield
        self.seconds += time.perf_counter() - start

    def designs(self) -> tuple[np.ndarray, np.ndarray]:
        phases = torch.cat([state.phases for state in self.states])
        return phases.numpy(), torch.cat([state.precoder for state in self.states]).numpy()

    def result(self) -> Result:
        phases, precoder = self.designs()
        return Result(
            settings=self.job.settings,
            channels=self.job.channels,
            phases=phases,
            precoder=precoder,
            **self.score(self.job.channels, phases, precoder),
            history=curves(self.history),
            solve_seconds=self.seconds,
            stopped=self.stopped or "interrupted",
        )

    def state_dict(self) -> dict[str, Any]:
        """Tensors and primitives only, so that it loads without unpickling."""
        return {
            "states": [vars(state) for state in self.states],
            "history": self.history,
            "seconds": self.seconds,
        }

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        self.states = [State(**state) for state in saved["states"]]
        self.history, self.seconds = saved["history"], saved["seconds"]


def solve(job: Job) -> Result:
    """The same rounds as in a run, with no Lightning and no files."""
    search = Search(job)
    while not search.stopped:
        for position, batch in enumerate(search.batches):
            search.advance(position, batch)
        search.end_round()
    return search.result()
