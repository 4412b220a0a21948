"""`evaluate.py study=...`."""

import shutil
import sys
from typing import Any

from simtorch.commands.arguments import Sweep
from simtorch.commands.exits import carry_on_with
from simtorch.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.launch import SLURM_KEYS, Launch
from simtorch.settings.schema import FIELDS
from simtorch.storage import names
from simtorch.storage.atomic import exclusive
from simtorch.studies.plan import PAPER, plan


def run_study(defaults: dict[str, Any], given: dict[str, Any]) -> None:
    values = defaults | given
    for key in ("run", "baselines"):
        if given.get(key) is not None:
            raise InputError(
                f"{key} is for a comparison, and has no effect on a study. Leave one of them out."
            )
    launch, whole_paper = _launch(values, given), values["study"] == "paper"
    settings = {key: value for key, value in values.items() if key in FIELDS}
    swept = {key: list(value) for key, value in settings.items() if _is_sweep(key, value)}
    fixed = {key: value for key, value in settings.items() if key not in swept}
    plans = [plan(name, fixed, swept) for name in (PAPER if whole_paper else [values["study"]])]
    out = names.report_folder(values["out"], values["study"])

    from simtorch.reports import page
    from simtorch.reports.sweeps.report import publish
    from simtorch.studies.launch import solve_all
    from simtorch.studies.points import lay_out

    folders = [out / each.study.name if whole_paper else out for each in plans]
    grids = list(map(lay_out, plans, folders))
    points = [point for grid in grids for point in grid]
    for source in dict.fromkeys(point.source for point in points if point.source):
        print(source)
    print(f"Study {values['study']} in {out}")
    out.mkdir(parents=True, exist_ok=True)
    with exclusive(out), carry_on_with(f"the same command, with out={out}"):
        (out / names.REPORT_MARK).touch()
        failures, overview = solve_all(points, launch, out / "jobs"), []
        for each, folder, grid in zip(plans, folders, grids, strict=True):
            text, pieces = publish(folder, each, grid, failures)
            print(f"\n{text}")
            more = page.link("Its table and settings", f"{folder.name}/{page.REPORT}")
            overview += [page.heading(each.study.title), more, *pieces]
        if whole_paper:
            print(f"\nAll studies: {page.write(out, 'The studies of arXiv 2504.15737', overview)}")
    if failures:
        sys.exit(f"Error: {len(failures)} of the points failed. The same command with out={out} tries again.")


def _is_sweep(key: str, value: Any) -> bool:
    """`M=[2,3]` sweeps as `M=2,3` does, but for the one key whose value is a list."""
    return isinstance(value, Sweep if key == "user_positions_m" else list)


def _launch(values: dict[str, Any], given: dict[str, Any]) -> Launch:
    slurm = {key: values[f"slurm.{key}"] for key in SLURM_KEYS}
    launch = Launch(launcher=values["launcher"], workers=values["workers"], **slurm)
    for key, value in given.items():
        if key.startswith("slurm.") and launch.launcher == "local":
            raise InputError(f"{key}={shown(value)} has no effect without launcher=slurm. Add that.")
    if launch.launcher == "slurm" and not shutil.which("sbatch"):
        raise InputError(
            "launcher=slurm needs sbatch, which is not here. Use a login node, or launcher=local."
        )
    return launch
