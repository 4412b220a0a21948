"""A job: resolved settings with all the data that they name. Whatever is wrong with the input shows here."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simtorch.channels.estimate import estimate
from simtorch.channels.supply import channel_warnings, realisations, with_channels
from simtorch.formats.atoms import read_atom
from simtorch.formats.atoms.response import AtomResponse
from simtorch.formats.channels import ChannelFile, read_channels
from simtorch.physics.coupled.scattering import Scattering
from simtorch.physics.scenario import Scenario
from simtorch.runs import coupling, preflight, probe
from simtorch.runs.power_warnings import power_warnings
from simtorch.runs.preflight import amplification_warning
from simtorch.runs.result import Result
from simtorch.settings import effects, user_code
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.own_configs import OwnConfigs
from simtorch.settings.refusals import refusal
from simtorch.settings.rules import check_choices
from simtorch.settings.schema import CODE_KEYS, Settings, is_own_code
from simtorch.settings.user_code import UserCode
from simtorch.shortcuts.engine_choice import wants_kernel


@dataclass(frozen=True)
class Job:
    """What a run solves.

    Args:
        channels: [S, K, N] or [S, F, K, N], the true ones, with `link_gain_db` applied.
        atom: What `atom_response` holds.
        training, validation: With csi=statistical, other realisations to learn the phases on.
        source: A line on each file that was read.
        warnings: What makes the results doubtful.
        code: The user's own, by key. From a run folder it is not loaded: see `named_again`.
        conjugated: The channels or the meta-atom were given in exp(+jωt).
        outdated: Why a stored result is no longer what the model gives, if it is not.
        stored_probes: From a run folder, what its code computed: see `probes`.
        scattering: The matrices of a coupled stack.
        passed_in: The channels came as an array.
    """

    settings: Settings
    channels: np.ndarray
    atom: AtomResponse | None = None
    training: np.ndarray | None = None
    validation: np.ndarray | None = None
    source: str | None = None
    warnings: tuple[str, ...] = ()
    code: Mapping[str, UserCode] = dataclasses.field(default_factory=dict)
    conjugated: bool = False
    outdated: tuple[str, ...] = ()
    stored_probes: probe.Probes = dataclasses.field(default_factory=dict)
    scattering: Scattering | None = None
    passed_in: bool = False

    @functools.cached_property
    def scenario(self) -> Scenario:
        """What results are scored by, but for the time that their pilots take."""
        return scenario_of(self.settings, self.atom, self.code, self.scattering)

    @functools.cached_property
    def known_channels(self) -> np.ndarray:
        """All that the methods get to see of the channels."""
        if self.settings.csi == "imperfect":
            return estimate(self.channels, self.settings.csi_error_db, self.settings.seed)
        return self.channels

    @property
    def drawn(self) -> bool:
        return self.settings.data.path is None and not self.passed_in

    @property
    def digests(self) -> dict[str, str]:
        """Of the text of the user's code, by key."""
        return {key: code.digest for key, code in self.code.items()}

    @functools.cached_property
    def probes(self) -> probe.Probes:
        """What the user's code computes for a few fixed designs, by key."""
        loaded = self.code and all(code.function for code in self.code.values())
        return probe.probe(self.scenario) if loaded else self.stored_probes

    @property
    def limited(self) -> bool:
        """Whether the meta-atom's data leave some phases out of reach."""
        return bool(self.scenario.atoms.gaps or self.scenario.atoms.discrete)

    def with_configs(self, given: OwnConfigs, *same: str) -> "Job":
        """A stored job, with a command's `--config-dir`. See `Settings.with_configs`."""
        return dataclasses.replace(self, settings=self.settings.with_configs(given, *same))

    def refusal(self, settings: Settings) -> str | None:
        """Why the method of these settings cannot solve this job, or None if it can."""
        return refusal(settings, self.limited, self.scenario.consumption.varies_with_phases)


def prepare(
    settings: Settings, channels: Any = None, read: Callable[..., ChannelFile] = read_channels
) -> Job:
    """Reads or draws the channels, unless they are given as a NumPy or torch array.

    Args:
        read: Lets many jobs share one reading of a file.
    """
    check_choices(settings)
    user_code.check_configured(settings)
    own = settings.search.without_kernel
    lighter = {key: value for key, value in own.items() if getattr(settings, key) is None}
    settings, matrices = coupling.with_file(settings)
    settings, given, file = with_channels(settings, channels, read)
    atom, code = atom_of(settings), user_code.load_all(settings)
    if lighter and not wants_kernel(scenario_of(settings, atom, code), settings):
        settings = settings.replace(lighter)
    scattering = coupling.scattering_of(settings, matrices)
    gain = 10 ** (settings.link_gain_db / 20)
    results, *learning = (gain * part for part in realisations(settings, given, scattering))
    training, validation = learning or (None, None)
    job = Job(settings, results, atom, training, validation, code=code, scattering=scattering)
    if reason := job.refusal(settings):
        raise InputError(reason)
    preflight.check_engine(job.scenario, settings)
    preflight.check_strength(job.scenario, results, settings.link_gain_db)
    preflight.try_code(job.scenario)
    warnings = (
        *channel_warnings(settings, given),
        *(file.notices if file else ()),
        *hardware_warnings(settings, atom),
        *(matrices.notices if matrices else ()),
        amplification_warning(job.scenario),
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


def named_again(
    job: Job, given: Mapping[str, Any], unfinished: bool = False, result: Result | None = None
) -> Job:
    """A stored job with its code loaded, from where the user has just said it is, and from nowhere else.

    Args:
        given: The keys of the command.
        unfinished: The run goes on with this code, which must then be the same.
        result: Of a finished run.
    """
    for key in CODE_KEYS:
        if key in job.code and not is_own_code(key, given.get(key)):
            raise job.code[key].not_named()
        if key not in job.code and given.get(key, own := getattr(job.settings, key)) != own:
            raise InputError(f"{key}={shown(given[key])}, but the run has {key}={shown(own)}. Leave it out.")
    settings = job.settings.replace({key: given[key] for key in job.code})
    loaded = dataclasses.replace(job, settings=settings, code=user_code.load_all(settings))
    changed = changed_code(job, loaded, result)
    if not (changed and unfinished):
        preflight.try_code(loaded.scenario)
    if not changed:
        return loaded
    other = f"{changed} is not the code that this run was made with, or it or its data has been edited since"
    if unfinished:
        raise InputError(f"{other}. Restore it, or start a new run.")
    warning = f"{other}. Whatever it solves now may be another problem than the run's."
    return dataclasses.replace(loaded, warnings=(*job.warnings, warning))


def changed_code(stored: Job, job: Job, result: Result | None = None) -> str | None:
    """Names the code of a job that differs from a stored one's, in its text or in what it computes."""
    for key, code in job.code.items():
        same_text = stored.digests.get(key) in (code.digest, code.format2_digest)
        if not (same_text and probe.alike({key: job.probes[key]}, stored.probes)):
            return str(code)
    if job.code and result and not probe.scores_alike(job.scenario.with_pilots(result.pilot_share), result):
        return " or ".join(map(str, job.code.values()))
    return None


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


def scenario_of(
    settings: Settings,
    atom: AtomResponse | None,
    code: Mapping[str, UserCode],
    scattering: Scattering | None = None,
) -> Scenario:
    return Scenario.of(settings, atom.atoms() if atom else None, code, scattering)


def hardware_warnings(settings: Settings, atom: AtomResponse | None) -> list[str]:
    return [
        *(atom.notices if atom else ()),
        *preflight.area_warnings(settings),
        *effects.idle_warnings(settings, effects.of_front_end(settings)),
    ]
