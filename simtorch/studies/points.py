"""A study's points. Each is a run folder, named after all that decides its result."""

import dataclasses
import functools
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simtorch.channels.files import read_channels
from simtorch.errors import InputError
from simtorch.job import Job, prepare
from simtorch.result import Result
from simtorch.search import solve
from simtorch.settings.fields import shown
from simtorch.settings.rules import essentials
from simtorch.settings.schema import FIELDS, Settings
from simtorch.storage import names, run_folder
from simtorch.storage.atomic import exclusive
from simtorch.studies.plan import Plan


@dataclass(frozen=True)
class Point:
    """One combination of the grid's values.

    Args:
        values: Of the grid's keys.
        settings: As they were given.
        fingerprint: Of the resolved settings, and of the contents of the files that they name.
    """

    values: dict[str, Any]
    settings: Settings
    fingerprint: str
    folder: Path
    warnings: tuple[str, ...]
    source: str | None

    @property
    def label(self) -> str:
        return label(self.values)


def label(values: dict[str, Any]) -> str:
    return " ".join(f"{key}={shown(value)}" for key, value in values.items())


def lay_out(plan: Plan, out: Path) -> list[Point]:
    """Prepares every point once, so that whatever is wrong shows before any is solved. Writes nothing."""
    read, points, counts = functools.lru_cache(maxsize=1)(read_channels), [], set()
    for settings in plan.points:
        job = prepare(settings, read=read)
        resolved, mark = job.settings.to_dict(), fingerprint(job)
        values = {key: resolved[key] for key in plan.keys}
        # The name does not depend on the grid, so that another grid finds the point too.
        folder = out.absolute() / "points" / f"{settings.method}_M{settings.M}_N{job.settings.N}_{mark}"
        points.append(Point(values, settings, mark, folder, job.warnings, job.source))
        counts.add(len(job.channels))
    if len(counts) > 1:
        raise InputError(f"The points differ in their realisations. Give samples={min(counts)} or fewer.")
    return points


def fingerprint(job: Job) -> str:
    """Defaults are left out of it, so that a setting which a later release adds does not change it."""
    changed = {key: value for key, value in essentials(job.settings).items() if value != FIELDS[key].default}
    digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode())
    if job.settings.data.path is not None:
        digest.update(b"channels" + job.channels.astype("<c16").tobytes())
    if job.amplitudes is not None:  # in single precision: interpolation may round otherwise elsewhere
        digest.update(b"atoms" + job.amplitudes.astype("<f4").tobytes())
    return digest.hexdigest()[:16]


def load(point: Point) -> Result | None:
    """The point's result without its large arrays; None if it is unfinished, damaged or of other settings."""
    if not names.is_finished(point.folder):
        return None
    try:
        job, result = run_folder.read_finished(point.folder)
    except run_folder.NewerFormat:
        raise
    except InputError:
        return None
    if fingerprint(job) != point.fingerprint:
        return None
    dropped: dict[str, Any] = {key: getattr(result, key)[:0].copy() for key in ("channels", "phases")}
    return dataclasses.replace(result, **dropped)


def finish(point: Point, threads: int) -> None:
    """Solves the point and saves it, unless another process has done so meanwhile."""
    point.folder.mkdir(parents=True, exist_ok=True)
    with exclusive(point.folder, wait=True):
        if load(point) is not None:
            return
        job = prepare(point.settings.replace({"threads": threads}))
        if fingerprint(job) != point.fingerprint:
            raise InputError("a file that it reads has changed since the study began")
        result = solve(job)
        (point.folder / names.SUMMARY).unlink(missing_ok=True)
        run_folder.write_settings(point.folder, job.settings)
        run_folder.write_result(point.folder, job, result)
