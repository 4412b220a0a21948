"""What a problem's `forward` returns, read as an objective, constraints and a rank."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from simtorch.physics.atoms import wrap
from simtorch.physics.objectives import Metrics, as_positive
from simtorch.problems.constraints import Constraint, at_least
from simtorch.problems.problem import Problem
from simtorch.problems.variables import TrainedPrecoder, TrainedStack

MINIMUM_SINR = "sinr_min"  # the name of the constraint that the keys add
_OF_THE_DESIGN = ("phases", "precoder", "effective", "sinr", "antenna_w", "active_rf")  # fields of Metrics


class Score:
    """Of a problem's B designs, each on its row of the arrays. Making one calls the problem."""

    def __init__(self, problem: Problem, batch: Mapping[str, Tensor]) -> None:
        self.problem = problem
        self.channels = batch["channels"]
        self.outputs = problem(self.channels, **{name: batch[name] for name in batch if name != "channels"})

    @property
    def has_rates(self) -> bool:
        """Whether the keys' objectives and minimum SINRs apply."""
        return "rates" in self.outputs and "consumed_w" in self.outputs

    @property
    def is_positive(self) -> bool:
        """Whether the objective is a rate or an efficiency, which counts in proportion."""
        return "objective" not in self.outputs and self.problem.scenario.objective not in ("power", "custom")

    @functools.cached_property
    def link(self) -> Metrics:
        """For a problem that `has_rates`."""
        unknown: dict[str, Any] = dict.fromkeys(_OF_THE_DESIGN)
        rates = self.outputs["rates"]
        consumed_w = self.outputs["consumed_w"]
        return Metrics(scenario=self.problem.scenario, rates=rates, consumed_w=consumed_w, **unknown)

    @functools.cached_property
    def objective(self) -> Tensor:
        """[B], what is maximised."""
        if "objective" in self.outputs:
            return self.outputs["objective"]
        if self.problem.scenario.objective == "min_rate":
            return self.problem.smallest(self.outputs["rates"])
        if self.problem.scenario.objective == "custom":
            return dataclasses.replace(self.link, **self._seen_by_an_objective()).objective
        return self.link.objective

    @functools.cached_property
    def constraints(self) -> dict[str, Constraint]:
        """The problem's own, and the minimum SINRs."""
        own, scenario = dict(self.outputs.get("constraints", {})), self.problem.scenario
        if self.has_rates and scenario.has_qos:
            own[MINIMUM_SINR] = at_least(self._sinr, scenario.sinr_min)
        return own

    def excess(self, qos: bool = True) -> Tensor:
        """[B, n], of all the constraints' entries. Without `qos`, the minimum SINRs count as met."""
        entries = {name: each.excess for name, each in self.constraints.items()}
        if MINIMUM_SINR in entries and not qos:
            entries[MINIMUM_SINR] = -torch.ones_like(entries[MINIMUM_SINR])
        none = self.objective.new_zeros(len(self.objective), 0)
        return torch.cat([none, *entries.values()], 1)

    @property
    def feasible(self) -> Tensor:
        """[B], whether every constraint holds."""
        holding = (each.holds for each in self.constraints.values())
        return functools.reduce(torch.logical_and, holding, self.objective.isfinite())

    @property
    def ranking_key(self) -> Tensor:
        """[B]: if feasible, positive and in the order of the objective; otherwise minus the summed excess."""
        key = torch.where(self.feasible, as_positive(self.objective), -self.excess().clamp(min=0).sum(1))
        return key.where(self.objective.isfinite() & key.isfinite(), -torch.inf)

    def design(self) -> dict[str, Tensor]:
        """The `phases` and the `precoder` that the problem returns, or else of its only such module."""
        stacks, precoders = parts(self.problem, TrainedStack), parts(self.problem, TrainedPrecoder)
        found = {}
        if len(stacks) == 1:
            found["phases"] = stacks[0].phases
        if len(precoders) == 1:
            found["precoder"] = precoders[0]()
        return found | {name: self.outputs[name] for name in ("phases", "precoder") if name in self.outputs}

    @property
    def active_rf(self) -> Tensor:
        """[B]. Without a precoder, all the RF chains of each front end are on."""
        scenario = self.problem.scenario
        if precoders := parts(self.problem, TrainedPrecoder):
            return torch.stack([(scenario.power.antennas(each()) > 0).sum(-1) for each in precoders]).sum(0)
        chains = scenario.geometry.L * len(parts(self.problem, TrainedStack))
        return torch.full((len(self.channels),), chains, device=self.channels.device)

    @property
    def _sinr(self) -> Tensor:
        """[B, K], the SINRs that would give the rates."""
        return torch.expm1(math.log(2) * self.outputs["rates"])

    def _seen_by_an_objective(self) -> dict[str, Any]:
        """The further fields of `Metrics` that this problem has."""
        found = self.design() | {"active_rf": self.active_rf, "sinr": self.outputs.get("sinr", self._sinr)}
        if "phases" in found:
            found["phases"] = wrap(found["phases"])
        if "precoder" in found:
            found["antenna_w"] = self.problem.scenario.power.antennas(found["precoder"])
        if len(stacks := parts(self.problem, TrainedStack)) == 1:
            found["effective"] = stacks[0](self.channels)
        return found


def parts(problem: Problem, kind: type) -> list[Any]:
    """Its submodules of one class."""
    return [module for module in problem.modules() if isinstance(module, kind)]
