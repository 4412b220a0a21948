"""The baseline whose phases stay as they were drawn. All else gets the search of `joint`."""

import torch

from simtorch.methods.joint import Joint
from simtorch.problems.builder import parameters_of
from simtorch.problems.score import parts
from simtorch.problems.variables import TrainedStack


class RandomPhases(Joint):
    @torch.no_grad()
    def start_at_random(self) -> None:
        """The starts of a realisation share one draw of the phases in every round: none is chosen."""
        seeds = [int(random.integers(2**63)) for random in self.generators(0)]
        drawn = self.builder.holding(self.builder.random(seeds, 1))
        starts = self.builder.holding(self.random_parameters())
        for stack, source in zip(parts(starts, TrainedStack), parts(drawn, TrainedStack), strict=True):
            stack.angles.copy_(source.eval().phases.repeat_interleave(self.starts, 0))
        self.populate(parameters_of(starts))
        self.population.with_terms(hold_phases=True)
