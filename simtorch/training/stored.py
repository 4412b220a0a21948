"""Finishing a run from its folder alone."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from simtorch.settings.own_configs import NONE, OwnConfigs
from simtorch.settings.user_code import UserCode
from simtorch.storage import names, run_folder
from simtorch.training.run import train


def finish(
    folder: Path,
    code: Mapping[str, UserCode] = {},
    label: str | None = None,
    threads: int | None = None,
    configs: OwnConfigs = NONE,
) -> None:
    """With the stored settings, whose `batch_size` is that of the checkpoint, and the user's loaded code."""
    if not names.is_finished(folder):
        job = run_folder.read_job(folder).with_configs(configs)
        settings = job.settings.replace({"threads": threads}) if threads else job.settings
        train(folder, dataclasses.replace(job, settings=settings, code=code), label)
