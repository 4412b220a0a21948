"""Running a method over all of a job's realisations, round by round and batch by batch."""

import contextlib
import functools
import itertools
import os
import pkgutil
import time
from collections.abc import Callable, Iterator
from typing import Any, Self

import torch
from threadpoolctl import ThreadpoolController
from torch import Tensor, nn

from simtorch.methods.downlink.incumbent import Incumbent
from simtorch.methods.downlink.method import Method
from simtorch.methods.downlink.solvers import Solvers
from simtorch.physics.transmitter import Transmitter
from simtorch.runs.job import Job
from simtorch.runs.result import Result, curves, means, score
from simtorch.settings.configs import method_config
from simtorch.settings.schema import Settings

_BATCH_BYTES = 2**27  # large layers get smaller batches than `batch_size`, to stay near this
_KEPT_BYTES = 31 * 2**20  # glibc adapts to no block above 32 MiB
# Of a batch's fields. On fewer, torch's own threads gain little, and lose tenfold if a core is busy.
_ENTRIES_FOR_THREADS = 2**22


def cores(settings: Settings) -> int:
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return settings.threads or available or 1


@contextlib.contextmanager
def own_threads(of_torch: int = 1) -> Iterator[None]:
    """Keeps BLAS, and by default torch, to one thread: idle threads spin, on cores that the kernel needs."""
    before = torch.get_num_threads()
    torch.set_num_threads(of_torch)
    try:
        with _thread_pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        torch.set_num_threads(before)


@functools.cache
def _keep_freed_memory() -> None:
    """glibc hands a step's tensors back to the system, and the next step then spends a third of its time on
    page faults. Once it has freed a block of this size, it keeps up to twice as much."""
    torch.empty(_KEPT_BYTES, dtype=torch.uint8, device="cpu")


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


class Search(nn.Module):
    """A job that is being solved. Lightning drives it in a run, and `solve` does elsewhere.

    Attributes:
        transmitter: The best design so far of each realisation, which is the result.
        keys: [S], their ranking keys.
        methods: One for each batch of realisations. Each has its own parameters and optimiser, since Adam
            would go on moving the phases of a batch that is not its turn.
    """

    keys: Tensor
    methods: Any

    def __init__(
        self, job: Job, tell: Callable[[str], None] = lambda _: None, pilot_share: float = 0.0
    ) -> None:
        super().__init__()
        _keep_freed_memory()
        scenario = job.scenario.with_pilots(pilot_share)
        settings, geometry, S = job.settings, scenario.geometry, len(job.channels)
        self.job, self.history, self.seconds = job, list[dict[str, float]](), 0.0
        with own_threads(), torch.no_grad():
            self.solvers = solvers = Solvers(scenario.with_margin, settings, cores(settings), tell)
        if solvers.notice:
            tell(solvers.notice)
        phases = torch.zeros(S, geometry.M, geometry.N, dtype=torch.float64)
        precoder = torch.zeros(S, *scenario.bands, geometry.L, scenario.K, dtype=torch.complex128)
        self.transmitter = Transmitter.of(scenario, phases, precoder, solvers.stack)
        self.register_buffer("keys", torch.full((S,), -torch.inf, dtype=torch.float64))
        size = max(1, min(settings.batch_size, S, _BATCH_BYTES // _bytes_each(solvers)))
        entries = size * settings.size("starts") * solvers.engine.entries
        self.threads = (
            cores(settings) if solvers.engine.name == "torch" and entries >= _ENTRIES_FOR_THREADS else 1
        )
        self.split([len(batch) for batch in self.keys.split(size)])
        with own_threads(), torch.no_grad():
            self.methods[0].warm_up()

    @property
    def stopped(self) -> str | None:
        """Why no round is left, or None."""
        return self._stopped_after(len(self.history))

    def known_channels(self) -> Tensor:
        """All that the methods get to see of the channels."""
        return torch.from_numpy(self.job.known_channels)

    def final(self) -> Transmitter:
        """The designs that would be sent if the search ended now."""
        return self.transmitter

    @contextlib.contextmanager
    def round(self, method: Method) -> Iterator[None]:
        """Takes a batch through the present round. The block takes the optimiser's steps."""
        with self.timed():
            with torch.no_grad():
                method.start_round(len(self.history))
            yield
            with torch.no_grad():
                method.end_round(len(self.history))

    def end_round(self) -> None:
        """Scores the best designs so far on the true channels."""
        with self.timed():
            last = self._stopped_after(len(self.history) + 1)
            scores = score(self.final() if last else self.transmitter, self.job.channels)
        self.history.append({**means(scores), "seconds": self.seconds})

    def result(self) -> Result:
        notice, stopped = self.solvers.notice, self.stopped or "interrupted"
        how = {"stopped": stopped, "engine": self.solvers.engine.name, "notices": (notice,) if notice else ()}
        return Result.of(
            self.final(),
            self.job.settings,
            self.job.channels,
            history=curves(self.history),
            solve_seconds=self.seconds,
            **how,
        )

    def split(self, sizes: list[int]) -> None:
        """Starts the method afresh on batches of these sizes."""
        settings, known = self.job.settings, self.known_channels()
        kind = pkgutil.resolve_name(settings.front.solver or method_config(settings.method).solver)
        spans = itertools.starmap(slice, itertools.pairwise([0, *itertools.accumulate(sizes)]))
        with self.timed(), torch.no_grad():
            self.methods = nn.ModuleList(
                kind(
                    self.solvers,
                    Incumbent(self.transmitter, rows, self.solvers.scenario, known[rows], self.keys[rows]),
                )
                for rows in spans
            )

    @contextlib.contextmanager
    def timed(self) -> Iterator[None]:
        start = time.perf_counter()
        with own_threads(self.threads):
            yield
        self.seconds += time.perf_counter() - start

    def _stopped_after(self, rounds: int) -> str | None:
        if all(method.done.all() for method in self.methods):
            return "converged"
        return "round limit" if rounds >= self.job.settings.size("rounds") else None

    def _apply(self, fn: Any, recurse: bool = True) -> Self:
        """Its engine places what it trains on `device`, and the rest stays on the CPU: Lightning may not."""
        return self


def _bytes_each(solvers: Solvers) -> int:
    """Roughly what one realisation takes. Autograd keeps each layer's fields, and the kernel none."""
    scenario, M = solvers.scenario, solvers.scenario.geometry.M
    fields = (2 if scenario.atoms.reflection_db is None else 6) * 8 * scenario.K * M
    of_a_band = 16 * scenario.K**2 if solvers.engine.name == "kernel" else fields + 16 * scenario.K
    return solvers.settings.size("starts") * scenario.geometry.N * (48 * M + scenario.F * of_a_band)
