"""`evaluate.py` without a study."""

import sys
from pathlib import Path
from typing import Any

from simtorch.commands.arguments import load
from simtorch.commands.report_folder import writing_to
from simtorch.commands.train import start
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.importing import large_imports
from simtorch.settings.own_configs import OwnConfigs
from simtorch.settings.problem_keys import PREFIX, frozen
from simtorch.settings.schema import CODE_KEYS, FIELDS, Settings
from simtorch.storage import names
from simtorch.storage.atomic import new_name
from simtorch.studies import schemes
from simtorch.studies.arrays import WITH_SHIFTERS, Shifter

BASELINE_KEYS = ("samples", "starts", "rounds", "steps", "sdp_backend", "batch_size", "threads")
_OTHER_KEYS = (*CODE_KEYS, *(f"shifter.{key}" for key in Shifter.__dataclass_fields__))


def compare(defaults: dict[str, Any], given: dict[str, Any], configs: OwnConfigs) -> None:
    values = defaults | given
    given = {
        key: value for key, value in given.items() if value is not None or not key.startswith("shifter.")
    }
    taken = {"run", "baselines", "study", "out", "refresh", *_OTHER_KEYS, *BASELINE_KEYS}
    for key in (key for key in given if key not in taken and not key.startswith(PREFIX)):
        raise InputError(
            f"{key}={shown(given[key])} has no effect on a comparison, which takes its run's settings. "
            "Add a study, or leave it out."
        )
    wanted, shifter = schemes.named(values["baselines"], configs), Shifter.of(values)
    asked = "baselines" in given
    changes = {key: given[key] for key in BASELINE_KEYS if given.get(key) is not None}
    Settings.from_dict(changes | {key: given[key] for key in CODE_KEYS if key in given})
    out = names.report_folder(values["out"], "comparison")
    run = Path(values["run"]).expanduser() if values["run"] else names.newest_run()
    if run is None:
        _check_shifter(shifter, wanted)
        run = _default_run(given, configs)
    names.check_is_run(run)

    with large_imports():
        from simtorch.runs.job import named_again
        from simtorch.storage.run_folder import read_finished
        from simtorch.studies.comparison import baselines, planning
        from simtorch.studies.comparison.entry import Entry
        from simtorch.studies.comparison.report import publish

    job, result = read_finished(run, configs)
    _check_repeated(given, job.settings)
    job = named_again(job, given, result=result)
    wanted = wanted if asked else planning.by_default(job, wanted)
    _check_shifter(shifter, wanted)
    count = int(changes.get("samples", len(result.ee)))
    if count > len(result.ee):
        raise InputError(f"samples={count}, but the run has only {len(result.ee)}. Give at most that.")
    jobs, notes = planning.plan(job, wanted, changes, shifter, asked)
    for method, baseline in jobs.items():
        baselines.check_reusable(out / method, baseline)
    for warning in job.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Comparing {run} in {out}")
    with writing_to(out):
        results = baselines.finish(out, jobs, values["refresh"])
        entries = [Entry(job.settings.method, job, result.first(count), is_run=True)]
        entries += [Entry(name, jobs[name], results[name]) for name in jobs]
        print(publish(out, run, entries, notes, baselines.of_solving(entries)))


def _check_shifter(shifter: Shifter, wanted: list[str]) -> None:
    if WITH_SHIFTERS not in wanted:
        shifter.check_unset(f"Add {WITH_SHIFTERS} to baselines.")


def _check_repeated(given: dict[str, Any], run: Settings) -> None:
    """The problem's keys may come along with its name, as from its config, if they are the run's."""
    own = run.to_dict()
    for key in (key for key in given if key.startswith(PREFIX)):
        if key not in own or frozen(key.removeprefix(PREFIX), given[key]) != own[key]:
            has = f"{key}={shown(own[key])}" if key in own else "no such key"
            raise InputError(
                f"{key}={shown(given[key])}, but the run has {has}. Add a study, or leave it out."
            )


def _default_run(given: dict[str, Any], configs: OwnConfigs) -> Path:
    if (problem := given.get("problem", Settings.problem)) != Settings.problem:
        raise InputError(f"There is no run in {names.RUNS}/. Train one with problem={shown(problem)} first.")
    print(f"There is no run in {names.RUNS}/ yet, so the default one is trained first.")
    settings = Settings.from_dict({key: value for key, value in load("train").items() if key in FIELDS})
    settings = settings.with_configs(configs)
    folder = new_name(names.RUNS, settings.method)
    names.check_free(folder)
    start(folder, settings)
    return folder
