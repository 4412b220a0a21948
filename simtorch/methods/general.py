"""What the searches that know only a problem's `forward` have in common."""

import math

import torch
from torch import Tensor

from simtorch.methods.best import Best
from simtorch.methods.method import Method
from simtorch.methods.population import Population, Terms
from simtorch.methods.quasi_newton import descend
from simtorch.optim.lagrangian import first_multipliers
from simtorch.optim.schedules import geometric
from simtorch.problems.builder import Builder, Parameters, cast, parameters_of
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.schema import Settings

SOFTEST, SHARPEST = 5.0, 300.0  # of a problem's `smallest` and `largest`, as a search begins and as it ends
BETAS = (0.8, 0.95)  # Adam's memory is short, since the landscape changes quickly at first
UPDATE_EVERY = 10  # of Adam's steps between updates of the multipliers
_FIRST_WEIGHT = 1.0
_STIFF = 20.0  # with no objective to bend them, the constraints can be stiff from the start
_GAP_PENALTIES = (0.2, 60.0, 12)  # from one that barely moves the phases to one that pins them, in so many
_PENALTY_STEPS = 20
_SETTLING_STEPS = 200


class GeneralMethod(Method):
    """Its stages work on `population`.

    Args:
        builder, dtype: Of the designs that it trains, on `settings.device`.
    """

    best: Best
    population: Population

    def __init__(
        self, settings: Settings, best: Best, builder: Builder, dtype: torch.dtype, threads: int
    ) -> None:
        super().__init__(settings, best)
        self.builder = builder
        self.dtype = dtype
        self.threads = threads

    @property
    def limited(self) -> bool:
        """Whether the device lacks some phases."""
        return bool(self.builder.scenario.phase_set.gaps)

    def random_parameters(self) -> Parameters:
        seeds = [int(random.integers(2**63)) for random in self.generators(self.number)]
        return self.builder.random(seeds, self.starts)

    def populate(self, parameters: Parameters) -> None:
        placed = cast(parameters, self.dtype, self.settings.device)
        self.population = Population.of(self.builder, placed, self.best.batch, _FIRST_WEIGHT)

    def descend(self, steps: int, first: float = SHARPEST, last: float = SHARPEST) -> None:
        """By L-BFGS, with the problem's sharpness rising from `first` to `last`."""
        descend(self.population, steps, (first, last), self.threads)

    def round_to_hardware(self) -> None:
        """Penalises the phases that the device lacks ever harder, and rounds them. The rest then adapts."""
        population = self.population
        if not self.limited or population.terms.hold_phases:
            return
        first, last, count = _GAP_PENALTIES
        for stage in range(count):
            population.with_terms(gap_penalty=geometric(first, last, stage / (count - 1)))
            self.descend(_PENALTY_STEPS, SHARPEST / 10, SHARPEST / 10)
        population.round_phases()
        population.with_terms(gap_penalty=0.0, hold_phases=True)
        self.descend(_SETTLING_STEPS, SHARPEST / 10)

    def keep_best(self) -> Tensor:
        """Scores the population exactly. Returns its keys."""
        return self.best.keep(parameters_of(self.population.problem), self.population.owners)

    def meet_constraints(self) -> None:
        """Keeps the best designs. One that misses a constraint first gets more steps, and then, in double
        precision, the least change that meets them."""
        for mend in (self._settled, self._least_excess):
            rows = (self.keep_best() < 0).nonzero()[:, 0].to(self.settings.device)
            if not len(rows):
                return
            self.population = mend(self.population[rows])
        self.keep_best()

    def check_gradient(self) -> None:
        """A problem can have a value where it has no derivative, which would stop a search unseen."""
        population = self.population
        if not sum(each.grad.sum() for each in population.trained() if each.grad is not None).isnan():  # type: ignore[union-attr]
            return
        outputs = population.score().outputs
        entries = [name for name in outputs if name != "constraints" and outputs[name].isnan().any()]
        what = f"The entry {entries[0]}" if entries else "The gradient"
        raise InputError(
            f"{what} of problem={shown(self.settings.problem)} became NaN in training. Look for a root, "
            "logarithm or angle at 0, also in a branch of torch.where, and add a small constant there."
        )

    def _settled(self, population: Population) -> Population:
        descend(population, _SETTLING_STEPS, (SHARPEST, 10 * SHARPEST), self.threads)
        return population

    def _least_excess(self, population: Population) -> Population:
        device = population.scale.device
        stiff = first_multipliers(*population.multipliers[:, 1:].shape, weight=_STIFF).to(device)
        parameters = cast(parameters_of(population.problem), torch.float64, device)
        exact = Population(
            self.builder, parameters, self.best.batch, population.owners, population.scale.double(), stiff
        )
        exact.terms = Terms(objective=False, hold_phases=population.terms.hold_phases)
        descend(exact, _SETTLING_STEPS, (math.inf, math.inf), self.threads)
        return exact
