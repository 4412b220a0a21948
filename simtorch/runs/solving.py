"""Solving a job with no Lightning and no files."""

from collections.abc import Callable

from simtorch.methods.downlink.base import DownlinkMethod
from simtorch.runs.downlink_search import DownlinkSearch
from simtorch.runs.general_search import GeneralSearch
from simtorch.runs.job import Job
from simtorch.runs.piloted import PilotedSearch
from simtorch.runs.result import Result
from simtorch.runs.search import Search
from simtorch.settings import user_code


def search_of(job: Job, tell: Callable[[str], None] = lambda _: None) -> Search:
    if job.settings.general or not issubclass(user_code.solver(job.settings), DownlinkMethod):
        return GeneralSearch(job)
    return (PilotedSearch if job.settings.csi == "pilots" else DownlinkSearch)(job, tell)


def solve(job: Job, show: Callable[[dict[str, float]], None] = lambda _: None) -> Result:
    """What Lightning's epochs do in a run. `show` gets each round's means."""
    search = search_of(job)
    while not search.stopped:
        for index, batch in enumerate(search.batches()):
            search.train_on(batch, index)
        search.end_round()
        show(search.history[-1])
    return search.result()
