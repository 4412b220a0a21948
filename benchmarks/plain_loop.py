"""The loop that a researcher would write for any problem: Adam from 8 starts, for 2,500 steps.

It trains the same `forward` under the same augmented Lagrangian as the searches, in single precision.
"""

import numpy as np
import torch

from simtorch.methods.population import Population
from simtorch.optim.schedules import geometric
from simtorch.problems.builder import cast, parameters_of
from simtorch.problems.score import Score
from simtorch.runs.job import Job
from simtorch.runs.threads import keep_freed_memory, own_threads

_STARTS, STEPS = 8, 2500
# The best for the six problems of the rates 0.03, 0.1 and 0.3, with a penalty's weight that suits it.
_RATE, _WEIGHT = 0.3, 3.0
_SOFTEST, _SHARPEST = 10.0, 1000.0
_UPDATE_EVERY = 25


def best_objective(job: Job, steps: int = STEPS) -> np.ndarray:
    """[S], of each realisation's best start that meets the constraints. NaN where none does."""
    keep_freed_memory()
    samples = len(job.channels)
    starts = cast(job.builder.random(range(samples), _STARTS), torch.float32, "cpu")
    with own_threads():
        population = Population.of(job.builder, starts, job.true_arrays, _WEIGHT)
        optimizer = torch.optim.Adam(population.parameters(), _RATE, betas=(0.9, 0.99), eps=1e-12)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, steps)
        for step in range(1, steps + 1):
            population.problem.sharpness = geometric(_SOFTEST, _SHARPEST, step / steps)
            optimizer.zero_grad()
            population().sum().backward()
            optimizer.step()
            schedule.step()
            if step % _UPDATE_EVERY == 0:
                population.update_multipliers()

    with torch.no_grad():
        exact = job.builder.holding(cast(parameters_of(population.problem), torch.float64, "cpu")).eval()
        score = Score(exact, {name: array[population.owners] for name, array in job.true_arrays.items()})
        best = score.objective.where(score.feasible, -torch.inf).view(samples, _STARTS).amax(1)
        return best.where(best.isfinite(), torch.nan).numpy()
