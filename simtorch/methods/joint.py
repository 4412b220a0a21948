"""The general search at its best: a few steps of Adam from random starts, and then L-BFGS."""

import math

import torch

from simtorch.methods.general import BETAS, SOFTEST, UPDATE_EVERY, GeneralMethod
from simtorch.methods.method import Stage

_RATE = 0.3
_HALVED_AT = 30.0  # the sharpness when the poorer starts drop out


class Joint(GeneralMethod):
    """Each round is successive halving, from starts of its own."""

    def stages(self) -> list[Stage]:
        return [
            self.start_at_random,
            self.explore,
            self.halve_starts,
            self.refine,
            self.round_to_hardware,
            self.meet_constraints,
            self.forget,
        ]

    @property
    def steps(self) -> int:
        return self.settings.size("steps")

    def start_at_random(self) -> None:
        self.populate(self.random_parameters())

    def explore(self) -> None:
        """Adam's long steps get past the plateaus on which L-BFGS would stall."""
        population = self.population
        population.problem.sharpness = SOFTEST
        if not population.trained():
            return
        optimizer = torch.optim.Adam(population.trained(), _RATE, BETAS, eps=1e-12)
        for step in range(1, self.steps + 1):
            optimizer.zero_grad()
            with torch.enable_grad():
                population().sum().backward(inputs=population.trained())
            self.check_gradient()
            optimizer.step()
            if step % UPDATE_EVERY == 0:
                population.update_multipliers()

    def halve_starts(self) -> None:
        self.population.rescale()
        self.descend(3 * self.steps, 2 * SOFTEST, _HALVED_AT)
        self.population = self.population[self.population.lowest(math.ceil(self.starts / 4))]

    def refine(self) -> None:
        self.population.rescale()
        self.descend(8 * self.steps, _HALVED_AT)

    def forget(self) -> None:
        """The best designs are all that a checkpoint needs."""
        del self.population
