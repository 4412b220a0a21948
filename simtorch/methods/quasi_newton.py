"""The method of multipliers on a population, with a span of L-BFGS steps between its updates."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.methods.population import Population
from simtorch.optim.lbfgs import LBFGS
from simtorch.optim.schedules import geometric
from simtorch.optim.threads import in_parallel
from simtorch.optim.tuning import SPAN

_MEMORY = 30
# In tolerances, the least gain that is worth another span of steps, and one beyond those that were planned.
_SPAN_GAIN, _FURTHER_GAIN = 100, 1000
_SETTLED = 3e-3  # a constraint this close to its bound, relatively, can be mended at almost no cost
_UPDATES = 2  # of the multipliers, that are taken to be still to come. Each costs about weight · error²
_SLOW = 0.6  # a constraint's error that a span leaves above this share of itself needs a stiffer penalty
_RACE = 0.9  # the share of the planned spans over which the poorer starts drop out
_VARIABLES_A_THREAD = 10_000  # with fewer, threads wait for Python's lock


@dataclass(frozen=True)
class Descent:
    """What changes from span to span.

    Args:
        steps: The evaluations of the loss that are planned.
        softest, sharpest: The problem's sharpness in the first span and in the last that is planned.
        starts, fewest: Each realisation has `starts` designs, of which `fewest` are left near the end.
        further: The most evaluations beyond those, for a design that still gains or has not settled.
        tolerance: A gain in the loss below this is not worth a step.
    """

    steps: int
    softest: float
    sharpest: float
    starts: int = 1
    fewest: int = 1
    further: int = 0
    tolerance: float = 1e-6

    @property
    def spans(self) -> int:
        return math.ceil(self.steps / SPAN)

    def sharpness(self, span: int) -> float:
        """It stays low for long, since a descent is quicker there."""
        if self.softest == self.sharpest:
            return self.sharpest
        return geometric(self.softest, self.sharpest, (span / self.spans) ** 2)

    def survivors(self, span: int) -> int:
        """They fall evenly. The start that ends best is often behind for the first spans."""
        return max(self.fewest, round(self.starts * (1 - span / (_RACE * self.spans))))


@torch.no_grad()
def descend(whole: Population, descent: Descent, threads: int) -> None:
    """Moves the designs in place, and sets the `values` that they rank by. One that fell behind has ∞."""
    rows = torch.arange(len(whole.owners), device=whole.owners.device).view(-1, descent.starts)
    variables = sum(each.numel() for each in whole.trained())
    whole.problem.sharpness = descent.sharpest
    if not variables:
        whole()
        return

    def descend_part(part: int, parts: int) -> None:
        torch.set_num_threads(1)  # a new thread would start with one for each core
        _descend(whole, rows.tensor_split(parts)[part], descent)

    whole.values = torch.full_like(whole.scale, torch.inf)
    in_parallel(descend_part, len(rows), min(threads, variables // _VARIABLES_A_THREAD) if rows.is_cpu else 1)


@torch.no_grad()
def _descend(whole: Population, starts: Tensor, descent: Descent) -> None:
    """Of the rows [realisations, starts]. A design drops out once it has converged or fallen behind."""
    rows = starts.flatten()
    population = whole[rows]
    optimizer = LBFGS(population.trained(), _MEMORY, descent.tolerance)

    def closure() -> Tensor:
        optimizer.zero_grad()
        loss = population()
        loss.sum().backward(inputs=optimizer.trained)
        return loss

    last_error = torch.full_like(population.multipliers[..., 0], torch.inf)
    for span in range(1, descent.spans + descent.further // SPAN + 1):
        population.problem.sharpness = descent.sharpness(span)
        metric = optimizer.learnt_metric() if span > 1 else None
        gain = optimizer.step(closure, min(SPAN, descent.steps), metric) - population()
        error = population.update_multipliers()
        multipliers, weights = population.multipliers.unbind(2)
        settling = _UPDATES * (weights * error.square()).sum(1)
        forecast = (population.values + settling - gain).nan_to_num(torch.inf, torch.inf, torch.inf)
        at_stake = settling + (multipliers * error).sum(1)
        if span < descent.spans:
            going = (whole.values[rows] - forecast).abs() + at_stake > _SPAN_GAIN * descent.tolerance
        else:
            going = gain.maximum(at_stake) > _FURTHER_GAIN * descent.tolerance
        population.stiffen(slow=error > (_SLOW * last_error).clamp(min=_SETTLED))
        whole[rows] = population
        whole.values[rows] = forecast

        ranked = starts.gather(1, whole.values[starts].argsort(dim=1, stable=True))
        whole.values[ranked[:, descent.survivors(span) :]] = torch.inf
        kept = (going & whole.values[rows].isfinite()).nonzero()[:, 0]
        if not len(kept):
            return
        last_error = error[kept]
        if len(kept) < len(rows):
            rows, population = rows[kept], population[kept]
            optimizer.keep(kept, population.trained())
