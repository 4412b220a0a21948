"""Running the baselines on a run's channels and settings, each in a run folder of its own."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.errors import InputError
from simtorch.job import Job
from simtorch.result import Result
from simtorch.settings.fields import shown
from simtorch.settings.rules import BUDGET_KEYS, essentials, refusal, resolve
from simtorch.storage import names, run_folder


@dataclass(frozen=True)
class Entry:
    """A row of the comparison. The run comes first."""

    label: str
    result: Result

    @property
    def method(self) -> str:
        return self.result.settings.method


def plan(
    job: Job, methods: Sequence[str], changes: Mapping[str, Any], asked: bool
) -> tuple[dict[str, Job], list[str]]:
    """Each baseline's job, with its own budget, and a note on each that is left out.

    Args:
        changes: Settings for the baselines alone.
        asked: The user named the methods, so one that cannot honour the run's settings is an error.
    """
    jobs, notes = {}, []
    for method in methods:
        settings = job.settings.replace({**dict.fromkeys(BUDGET_KEYS), **changes, "method": method})
        if not asked and (reason := refusal(settings)):
            notes.append(f"{reason.partition('. ')[0]}, and is left out.")
            continue
        settings = resolve(settings, job.channels.shape)
        jobs[method] = dataclasses.replace(job, settings=settings, channels=job.channels[: settings.samples])
    return jobs, notes


def check_reusable(folder: Path, job: Job) -> None:
    """Refuses a folder that holds anything but this very job."""
    if not names.is_run(folder):
        names.check_free(folder)
        return
    stored = run_folder.read_job(folder)
    had, wanted = essentials(stored.settings), essentials(job.settings)
    differences = [
        f"{key}={shown(had[key])}, not {shown(wanted[key])}" for key in had if had[key] != wanted[key]
    ]
    for name, words in (("channels", "other channels"), ("amplitudes", "another atom_response")):
        if not np.array_equal(getattr(stored, name), getattr(job, name)):
            differences.append(words)
    if differences:
        raise InputError(f"{folder} holds a baseline with {differences[0]}. Choose another out.")


def finish(folder: Path, job: Job, label: str) -> Result:
    """The baseline's result, solving only what is left of it."""
    if names.is_finished(folder):
        return run_folder.read_finished(folder)[1]
    from simtorch.training.run import train  # Lightning takes seconds to load

    if not names.is_run(folder):
        run_folder.create(folder, job)
    stored = run_folder.read_job(folder)  # its batch_size is that of its checkpoint
    return train(folder, stored, label)


def first(result: Result, count: int) -> Result:
    """The first realisations, with their share of the time. The curves stay those of the whole run."""
    arrays = {key: value[:count] for key, value in vars(result).items() if isinstance(value, np.ndarray)}
    changes: dict[str, Any] = {**arrays, "solve_seconds": result.solve_seconds * count / len(result.ee)}
    return result if count == len(result.ee) else dataclasses.replace(result, **changes)
