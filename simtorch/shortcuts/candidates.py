"""The `Downlink` as its shortcuts train it: many starts, each with its own RF chains and multipliers."""

import dataclasses
import math
from typing import Any

import torch
from torch import Tensor, nn

from simtorch.physics.atoms import wrap
from simtorch.physics.objectives import Metrics
from simtorch.physics.scenario import Scenario
from simtorch.physics.stack import PhaseStack
from simtorch.problems.downlink import Downlink
from simtorch.problems.problem import Problem
from simtorch.shortcuts import duality


class Candidates(Downlink):
    """Its batch is [realisations, starts], and is indexed as a tensor's is.

    It trains either the precoder itself, or in the uplink form only the users' powers, from which the best
    precoder follows by `duality`. The parameter of the other form is None. Its `forward` is the downlink's.

    Args:
        stack: One of the scenario's, in the precision and on the device to work in.
        variables: The complex `precoder` [..., (F), L, K], or the real `uplink` [..., (F), K], the roots of
            the powers.
        unit: [...], of the variables, in √W. It keeps them as well scaled as phases, on any link.
        active: [..., L], the RF chains that are on.
        multipliers: [..., K + L + 2], of the QoS constraints and power limits; see `optim.lagrangian`.
    """

    precoder: Any
    uplink: Any
    unit: Tensor
    active: Tensor
    multipliers: Tensor

    def __init__(
        self,
        scenario: Scenario,
        stack: PhaseStack,
        phases: Tensor,
        variables: Tensor,
        unit: Tensor,
        active: Tensor,
        multipliers: Tensor,
    ) -> None:
        Problem.__init__(self, scenario, len(phases))  # it brings its own variables
        self.stack = stack.holding(phases)
        self._measured: list[Metrics] = []
        device = stack.like.device
        dtype = stack.like.dtype.to_complex() if variables.is_complex() else stack.like.dtype
        own = nn.Parameter(variables.detach().to(device, dtype).clone(memory_format=torch.contiguous_format))
        self.register_parameter("precoder", own if own.is_complex() else None)
        self.register_parameter("uplink", None if own.is_complex() else own)
        for name, value in (("unit", unit), ("active", active), ("multipliers", multipliers)):
            self.register_buffer(name, value.to(device).clone(memory_format=torch.contiguous_format))

    def metrics(self, channels: Tensor) -> Metrics:
        """The rates and the consumption that the downlink's `forward` returns, with what it measured."""
        outputs = self(channels)
        return dataclasses.replace(
            self._measured.pop(), rates=outputs["rates"], consumed_w=outputs["consumed_w"]
        )

    def measure(self, effective: Tensor) -> Metrics:
        self._measured[:] = [self.link(effective)]
        return self._measured[0]

    def link(self, effective: Tensor, explicit: bool = False) -> Metrics:
        """What follows the stack, in double precision.

        Args:
            explicit: Work out the precoder in the uplink form, even if the metrics do not need it.
        """
        scenario, effective = self.scenario, effective.to(torch.complex128)
        phases = wrap(self.stack.phases.double()) if scenario.reads_phases else None
        if self.uplink is None:
            return scenario.measure(effective, self.precoder * self._scale(), phases)
        noise, roots = math.sqrt(scenario.noise_w / scenario.F), self.uplink * self._spread(self.unit)
        scaled = effective * (roots.unsqueeze(-1) * (self._rows().mT.double() / noise))
        ratios, precoder = duality.uplink_sinr(scaled), None
        if explicit or scenario.objective == "custom" or scenario.consumption.affine is None:
            antenna_w = scenario.power.antennas(
                precoder := duality.downlink(effective / noise, scaled, ratios)
            )
        else:  # only their sum is known, and only that matters
            total_w = roots.square().flatten(self.unit.ndim).sum(-1, keepdim=True)
            antenna_w = (total_w / scenario.geometry.L).expand(self.active.shape)
        return scenario.metrics(ratios, antenna_w, self.active.sum(-1), phases, effective, precoder)

    @property
    def shape(self) -> torch.Size:
        return self.unit.shape

    @property
    def variables(self) -> Tensor:
        return self.precoder if self.uplink is None else self.uplink

    def trained(self, hold_phases: bool = False) -> list[Tensor]:
        return [*(layer.phases for layer in self.stack.layers if not hold_phases), self.variables]

    @torch.no_grad()
    def designs(self) -> tuple[Tensor, Tensor]:
        """From the downlink form: phases that the device has, and precoders in √W within the power limits.

        They are in double precision, on the CPU.
        """
        phases, precoder = self.stack.phases.double().cpu(), (self.precoder * self._scale()).cpu()
        return self.scenario.phase_set.nearest(phases), self.scenario.power.limit(precoder)

    @torch.no_grad()
    def replace(self, index: Any = ..., **changes: Any) -> "Candidates":
        """A copy of those at `index`, with other values for some of the constructor's arguments."""
        parts = {name: getattr(self, name)[index] for name in ("variables", "unit", "active", "multipliers")}
        parts |= {"scenario": self.scenario, "stack": self.stack, "phases": self.stack.phases_at(index)}
        return Candidates(**parts | changes)

    def with_precoder(self, precoder: Tensor) -> "Candidates":
        """In the downlink form, with these precoders in √W."""
        return self.replace(variables=precoder.to(self.unit.device) / self._spread(self.unit, precoder))

    def in_units(self, unit: Tensor | float, **changes: Any) -> "Candidates":
        """The same designs, with their variables in another unit."""
        ratio = self.unit / unit
        return self.replace(
            variables=self.variables * self._spread(ratio), unit=torch.zeros_like(ratio) + unit, **changes
        )

    def lowest(self, values: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """The index of each realisation's `count` starts of the lowest values, the best first."""
        return torch.arange(len(values), device=values.device)[:, None], values.argsort(dim=1, stable=True)[
            :, :count
        ]

    def __getitem__(self, index: Any) -> "Candidates":
        return self.replace(index)

    @torch.no_grad()
    def __setitem__(self, index: Any, other: "Candidates") -> None:
        for name in ("variables", "unit", "active", "multipliers"):
            getattr(self, name)[index] = getattr(other, name)
        self.stack.set_phases(other.stack.phases, index)

    def _scale(self) -> Tensor:
        """What the precoder's entries are multiplied by: the unit, or 0 where one may not be used."""
        free = self._rows()
        if self.scenario.diagonal:
            free = free & (free.cumsum(-2) - 1 == torch.arange(self.scenario.K, device=free.device))
        return free * self._spread(self.unit)

    def _rows(self) -> Tensor:
        return self.active[..., None, :, None] if self.scenario.bands else self.active.unsqueeze(-1)

    def _spread(self, values: Tensor, over: Tensor | None = None) -> Tensor:
        """A number for each candidate, with the further axes of the variables."""
        return values[(..., *(None,) * ((self.variables if over is None else over).ndim - values.ndim))]
