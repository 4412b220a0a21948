"""The run folder. `settings.yaml` marks a run, and `summary.json`, which is written last, a finished one."""

import contextlib
import dataclasses
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
import yaml

from simtorch.channels.pilots import Stages, pilot_phases
from simtorch.formats.atoms.response import AtomResponse
from simtorch.formats.channels.simulators import SIMULATORS
from simtorch.physics.coupled.scattering import Scattering
from simtorch.physics.front_ends import FrontEnd
from simtorch.physics.geometry import Geometry
from simtorch.runs.job import Job
from simtorch.runs.result import ARRAYS, Result
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.own_configs import NONE, OwnConfigs
from simtorch.settings.schema import CODE_KEYS, Settings
from simtorch.storage.atomic import replacing, write_text
from simtorch.storage.names import INPUTS, RESULTS, SCATTERING, SETTINGS, SUMMARY, check_is_run, is_finished
from simtorch.storage.provenance import solved_by, versions
from simtorch.storage.shell import quoted

FORMAT_VERSION = 4
_UNREAD = "pilot_phases"  # large, and it follows from the rest


def create(folder: Path, job: Job, texts: Mapping[str, str] = {}) -> None:
    """Starts a run folder with all that resuming needs, so that the job's files may move or change."""
    stage = folder if folder.exists() else folder.with_name(f".{folder.name}.{os.getpid()}.part")
    try:
        stage.mkdir(parents=True, exist_ok=True)
        inputs = {name: getattr(job, name) for name in ("channels", "training", "validation")} | dict(
            job.arrays
        )
        notes = json.dumps({**_notes(job), "solved_by": solved_by()})
        _write_arrays(stage / INPUTS, {**inputs, **(job.atom.arrays() if job.atom else {}), "notes": notes})
        _write_scattering(stage, job)
        for name, text in texts.items():
            write_text(stage / name, text)
        write_settings(stage, job.settings)
        if stage != folder:
            stage.rename(folder)
    finally:
        if stage != folder:
            shutil.rmtree(stage, ignore_errors=True)


def resume_command(folder: Path, settings: Settings) -> str:
    code = "".join(f" {key}={quoted(each.name)}" for key, each in user_code.named(settings).items())
    configs = "".join(f" {quoted(word)}" for word in settings.used_configs.words())
    return f"python train.py resume={quoted(folder)}{code}{configs}"


def write_settings(folder: Path, settings: Settings) -> None:
    stored = {"format_version": FORMAT_VERSION, **settings.to_dict()}
    stored |= {key: user_code.place_of(stored[key]) for key in CODE_KEYS if callable(stored[key])}
    write_text(folder / SETTINGS, yaml.safe_dump(stored, sort_keys=False, allow_unicode=True))


def arrays(job: Job, result: Result) -> dict[str, np.ndarray]:
    """What `results.npz` and `results.mat` both hold."""
    stored = {name: getattr(result, name) for name in ARRAYS if name not in result.lacks}
    stored |= {
        f"device_{name}": getattr(result, f"device_{name}")
        for name in ("phases", "precoder")
        if name in stored
    }
    stored |= {**job.arrays, **result.further}
    if job.atom is not None:
        stored |= job.atom.arrays()
    if result.phase_errors is not None:
        stored["phase_errors"] = result.phase_errors
    if job.settings.csi == "imperfect":
        stored["channel_estimates"] = job.known_channels
    if result.channel_estimates is not None:
        stored["channel_estimates"] = result.channel_estimates
    return stored


def write_result(folder: Path, job: Job, result: Result) -> Result:
    """Finishes the folder, and returns the result as it is stored: with what solved it."""
    result = dataclasses.replace(result, solved_by=_solvers(folder))
    _write_scattering(folder, job)
    of_pilots = (
        pilot_phases(job.scenario, Stages(*result.pilot_stages), result.phases)
        if result.pilot_slots
        else None
    )
    _write_arrays(folder / RESULTS, arrays(job, result) | {_UNREAD: of_pilots})
    summary = {
        "format_version": FORMAT_VERSION,
        **result.summary(),
        "pilot_slots": result.pilot_slots,
        "pilot_stages": list(result.pilot_stages),
        "stopped": result.stopped,
        "engine": result.engine,
        "solved_by": result.solved_by,
        **_notes(job),
        "notices": list(result.notices),
        **(_of_problem(result) if result.further else {}),
        "versions": versions(),
        "history": {name: curve.tolist() for name, curve in result.history.items()},
    }
    write_text(folder / SUMMARY, json.dumps(summary, indent=1, allow_nan=False) + "\n")
    (folder / INPUTS).unlink(missing_ok=True)
    return result


def _of_problem(result: Result) -> dict[str, Any]:
    """What the summary of a general search has besides."""
    return {
        "further": list(result.further),
        "missed": list(result.missed),
        "own_objective": result.own_objective,
    }


def read_settings(folder: Path) -> Settings:
    check_is_run(folder)
    with reading(folder / SETTINGS):
        stored = yaml.safe_load((folder / SETTINGS).read_text("utf-8"))
        check_version(folder / SETTINGS, stored.pop("format_version"))
        settings = Settings.from_dict(stored | {"subcarriers": stored.get("subcarriers") or 1})
        for key in ("samples", "K", "N", "Nx", "Ny", "starts", "rounds"):
            settings.size(key)
        return settings


def read_job(folder: Path) -> Job:
    """The job of a run, finished or not. Code that it names is not loaded."""
    if is_finished(folder):
        return read_finished(folder)[0]
    settings, inputs = read_settings(folder), _read_arrays(folder / INPUTS)
    scattering = _read_scattering(folder, settings)
    with reading(folder / INPUTS):
        if "notes" in inputs:
            return _job(settings, inputs, json.loads(str(inputs["notes"])), scattering)
        if "amplitudes" in inputs:  # format 1
            inputs["atom_amplitudes"] = inputs["amplitudes"]
        return _job(settings, inputs, {"warnings": inputs["warnings"].tolist()}, None)


def read_finished(folder: Path, configs: OwnConfigs = NONE) -> tuple[Job, Result]:
    """With the `configs` of a command, the code of the run's own front end may be loaded."""
    settings = read_settings(folder).with_configs(configs, "front_end")
    if not is_finished(folder):
        raise InputError(
            f"The run in {folder} is not finished. Finish it with: {resume_command(folder, settings)}"
        )
    stored, scattering = _read_arrays(folder / RESULTS), _read_scattering(folder, settings)
    with reading(folder / SUMMARY):
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        check_version(folder / SUMMARY, summary["format_version"])
        how = _course(settings, summary)
    if "further" in summary:
        with reading(folder / RESULTS):
            job = _job(settings, stored, summary, scattering)
            names = [*summary["further"], *stored.keys() & {*ARRAYS[1:], "phase_errors"}]
            return job, Result.of_arrays(
                settings, job.channels, {name: stored[name] for name in names}, **how
            )
    with reading(folder / RESULTS):
        _check_shapes(settings, stored)
        absent = {"rates", "objective", "consumed_parts_w"} - stored.keys()  # from an earlier format
        found = {name: stored[name] for name in ARRAYS if name not in absent}
        if settings.csi == "pilots":
            found["channel_estimates"] = stored["channel_estimates"]
        if settings.applied("phase_error_deg"):
            found["phase_errors"] = stored["phase_errors"]
    with reading(folder / SUMMARY):
        job = _job(settings, stored, summary, scattering)
        if "consumed_parts_w" in absent:
            found["consumed_parts_w"] = _parts(job, found)
        return job, Result(settings=settings, **found, **how)


def _course(settings: Settings, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of `Result` that tell how the search went."""
    return {
        "history": {name: np.array(curve, float) for name, curve in summary["history"].items()},
        "solve_seconds": float(summary["solve_seconds"]),
        "stopped": summary["stopped"],
        "engine": summary.get("engine", "kernel"),
        "solved_by": summary.get("solved_by", ""),
        "pilot_stages": tuple(summary["pilot_stages"]) if settings.csi == "pilots" else (0, 0),
        "notices": tuple(summary.get("notices", ())),
        "missed": tuple(summary.get("missed", ())),
        "own_objective": summary.get("own_objective", False),
    }


def _parts(job: Job, found: Mapping[str, Any]) -> np.ndarray:
    """For formats 1 and 2, whose power model was always the paper's."""
    precoder, active = (torch.from_numpy(found[name]) for name in ("precoder", "active_rf"))
    return job.scenario.consumption.parts(job.scenario.power.antennas(precoder), active, None).numpy()


def _notes(job: Job) -> dict[str, Any]:
    """What a job holds beside its settings and arrays."""
    return {
        "warnings": list(job.warnings),
        "conjugated": job.conjugated,
        "code_digests": job.digests,
        "code_probes": job.probes,
        **({"arrays": list(job.arrays)} if job.arrays else {}),
        **({"scattering_digest": matrices.digest} if (matrices := job.scattering) else {}),
    }


def _job(
    settings: Settings, stored: Mapping[str, Any], notes: Mapping[str, Any], scattering: Scattering | None
) -> Job:
    if scattering is not None and scattering.digest != notes["scattering_digest"]:
        raise ValueError(f"{SCATTERING} is not the one that it was made with")
    atom, named = AtomResponse.from_arrays(stored), user_code.named(settings)
    data = settings.data  # format 1 has no note on it
    conjugated = (data.axes or "").lower() in SIMULATORS if data.conjugate is None else data.conjugate
    digests = notes.get("code_digests", {})
    outdated = _outdated(settings, notes)
    return Job(
        settings,
        stored["channels"],
        atom,
        stored.get("training"),
        stored.get("validation"),
        source=atom.description if atom else None,
        warnings=tuple(dict.fromkeys([*notes["warnings"], *outdated])),
        outdated=outdated,
        code={key: dataclasses.replace(code, digest=digests.get(key, "")) for key, code in named.items()},
        conjugated=notes.get("conjugated", conjugated),
        stored_probes=notes.get("code_probes", {}),
        scattering=scattering,
        arrays={name: stored[name] for name in notes.get("arrays", ())},
    )


def _outdated(settings: Settings, notes: Mapping[str, Any]) -> tuple[str, ...]:
    """Formats 1 and 2 did not scale an array's elements by their cell."""
    if notes.get("format_version", FORMAT_VERSION) > 2:
        return ()
    if getattr(FrontEnd.of(Geometry.of(settings)), "element_gain", 1) == 1:
        return ()
    return (
        f"this run's stored scores are too high: they give the elements at pitch_wl={settings.pitch_wl:g} "
        "the gain of a whole cell of 0.5. Train it again.",
    )


def _check_shapes(settings: Settings, stored: Mapping[str, np.ndarray]) -> None:
    S, F, K, N = (settings.size(key) for key in ("samples", "subcarriers", "K", "N"))
    M, L, bands = settings.layers, settings.chains, (F,) * (F > 1)
    shapes = [stored[name].shape for name in ("channels", "phases", "precoder", "ee")]
    if shapes != [(S, *bands, K, N), (S, M, N), (S, *bands, L, K), (S,)]:
        raise ValueError(f"its sizes are not those of {SETTINGS}")


def _solvers(folder: Path) -> str:
    """This code, and the code that began the run if that was another."""
    if not (folder / INPUTS).exists():
        return solved_by()
    with reading(folder / INPUTS), np.load(folder / INPUTS) as inputs:
        first = json.loads(str(inputs["notes"]))["solved_by"] if "notes" in inputs else "an earlier release"
    return solved_by() + f", begun by {first}" * (first != solved_by())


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


def _write_scattering(folder: Path, job: Job) -> None:
    """In the form of the input, so that `s_parameters` can name it. One layer's `gap` may be empty."""
    if job.scattering is not None:
        _write_arrays(folder / SCATTERING, {"gap": np.zeros((0, 0), complex)} | job.scattering.matrices)


def _read_scattering(folder: Path, settings: Settings) -> Scattering | None:
    if not (settings.coupled or (settings.csi == "pilots" and (folder / SCATTERING).exists())):
        return None  # an array beside a coupled stack keeps the face, as its pilots' prior
    stored = _read_arrays(folder / SCATTERING)
    with reading(folder / SCATTERING):
        gap = stored["gap"] if len(stored.get("gap", ())) else None
        return Scattering(stored["feed"], gap, stored["face"])


def _write_arrays(path: Path, stored: dict[str, Any]) -> None:
    present = {name: array for name, array in stored.items() if array is not None}
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **present)


def _read_arrays(path: Path) -> dict[str, Any]:
    with reading(path), path.open("rb") as file:
        held = np.lib.npyio.NpzFile(file)
        stored = {name: held[name] for name in held if name != _UNREAD}
        check_version(path, stored.pop("format_version"))
        return stored
