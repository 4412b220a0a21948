"""Recognising channels that simtorch gave out. They include `link_gain_db`, which would then count twice."""

import collections
import contextlib
from pathlib import Path

import numpy as np
import yaml

from simtorch.channels import fading
from simtorch.settings.schema import Settings

_REMEMBERED = 2**20  # values, of all the arrays together
_REDRAWN_UP_TO_ATOMS = 1024  # beyond this, one realisation takes seconds to draw
_given_out: collections.deque[tuple[np.ndarray, float]] = collections.deque(maxlen=256)


def remember(channels: np.ndarray, link_gain_db: float) -> None:
    """By value, so that a slice, a copy or a tensor of them is known too."""
    if link_gain_db:
        _given_out.append((_marks(channels), link_gain_db))
        while sum(len(marks) for marks, _ in _given_out) > _REMEMBERED:
            _given_out.popleft()


def twice_warning(settings: Settings, given: np.ndarray) -> str | None:
    """For resolved settings, and the channels before their `link_gain_db`."""
    if not settings.link_gain_db:
        return None
    if not (included := _remembered(given) or _of_a_run(settings) or _redrawn(settings, given)):
        return None
    return (
        f"these channels come from simtorch and already include link_gain_db={included:g}, so with "
        f"link_gain_db={settings.link_gain_db:g} it is applied twice. Leave it out, unless that is meant."
    )


def _marks(channels: np.ndarray) -> np.ndarray:
    """Each row's first value, in single precision. No two drawn rows share one."""
    with np.errstate(all="ignore"):
        firsts = channels[..., 0].ravel()[:_REMEMBERED].astype(np.complex64)
    return firsts[np.isfinite(firsts) & (firsts != 0)].view(np.uint64)


def _remembered(given: np.ndarray) -> float:
    first = _marks(given[:1])[:1]
    return next((gain for marks, gain in reversed(_given_out) if np.isin(first, marks).any()), 0.0)


def _of_a_run(settings: Settings) -> float:
    path = Path(settings.data.path or "").expanduser()
    if path.name in ("results.npz", "results.mat"):
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError, yaml.YAMLError):
            return float(yaml.safe_load(path.with_name("settings.yaml").read_text("utf-8"))["link_gain_db"])
    return 0.0


def _redrawn(settings: Settings, given: np.ndarray) -> float:
    """They may have been drawn with these very settings by another process, and saved."""
    if settings.size("N") > _REDRAWN_UP_TO_ATOMS:
        return 0.0
    drawn = 10 ** (settings.link_gain_db / 20) * fading.draw(settings, 1)
    same = given[:1].shape == drawn.shape and np.allclose(given[:1], drawn, rtol=1e-4, atol=0)
    return settings.link_gain_db * same
