"""The method of multipliers on a population, with L-BFGS between its updates."""

import math

import torch
from torch import Tensor

from simtorch.methods.population import Population
from simtorch.optim.lbfgs import LBFGS
from simtorch.optim.schedules import geometric
from simtorch.optim.threads import in_parallel
from simtorch.optim.tuning import SPAN

_MEMORY = 40
_TOLERANCE = 1e-6  # a gain in the loss below this is not worth a step of the whole population
_SPAN_GAIN = 1e-4  # nor is one below this worth another span of steps
_SETTLED = 2e-4  # constraints this close to their bounds, relatively, are within the search's margin
_VARIABLES_A_THREAD = 10_000  # with fewer, threads wait for Python's lock


@torch.no_grad()
def descend(whole: Population, steps: int, sharpness: tuple[float, float], threads: int) -> None:
    """Moves the designs in place, for up to `steps` evaluations. Each drops out once it has converged.

    Args:
        sharpness: The problem's, in the first and in the last span of steps.
    """
    rows = torch.arange(len(whole.owners), device=whole.owners.device)
    variables = sum(each.numel() for each in whole.trained())
    parts = min(threads, variables // _VARIABLES_A_THREAD) if rows.is_cpu else 1
    if variables:
        in_parallel(
            lambda part, parts: _descend(whole, rows.tensor_split(parts)[part], steps, sharpness),
            len(rows),
            parts,
        )
    whole.problem.sharpness = sharpness[1]
    whole()


@torch.no_grad()
def _descend(whole: Population, rows: Tensor, steps: int, sharpness: tuple[float, float]) -> None:
    torch.set_num_threads(1)  # a new thread would start with one for each core
    population = whole[rows]
    optimizer = LBFGS(population.trained(), _MEMORY, _TOLERANCE)

    def closure() -> Tensor:
        optimizer.zero_grad()
        loss = population()
        loss.sum().backward(inputs=optimizer.trained)
        return loss

    spans = math.ceil(steps / SPAN)
    error = reached = torch.full_like(population.scale, torch.inf)
    for span in range(spans):
        first, last = sharpness
        population.problem.sharpness = last if first == last else geometric(first, last, (span + 1) / spans)
        optimizer.step(closure, min(SPAN, steps), optimizer.learnt_metric() if span else None)
        before, reached = reached, population()
        error = population.update_multipliers(error.clamp(min=2 * _SETTLED))
        going = (((before - reached).abs() > _SPAN_GAIN) | (error >= _SETTLED)).nonzero()[:, 0]
        if len(going) < len(rows) or span == spans - 1:
            whole[rows] = population
            if not len(going) or span == spans - 1:
                return
            rows, error, reached, population = rows[going], error[going], reached[going], population[going]
            optimizer.keep(going, population.trained())
