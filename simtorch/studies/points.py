"""A study's points. Each is a run folder, named after all that decides its result."""

import dataclasses
import functools
import hashlib
import itertools
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simtorch.formats.channels import ChannelFile
from simtorch.formats.named_arrays import read_arrays
from simtorch.runs.job import Job, changed_code
from simtorch.runs.preparing import prepare
from simtorch.runs.probe import Probes, alike
from simtorch.runs.result import PARAMETERS, Result
from simtorch.runs.solving import solve
from simtorch.settings.data import DataSettings
from simtorch.settings.errors import InputError
from simtorch.settings.rules import essentials
from simtorch.settings.schema import Settings, without_defaults
from simtorch.storage import names, run_folder
from simtorch.storage.atomic import exclusive
from simtorch.studies.outcomes import Outcome, by_other_code, label
from simtorch.studies.reporting.sentences import command_line


@dataclass(frozen=True)
class Point:
    """One combination of a study's values.

    Args:
        values: Of the keys that the study varies.
        settings: As they were given.
        fingerprint: Of the resolved settings, and of the contents of the files that they name.
        probes: What the user's code computes, which no hash can tell from rounding.
        refresh: A result that other code solved does not count.
        skip: Its realisations come after so many of its file's.
    """

    values: dict[str, Any]
    settings: Settings
    fingerprint: str
    probes: Probes
    folder: Path
    warnings: tuple[str, ...]
    source: str | None
    samples: int
    refresh: bool
    skip: int

    @property
    def label(self) -> str:
        return label(self.values, self.settings)


class Site:
    """Lays out points in a study's folder. It writes nothing."""

    def __init__(self, out: Path, refresh: bool = False) -> None:
        self.out, self.refresh = out, refresh
        self.read = functools.lru_cache(maxsize=1)(read_arrays)
        self._taken: dict[Path, tuple[Probes, dict[str, str]]] = {}

    def point(self, values: dict[str, Any], settings: Settings, skip: int = 0) -> Point:
        """Prepares it once, so that whatever is wrong shows before it is solved."""
        return self.point_of(values, settings, self.job(settings, skip), skip)

    def job(self, settings: Settings, skip: int = 0) -> Job:
        return prepare(settings, read=_skipping(self.read, skip))

    def point_of(self, values: dict[str, Any], settings: Settings, job: Job, skip: int = 0) -> Point:
        resolved, mark = job.settings.to_dict(), fingerprint(job)
        kind = f"{settings.method}_M{settings.M}" if settings.reads("M") else settings.front_end
        # The name does not depend on the grid, so that another grid finds the point too.
        folder = self._folder(f"{kind}_N{job.settings.N}_{mark}", job)
        values = {key: resolved[key] if value is None else value for key, value in values.items()}
        return Point(
            values,
            settings,
            mark,
            job.probes,
            folder,
            job.warnings,
            job.source,
            len(job.channels),
            self.refresh,
            skip,
        )

    def _folder(self, name: str, job: Job) -> Path:
        """Code of one text may load other data. Each such case gets a number of its own after the name."""
        places = {key: code.name for key, code in job.code.items()}
        for number in itertools.count(1):
            folder = self.out.absolute() / "points" / (name + f"_{number}" * (number > 1))
            if folder not in self._taken:
                stored = _stored(folder) if job.code else None
                if (
                    stored
                    and fingerprint(stored[0]) == fingerprint(job)
                    and changed_code(stored[0], job, stored[1])
                ):
                    continue
                self._taken[folder] = job.probes, places
            probes, first = self._taken[folder]
            if alike(probes, job.probes) and (first == places or all(probes.values())):
                break
        return folder


def deciding(job: Job) -> dict[str, Any]:
    """The settings that decide a job's result. The user's code counts by its name and text, not its path."""
    values = essentials(job.settings)
    values["subcarriers"] = None if values["subcarriers"] == 1 else values["subcarriers"]  # as in format 1
    scattering = job.scenario.scattering if job.settings.s_parameters else None
    return values | job.digests | {"s_parameters": scattering and scattering.digest}


def fingerprint(job: Job) -> str:
    """Defaults are left out of it, so that a setting which a later release adds does not change it."""
    changed = without_defaults(deciding(job))
    digest = hashlib.sha256(json.dumps(changed, sort_keys=True).encode())
    if job.settings.data.path is not None:
        digest.update(b"channels" + job.channels.astype("<c16").tobytes())
        for name in sorted(job.arrays):
            digest.update(
                f"{name}{job.arrays[name].shape}".encode() + job.arrays[name].astype("<c16").tobytes()
            )
    if job.atom is not None:
        digest.update(b"atoms" + job.atom.fingerprint())
    return digest.hexdigest()[:16]


def load(point: Point) -> Result | None:
    """The point's result without its large arrays; None if it is unfinished, damaged or of other settings."""
    if (stored := _stored(point.folder)) is None:
        return None
    job, result = stored
    same = fingerprint(job) == point.fingerprint and alike(job.probes, point.probes)
    if not same or (point.refresh and by_other_code(result)):
        return None
    large = ("channels", "phases", "precoder")
    dropped: dict[str, Any] = {key: getattr(result, key)[:0].copy() for key in large}
    dropped["further"] = {key: each for key, each in result.further.items() if not key.startswith(PARAMETERS)}
    settings = result.settings.with_configs(point.settings.own_configs)
    return dataclasses.replace(result, **dropped, settings=settings, phase_errors=None)


def outcome(point: Point) -> Outcome | None:
    if (result := load(point)) is None:
        return None
    flags = point.settings.used_configs.words()
    command = "" if point.skip else command_line("train.py", point.settings.changed(), flags)
    return Outcome(point.values, result, point.folder.name, command)


def finish(point: Point, threads: int) -> None:
    """Solves the point and saves it, unless another process has done so meanwhile."""
    point.folder.mkdir(parents=True, exist_ok=True)
    with exclusive(point.folder, wait=True):
        if load(point) is not None:
            return
        job = prepare(point.settings.replace({"threads": threads}), read=_skipping(read_arrays, point.skip))
        if job.outdated or fingerprint(job) != point.fingerprint or not alike(job.probes, point.probes):
            unseeded = ", or its code draws random numbers without a seed" * bool(job.code)
            raise InputError(f"a file that it reads has changed since the study began{unseeded}")
        result = solve(job)
        (point.folder / names.SUMMARY).unlink(missing_ok=True)
        run_folder.write_settings(point.folder, job.settings)
        run_folder.write_result(point.folder, job, result)


def _stored(folder: Path) -> tuple[Job, Result] | None:
    try:
        return run_folder.read_finished(folder) if names.is_finished(folder) else None
    except run_folder.NewerFormat:
        raise
    except InputError:
        return None


def _skipping(read: Callable[..., ChannelFile], skip: int) -> Callable[..., ChannelFile]:
    def later(data: DataSettings, *, samples: int, **sizes: Any) -> ChannelFile:
        return read(data, samples=skip + samples, **sizes).after(skip)

    return later if skip else read
