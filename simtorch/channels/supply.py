"""A job's channels, whether drawn, read or passed in, and the sizes that they settle."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from simtorch.channels import fading, own_gain
from simtorch.formats.channels import ChannelFile, check_channels, gain_warning
from simtorch.formats.channels.checks import check_own_axes, usual_shape
from simtorch.formats.channels.own_axes import USUAL_AXES, shape_text, without_one_band
from simtorch.physics.coupled.scattering import Scattering
from simtorch.settings import effects
from simtorch.settings.errors import InputError
from simtorch.settings.rules import band_fault, check_not_drawn, resolve
from simtorch.settings.schema import Settings
from simtorch.settings.seeds import Stream

_SHAPES = "Give [S, K, N], [K, N], or [S, F, K, N] for sub-bands."
_HELD_OUT = 5  # with csi=statistical, one given realisation in this many is for results, one for validation


def with_channels(
    settings: Settings, channels: Any, read: Callable[..., ChannelFile], axes: str
) -> tuple[Settings, np.ndarray | None, ChannelFile | None]:
    """The resolved settings, the channels unless they are to be drawn, and the file that they came from.

    Args:
        axes: Those that the problem's channels have.
    """
    if channels is not None:
        check_not_drawn(settings)
        if settings.data.path is not None:
            raise InputError(f"data.path={settings.data.path} and an array are both given. Leave one out.")
        channels, letters = _as_array(channels, axes)
        return _resolved_for(settings, channels, letters), channels, None
    if settings.data.path is None:
        return resolve(settings), None, None
    sizes = {key: getattr(settings, key) for key in ("K", "N", "Nx", "Ny", "subcarriers")}
    try:
        file = read(
            settings.data, **sizes, samples=None if settings.csi == "statistical" else settings.samples
        )
    except InputError as error:
        if settings.applied("s_parameters") and f"N={settings.N} " in str(error):
            raise InputError(
                f"{error} Here N is that of s_parameters, which the channels must match."
            ) from None
        raise
    with file.explained():
        return _resolved_for(settings, file.channels, file.axes), file.channels, file


def realisations(
    settings: Settings, given: np.ndarray | None, scattering: Scattering | None = None
) -> list[np.ndarray]:
    """Those for the results; with csi=statistical, then those for training and for validation."""
    S = settings.size("samples")
    draw = functools.partial(fading.draw, settings, scattering=scattering)
    if given is not None and scattering is not None and settings.data.at_face:
        given = fading.at_face(given, settings, scattering)
    results = draw(S) if given is None else given[:S]
    if settings.csi != "statistical":
        return [results]
    if given is None:
        training = draw(settings.train_samples, Stream.TRAINING_CHANNEL)
        count = max(1, min(128, settings.train_samples // (_HELD_OUT - 1)))
        return [results, training, draw(count, Stream.VALIDATION_CHANNEL)]
    end = S + max(1, (len(given) - S) // (_HELD_OUT - 1))
    return [results, given[end:], given[S:end]]


def channel_warnings(settings: Settings, given: np.ndarray | None) -> list[str]:
    """For resolved settings, and the channels before their `link_gain_db` unless they are drawn."""
    if given is None:
        doubt = fading.band_warning(settings) or fading.sight_warning(settings)
    else:
        doubt = own_gain.twice_warning(settings, given) or gain_warning(given, settings.link_gain_db)
    idle = effects.idle_warnings(settings, effects.of_channels(settings, drawn=given is None))
    return [*filter(None, (doubt, band_fault(settings))), *idle]


def _resolved_for(settings: Settings, channels: np.ndarray, letters: str) -> Settings:
    if settings.csi == "statistical":
        settings = settings.replace({"samples": _held_out(settings, len(channels))})
    return resolve(settings, usual_shape(letters, channels.shape))


def _as_array(channels: Any, axes: str) -> tuple[np.ndarray, str]:
    """With the letters of its axes."""
    remedy = _SHAPES if axes in USUAL_AXES else f"Give {shape_text(axes, {})}."
    if isinstance(channels, torch.Tensor):
        channels = channels.detach().cpu().to(torch.complex128).resolve_conj().numpy()
    try:
        array = np.ascontiguousarray(channels, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"channels are not an array of numbers. {remedy}") from None
    if axes in USUAL_AXES:
        axes = "SFKN"
        array = array[None] if array.ndim == 2 else array
    letters = axes if array.ndim == len(axes) else axes.replace("F", "")
    if array.ndim != len(letters):
        raise InputError(f"channels have the shape {array.shape}. {remedy}")
    array, letters = without_one_band(array, letters)
    if axes in USUAL_AXES:
        check_channels(array, "channels")
    else:
        check_own_axes(array, letters, "channels")
    return array, letters


def _held_out(settings: Settings, count: int) -> int:
    samples = settings.samples or max(1, count // _HELD_OUT)
    if count - samples < 2:
        raise InputError(
            f"csi=statistical keeps samples={samples} realisations for its results and needs at least 2 more "
            f"to learn from, but there are {count}. Give more realisations, or a smaller samples."
        )
    return samples
