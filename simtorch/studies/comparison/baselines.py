"""Running the baselines on a run's channels and settings, each in a run folder of its own."""

import itertools
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from simtorch.runs.job import Job, changed_code
from simtorch.runs.result import Result
from simtorch.runs.threads import cores
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.importing import large_imports
from simtorch.storage import names, run_folder
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.outcomes import by_other_code
from simtorch.studies.points import deciding
from simtorch.studies.sharing import claim, helped_by

_ROUNDS_FOR_PROCESSES = 2000  # summed over the baselines and the realisations


def check_reusable(folder: Path, job: Job) -> None:
    """Refuses a folder that holds anything but this very job."""
    if not names.is_run(folder):
        names.check_free(folder)
        return
    stored = run_folder.read_job(folder)
    had, wanted = deciding(stored), deciding(job)
    own = job.code.keys() & stored.code.keys()
    differences = [
        f"other code as its {key}"
        if key in job.code or key in stored.code
        else f"{key}={shown(had.get(key))}, not {shown(wanted.get(key))}"
        for key in had | wanted
        if had.get(key) != wanted.get(key) and key not in own
    ]
    if not np.array_equal(stored.channels, job.channels):
        differences.append("other channels")
    for name in sorted(stored.arrays.keys() | job.arrays.keys()):
        if not np.array_equal(stored.arrays.get(name, ()), job.arrays.get(name, ())):
            differences.append(f"other {name}")
    if len({one.atom and one.atom.fingerprint() for one in (stored, job)}) > 1:
        differences.append("another atom_response")
    if own and not differences:
        result = run_folder.read_finished(folder)[1] if names.is_finished(folder) else None
        if changed := changed_code(stored, job, result):
            differences.append(f"other code or data than {changed} has now")
    if differences:
        raise InputError(f"{folder} holds a baseline with {differences[0]}. Choose another out.")


def finish(out: Path, jobs: Mapping[str, Job], refresh: bool) -> dict[str, Result]:
    """The baselines' results, solving only what is left of them.

    Args:
        refresh: A result that other code solved does not count.
    """
    for name, job in jobs.items():
        if not names.is_run(folder := out / name):
            run_folder.create(folder, job)
        elif refresh and names.is_finished(folder) and by_other_code(run_folder.read_finished(folder)[1]):
            _start_again(folder, job)
    if left := {out / name: job for name, job in jobs.items() if not names.is_finished(out / name)}:
        _solve(left, *processes(jobs.values()))
    return {
        name: run_folder.read_finished(out / name, job.settings.own_configs)[1] for name, job in jobs.items()
    }


def processes(jobs: Collection[Job]) -> tuple[int, int]:
    """How many of them to solve at a time, and with how many threads each."""
    settings = [job.settings for job in jobs]
    long = sum(each.size("samples") * each.size("rounds") for each in settings) >= _ROUNDS_FOR_PROCESSES
    portable = not any(
        job.code or job.settings.used_configs.files or job.settings.device != "cpu" for job in jobs
    )
    count = min(cores(settings[0]), len(jobs)) if long and portable else 1
    return count, cores(settings[0]) // count


def _solve(jobs: Mapping[Path, Job], count: int, threads: int) -> None:
    folders = list(jobs)
    if count > 1:  # this process is ready first, so it takes the baseline of the most steps
        folders.sort(key=lambda each: -jobs[each].settings.size("rounds") * (jobs[each].settings.steps or 1))
    with helped_by(min(count, len(folders)) - 1, folders[1:], threads):
        with large_imports():
            from simtorch.training import stored  # Lightning takes seconds to load

        for wait, folder in itertools.product((False, True), folders):
            label = f"{folder.name} ({folders.index(folder) + 1} of {len(folders)})"
            if wait and not names.is_finished(folder):
                print(f"  waiting for {label}")
            with claim(folder, wait) as ours:
                if ours and not names.is_finished(folder):
                    if not sys.stderr.isatty():
                        print(f"  {label}")
                    job = jobs[folder]
                    stored.finish(folder, job.code, label, threads, job.settings.used_configs)


def of_solving(entries: Sequence[Entry]) -> list[str]:
    """What the searches had to tell, and which results this version of simtorch did not solve."""
    run, *others = entries
    found = list(dict.fromkeys(notice for entry in entries for notice in entry.result.notices))
    if by_other_code(run.result):
        found.append(
            "the run was solved by another version of simtorch, whose results may differ from this one's. "
            "Train it again to compare like with like."
        )
    if old := [entry.name for entry in others if by_other_code(entry.result)]:
        found.append(
            f"another version of simtorch solved {', '.join(old)}, and its results may differ from this "
            "one's. The same command with refresh=true solves them again."
        )
    return found


def _start_again(folder: Path, job: Job) -> None:
    """In an order that leaves a finished or a resumable run, wherever it is cut short."""
    for path in [folder / names.CHECKPOINT, *folder.glob(names.EVENTS)]:
        path.unlink(missing_ok=True)
    run_folder.create(folder, job)
    (folder / names.SUMMARY).unlink()
