"""The run folder. `settings.yaml` marks a run, and `summary.json`, which is written last, a finished one."""

import contextlib
import importlib.metadata
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from simtorch.errors import InputError
from simtorch.job import Job
from simtorch.result import Result
from simtorch.settings.schema import Settings
from simtorch.storage.atomic import replacing, write_text
from simtorch.storage.names import INPUTS, RESULTS, SETTINGS, SUMMARY, check_is_run, is_finished

FORMAT_VERSION = 1
_ARRAYS = ("channels", "phases", "precoder", "ee", "se", "active_rf", "sinr", "feasible")
_PACKAGES = ("simtorch", "torch", "lightning", "cvxpy", "cvxpylayers", "clarabel", "numba", "numpy", "scipy")


def create(folder: Path, job: Job) -> None:
    """Starts a run folder with all that resuming needs, so that the job's files may move or change."""
    stage = folder if folder.exists() else folder.with_name(f".{folder.name}.{os.getpid()}.part")
    try:
        stage.mkdir(parents=True, exist_ok=True)
        inputs = {name: getattr(job, name) for name in ("channels", "amplitudes", "training", "validation")}
        _write_arrays(stage / INPUTS, {**inputs, "warnings": np.array(job.warnings, str)})
        write_settings(stage, job.settings)
        if stage != folder:
            stage.rename(folder)
    finally:
        if stage != folder:
            shutil.rmtree(stage, ignore_errors=True)


def write_settings(folder: Path, settings: Settings) -> None:
    stored = {"format_version": FORMAT_VERSION, **settings.to_dict()}
    write_text(folder / SETTINGS, yaml.safe_dump(stored, sort_keys=False, allow_unicode=True))


def arrays(job: Job, result: Result) -> dict[str, np.ndarray]:
    """What `results.npz` holds."""
    stored = {name: getattr(result, name) for name in _ARRAYS}
    if job.amplitudes is not None:
        stored["atom_amplitudes"] = job.amplitudes
    if job.settings.csi == "imperfect":
        stored["channel_estimates"] = job.known_channels
    return stored


def write_result(folder: Path, job: Job, result: Result) -> None:
    """Finishes the folder."""
    _write_arrays(folder / RESULTS, arrays(job, result))
    summary = {
        "format_version": FORMAT_VERSION,
        **result.summary(),
        "stopped": result.stopped,
        "warnings": list(job.warnings),
        "versions": {package: _version(package) for package in _PACKAGES},
        "history": {name: curve.tolist() for name, curve in result.history.items()},
    }
    write_text(folder / SUMMARY, json.dumps(summary, indent=1, allow_nan=False) + "\n")
    (folder / INPUTS).unlink(missing_ok=True)


def read_settings(folder: Path) -> Settings:
    check_is_run(folder)
    with reading(folder / SETTINGS):
        stored = yaml.safe_load((folder / SETTINGS).read_text("utf-8"))
        check_version(folder / SETTINGS, stored.pop("format_version"))
        settings = Settings.from_dict(stored)
        for key in ("samples", "K", "N", "Nx", "Ny", "starts", "rounds"):
            settings.size(key)
        return settings


def read_job(folder: Path) -> Job:
    """The job of a run, finished or not."""
    if is_finished(folder):
        return read_finished(folder)[0]
    settings, inputs = read_settings(folder), _read_arrays(folder / INPUTS)
    with reading(folder / INPUTS):
        return Job(settings, warnings=tuple(inputs.pop("warnings").tolist()), **inputs)


def read_finished(folder: Path) -> tuple[Job, Result]:
    settings = read_settings(folder)
    if not is_finished(folder):
        raise InputError(
            f"The run in {folder} is not finished. Finish it with: python train.py resume={folder}"
        )
    with reading(folder / SUMMARY):
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        check_version(folder / SUMMARY, summary["format_version"])
        history = {name: np.array(curve, float) for name, curve in summary["history"].items()}
        told = {"solve_seconds": float(summary["solve_seconds"]), "stopped": summary["stopped"]}
        warnings = tuple(summary["warnings"])
    stored = _read_arrays(folder / RESULTS)
    with reading(folder / RESULTS):
        result = Result(
            settings=settings, **{name: stored[name] for name in _ARRAYS}, history=history, **told
        )
        S, K, N = (settings.size(key) for key in ("samples", "K", "N"))
        shapes = result.channels.shape, result.phases.shape, result.precoder.shape, result.ee.shape
        if shapes != ((S, K, N), (S, settings.M, N), (S, settings.L, K), (S,)):
            raise ValueError(f"its sizes are not those of {SETTINGS}")
    return Job(settings, result.channels, stored.get("atom_amplitudes"), warnings=warnings), result


class NewerFormat(InputError):
    """A file that is sound, but that only a later release can read."""


def check_version(path: Path, version: Any) -> None:
    if version > FORMAT_VERSION:
        raise NewerFormat(f"{path} has format {version}; this simtorch reads {FORMAT_VERSION}. Upgrade it.")


@contextlib.contextmanager
def reading(path: Path, remedy: str = "Restore it from a copy, or train the run again.") -> Iterator[None]:
    """A damaged file fails in as many ways as there are parsers; they all become one message."""
    try:
        yield
    except NewerFormat:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:100] or type(error).__name__
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise InputError(f"{path} is missing or damaged ({cause}). {remedy}") from error


def _write_arrays(path: Path, stored: dict[str, Any]) -> None:
    present = {name: array for name, array in stored.items() if array is not None}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **present)


def _read_arrays(path: Path) -> dict[str, Any]:
    with reading(path), path.open("rb") as file:
        stored = dict(np.lib.npyio.NpzFile(file))
        check_version(path, stored.pop("format_version"))
        return stored


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:  # a checkout that was not installed
        return None
