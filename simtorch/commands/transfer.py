"""`evaluate.py` with a coupled stack and no study: what a finished run's phases achieve on it."""

import sys
from pathlib import Path
from typing import Any

from simtorch.commands.report_folder import writing_to
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.own_configs import OwnConfigs
from simtorch.settings.schema import CODE_KEYS, FIELDS, Settings
from simtorch.storage import names
from simtorch.studies.design.request import ANTENNA_KEYS, GAP_KEYS

_CHANGED = (
    *("propagation", "s_parameters", "antenna_side", *GAP_KEYS, *ANTENNA_KEYS),
    *("samples", "starts", "rounds", "steps", "batch_size", "threads"),
)
_OTHER_KEYS = ("run", "out", "refresh", *CODE_KEYS)


def transfer(defaults: dict[str, Any], given: dict[str, Any], configs: OwnConfigs) -> None:
    values, given = defaults | given, {key: value for key, value in given.items() if value is not None}
    for key in given.keys() - {*_CHANGED, *_OTHER_KEYS}:
        raise InputError(
            f"{key}={shown(given[key])} has no effect when a run's phases are scored on a coupled stack, "
            "which takes the run's settings. Add a study, or leave it out."
        )
    Settings.from_dict({key: value for key, value in given.items() if key in FIELDS})
    out = names.report_folder(values["out"], "transfer")
    if (run := Path(values["run"]).expanduser() if values["run"] else names.newest_run()) is None:
        raise InputError(f"There is no run in {names.RUNS}/ to take the phases from. Give run=, or a study.")
    names.check_is_run(run)

    from simtorch.runs.job import named_again
    from simtorch.storage.run_folder import read_finished
    from simtorch.studies.comparison import baselines
    from simtorch.studies.transfer import scoring
    from simtorch.studies.transfer.report import publish
    from simtorch.studies.transfer.task import check_transferable, coupled_job

    job, result = read_finished(run, configs)
    check_transferable(job.settings)
    job = named_again(job, given, result=result)
    coupled, notes = coupled_job(job, {key: given[key] for key in _CHANGED if key in given})
    for name in ("transferred", "designed"):
        baselines.check_reusable(out / name, coupled)
    for warning in coupled.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(*filter(None, [coupled.source, f"Taking {run} to a coupled stack in {out}"]), sep="\n")
    with writing_to(out):
        own = result.first(len(coupled.channels))
        moved = scoring.finish(out / "transferred", coupled, own)
        designed = baselines.finish(out, {"designed": coupled}, values["refresh"])["designed"]
        print(publish(out, run, own, moved, designed, notes, coupled.warnings))
