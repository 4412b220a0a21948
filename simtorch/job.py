"""A job: resolved settings with all the data that they name. Whatever is wrong with the input shows here."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from simtorch import preflight, user_code
from simtorch.channels import fading, own_gain
from simtorch.channels.estimate import estimate
from simtorch.channels.files import ChannelFile, check_channels, gain_warning, read_channels
from simtorch.devices import read_atom
from simtorch.devices.response import AtomResponse
from simtorch.engines.choice import wants_kernel
from simtorch.errors import InputError
from simtorch.physics.scenario import Scenario
from simtorch.preflight import amplification_warning
from simtorch.settings import effects
from simtorch.settings.configs import method_config
from simtorch.settings.fields import shown
from simtorch.settings.refusals import refusal
from simtorch.settings.rules import band_fault, check_choices, check_not_drawn, resolve
from simtorch.settings.schema import CODE_KEYS, OBJECTIVES, Settings
from simtorch.streams import Stream
from simtorch.user_code import UserCode

_SHAPES = "Give [S, K, N], [K, N], or [S, F, K, N] for sub-bands."
_HELD_OUT = 5  # with csi=statistical, one given realisation in this many is for results, one for validation


@dataclass(frozen=True)
class Job:
    """What a run solves.

    Args:
        channels: [S, K, N] or [S, F, K, N], the true ones, with `link_gain_db` applied.
        atom: What `atom_response` holds.
        training, validation: With csi=statistical, other realisations to learn the phases on.
        source: A line on each file that was read.
        warnings: What makes the results doubtful.
        code: The user's `stack` and `objective`. From a run folder they are not loaded: see `named_again`.
        conjugated: The channels or the atom were given in exp(+jωt).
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

    @functools.cached_property
    def scenario(self) -> Scenario:
        """What results are scored by."""
        return scenario_of(self.settings, self.atom, self.code)

    @property
    def design_scenario(self) -> Scenario:
        """What the methods aim at: the floors with their margin."""
        return self.scenario.aimed

    @functools.cached_property
    def known_channels(self) -> np.ndarray:
        """All that the methods get to see of the channels."""
        if self.settings.csi == "imperfect":
            return estimate(self.channels, self.settings.csi_error_db, self.settings.seed)
        return self.channels

    @property
    def digests(self) -> dict[str, str]:
        """Of the text of the user's code, by key."""
        return {key: code.digest for key, code in self.code.items()}

    @property
    def limited(self) -> bool:
        """Whether the atom's data leave some phases out of reach."""
        return bool(self.scenario.atoms.gaps or self.scenario.atoms.discrete)


def prepare(
    settings: Settings, channels: Any = None, read: Callable[..., ChannelFile] = read_channels
) -> Job:
    """Reads or draws the channels, unless they are given as a NumPy or torch array.

    Args:
        read: Lets many jobs share one reading of a file.
    """
    check_choices(settings)
    own = method_config(settings.method).without_kernel
    lighter = {key: value for key, value in own.items() if getattr(settings, key) is None}
    settings, given, file = _with_channels(settings, channels, read)
    atom, code = atom_of(settings), user_code.load_all(settings)
    if lighter and not wants_kernel(scenario_of(settings, atom, code), settings):
        settings = settings.replace(lighter)
    gain = 10 ** (settings.link_gain_db / 20)
    results, *learning = (gain * part for part in _realisations(settings, given))
    training, validation = learning or (None, None)
    job = Job(settings, results, atom, training, validation, code=code)
    if reason := refusal(settings, job.limited):
        raise InputError(reason)
    preflight.check_engine(job.scenario, settings)
    preflight.check_strength(job.scenario, results, settings.link_gain_db)
    preflight.try_code(job.scenario)
    warnings = (
        *channel_warnings(settings, given),
        *hardware_warnings(settings, atom),
        amplification_warning(job.scenario),
        *effects.idle_warnings(settings, effects.of_search(settings)),
    )
    files = [each for each in (file, atom) if each is not None]
    return dataclasses.replace(
        job,
        source="\n".join(each.description for each in files) or None,
        warnings=tuple(filter(None, warnings)),
        conjugated=any(each.conjugated for each in files),
    )


def named_again(job: Job, given: Mapping[str, Any], unfinished: bool = False) -> Job:
    """A stored job with its code loaded, from where the user has just said it is, and from nowhere else.

    Args:
        given: The keys of the command.
        unfinished: The run goes on with this code, which must then be the same text.
    """
    for key in CODE_KEYS:
        if key in job.code and given.get(key) in (None, *OBJECTIVES):
            raise job.code[key].not_named()
        if key not in job.code and given.get(key, own := getattr(job.settings, key)) != own:
            raise InputError(f"{key}={shown(given[key])}, but the run has {key}={shown(own)}. Leave it out.")
    settings = job.settings.replace({key: given[key] for key in job.code})
    code, warnings = user_code.load_all(settings), job.warnings
    for key, stored in job.code.items():
        if code[key].digest != stored.digest:
            other = f"{code[key]} is not the code that this run was made with, or has been edited since"
            if unfinished:
                raise InputError(f"{other}. Restore it, or start a new run.")
            warnings += (f"{other}. Whatever it solves now may be another problem than the run's.",)
    job = dataclasses.replace(job, settings=settings, code=code, warnings=warnings)
    preflight.try_code(job.scenario)
    return job


def atom_of(settings: Settings) -> AtomResponse | None:
    """For resolved settings."""
    if settings.atom_response is None or not settings.has_atoms:
        return None
    carrier_hz = settings.carrier_ghz * 1e9
    return read_atom(
        settings.atom_response,
        carrier_hz=carrier_hz,
        bands_hz=tuple(carrier_hz * nu for nu in settings.frequencies),
        phase_bits=settings.phase_bits,
        conjugate=settings.atom_conjugate,
        states=settings.atom_states,
    )


def scenario_of(settings: Settings, atom: AtomResponse | None, code: Mapping[str, UserCode]) -> Scenario:
    return Scenario.of(settings, atom.atoms(settings.loss_db, settings.reflection_db) if atom else None, code)


def channel_warnings(settings: Settings, given: np.ndarray | None) -> list[str]:
    """For resolved settings, and the channels before their `link_gain_db` unless they are drawn."""
    if given is None:
        doubt = fading.band_warning(settings)
    else:
        doubt = own_gain.twice_warning(settings, given) or gain_warning(given, settings.link_gain_db)
    idle = effects.idle_warnings(settings, effects.of_channels(settings, drawn=given is None))
    return [*filter(None, (doubt, band_fault(settings))), *idle]


def hardware_warnings(settings: Settings, atom: AtomResponse | None) -> list[str]:
    return [*(atom.notices if atom else ()), *effects.idle_warnings(settings, effects.of_front_end(settings))]


def _with_channels(
    settings: Settings, channels: Any, read: Callable[..., ChannelFile]
) -> tuple[Settings, np.ndarray | None, ChannelFile | None]:
    """The resolved settings, the channels unless they are to be drawn, and the file that they came from."""
    if channels is not None:
        check_not_drawn(settings)
        if settings.data.path is not None:
            raise InputError(f"data.path={settings.data.path} and an array are both given. Leave one out.")
        channels = _as_array(channels)
        return _resolved_for(settings, channels), channels, None
    if settings.data.path is None:
        return resolve(settings), None, None
    sizes = {key: getattr(settings, key) for key in ("K", "N", "Nx", "Ny", "subcarriers")}
    file = read(settings.data, **sizes, samples=None if settings.csi == "statistical" else settings.samples)
    with file.explained():
        return _resolved_for(settings, file.channels), file.channels, file


def _resolved_for(settings: Settings, channels: np.ndarray) -> Settings:
    if settings.csi == "statistical":
        settings = settings.replace({"samples": _held_out(settings, len(channels))})
    return resolve(settings, channels.shape)


def _as_array(channels: Any) -> np.ndarray:
    if isinstance(channels, torch.Tensor):
        channels = channels.detach().cpu().to(torch.complex128).resolve_conj().numpy()
    try:
        array = np.ascontiguousarray(channels, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"channels are not an array of numbers. {_SHAPES}") from None
    if array.ndim not in (2, 3, 4):
        raise InputError(f"channels have the shape {array.shape}. {_SHAPES}")
    if array.ndim == 2:
        array = array[None]
    elif array.ndim == 4 and array.shape[1] == 1:
        array = array[:, 0]
    check_channels(array, "channels")
    return array


def _held_out(settings: Settings, count: int) -> int:
    samples = settings.samples or max(1, count // _HELD_OUT)
    if count - samples < 2:
        raise InputError(
            f"csi=statistical keeps samples={samples} realisations for its results and needs at least 2 more "
            f"to learn from, but there are {count}. Give more realisations, or a smaller samples."
        )
    return samples


def _realisations(settings: Settings, given: np.ndarray | None) -> list[np.ndarray]:
    """Those for the results; with csi=statistical, then those for training and for validation."""
    S = settings.size("samples")
    results = fading.draw(settings, S) if given is None else given[:S]
    if settings.csi != "statistical":
        return [results]
    if given is None:
        training = fading.draw(settings, settings.train_samples, Stream.TRAINING_CHANNEL)
        count = max(1, min(128, settings.train_samples // (_HELD_OUT - 1)))
        return [results, training, fading.draw(settings, count, Stream.VALIDATION_CHANNEL)]
    end = S + max(1, (len(given) - S) // (_HELD_OUT - 1))
    return [results, given[end:], given[S:end]]
