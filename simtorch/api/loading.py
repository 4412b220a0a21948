"""Opening a finished run as a module."""

import os
import warnings
from pathlib import Path
from typing import Any

from simtorch.physics.transmitter import Transmitter
from simtorch.problems.problem import Problem
from simtorch.runs.job import named_again
from simtorch.runs.problem_scores import built
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.schema import CODE_KEYS
from simtorch.settings.user_code import front_end_named
from simtorch.storage.run_folder import read_finished


def load(run: str | os.PathLike, **code: Any) -> Transmitter | Problem:
    """The designs of a finished run folder, with a batch of S, in double precision.

    That is a `Transmitter` for the downlink, and for any other problem its `Problem`, in evaluation mode.

    Args:
        code: The run's own `problem`, `stack`, `objective` and `power_model`, named again: a run folder's
            code is never imported unasked.
            So is the class of a front end of your own, as `front_end="my_file.py:Name"`.
    """
    model = code.pop("front_end", None)
    for key in code.keys() - set(CODE_KEYS):
        raise InputError(f"load takes no {key}: the run has its settings. Give only {', '.join(CODE_KEYS)}.")
    stored, result = read_finished(Path(run).expanduser())
    if model is not None:
        stored = stored.with_configs(front_end_named(stored.settings, model))
    job = named_again(stored, code, result=result)
    for text in (*stored.outdated, *job.warnings[len(stored.warnings) :]):
        warnings.warn(text, stacklevel=2)
    if job.settings.problem != "downlink":
        if not job.builder.fits(result.parameters):
            raise InputError(
                f"problem={shown(job.settings.problem)} has other parameters than the run. Restore it."
            )
        return built(job.builder, result.parameters)
    return Transmitter.of(
        job.scenario.with_pilots(result.pilot_share),
        result.phases,
        result.precoder,
        phase_errors=result.phase_errors,
    )
