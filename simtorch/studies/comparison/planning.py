"""Which baselines stand beside a run, and with what settings."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

from simtorch.problems import declared
from simtorch.runs.job import Job, scenario_of
from simtorch.runs.problem_checks import check_problem
from simtorch.runs.problem_choice import check_problem_keys
from simtorch.settings.errors import InputError
from simtorch.settings.rules import BUDGET_KEYS, resolve
from simtorch.settings.schema import Settings
from simtorch.settings.user_code import check_configured
from simtorch.shortcuts.engine_choice import wants_kernel
from simtorch.studies import arrays, obstacles, schemes
from simtorch.studies.comparison.baselines import processes


def by_default(job: Job, papers: list[str]) -> list[str]:
    """The paper's baselines need the downlink's shortcuts."""
    return schemes.usual(declared.without(job.builder.kind)) if job.settings.general else papers


def plan(
    job: Job, wanted: Sequence[str], changes: Mapping[str, Any], shifter: arrays.Shifter, asked: bool
) -> tuple[dict[str, Job], list[str]]:
    """Each baseline's job, and notes on what it is or why it is left out.

    Args:
        changes: Settings for the baselines alone.
        asked: The user named the baselines, so one that cannot honour the run's settings is an error.
    """
    jobs: dict[str, Job] = {}
    notes: list[str] = []
    for name in wanted:
        with obstacles.leaving_out(name, asked, notes):
            obstacles.check_applies(name, job, asked)
            jobs[name] = _baseline(job, name, changes, shifter)
            notes += _described(name, jobs[name].settings, shifter)
    if jobs.keys() & set(arrays.ARRAYS):
        notes.append(arrays.held_at("the run's N", job.settings))
        if job.settings.coupled:
            notes.append("An array has the run's channels, those of the coupled stack's outer face.")
    if jobs and (shared := processes(jobs.values()))[0] > 1:
        notes.append(f"The baselines' times are with threads={shared[1]}, since they share the cores.")
    return jobs, notes


def _baseline(run: Job, name: str, changes: Mapping[str, Any], shifter: arrays.Shifter) -> Job:
    base = _without_stack(run) if name in arrays.ARRAYS else run
    settings = _settings(run, name, shifter).replace(changes)
    if settings.engine == "kernel":  # the run's choice, which most methods do not have
        settings = settings.replace({"engine": "auto"})
    if reason := base.refusal(settings):
        raise InputError(reason)
    settings = resolve(settings, (len(run.channels), *map(run.settings.size, ("subcarriers", "K", "N"))))
    check_configured(settings)
    if not wants_kernel(scenario_of(settings, base.atom, base.code), settings):
        settings = settings.replace({**settings.search.without_kernel, **changes})
    job = dataclasses.replace(base, settings=settings).first(settings.size("samples"))
    if settings.general:  # whatever train.py would refuse
        check_problem_keys(settings, job.builder.kind)
        check_problem(job.builder, job.true_arrays, settings, job.arrays)
    return job


def _settings(run: Job, name: str, shifter: arrays.Shifter) -> Settings:
    own = run.settings
    if schemes.lacks_a_feature(name, own.own_configs):
        return schemes.without_feature(own, name, declared.without(run.builder.kind))
    other = arrays.in_place_of(own, name, shifter) if name in arrays.ARRAYS else own.replace({"method": name})
    return other.replace(dict.fromkeys(BUDGET_KEYS) | _raised_like(own, other))


def _raised_like(run: Settings, baseline: Settings) -> dict[str, int]:
    """Where a general search had more than its method's budget, the baseline gets as many times its own."""
    if not run.general:
        return {}
    usual, own = run.search.budget, baseline.search.budget
    raised = [key for key in usual.keys() & own.keys() if run.size(key) > usual[key]]
    return {key: math.ceil(own[key] * run.size(key) / usual[key]) for key in raised}


def _described(name: str, settings: Settings, shifter: arrays.Shifter) -> list[str]:
    if name not in arrays.ARRAYS:
        return schemes.described(name, settings)
    notes = [arrays.described(settings)]
    if name == arrays.WITH_SHIFTERS and (part := shifter.part):
        notes += [part.cited, *(f"Warning: {text}" for text in part.warnings(settings.carrier_ghz))]
    return notes


def _without_stack(job: Job) -> Job:
    code = {key: value for key, value in job.code.items() if key != "stack"}
    face = job.scattering if job.settings.csi == "pilots" else None  # the prior of its channels
    return dataclasses.replace(job, atom=None, code=code, warnings=(), scattering=face)
