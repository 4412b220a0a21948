"""Solving a job with no Lightning and no files."""

import functools
from collections.abc import Callable

from torch import Tensor

from simtorch.methods.downlink.method import Method
from simtorch.runs.job import Job
from simtorch.runs.piloted import PilotedSearch
from simtorch.runs.result import Result
from simtorch.runs.search import Search


def search_of(job: Job, tell: Callable[[str], None] = lambda _: None) -> Search:
    return (PilotedSearch if job.settings.csi == "pilots" else Search)(job, tell)


def solve(job: Job, show: Callable[[dict[str, float]], None] = lambda _: None) -> Result:
    """The same rounds as in a run. `show` gets each one's means."""

    def loss_and_gradient(method: Method) -> Tensor:
        method.optimizer.zero_grad()
        (loss := method.loss()).sum().backward()
        return loss

    search = search_of(job)
    while not search.stopped:
        for method in (each for each in search.methods if not each.done.all()):
            with search.round(method):
                for options in method.steps():
                    method.optimizer.step(functools.partial(loss_and_gradient, method), **options)
        search.end_round()
        show(search.history[-1])
    return search.result()
