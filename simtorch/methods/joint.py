"""The general search at its best: a few steps of Adam from random starts, and then L-BFGS."""

import torch

from simtorch.methods.general import SHARPEST, SOFTEST, UPDATE_EVERY, GeneralMethod
from simtorch.methods.method import Stage
from simtorch.methods.quasi_newton import Descent
from simtorch.optim.schedules import cosine_decay

_PHASE_RATE = 0.5  # in radians; it falls to half
_OTHER_RATE = 0.25  # a precoder that moves as fast as the phases gives up the users who are weak at first
_BETAS = (0.8, 0.95)  # Adam's memory is short, since the landscape changes quickly at first
_WITHOUT_QOS = 0.75  # of Adam's steps. Minimum SINRs that come late leave more users above them
_REFINING, _FURTHER = 6.5, 10  # L-BFGS has so many times Adam's steps, and a design that still gains more


class Joint(GeneralMethod):
    """Each round has starts of its own."""

    def stages(self) -> list[Stage]:
        return [
            self.start_at_random,
            self.explore,
            self.refine,
            self.round_to_hardware,
            self.meet_constraints,
            self.forget,
        ]

    def start_at_random(self) -> None:
        self.populate(self.random_parameters())

    def explore(self) -> None:
        """Adam's long steps get past the plateaus on which L-BFGS would stall."""
        population, steps = self.population, self.settings.size("steps")
        population.problem.sharpness = SOFTEST
        if not population.trained():
            population()
            return
        groups = [{"params": population.trained_phases()}, {"params": population.trained_others()}]
        optimizer = torch.optim.Adam(groups, betas=_BETAS, eps=1e-12)
        for step in range(1, steps + 1):
            population.with_terms(qos=step > _WITHOUT_QOS * steps)
            for group, rate in zip(optimizer.param_groups, (_PHASE_RATE, _OTHER_RATE), strict=True):
                group["lr"] = rate * (1 + cosine_decay(step / steps)) / 2
            optimizer.zero_grad()
            with torch.enable_grad():
                population().sum().backward(inputs=population.trained())
            self.check_gradient()
            optimizer.step()
            if step % UPDATE_EVERY == 0:
                population.update_multipliers()

    def refine(self) -> None:
        """L-BFGS takes all the starts, and drops the poorer ones as it goes."""
        steps = self.settings.size("steps")
        self.population.rescale()
        planned, further = round(_REFINING * steps), _FURTHER * steps
        self.descend(Descent(planned, 2 * SOFTEST, SHARPEST, self.starts, self.fewest, further))
        self.population = self.population[self.population.lowest(self.fewest)]

    def forget(self) -> None:
        """The best designs are all that a checkpoint needs."""
        del self.population
