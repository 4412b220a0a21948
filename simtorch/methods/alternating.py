"""The paper's Algorithm 1: SCA on the precoder and a step on the phases, in turn."""

import numpy as np
import torch
from torch import Tensor

from simtorch.engines.pool import Pool
from simtorch.methods.method import Batch, Method, State
from simtorch.methods.stages.starts import least_shortfall, random_starts, reach_floors
from simtorch.physics.atoms import wrap
from simtorch.precoding.chains import has_choice, move_a_stream
from simtorch.precoding.sca import SCAPrecoder

MOST_SCA_STEPS = 30  # the paper sets no limit; the tolerance nearly always ends the loop first


class Alternating(Method):
    """Round 0 finds a feasible start. Each start of each realisation then stops on its own."""

    sca: SCAPrecoder

    def improve_phases(self, channels: Tensor, phases: Tensor, precoder: Tensor) -> Tensor:
        """New phases [B, M, N] for a fixed precoder, which lose no floor that was met."""
        raise NotImplementedError

    def advance(self, batch: Batch, state: State, number: int) -> None:
        if number == 0:
            channels = self.engine.pack(batch.channels)
            pool = random_starts(self.engine, channels, self.generators(batch, number), self.starts)
            if not self.scenario.diagonal:
                self.engine.to_downlink(pool)
            phases, precoder, moving = self.start(batch, state, pool)
            merit = self.offer(batch, state, None, phases, precoder)
            state.extra = {"phases": phases, "precoder": precoder, "merit": merit, "moving": moving}
        else:
            self._alternate(batch, state)
        state.done = ~state.extra["moving"].any(1)

    def start(self, batch: Batch, state: State, pool: Pool) -> tuple[Tensor, Tensor, Tensor]:
        """Phases and precoders [B, starts, ...] to alternate from, and which of them are worth it."""
        if self.scenario.floor:
            reach_floors(self.engine, pool)
            merits = self.offer(batch, state, None, *self.designs(pool))
            if len(rows := np.flatnonzero((merits < 0).any(1).numpy())):
                least_shortfall(self.engine, missing := pool.rows(rows))
                pool.x[rows] = missing.x
        phases, precoder = self.designs(pool)
        effective = self.stack(batch.channels.unsqueeze(1), phases)
        return phases, precoder, self.scenario.measure(effective, precoder).feasible

    def _alternate(self, batch: Batch, state: State) -> None:
        extra, tolerance = state.extra, self.settings.tolerance
        moving = extra["moving"].nonzero(as_tuple=True)
        channels, phases, precoder = (
            batch.channels[moving[0]],
            extra["phases"][moving],
            extra["precoder"][moving],
        )
        effective = self.stack(channels, phases)
        precoder = move_a_stream(self.scenario, effective, precoder)
        precoder = self.sca(effective, precoder, iterations=MOST_SCA_STEPS, tolerance=tolerance)
        if has_choice(self.scenario):  # the smoothed indicator also bends the rows that stay on
            precoder = self.sca(effective, precoder, tolerance=tolerance, select=False)
        extra["phases"][moving] = wrap(self.improve_phases(channels, phases, precoder))
        extra["precoder"][moving] = precoder
        merit = self.offer(batch, state, None, extra["phases"], extra["precoder"])
        extra["moving"] &= (merit - extra["merit"]).abs() > tolerance * self.sca.scale(merit)
        extra["merit"] = merit


class Digital(Alternating):
    """The paper's Digital-Pre: the phases stay as they were drawn."""

    def start(self, batch: Batch, state: State, pool: Pool) -> tuple[Tensor, Tensor, Tensor]:
        return *self.designs(pool), torch.ones(pool.shape, dtype=torch.bool)

    def improve_phases(self, channels: Tensor, phases: Tensor, precoder: Tensor) -> Tensor:
        return phases
