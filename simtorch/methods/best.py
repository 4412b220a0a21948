"""The best design so far of each realisation, for any problem."""

from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.methods.method import Batch
from simtorch.physics.objectives import as_positive
from simtorch.problems.builder import Builder, Parameters, cast
from simtorch.problems.score import Score


@dataclass(frozen=True)
class Best:
    """One batch's rows of the run's `Problem`.

    Args:
        parameters: Views of those rows.
        keys: [B], the designs' ranking keys.
    """

    builder: Builder
    parameters: Parameters
    rows: slice
    batch: Batch
    keys: Tensor

    @property
    def loss(self) -> Tensor:
        """[B], minus the objective's signed logarithm, or the summed excess where a constraint is missed."""
        return torch.where(self.keys > 0, as_positive(torch.ones(())) - self.keys, -self.keys)

    @torch.no_grad()
    def keep(self, parameters: Parameters, owners: Tensor) -> None:
        """Takes each design that beats its realisation's best, by the exact score."""
        parameters, owners = cast(parameters, torch.float64, "cpu"), owners.cpu()
        problem = self.builder.holding(parameters).eval()
        with self.builder.running():
            keys = Score(problem, {name: array[owners] for name, array in self.batch.items()}).ranking_key
        for design in (keys > self.keys[owners]).nonzero()[:, 0].tolist():
            owner = owners[design]
            if keys[design] > self.keys[owner]:
                self.keys[owner] = keys[design]
                for name, parameter in parameters.items():
                    self.parameters[name][owner] = parameter[design]
