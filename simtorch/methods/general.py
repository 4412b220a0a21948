"""What the searches that know only a problem's `forward` have in common."""

import math

import torch

from simtorch.methods.best import Best
from simtorch.methods.method import Method
from simtorch.methods.population import MARGIN, Population
from simtorch.methods.quasi_newton import Descent, descend
from simtorch.optim.polyak import polyak_step
from simtorch.optim.schedules import geometric
from simtorch.problems.builder import Builder, Parameters, cast, parameters_of
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.schema import Settings

SOFTEST, SHARPEST = 5.0, 300.0  # of a problem's `smallest` and `largest`, as a search begins and as it ends
UPDATE_EVERY = 10  # of Adam's steps between updates of the multipliers
_FIRST_WEIGHT = 0.2  # a stiffer penalty is met by turning the power down, and the phases then move slowly
_QUANTISED_STARTS = 4  # rounding reorders the starts, so this many are kept for it
_STIFF = 20.0  # with no objective to bend them, the constraints can be stiff from the start
_FINE = 1e-9  # of L-BFGS on the constraints alone, whose loss is the square of a small excess
_GAP_PENALTIES = (0.2, 60.0, 12)  # from one that barely moves the phases to one that pins them, in so many
_PENALTY_STEPS = 20
_NEAR, _MENDING_STEPS = 0.1, 30  # a constraint that is missed by less, relatively, gets so many steps
SETTLING_STEPS = 200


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

    @property
    def fewest(self) -> int:
        """How many starts of a realisation go to the end."""
        return min(self.starts, _QUANTISED_STARTS) if self.limited else 1

    def random_parameters(self) -> Parameters:
        seeds = [int(random.integers(2**63)) for random in self.generators(self.number)]
        return self.builder.random(seeds, self.starts)

    def populate(self, parameters: Parameters) -> None:
        placed = cast(parameters, self.dtype, self.settings.device)
        self.population = Population.of(self.builder, placed, self.best.batch, _FIRST_WEIGHT)

    def descend(self, descent: Descent) -> None:
        descend(self.population, descent, self.threads)

    def round_to_hardware(self) -> None:
        """Penalises the phases that the device lacks ever harder, and rounds them. The rest then adapts."""
        population = self.population
        if not self.limited or population.terms.hold_phases:
            return
        first, last, count = _GAP_PENALTIES
        for stage in range(count):
            population.with_terms(gap_penalty=geometric(first, last, stage / (count - 1)))
            self.descend(Descent(_PENALTY_STEPS, SHARPEST / 10, SHARPEST / 10))
        population.round_phases()
        population.with_terms(gap_penalty=0.0, hold_phases=True)
        self.descend(Descent(SETTLING_STEPS, SHARPEST / 10, SHARPEST, further=SETTLING_STEPS))

    def keep_best(self) -> None:
        """Scores the population exactly."""
        self.best.keep(parameters_of(self.population.problem), self.population.owners)

    def meet_constraints(self) -> None:
        """Keeps the best designs. One that misses a constraint is moved until it meets it."""
        self.keep_best()
        self.population = self._on_constraints_alone(self.population)
        self._mend_near_misses()
        self.keep_best()
        missing = (self.best.keys < 0).to(self.settings.device)[self.population.owners]
        if missing.any():
            self.population = self.population[missing.nonzero()[:, 0]]
            self.descend(Descent(SETTLING_STEPS, math.inf, math.inf, tolerance=_FINE))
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

    def _on_constraints_alone(self, population: Population) -> Population:
        """The same designs in double precision, whose loss is their squared excess."""
        parameters = cast(parameters_of(population.problem), torch.float64, self.settings.device)
        exact = Population.of(self.builder, parameters, self.best.batch, _STIFF)
        exact.problem.sharpness = math.inf
        return exact.with_terms(objective=False, hold_phases=population.terms.hold_phases)

    @torch.enable_grad()
    def _mend_near_misses(self) -> None:
        """By the shortest steps, which cost the objective least."""
        population = self.population
        for _ in range(_MENDING_STEPS if population.trained() else 0):
            losses = population()
            near = (population.excess > MARGIN).any(1) & (population.excess < _NEAR).all(1)
            if not near.any():
                break
            polyak_step(losses * near, population.trained())
