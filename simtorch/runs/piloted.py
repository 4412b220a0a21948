"""A search that knows its channels from pilots alone."""

import dataclasses
import time
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from simtorch.channels import prior
from simtorch.channels.pilots import Links, Pilots, Stages
from simtorch.methods.downlink.fixed_phases import refine_precoder
from simtorch.methods.downlink.robust import discounted, robust_precoder
from simtorch.methods.method import Batch
from simtorch.physics.transmitter import Transmitter
from simtorch.runs.downlink_search import DownlinkSearch
from simtorch.runs.job import Job
from simtorch.runs.result import Result, phase_errors
from simtorch.runs.slots import DRAWS, choose_stages, expected
from simtorch.runs.threads import cores, own_threads
from simtorch.settings.pilots import check_storable, share
from simtorch.settings.seeds import Stream
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.engine_choice import choose


class PilotedSearch(DownlinkSearch):
    """The method designs on the first stage's estimate. The second stage then refines only the precoder.

    Args:
        stages: By default they are chosen.
    """

    def __init__(
        self, job: Job, tell: Callable[[str], None] = lambda _: None, stages: Stages | None = None
    ) -> None:
        settings = job.settings
        with own_threads(), torch.no_grad():
            engine = choose(job.scenario.with_margin, settings, cores(settings), tell)[0]
            tell("choosing the pilots")
            start = time.perf_counter()
            factor = prior.prior_factor(settings, job.scattering)
            gains, of_trial = map(torch.from_numpy, _gains(job, factor))
            self.pilots = pilots = Pilots(job.scenario, torch.tensor(factor), settings.pilot_dbm)
            self.stages = stages = stages or choose_stages(pilots, engine, settings, of_trial)
            check_storable(settings, sum(stages))
            self.links = Links(torch.from_numpy(job.channels), gains, Stream.PILOT_NOISE, range(len(gains)))
            self.posterior = pilots.first_stage(self.links, stages.first)
            self._expected, seconds = (
                expected(pilots, engine, self.posterior, stages),
                time.perf_counter() - start,
            )
        super().__init__(job, pilot_share=share(settings, sum(stages)))
        if self.solvers.notice:
            tell(self.solvers.notice)
        self.seconds += seconds
        self._refined: tuple[Tensor, Transmitter, np.ndarray] | None = None

    def batch(self, rows: slice) -> Batch:
        return {"channels": self._expected[rows]}

    def final(self) -> Transmitter:
        return self._second_stage()[0]

    def result(self) -> Result:
        result = super().result()
        return dataclasses.replace(
            result, pilot_stages=self.stages, channel_estimates=self._second_stage()[1]
        )

    @torch.no_grad()
    def _second_stage(self) -> tuple[Transmitter, np.ndarray]:
        """The best phases with new precoders, and the last estimates. It is done once for each best."""
        if self._refined is None or not torch.equal(self._refined[0], self.keys):
            engine, phases = self.solvers.engine, self.transmitter.stack.phases
            model = engine if engine.name == "torch" else Engine(engine.scenario)
            parts = [self._refine(model, method.best.rows) for method in self.methods]
            precoder, estimates = map(torch.cat, zip(*parts, strict=True))
            refined = Transmitter.of(self.transmitter.scenario, phases, precoder, self.solvers.stack)
            self._refined = self.keys.clone(), refined, estimates.numpy()
        return self._refined[1:]

    def _refine(self, model: Engine, rows: slice) -> tuple[Tensor, Tensor]:
        phases, precoder = self.transmitter.stack.phases_at(rows), self.transmitter.precoder[rows]
        known, missed = self.posterior[rows], phase_errors(model.scenario, rows.stop)
        front = self.pilots.build(known, phases, None if missed is None else missed[rows])
        estimates, effective, errors = self.pilots.second_stage(
            self.links[rows], known, front, self.stages.second
        )
        channels = estimates
        if missed is not None:  # those that would give the measured effective channel without the errors
            channels = estimates + (effective - estimates @ front.nominal) @ torch.linalg.pinv(front.nominal)
        if self.stages.second:  # the first stage's precoder may serve other users than the best one does
            weaker = discounted(model.scenario, channels, errors, model.usual_w)
            precoder = refine_precoder(self.solvers.engine, weaker, phases, weaker @ front.nominal, precoder)
        return robust_precoder(model, channels, errors, phases, precoder), estimates


def _gains(job: Job, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The users' mean gains [S, K], and those for the draws on which the slots are chosen."""
    if job.drawn:
        return (
            prior.drawn_gains(job.settings, len(job.channels), Stream.CHANNEL),
            prior.drawn_gains(job.settings, DRAWS, Stream.PILOT_TRIAL),
        )
    gains = prior.given_gains(job.channels, factor)
    return gains, gains[np.arange(DRAWS) * len(gains) // DRAWS]
