"""`evaluate.py` without a study."""

import sys
from pathlib import Path
from typing import Any

from simtorch.commands.arguments import load
from simtorch.commands.report_folder import writing_to
from simtorch.commands.train import start
from simtorch.settings.configs import METHODS
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.importing import large_imports
from simtorch.settings.own_configs import OwnConfigs
from simtorch.settings.schema import CODE_KEYS, FIELDS, Settings
from simtorch.storage import names
from simtorch.storage.atomic import new_name
from simtorch.studies.arrays import ARRAYS, Shifter

BASELINE_KEYS = ("samples", "starts", "rounds", "sdp_backend", "batch_size", "threads")
_OTHER_KEYS = (*CODE_KEYS, *(f"shifter.{key}" for key in Shifter.__dataclass_fields__))


def compare(defaults: dict[str, Any], given: dict[str, Any], configs: OwnConfigs) -> None:
    values = defaults | given
    given = {
        key: value for key, value in given.items() if value is not None or not key.startswith("shifter.")
    }
    for key in given.keys() - {"run", "baselines", "study", "out", "refresh", *_OTHER_KEYS, *BASELINE_KEYS}:
        raise InputError(
            f"{key}={shown(given[key])} has no effect on a comparison, which takes its run's settings. "
            "Add a study, or leave it out."
        )
    methods, shifter = _methods(values["baselines"], configs), Shifter.of(values)
    if "phased_array" not in methods:
        shifter.check_unset("Add phased_array to baselines.")
    changes = {key: given[key] for key in BASELINE_KEYS if given.get(key) is not None}
    Settings.from_dict(changes | {key: given[key] for key in CODE_KEYS if key in given})
    out = names.report_folder(values["out"], "comparison")
    run = Path(values["run"]).expanduser() if values["run"] else names.newest_run() or _default_run(configs)
    names.check_is_run(run)

    with large_imports():
        from simtorch.runs.job import named_again
        from simtorch.storage.run_folder import read_finished
        from simtorch.studies.comparison import baselines
        from simtorch.studies.comparison.entry import Entry
        from simtorch.studies.comparison.report import publish

    job, result = read_finished(run, configs)
    job = named_again(job, given, result=result)
    count = int(changes.get("samples", len(result.ee)))
    if count > len(result.ee):
        raise InputError(f"samples={count}, but the run has only {len(result.ee)}. Give at most that.")
    jobs, notes = baselines.plan(job, methods, changes, shifter, asked="baselines" in given)
    for method, baseline in jobs.items():
        baselines.check_reusable(out / method, baseline)
    for warning in job.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Comparing {run} in {out}")
    with writing_to(out):
        entries = [Entry(job.settings.method, f"{job.settings.method} (run)", baselines.first(result, count))]
        entries += [
            Entry(name, name, each) for name, each in baselines.finish(out, jobs, values["refresh"]).items()
        ]
        print(publish(out, run, job, entries, notes, baselines.of_solving(entries)))


def _methods(given: Any, configs: OwnConfigs) -> list[str]:
    methods = given if isinstance(given, list) else [] if given is None else [given]
    choices = tuple(dict.fromkeys([*METHODS, *configs.names("method"), *ARRAYS]))
    for method in methods:
        if method not in choices:
            known = ", ".join(choices)
            raise InputError(
                f"baselines has {shown(method)}, which is no method or array. Give some of {known}."
            )
    return list(dict.fromkeys(methods))


def _default_run(configs: OwnConfigs) -> Path:
    print(f"There is no run in {names.RUNS}/ yet, so the default one is trained first.")
    settings = Settings.from_dict({key: value for key, value in load("train").items() if key in FIELDS})
    settings = settings.with_configs(configs)
    folder = new_name(names.RUNS, settings.method)
    names.check_free(folder)
    start(folder, settings)
    return folder
