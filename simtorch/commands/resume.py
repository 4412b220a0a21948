"""What `resume=` goes on with: the run's own settings, and its code and callbacks as they are named again."""

import dataclasses
import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from simtorch.commands.arguments import under
from simtorch.runs import preflight
from simtorch.runs.job import Job, named_again
from simtorch.settings import user_code
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.own_configs import OwnConfigs
from simtorch.storage import names, run_folder
from simtorch.training.options import SECTIONS, STOPPING, Options


def reopened(
    folder: Path, given: Mapping[str, Any], options: Options, deleted: Collection[str], own: OwnConfigs
) -> tuple[Job, Options]:
    """Refuses a given key that is not the run's.

    Args:
        options: Those of this command.
        deleted: The keys that it has after a `~`.
        own: The configs of its `--config-dir`.
    """
    job, (arguments, named) = run_folder.read_job(folder), _record(folder)
    job = job.with_configs(own, "method", "front_end")
    for key, value in given.items():
        if key == "out":
            same = Path(value or "").expanduser().resolve() == folder.resolve()
        elif under(key, *SECTIONS):
            name = f"{key}.".split(".")[1]
            same = not under(key, "trainer") or name not in STOPPING
            same = same or options.trainer.get(name) == arguments.get(name)
        else:
            same = (
                key in ("resume", *job.code, "device") or job.settings.replace({key: value}) == job.settings
            )
        if not same:
            raise InputError(
                f"{key}={shown(value)} differs from the run in {folder}. With resume, leave it out."
            )
    if names.is_finished(folder):
        return job, Options()
    warnings = [
        _of_change(key, *stored, options) for key, stored in named.items() if not under(key, *deleted)
    ]
    user_code.check_configured(job.settings)
    job = named_again(job, given, unfinished=True)
    moved = job.settings.replace({"device": given.get("device", job.settings.device)})
    job = dataclasses.replace(job, settings=moved, warnings=(*job.warnings, *filter(None, warnings)))
    preflight.check_engine(job.scenario, job.settings)
    kept = {key: value for key, value in arguments.items() if f"trainer.{key}" not in given}
    return job, Options(kept | options.trainer, options.targets, job.settings.problem == "downlink")


def _record(folder: Path) -> tuple[dict[str, Any], dict[str, tuple[dict[str, Any], bool]]]:
    """The Trainer's arguments, checked as typed ones are, and each callback's and logger's description."""
    if not (path := folder / names.TRAINER).exists():
        return {}, {}
    with run_folder.reading(path):
        stored = json.loads(path.read_text("utf-8"))
        named = {key: (dict(each["config"]), each["has_state"]) for key, each in stored["named"].items()}
        return Options.of({"trainer": stored["trainer"]}).trainer, named


def _of_change(key: str, config: dict[str, Any], has_state: bool, options: Options) -> str | None:
    """A warning, if a callback or logger is not as the run had it."""
    had = f"This run was made with {shown(key)}._target_={shown(config.get('_target_'))}"
    if key in options.targets:
        same = under(key, "logger") or options.targets[key] == config
        return (
            None if same else f"{had}, but not as it is given now. It may end otherwise than it would have."
        )
    if has_state:
        raise InputError(
            f"{had}, and what a run folder names is never built unasked. Give it again, with its arguments "
            f"(see {names.TRAINER}), or '~{shown(key)}' to go on without it."
        )
    return f"{had}, and goes on without it: what a run folder names is never built unasked."
