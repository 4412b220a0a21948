"""The calls for use from Python. They take the keys of `train.py`, and need neither files nor Hydra."""

import warnings
from typing import Any

import numpy as np

from simtorch import user_code
from simtorch.errors import InputError
from simtorch.job import atom_of, prepare, scenario_of
from simtorch.physics.scenario import Scenario
from simtorch.result import Result
from simtorch.search import solve
from simtorch.settings.rules import check_given, resolve
from simtorch.settings.schema import Settings


def optimize(channels: Any = None, **settings: Any) -> Result:
    """Designs the phases, the precoder and the active RF chains for each realisation.

    Args:
        channels: A NumPy or torch array [S, K, N], [K, N] for S = 1, or [S, F, K, N] with sub-bands.
            Row k is h_k^H in physical amplitude, path loss included. By default they are drawn.
        settings: Keys of `train.py`, such as `M=4, method="joint"`.
    """
    job = prepare(_settings(settings), channels)
    if job.settings.csi == "statistical":
        raise InputError("csi=statistical trains in Lightning and needs a run folder. Use train.py for it.")
    for warning in job.warnings:
        warnings.warn(warning, stacklevel=2)
    return solve(job)


def draw_channels(**settings: Any) -> np.ndarray:
    """The channels [S, (F), K, N] that `train.py` uses with these settings, `link_gain_db` included."""
    return prepare(_settings(settings)).channels


def make_scenario(**settings: Any) -> Scenario:
    """The geometry, power model, noise and floors of these settings, for `SIMStack` and `SCAPrecoder`."""
    resolved = resolve(_settings(settings))
    return scenario_of(resolved, atom_of(resolved), user_code.load_all(resolved))


def _settings(given: dict[str, Any]) -> Settings:
    check_given(given)
    return Settings.from_dict(given)
