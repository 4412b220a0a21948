"""From settings to a job. Whatever is wrong with the input shows here."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch

from simtorch.channels import fading
from simtorch.channels.supply import channel_warnings, realisations
from simtorch.formats.atoms import read_atom
from simtorch.formats.atoms.response import AtomResponse
from simtorch.formats.channels import ChannelFile
from simtorch.formats.named_arrays import is_channel, read_arrays
from simtorch.runs import coupling, preflight, problem_arrays, problem_choice
from simtorch.runs.job import Job, scenario_of
from simtorch.runs.power_warnings import power_warnings
from simtorch.runs.problem_checks import check_problem
from simtorch.settings import effects, user_code
from simtorch.settings.errors import InputError
from simtorch.settings.rules import check_choices
from simtorch.settings.schema import Settings
from simtorch.shortcuts.agreement import agrees_at_random
from simtorch.shortcuts.engine_choice import wants_kernel

_EDITED = "Downlink.forward differs from the paper's problem, as after an edit to it"


def prepare(settings: Settings, channels: Any = None, read: Callable[..., ChannelFile] = read_arrays) -> Job:
    """Reads or draws the arrays, unless they are given: one NumPy or torch array, or several by name.

    Args:
        read: Lets many jobs share one reading of a file.
    """
    job = _prepared(problem_choice.by_built_in_name(settings), channels, read)
    if job.settings.general or agrees_at_random(job.scenario, torch.from_numpy(job.channels[0])):
        return job
    general = settings.replace({"shortcuts": False})
    if reason := job.refusal(general):
        raise InputError(f"{_EDITED}, so this run needs shortcuts=false. But {reason}")
    job = _prepared(problem_choice.by_built_in_name(general), channels, read)
    return dataclasses.replace(job, warnings=(f"{_EDITED}, so this run has shortcuts=false.", *job.warnings))


def _prepared(settings: Settings, channels: Any, read: Callable[..., ChannelFile]) -> Job:
    check_choices(settings)
    user_code.check_configured(settings)
    own = settings.search.without_kernel
    lighter = {key: value for key, value in own.items() if getattr(settings, key) is None}
    code = user_code.load_all(settings)
    kind = problem_choice.problem_class(settings, code)
    problem_choice.check_problem_keys(settings, kind)
    settings, matrices = coupling.with_file(settings)
    settings, given, file = problem_arrays.with_arrays(settings, kind, channels, read)
    settings = problem_choice.with_default_keys(settings, kind)
    atom = atom_of(settings)
    if lighter and not wants_kernel(scenario_of(settings, atom, code), settings):
        settings = settings.replace(lighter)
    scattering = coupling.scattering_of(settings, matrices)
    job = _with_realisations(Job(settings, np.empty(0), atom, code=code, scattering=scattering), given)
    warnings = (
        *_tried(job),
        *channel_warnings(settings, given["channels"] if given else None),
        *(file.notices if file else ()),
        *hardware_warnings(settings, atom),
        *(matrices.notices if matrices else ()),
        preflight.amplification_warning(job.scenario),
        *power_warnings(settings, job.scenario),
        *effects.idle_warnings(settings, effects.of_search(settings)),
    )
    files = [each for each in (file, atom) if each is not None]
    return dataclasses.replace(
        job,
        source="\n".join(each.description for each in (*files, matrices) if each) or None,
        warnings=tuple(filter(None, warnings)),
        passed_in=channels is not None,
        conjugated=any(each.conjugated for each in files),
    )


def _with_realisations(job: Job, given: Mapping[str, np.ndarray] | None) -> Job:
    """With its arrays, and `link_gain_db` applied to the channels among them."""
    settings, gain = job.settings, 10 ** (job.settings.link_gain_db / 20)
    if settings.problem == "downlink":
        parts = realisations(settings, given["channels"] if given else None, job.scattering)
        results, *learning = (gain * part for part in parts)
        training, validation = learning or (None, None)
        return dataclasses.replace(job, channels=results, training=training, validation=validation)
    job.builder.build(1).check_sizes()
    found = given or problem_arrays.drawn(settings, job.builder, job.scattering)
    arrays = {name: array[: settings.samples] for name, array in found.items()}
    for name in filter(is_channel, arrays):
        if settings.data.at_face and job.scattering is not None:
            arrays[name] = fading.at_face(arrays[name], settings, job.scattering)
        arrays[name] = gain * arrays[name]
    return dataclasses.replace(job, channels=arrays.pop("channels"), arrays=arrays)


def _tried(job: Job) -> list[str]:
    """Refuses what would fail later. Returns the problem's own warnings."""
    settings = job.settings
    if reason := job.refusal(settings):
        raise InputError(reason)
    preflight.check_engine(job.scenario, settings)
    preflight.check_strength(job.scenario, job.channels, settings.link_gain_db)
    preflight.try_code(job.scenario)
    return check_problem(job.builder, job.true_arrays, settings, job.arrays) if settings.general else []


def atom_of(settings: Settings) -> AtomResponse | None:
    """For resolved settings."""
    if settings.atom_response is None or not settings.reads("atom_response"):
        return None
    carrier_hz = settings.carrier_ghz * 1e9
    return read_atom(
        settings.atom_response,
        carrier_hz=carrier_hz,
        bands_hz=tuple(carrier_hz * nu for nu in settings.frequencies),
        phase_bits=settings.phase_bits,
        conjugate=settings.atom_conjugate,
        states=settings.atom_states,
        parameter=settings.atom_parameter,
    )


def hardware_warnings(settings: Settings, atom: AtomResponse | None) -> list[str]:
    return [
        *(atom.notices if atom else ()),
        *preflight.area_warnings(settings),
        *effects.idle_warnings(settings, effects.of_front_end(settings)),
    ]
