"""Why a baseline cannot stand beside a job. It is then left out with its reason, unless it was asked for."""

import contextlib
from collections.abc import Iterator

from simtorch.problems import declared
from simtorch.problems.score import parts
from simtorch.problems.variables import TrainedStack
from simtorch.runs.job import Job
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.studies import schemes
from simtorch.studies.arrays import ARRAYS


@contextlib.contextmanager
def leaving_out(name: str, asked: bool, notes: list[str]) -> Iterator[None]:
    """Turns the block's refusal of a baseline into a note, unless the user named that baseline."""
    try:
        yield
    except Exception as error:
        refused = isinstance(error, InputError)
        if asked or not (refused or getattr(error, "from_user", False)):
            raise
        cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        if not refused:  # a problem may index a layer, which a digital array lacks
            cause = f"your code raised {type(error).__name__} on it ({cause})"
        if cause.startswith(f"method={name} "):
            notes.append(f"{cause.replace(name, schemes.spoken('method', name), 1)}, and is left out.")
        else:
            notes.append(f"{name} is left out: {cause}.")


def check_applies(name: str, job: Job, asked: bool) -> None:
    """Refuses a baseline that would be the job itself under another name."""
    settings = job.settings
    changes_the_stack = name in (*ARRAYS, schemes.RANDOM, "digital")
    if settings.general and changes_the_stack and not parts(job.trial.problem, TrainedStack):
        raise InputError(
            f"problem={shown(settings.problem)} does not call new_stack, so it has no stack to change. "
            "Leave it out of baselines."
        )
    if not asked and (reason := _needless(name, job)):
        raise InputError(reason)


def _needless(name: str, job: Job) -> str | None:
    """Why a baseline is not given by default."""
    settings = job.settings
    if name == settings.front_end:
        return f"the front end is a {settings.front.label} already"
    if name in ARRAYS and "stack" in job.code:
        return f"no array is known to match {job.code['stack']}; name it in baselines to have it all the same"
    if name == schemes.RANDOM and settings.search.kind == "digital":
        return "the phases are random already"
    if not schemes.lacks_a_feature(name, settings.own_configs):
        return None
    without = schemes.without_feature(settings, name, declared.without(job.builder.kind))
    return "that feature is off already" if without == settings else None
