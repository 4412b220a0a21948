"""The search on the paper's problem, with its shortcuts."""

from collections.abc import Callable

import numpy as np
import torch

from simtorch.methods.downlink.incumbent import Incumbent
from simtorch.methods.downlink.solvers import Solvers
from simtorch.methods.method import Method
from simtorch.physics.transmitter import Transmitter
from simtorch.runs.job import Job
from simtorch.runs.result import Result, score
from simtorch.runs.search import Search
from simtorch.runs.threads import cores, own_threads
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.shortcuts.agreement import agrees_on

# Of a batch's fields. On fewer, torch's own threads gain little, and lose tenfold if a core is busy.
_ENTRIES_FOR_THREADS = 2**22


class DownlinkSearch(Search):
    """Its `transmitter` holds the best design so far of each realisation."""

    def __init__(
        self, job: Job, tell: Callable[[str], None] = lambda _: None, pilot_share: float = 0.0
    ) -> None:
        super().__init__(job)
        scenario = job.scenario.with_pilots(pilot_share)
        settings, geometry, S = job.settings, scenario.geometry, len(job.channels)
        with own_threads(), torch.no_grad():
            self.solvers = solvers = Solvers(scenario.with_margin, settings, cores(settings), tell)
        if solvers.notice:
            tell(solvers.notice)
        phases = torch.zeros(S, geometry.M, geometry.N, dtype=torch.float64)
        precoder = torch.zeros(S, *scenario.bands, geometry.L, scenario.K, dtype=torch.complex128)
        self.transmitter = Transmitter.of(scenario, phases, precoder, solvers.stack)
        sizes = self.batch_sizes(_bytes_each(solvers))
        entries = sizes[0] * settings.size("starts") * solvers.engine.entries
        if solvers.engine.name == "torch" and entries >= _ENTRIES_FOR_THREADS:
            self.threads = cores(settings)
        self.split(sizes)
        with own_threads(), torch.no_grad():
            self.methods[0].warm_up()

    def new_method(self, rows: slice) -> Method:
        settings = self.job.settings
        kind = user_code.solver(settings)
        best = Incumbent(self.transmitter, rows, self.solvers.scenario, self.batch(rows), self.keys[rows])
        return kind(self.solvers, best)

    def final(self) -> Transmitter:
        """The designs that would be sent if the search ended now."""
        return self.transmitter

    def scores(self) -> dict[str, np.ndarray]:
        return score(self.final() if self.finished else self.transmitter, self.job.channels)

    def shown_phases(self) -> np.ndarray:
        return self.transmitter.stack.phases_at(0).detach().numpy()

    def result(self) -> Result:
        self.finish()
        final = self.final()
        channels = torch.from_numpy(self.job.channels)
        for rows in (method.best.rows for method in self.methods):
            if not agrees_on(
                final.scenario, channels[rows], final.stack.phases_at(rows), final.precoder[rows]
            ):
                raise InputError(
                    "Downlink.forward differs from the paper's problem on the designs that were found, as "
                    "after an edit to it. Start a new run with shortcuts=false."
                )
        notice = self.solvers.notice
        how = {**self.course(), "engine": self.solvers.engine.name, "notices": (notice,) if notice else ()}
        return Result.of(final, self.job.settings, self.job.channels, **how)


def _bytes_each(solvers: Solvers) -> int:
    """Roughly what one realisation takes. Autograd keeps each layer's fields, and the kernel none."""
    scenario, M = solvers.scenario, solvers.scenario.geometry.M
    fields = (2 if scenario.atoms.reflection_db is None else 6) * 8 * scenario.K * M
    of_a_band = 16 * scenario.K**2 if solvers.engine.name == "kernel" else fields + 16 * scenario.K
    return solvers.settings.size("starts") * scenario.geometry.N * (48 * M + scenario.F * of_a_band)
