"""The paper's Algorithm 1: the SCA step on the precoder and a step on the phases, in turn."""

from functools import partial
from typing import Any

import torch
from torch import Tensor

from simtorch.methods.downlink.base import DownlinkMethod
from simtorch.methods.downlink.starts import least_shortfall, random_starts, reach_qos
from simtorch.methods.method import Stage
from simtorch.physics.atoms import wrap
from simtorch.physics.transmitter import Transmitter
from simtorch.shortcuts.candidates import Candidates
from simtorch.shortcuts.chains import has_choice, move_a_stream

MOST_SCA_STEPS = 30  # the paper sets no limit; the tolerance nearly always ends the loop first


class Alternating(DownlinkMethod):
    """Round 0 finds a feasible start. Each start of each realisation then stops on its own.

    Attributes:
        iterate: The present designs, I = B · starts of them, in double precision.
        keys, moving: [I], their ranking keys after the last round, and whether they go on.
    """

    keys: Tensor
    moving: Tensor

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        owners = torch.arange(len(self.done)).repeat_interleave(self.starts)
        self.iterate = Transmitter.of(
            self.scenario, self.best.phases[owners], self.best.precoder[owners], self.solvers.stack
        )
        self.register_buffer("keys", torch.zeros(len(owners), dtype=torch.float64))
        self.register_buffer("moving", torch.zeros(len(owners), dtype=torch.bool))

    def stages(self) -> list[Stage]:
        if self.number == 0:
            return [self.start_at_random, self.stopping_rule]
        rows = self.moving.nonzero()[:, 0]
        return [partial(self.precoder_step, rows), partial(self.phase_step, rows), self.stopping_rule]

    def start_at_random(self) -> None:
        drawn = random_starts(self.engine, self.channels, self.generators(0), self.starts)
        self.begin_at(*self.feasible_start(self.engine.to_downlink(drawn, self.channels)))

    def precoder_step(self, rows: Tensor) -> None:
        """SCA to convergence, for fixed phases."""
        sca: Any = self.solvers.sca
        (channels, phases, precoder), tolerance = self.designs(rows), self.settings.tolerance
        effective = self.solvers.stack(channels, phases)
        precoder = move_a_stream(self.scenario, effective, precoder, phases)
        precoder = sca(effective, precoder, iterations=MOST_SCA_STEPS, tolerance=tolerance, phases=phases)
        if has_choice(self.scenario):  # the smoothed indicator also bends the rows that stay on
            precoder = sca(effective, precoder, tolerance=tolerance, select=False, phases=phases)
        self.iterate.precoder[rows] = precoder

    def phase_step(self, rows: Tensor) -> None:
        """Better phases for a fixed precoder, which lose no minimum SINR that was met."""
        raise NotImplementedError

    def stopping_rule(self) -> None:
        """A design ends once a round changes its objective by less than the tolerance."""
        sca: Any = self.solvers.sca
        self.iterate.stack.set_phases(phases := wrap(self.iterate.stack.phases))
        designs = (each.unflatten(0, (-1, self.starts)) for each in (phases, self.iterate.precoder))
        keys = self.best.keep_best(*designs).flatten()
        if self.number:
            self.moving &= (keys - self.keys).abs() > self.settings.tolerance * sca.scale(keys)
        self.keys, self.done = keys, ~self.moving.view(-1, self.starts).any(1)

    def feasible_start(self, candidates: Candidates) -> tuple[Tensor, Tensor, Tensor]:
        """Phases and precoders [B, starts, ...] to alternate from, and which of them meet the QoS."""
        if self.scenario.has_qos:
            reach_qos(self.engine, candidates, self.channels)
            keys = self.best.keep_best(*candidates.designs())
            if len(rows := (keys < 0).any(1).nonzero()[:, 0]):
                candidates[rows] = least_shortfall(self.engine, candidates[rows], self.channels[rows])
        phases, precoder = candidates.designs()
        effective = self.solvers.stack(self.channels.unsqueeze(1), phases)
        return phases, precoder, self.scenario.measure(effective, precoder, phases).feasible

    def begin_at(self, phases: Tensor, precoder: Tensor, moving: Tensor) -> None:
        self.iterate.stack.set_phases(phases.flatten(0, 1))
        self.iterate.precoder.copy_(precoder.flatten(0, 1))
        self.moving = moving.flatten().clone()

    def designs(self, rows: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The channels, phases and precoders of some of the I designs."""
        return (
            self.channels[rows // self.starts],
            self.iterate.stack.phases_at(rows),
            self.iterate.precoder[rows],
        )


class Digital(Alternating):
    """The paper's Digital-Pre: the phases stay as they were drawn."""

    def feasible_start(self, candidates: Candidates) -> tuple[Tensor, Tensor, Tensor]:
        return *candidates.designs(), torch.ones(candidates.shape, dtype=torch.bool)

    def phase_step(self, rows: Tensor) -> None:
        pass
