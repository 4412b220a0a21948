"""The search on any problem. It knows only the problem's `forward`."""

import copy
import dataclasses

import numpy as np
import torch

from simtorch.methods.best import Best
from simtorch.methods.method import Batch, Method
from simtorch.problems.builder import parameters_of
from simtorch.problems.score import parts
from simtorch.problems.variables import TrainedStack
from simtorch.runs.job import Job
from simtorch.runs.problem_checks import works_in_single
from simtorch.runs.problem_scores import missed_constraints, problem_scores
from simtorch.runs.result import Result
from simtorch.runs.search import Search
from simtorch.runs.threads import cores, own_threads
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_BYTES_A_PARAMETER = 600  # its gradient, and what L-BFGS remembers of it
_BYTES_A_FIELD = 24  # for each entry of a channel and each layer, what autograd keeps


class GeneralSearch(Search):
    """Its `problem` holds the best design so far of each realisation."""

    batch_bytes = 2**29  # each batch pays again for every Python call in `forward`

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        settings, scenario = job.settings, job.scenario.with_margin
        self.problem = job.builder.build(len(job.channels))
        self.builder = dataclasses.replace(job.builder, scenario=scenario)
        self.placed = self.builder
        if settings.device != "cpu":
            power = copy.deepcopy(scenario.power).to(settings.device)
            self.placed = dataclasses.replace(
                job.builder, scenario=dataclasses.replace(scenario, power=power)
            )
        first = self.batch(slice(0, 2))
        with own_threads():
            self.dtype = torch.float32 if works_in_single(self.builder, first) else torch.float64
        variables = sum(parameter[0].numel() for parameter in self.problem.parameters())
        fields = (1 + scenario.geometry.M) * sum(array[0].numel() for array in first.values())
        bytes_a_start = _BYTES_A_PARAMETER * variables + _BYTES_A_FIELD * fields
        self.split(self.batch_sizes(settings.size("starts") * bytes_a_start))

    def batch(self, rows: slice) -> Batch:
        return {name: array[rows] for name, array in self.job.known_arrays.items()}

    def new_method(self, rows: slice) -> Method:
        settings = self.job.settings
        best = Best(self.builder, parameters_of(self.problem, rows), rows, self.batch(rows), self.keys[rows])
        return user_code.solver(settings)(settings, best, self.placed, self.dtype, cores(settings))

    def scores(self, whole: bool = False) -> dict[str, np.ndarray]:
        return problem_scores(self.job.builder, parameters_of(self.problem), self.job.true_arrays, whole)

    def shown_phases(self) -> np.ndarray:
        """Those of its first stack."""
        stacks, scenario = parts(self.problem, TrainedStack), self.job.scenario
        if not stacks:
            return np.zeros((0, scenario.geometry.N))
        return scenario.phase_set.nearest(stacks[0].angles[0].detach()).numpy()

    def result(self) -> Result:
        self.finish()
        if not self.keys.isfinite().all():
            raise InputError(
                f"problem={shown(self.job.settings.problem)} gave NaN or infinite values for every design of "
                f"realisation {int(self.keys.argmin())}. Look for 0 / 0, or the root or logarithm of a "
                "value <= 0."
            )
        scores = self.scores(whole=True)
        how = {**self.course(), "engine": "torch", "missed": tuple(missed_constraints(scores))}
        how["own_objective"] = self.job.own_objective
        return Result.of_arrays(self.job.settings, self.job.channels, scores, **how)
