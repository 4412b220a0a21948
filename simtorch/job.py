"""A job: resolved settings with all the data that they name. Whatever is wrong with the input shows here."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from simtorch.channels import fading
from simtorch.channels.estimate import estimate
from simtorch.channels.files import check_channels, gain_warning, read_channels
from simtorch.devices.atom_response import read_atom_response
from simtorch.errors import InputError
from simtorch.physics.atoms import Atoms
from simtorch.physics.diffraction import largest_norms
from simtorch.physics.scenario import Scenario
from simtorch.settings.rules import check_choices, check_not_drawn, resolve
from simtorch.settings.schema import Settings
from simtorch.streams import Stream

AMPLIFYING = 1.01  # a propagation matrix with a larger norm is warned of
_HELD_OUT = 5  # with csi=statistical, one given realisation in this many is for results, one for validation
_SNR_RANGE_DB = (-150.0, 160.0)  # beyond it the search's single precision underflows, or cannot null


@dataclass(frozen=True)
class Job:
    """What a run solves.

    Args:
        channels: [S, K, N], the true ones, with `link_gain_db` applied.
        amplitudes: The atoms' response, if `atom_response` names one.
        training, validation: With csi=statistical, other realisations to learn the phases on.
        source: A line on what was read from a file.
        warnings: What makes the results doubtful.
    """

    settings: Settings
    channels: np.ndarray
    amplitudes: np.ndarray | None = None
    training: np.ndarray | None = None
    validation: np.ndarray | None = None
    source: str | None = None
    warnings: tuple[str, ...] = ()

    @functools.cached_property
    def scenario(self) -> Scenario:
        """What results are scored by."""
        table = None if self.amplitudes is None else tuple(self.amplitudes.tolist())
        loss_db, reflection_db = self.settings.loss_db, self.settings.reflection_db
        return Scenario.of(
            self.settings, Atoms(loss_db=loss_db, amplitudes=table, reflection_db=reflection_db)
        )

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


def prepare(settings: Settings, channels: Any = None, read: Callable[..., Any] = read_channels) -> Job:
    """Reads or draws the channels, unless they are given as a NumPy or torch array [S, K, N] or [K, N].

    Args:
        read: Lets many jobs share one reading of a file.
    """
    check_choices(settings)
    source = None
    if channels is not None:
        check_not_drawn(settings)
        if settings.data.path is not None:
            raise InputError(f"data.path={settings.data.path} and an array are both given. Leave one out.")
        channels = _as_array(channels)
    elif settings.data.path is not None:
        first = None if settings.csi == "statistical" else settings.samples
        sizes = {key: getattr(settings, key) for key in ("K", "N", "Nx", "Ny")}
        loaded = read(settings.data, **sizes, samples=first)
        channels, source = loaded.channels, loaded.description
    doubt = None if channels is None else gain_warning(channels, settings.link_gain_db)
    if channels is not None and settings.csi == "statistical":
        settings = settings.replace({"samples": _held_out(settings, len(channels))})
    settings = resolve(settings, None if channels is None else channels.shape)
    response = settings.atom_response
    amplitudes = None if response is None else read_atom_response(response, settings.phase_bits)
    gain = 10 ** (settings.link_gain_db / 20)
    results, *learning = (gain * part for part in _realisations(settings, channels))
    training, validation = learning or (None, None)
    job = Job(settings, results, amplitudes, training, validation, source)
    _check_strength(job)
    return dataclasses.replace(
        job, warnings=tuple(filter(None, (doubt, amplification_warning(job.scenario))))
    )


def amplification_warning(scenario: Scenario) -> str | None:
    geometry, (feed, layer) = scenario.geometry, largest_norms(scenario.geometry)
    if max(feed, layer) <= AMPLIFYING:
        return None
    if layer > AMPLIFYING:
        where = f"norm {layer:.3f} across a gap of {geometry.gap_wl:.2g} wavelengths"
        where += f", and {feed:.3f} in the feed" * (feed > AMPLIFYING)
        remedy = "With propagation=angular_spectrum no gap between layers can"
    else:
        where = f"norm {feed:.3f} from the antennas to the first layer"
        remedy = "Put the antennas whole atom pitches apart"
        remedy += ", with propagation=angular_spectrum" * (geometry.propagation != "angular_spectrum")
    return (
        f"the propagation model amplifies here ({where}), which flatters the result. "
        f"{remedy}; passive=true scales it to 1."
    )


def _as_array(channels: Any) -> np.ndarray:
    if isinstance(channels, torch.Tensor):
        channels = channels.detach().cpu().to(torch.complex128).resolve_conj().numpy()
    try:
        array = np.ascontiguousarray(channels, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("channels are not an array of numbers. Give [S, K, N] or [K, N].") from None
    if array.ndim not in (2, 3):
        raise InputError(f"channels have the shape {array.shape}. Give [S, K, N] or [K, N].")
    array = array if array.ndim == 3 else array[None]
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


def _check_strength(job: Job) -> None:
    scenario, link_gain_db = job.scenario, job.settings.link_gain_db
    budget_w = min(scenario.power.total_limit_w, scenario.power.antenna_limit_w)
    with np.errstate(all="ignore"):
        gains = np.square(np.linalg.norm(job.channels, axis=-1)).mean(-1) / job.channels.shape[-1]
        snr_db = 10 * np.log10(gains * budget_w / scenario.noise_w)
    worst = snr_db[np.argmax(abs(snr_db))]
    if not _SNR_RANGE_DB[0] <= worst <= _SNR_RANGE_DB[1]:
        raise InputError(
            f"With link_gain_db={link_gain_db:g}, one atom gives an SNR of {worst:.0f} dB, which no link "
            f"has. Check the channels' units and the noise, or set link_gain_db={link_gain_db - worst:.0f}."
        )
