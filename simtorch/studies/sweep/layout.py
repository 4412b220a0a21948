"""From a plan to its points, each with the study's baselines beside it."""

from collections.abc import Mapping
from typing import Any

from simtorch.problems import declared
from simtorch.runs.job import Job
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.refusals import refusal
from simtorch.settings.schema import Settings
from simtorch.studies import arrays, obstacles, schemes
from simtorch.studies.points import Point, Site
from simtorch.studies.sweep.plan import OF_SELECTION, Plan


def lay_out(plan: Plan, site: Site) -> tuple[list[Point], list[str]]:
    """The points, and notes on what each baseline is or why it is left out."""
    points: list[Point] = []
    notes: list[str] = []
    for values, settings in plan.points:
        job = site.job(settings)
        _check_swept(plan, job)
        own = values | {schemes.SCHEME: schemes.PROPOSED} if plan.baselines else values
        points.append(site.point_of(own, settings, job))
        for name in plan.baselines:
            with obstacles.leaving_out(name, plan.asked, notes):
                obstacles.check_applies(name, job, plan.asked)
                baseline = _baseline(plan, name, settings, declared.without(job.builder.kind))
                points.append(site.point(values | {schemes.SCHEME: name}, baseline))
                notes += schemes.described(name, baseline)
    if len(counts := {point.samples for point in points}) > 1:
        raise InputError(f"The points differ in their realisations. Give samples={min(counts)} or fewer.")
    return points, list(dict.fromkeys(notes))


def _baseline(plan: Plan, name: str, row: Settings, without: Mapping[str, Any]) -> Settings:
    """With the row's budget, as far as its method has those keys."""
    if schemes.lacks_a_feature(name, row.own_configs):
        return schemes.without_feature(row, name, without)
    if name in arrays.ARRAYS:
        array = arrays.beside_stacks(row.replace({"front_end": name}), plan.shifter, plan.typed)
        return array.replace({"method": "joint"}) if refusal(array) else array
    other = row.replace({"method": name, "engine": "auto" if row.engine == "kernel" else row.engine})
    return other.replace({"steps": None}) if "steps" in other.search.refuses else other


def _check_swept(plan: Plan, job: Job) -> None:
    """A key without effect would give a flat curve that looks like a finding."""
    if "problem" in plan.swept or not job.settings.general:
        return
    kind = job.builder.kind
    idle = (*kind.ignores, *(OF_SELECTION if "shortcuts" not in plan.swept else ()))
    for key in filter(idle.__contains__, plan.swept):
        own = " or ".join(PREFIX + name for name in declared.keys(kind)) or "another key"
        cause = (
            "shortcuts=false"
            if job.settings.problem == "downlink"
            else f"problem={shown(job.settings.problem)}"
        )
        raise InputError(
            f"This study sweeps {key}, which has no effect with {cause}. "
            f"Give {key}={shown(getattr(Settings, key, None))}, and sweep {own}."
        )
