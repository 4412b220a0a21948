"""The method of multipliers on a population, with a span of L-BFGS steps between its updates."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from simtorch.methods.population import MARGIN, Population
from simtorch.optim.lbfgs import LBFGS
from simtorch.optim.schedules import geometric
from simtorch.optim.threads import in_parallel
from simtorch.optim.tuning import SPAN

_MEMORY = 60
_TOLERANCE = 1e-6  # a gain in the loss below this is not worth a step of the whole population
_SPAN_GAIN = 1e-4  # nor is one below this worth another span of steps
_SETTLED = 2e-4  # constraints this close to their bounds, relatively, are within the search's margin
_MENDING_SPANS = 12  # the penalty's weight may double in each
_VARIABLES_A_THREAD = 10_000  # with fewer, threads wait for Python's lock


@dataclass(frozen=True)
class Descent:
    """What changes from span to span.

    Args:
        steps: The most evaluations of the loss.
        softest, sharpest: The problem's sharpness in the first span and in the last.
        starts, fewest: Each realisation has `starts` designs, of which `fewest` are left half way.
        mends: Whether a design that then misses a constraint gets further spans.
    """

    steps: int
    softest: float
    sharpest: float
    starts: int = 1
    fewest: int = 1
    mends: bool = True

    @property
    def spans(self) -> int:
        return math.ceil(self.steps / SPAN)

    def sharpness(self, span: int) -> float:
        """It stays low for long, since a descent is quicker there."""
        if self.softest == self.sharpest:
            return self.sharpest
        return geometric(self.softest, self.sharpest, (span / self.spans) ** 2)

    def survivors(self, span: int) -> int:
        return round(geometric(self.starts, self.fewest, 2 * span / self.spans))


@torch.no_grad()
def descend(whole: Population, descent: Descent, threads: int) -> None:
    """Moves the designs in place, and sets their `values`. One that fell behind has an infinite value."""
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
    optimizer = LBFGS(population.trained(), _MEMORY, _TOLERANCE)

    def closure() -> Tensor:
        optimizer.zero_grad()
        loss = population()
        loss.sum().backward(inputs=optimizer.trained)
        return loss

    error = torch.full_like(population.scale, torch.inf)
    for span in range(1, descent.spans + _MENDING_SPANS * descent.mends + 1):
        population.problem.sharpness = descent.sharpness(span)
        optimizer.step(closure, min(SPAN, descent.steps), optimizer.learnt_metric() if span > 1 else None)
        values = population().nan_to_num(torch.inf, torch.inf, torch.inf)
        moving = (whole.values[rows] - values).abs() > _SPAN_GAIN
        if span < descent.spans:
            error = population.update_multipliers()
            population.stiffen()
            going = moving | (error >= _SETTLED)
        else:
            error = population.update_multipliers(before=error)
            going = (population.excess > MARGIN).any(1)
        whole[rows] = population
        whole.values[rows] = values

        ranked = starts.gather(1, whole.values[starts].argsort(dim=1, stable=True))
        whole.values[ranked[:, descent.survivors(span) :]] = torch.inf
        kept = (going & whole.values[rows].isfinite()).nonzero()[:, 0]
        if not len(kept):
            return
        if len(kept) < len(rows):
            rows, error, population = rows[kept], error[kept], population[kept]
            optimizer.keep(kept, population.trained())
