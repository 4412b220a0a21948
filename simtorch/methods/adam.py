"""The general search with `torch.optim.Adam`."""

from typing import Any

import torch
from torch import Tensor

from simtorch.methods.general import SETTLING_STEPS, SHARPEST, SOFTEST, UPDATE_EVERY, GeneralMethod
from simtorch.methods.method import Stage
from simtorch.methods.quasi_newton import Descent
from simtorch.optim.batched import hand_over
from simtorch.optim.schedules import cosine_decay, geometric, survivors


class Adam(GeneralMethod):
    """One cosine decay runs over all the rounds, and the poorer starts drop out on the way."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.populate(self.random_parameters())
        self.optimizer = torch.optim.Adam(self.population.trained(), betas=(0.9, 0.99), eps=1e-12)
        self.register_load_state_dict_pre_hook(Adam._resize)

    def stages(self) -> list[Stage]:
        return [self.adam_steps, self.halve_starts, self.keep_best]

    def closing_stages(self) -> list[Stage]:
        return [self.settle, self.round_to_hardware, self.meet_constraints]

    def adam_steps(self) -> None:
        population, steps = self.population, self.settings.size("steps")
        population.use(self.best.batch)
        population.problem.sharpness = geometric(SOFTEST, SHARPEST, self.number / self.rounds)
        population.rescale()
        for step in range(steps):
            progress = (self.number + step / steps) / self.rounds
            self.optimizer.param_groups[0]["lr"] = self.settings.learning_rate * cosine_decay(progress)
            self.step(population)
            self.check_gradient()
            if step % UPDATE_EVERY == UPDATE_EVERY - 1:
                population.update_multipliers()

    def halve_starts(self) -> None:
        count = survivors(self.starts, self.fewest, (self.number + 1) / self.rounds)
        self._train_on(self.population.lowest(count))

    def settle(self) -> None:
        """L-BFGS brings the constraints onto their bounds, which Adam only circles."""
        self.descend(Descent(SETTLING_STEPS, SHARPEST, SHARPEST, further=SETTLING_STEPS))

    def _train_on(self, rows: Tensor, moments: bool = True) -> None:
        self.population = self.population[rows]
        hand_over(self.optimizer, self.population.trained(), rows if moments else None)

    def _resize(self, saved: dict[str, Tensor], prefix: str, *_: Any) -> None:
        """Before a `state_dict` is loaded: it may have fewer designs."""
        owners = saved[f"{prefix}population.owners"]
        self._train_on((owners * self.starts).to(self.settings.device), moments=False)
