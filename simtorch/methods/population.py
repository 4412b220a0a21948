"""Many starts of a problem, and the loss that a search descends on them."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from simtorch.methods.method import Batch
from simtorch.optim import lagrangian
from simtorch.optim.tuning import LARGEST_MULTIPLIER, LAST_WEIGHT
from simtorch.problems.builder import Builder, Parameters, cast, parameters_of
from simtorch.problems.score import Score, parts
from simtorch.problems.variables import TrainedStack

MARGIN = 3e-4  # a search aims this far inside each bound, so that single precision keeps to it
_LOGARITHMIC_FROM = 0.3  # of a random start's objective
_STIFFENING, _STIFF_ENOUGH = 1.2, 3.0  # the penalty's weight grows by so much a span, up to so much
_SHAKE = 0.3  # of a parameter's rms value, which for phases is about a radian


@dataclass(frozen=True)
class Terms:
    """What the loss holds, and what it moves."""

    objective: bool = True
    qos: bool = True  # False leaves out the minimum SINRs, if the objective is a rate or an efficiency
    gap_penalty: float = 0.0  # the weight of a penalty on phases that the device lacks
    hold_phases: bool = False


class Population(nn.Module):
    """I designs, each on the arrays of its realisation. Its `forward` is their loss [I].

    That is minus the objective, on a scale of about 1, plus an augmented Lagrangian of the constraints. Far
    from its origin the objective counts by its logarithm, as a constraint's excess does. Otherwise one that
    is unbounded beyond a constraint would outgrow the penalty.

    Args:
        batch: The realisations' arrays.
        owners: [I], the realisation that each design is for.
        origin, scale: [I], from which and in which the objective is measured. A realisation's starts share
            them.
        multipliers: [I, n, 2]: for each entry of the constraints, its multiplier and its penalty's weight.

    Attributes:
        values, excess: The loss and the constraints' excess at the last call.
    """

    owners: Tensor
    origin: Tensor
    scale: Tensor
    multipliers: Tensor

    def __init__(
        self,
        builder: Builder,
        parameters: Mapping[str, Tensor],
        batch: Batch,
        owners: Tensor,
        origin: Tensor,
        scale: Tensor,
        multipliers: Tensor,
    ) -> None:
        super().__init__()
        self.builder = builder
        self.problem = builder.holding(parameters)
        self.stacks = parts(self.problem, TrainedStack)
        self.terms = Terms()
        self.register_buffer("owners", owners)
        self.register_buffer("origin", origin)
        self.register_buffer("scale", scale)
        self.register_buffer("multipliers", multipliers)
        self.largest = scale.new_tensor(LARGEST_MULTIPLIER)
        self.use(batch)

    @classmethod
    @torch.no_grad()
    def of(cls, builder: Builder, parameters: Parameters, batch: Batch, weight: float) -> "Population":
        """With as many designs for each realisation, and a penalty of this first weight."""
        like, B = next(iter(parameters.values())).real, len(batch["channels"])
        owners = torch.arange(B, device=like.device).repeat_interleave(len(like) // B)
        zeros = like.new_zeros(len(like))
        self = cls(builder, parameters, batch, owners, zeros, zeros + 1, zeros)
        score = self.score()
        self.multipliers = lagrangian.first_multipliers(*score.excess().shape, 1, weight=weight).to(like)
        if score.is_positive:
            self.scale = self._size(_LOGARITHMIC_FROM * score.objective)
        self.rescale()
        return self

    def use(self, batch: Batch) -> None:
        """Takes each design's row of these arrays."""
        self.batch = cast(batch, self.scale.dtype, self.scale.device)
        self.arrays = {name: array[self.owners] for name, array in self.batch.items()}

    def score(self) -> Score:
        with self.builder.running():
            return Score(self.problem, self.arrays)

    def forward(self) -> Tensor:
        score, terms = self.score(), self.terms
        values = torch.asinh((self.origin - score.objective) / self.scale)
        if not terms.objective:
            values = 0 * values
        excess = score.excess(qos=terms.qos or not score.is_positive) + MARGIN
        if excess.numel():
            values = values + lagrangian.penalty(excess.unsqueeze(2), self.multipliers, self.largest).sum(1)
        self.excess = excess.detach()
        for stack in self.stacks if terms.gap_penalty else ():
            bumps = self.builder.scenario.phase_set.gap_penalty(stack.angles)
            values = values + terms.gap_penalty * bumps.mean((1, 2))
        self.values = values.detach()
        return values

    def trained(self) -> list[Tensor]:
        return self.trained_phases() + self.trained_others()

    def trained_phases(self) -> list[Tensor]:
        return [stack.angles for stack in self.stacks if stack.angles.numel() and not self.terms.hold_phases]

    def trained_others(self) -> list[Tensor]:
        phases = {stack.angles for stack in self.stacks}
        return [each for each in self.problem.parameters() if each.numel() and each not in phases]

    def update_multipliers(self) -> Tensor:
        """From the last call. Returns how far each constraint's entries [I, n] were from settled."""
        return lagrangian.update_multipliers(self.excess.unsqueeze(2), self.multipliers, self.largest, None)

    def stiffen(self, slow: Tensor) -> None:
        """Raises the penalties' weights a little, and doubles those [I, n] that are slow to settle."""
        weights = self.multipliers[..., 1]
        raised = (_STIFFENING * weights).clamp(max=_STIFF_ENOUGH).maximum(weights)
        weights.copy_(torch.where(slow, 2 * raised, raised).clamp(max=LAST_WEIGHT))

    @torch.no_grad()
    def rescale(self) -> None:
        """An objective of any sign and unit is measured again, since it may have changed by decades."""
        score = self.score()
        if not score.is_positive:
            origin, scale = self._mean(score.objective), self._size(self._sway(score))
            steeper = torch.hypot(self.scale, origin - self.origin) / scale
            self.multipliers[..., 0] *= steeper.unsqueeze(1)
            self.origin, self.scale = origin, scale

    @torch.no_grad()
    def round_phases(self) -> None:
        for stack in self.stacks:
            stack.angles.copy_(self.builder.scenario.phase_set.nearest(stack.angles))

    def lowest(self, count: int) -> Tensor:
        """The rows of each realisation's `count` designs of the lowest last loss, the best first."""
        values = self.values.nan_to_num(torch.inf, torch.inf, torch.inf).view(len(self.batch["channels"]), -1)
        rows = torch.arange(values.numel(), device=values.device).view_as(values)
        return rows.gather(1, values.argsort(dim=1, stable=True)[:, :count]).flatten()

    def with_terms(self, **changes: Any) -> "Population":
        self.terms = dataclasses.replace(self.terms, **changes)
        return self

    def __getitem__(self, rows: Tensor) -> "Population":
        """A copy of some of the designs."""
        buffers = (self.owners[rows], self.origin[rows], self.scale[rows], self.multipliers[rows])
        part = Population(self.builder, parameters_of(self.problem, rows), self.batch, *buffers)
        part.terms = self.terms
        part.problem.sharpness = self.problem.sharpness
        return part

    @torch.no_grad()
    def __setitem__(self, rows: Tensor, part: "Population") -> None:
        for parameter, values in zip(self.problem.parameters(), part.problem.parameters(), strict=True):
            parameter[rows] = values
        self.multipliers[rows] = part.multipliers

    def _sway(self, score: Score) -> Tensor:
        """[I], how far a shake of the parameters moves the objective, whatever its offset and unit."""
        random, shaken = torch.Generator().manual_seed(0), {}
        for name, values in parameters_of(self.problem).items():
            noise = torch.randn(values.shape[1:], generator=random).to(values.device)
            rms = values.reshape(len(values), -1).abs().square().mean(1).sqrt()
            shaken[name] = values + _SHAKE * noise * rms.view(-1, *(1,) * noise.ndim)
        with self.builder.running():
            objective = Score(self.builder.holding(shaken), self.arrays).objective
        sway = (objective - score.objective).nan_to_num(0, 0, 0)
        return sway.where(sway != 0, score.objective)

    def _mean(self, values: Tensor) -> Tensor:
        """[I], over the designs of each one's realisation."""
        return values.nan_to_num(0, 0, 0).view(len(self.batch["channels"]), -1).mean(1)[self.owners]

    def _size(self, values: Tensor) -> Tensor:
        """The mean magnitude, or 1 where that is 0."""
        means = self._mean(values.abs())
        return means.where(means > 0, 1)
