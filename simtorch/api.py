"""The calls for use from Python. They take the keys of `train.py`, and need neither files nor Hydra."""

import warnings
from typing import Any

import numpy as np

from simtorch.devices.atom_response import read_atom_response
from simtorch.errors import InputError
from simtorch.job import prepare
from simtorch.physics.atoms import Atoms
from simtorch.physics.scenario import Scenario
from simtorch.result import Result
from simtorch.search import solve
from simtorch.settings.rules import resolve
from simtorch.settings.schema import Settings


def optimize(channels: Any = None, **settings: Any) -> Result:
    """Designs the phases, the precoder and the active RF chains for each realisation.

    Args:
        channels: A NumPy or torch array [S, K, N], or [K, N] for S = 1. Row k is h_k^H in physical
            amplitude, path loss included. By default they are drawn.
        settings: Keys of `train.py`, such as `M=4, method="joint"`.
    """
    job = prepare(Settings.from_dict(settings), channels)
    if job.settings.csi == "statistical":
        raise InputError("csi=statistical trains in Lightning and needs a run folder. Use train.py for it.")
    for warning in job.warnings:
        warnings.warn(warning, stacklevel=2)
    return solve(job)


def draw_channels(**settings: Any) -> np.ndarray:
    """The channels [S, K, N] that `train.py` uses with these settings, `link_gain_db` included."""
    return prepare(Settings.from_dict(settings)).channels


def make_scenario(**settings: Any) -> Scenario:
    """The geometry, power model, noise and floors of these settings, for `SIMStack` and `SCAPrecoder`."""
    resolved = resolve(Settings.from_dict(settings))
    if resolved.atom_response is None:
        return Scenario.of(resolved)
    table = tuple(read_atom_response(resolved.atom_response, resolved.phase_bits).tolist())
    return Scenario.of(resolved, Atoms(loss_db=resolved.loss_db, amplitudes=table))
