"""The calls for use from Python. They take the keys of `train.py`, and need neither files nor Hydra."""

import dataclasses
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.api.progress import round_progress
from simtorch.channels import own_gain
from simtorch.channels.supply import channel_warnings
from simtorch.formats.scattering import file_sizes
from simtorch.optim.gradients import with_gradients
from simtorch.physics.scenario import Scenario
from simtorch.runs import coupling
from simtorch.runs.job import scenario_of
from simtorch.runs.power_warnings import power_warnings
from simtorch.runs.preparing import atom_of, hardware_warnings, prepare
from simtorch.runs.result import Result
from simtorch.runs.solving import solve
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.hardware import with_hardware
from simtorch.settings.rules import check_choices, check_given, resolve
from simtorch.settings.schema import Settings
from simtorch.storage import names, run_folder
from simtorch.storage.export import export
from simtorch.storage.provenance import solved_by

_CONJUGATED = (
    "the input was conjugated. In its own convention, exp(+jwt), the design is the result's device_phases "
    "and device_precoder, not phases and precoder."
)


def optimize(channels: Any = None, *, out: Any = None, **settings: Any) -> Result:
    """Designs each realisation: by default the phases, the precoder and the active RF chains of the downlink.

    Args:
        channels: A NumPy or torch array [S, K, N], [K, N] for S = 1, or [S, F, K, N] with sub-bands.
            Row k is h_k^H in physical amplitude, path loss included. By default they are drawn. A
            problem with further arrays takes a dictionary of them, by the names in its `forward`.
        out: A folder to save the finished run in, for `load` and `evaluate.py`.
        settings: Keys of `train.py`, such as `M=4, method="joint", hardware="pin_1bit"`.
    """
    given = _settings(settings)
    folder = None if out is None else Path(out).expanduser()
    if folder:
        names.check_free(folder)
    with with_gradients(own_code=bool(user_code.named(given))):
        job = prepare(given, channels)
        if job.settings.csi == "statistical":
            raise InputError(
                "csi=statistical trains in Lightning and needs a run folder. Use train.py for it."
            )
        _warn([*job.warnings, *[_CONJUGATED] * job.conjugated])
        own_gain.remember(job.channels, job.settings.link_gain_db)
        with round_progress(job.settings.method, job.settings.size("rounds")) as show:
            result = solve(job, show)
        if folder:
            run_folder.create(folder, job)
            export(folder, job, result)
            run_folder.write_result(folder, job, result)
    _warn([*result.notices, *result.missed])
    return dataclasses.replace(result, solved_by=solved_by())


def draw_channels(**settings: Any) -> np.ndarray:
    """The channels [S, (F), K, N] that `train.py` uses with these settings, `link_gain_db` included."""
    job = prepare(_settings(settings))
    if job.settings.data.path is None:
        _warn(channel_warnings(job.settings, None))
    own_gain.remember(job.channels, job.settings.link_gain_db)
    return job.channels


def make_scenario(**settings: Any) -> Scenario:
    """The geometry, power model, noise and QoS of these settings, for `Transmitter` and `SCAPrecoder`."""
    check_choices(given := _settings(settings))
    given, matrices = coupling.with_file(given)
    resolved = resolve(given)
    atom = atom_of(resolved)
    _warn([*hardware_warnings(resolved, atom), *(matrices.notices if matrices else ())])
    code, scattering = user_code.load_all(resolved), coupling.scattering_of(resolved, matrices)
    scenario = scenario_of(resolved, atom, code, scattering)
    _warn(power_warnings(resolved, scenario))
    return scenario


def _warn(texts: Iterable[str]) -> None:
    for text in texts:
        warnings.warn(text, stacklevel=3)


def _settings(given: dict[str, Any]) -> Settings:
    given, notices = with_hardware(given)
    for text in notices:
        warnings.warn(text, stacklevel=3)
    check_given(given)
    return Settings.from_dict(given | file_sizes(given, given))
