"""`evaluate.py study=...`."""

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simtorch.commands import arguments
from simtorch.commands.arguments import Sweep, under
from simtorch.commands.composition import Composer
from simtorch.commands.report_folder import writing_to
from simtorch.settings import own_configs
from simtorch.settings.configs import CONFIGS
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.launch import SLURM_KEYS, Launch
from simtorch.settings.parts import SECTIONS, parts_of
from simtorch.settings.rules import check_given
from simtorch.settings.schema import LIST_KEYS, is_setting
from simtorch.storage import names
from simtorch.studies import schemes
from simtorch.studies.arrays import Shifter
from simtorch.studies.atlas.request import SECTOR, AtlasRequest
from simtorch.studies.design.request import DESIGN_KEYS, Request
from simtorch.studies.sweep.plan import PAPER, plan
from simtorch.studies.verdict.rows import Rows

if TYPE_CHECKING:
    from simtorch.studies.launch import Launcher


def run_study(defaults: dict[str, Any], given: dict[str, Any]) -> None:
    values = defaults | given
    if given.get("run") is not None:
        raise InputError("run is for a comparison, and has no effect on a study. Leave one of them out.")
    if given.get("baselines") is not None and values["study"] in ("atlas", "design", "verdict"):
        raise InputError(
            f"baselines has no effect on study={values['study']}, which has both arrays. Leave it out."
        )
    launch = _launch(values, given)
    settings = {key: value for key, value in values.items() if is_setting(key)}
    swept = {key: list(value) for key, value in settings.items() if _is_sweep(key, value)}
    fixed = {key: value for key, value in settings.items() if key not in swept}
    check_given(settings)
    if values["study"] == "atlas":
        _atlas(values, AtlasRequest.of(fixed, swept, defaults, given), launch)
        return
    if given.get(SECTOR) is not None:
        raise InputError(f"{SECTOR} has no effect without study=atlas. Give user_positions_m instead.")
    if values["study"] == "design":
        _design(values, Request.of(fixed, swept, defaults, given), launch)
        return
    if values["study"] == "verdict":
        _verdict(values, Rows(defaults, given, list(swept), _published()), launch)
        return
    for key in given.keys() & DESIGN_KEYS:
        raise InputError(f"{key}={shown(given[key])} has no effect without study=design. Leave it out.")
    baselines = None
    if "baselines" in given:
        baselines = schemes.named(given["baselines"], given[own_configs.KEY])
    _sweep(values, fixed, swept, baselines, launch)


def _sweep(
    values: dict[str, Any],
    fixed: dict[str, Any],
    swept: dict[str, list[Any]],
    baselines: list[str] | None,
    launch: Launch,
) -> None:
    whole_paper, shifter, parts = values["study"] == "paper", Shifter.of(values), parts_of(values)
    plans = [
        plan(name, fixed, swept, shifter, baselines) for name in (PAPER if whole_paper else [values["study"]])
    ]
    if not any(each.has_shifters for each in plans):
        shifter.check_unset("Add front_end=sim,phased_array.")
    out = names.report_folder(values["out"], values["study"])

    from simtorch.studies.points import Site
    from simtorch.studies.reporting import page
    from simtorch.studies.sweep.findings import of_sweep
    from simtorch.studies.sweep.layout import lay_out
    from simtorch.studies.sweep.report import publish

    folders = [out / each.study.name if whole_paper else out for each in plans]
    grids = [
        lay_out(each, Site(folder, values["refresh"])) for each, folder in zip(plans, folders, strict=True)
    ]
    points = [point for grid, _ in grids for point in grid]
    for source in dict.fromkeys(point.source for point in points if point.source):
        print(source)
    with _running(values["study"], out, launch) as launcher:
        launcher.solve(points)
        overview = []
        for each, folder, (grid, notes) in zip(plans, folders, grids, strict=True):
            text, pieces = publish(folder, of_sweep(each, grid, launcher.failures, parts, notes))
            print(f"\n{text}")
            more = page.link("Its table and settings", f"{folder.name}/{page.REPORT}")
            overview += [page.heading(each.study.title), more, *pieces]
        if whole_paper:
            print(f"\nAll studies: {page.write(out, 'The studies of arXiv 2504.15737', overview)}")


def _design(values: dict[str, Any], request: Request, launch: Launch) -> None:
    out = names.report_folder(values["out"], "design")

    from simtorch.studies.design.report import publish
    from simtorch.studies.design.study import DesignStudy

    study = DesignStudy(request, out, values["refresh"])
    if study.split.source:
        print(study.split.source)
    with _running("design", out, launch) as launcher:
        print(f"\n{publish(out, study.run(launcher))}")


def _atlas(values: dict[str, Any], request: AtlasRequest, launch: Launch) -> None:
    out = names.report_folder(values["out"], "atlas")

    from simtorch.studies.atlas.report import publish
    from simtorch.studies.atlas.study import AtlasStudy

    study = AtlasStudy(request, out, values["refresh"])
    for source in dict.fromkeys(one.split.source for one in study.plans if one.split.source):
        print(source)
    with _running("atlas", out, launch) as launcher:
        scenes = study.run(launcher)
        if not launcher.failures:  # a missing curve could hand the win to another front end
            print(f"\n{publish(out, request, scenes, _published())}")


def _verdict(values: dict[str, Any], rows: Rows, launch: Launch) -> None:
    out = names.report_folder(values["out"], "verdict")

    from simtorch.studies.verdict.report import publish
    from simtorch.studies.verdict.study import VerdictStudy

    study = VerdictStudy(rows, out, values["refresh"])
    if study.root.split.source:
        print(study.root.split.source)
    with _running("verdict", out, launch) as launcher:
        print(f"\n{publish(out, study.run(launcher))}")


def _published() -> dict[str, list[dict[str, Any]]]:
    """The keys of each meta-atom and each shifter in `configs/`, with their descriptions."""
    found = {group: {path.stem for path in (CONFIGS / group).glob("*.yaml")} for group in SECTIONS}
    found["hardware"] -= found["shifter"]  # those make a phased array

    def keys(group: str, name: str) -> dict[str, Any]:
        config = Composer("evaluate", arguments.read([f"{group}={name}"])).config()
        described = {key: value for key, value in config.values().items() if under(key, SECTIONS[group])}
        return config.given() | described

    return {group: [keys(group, name) for name in sorted(found[group])] for group in found}


@contextlib.contextmanager
def _running(name: str, out: Path, launch: Launch) -> Iterator["Launcher"]:
    """Holds the folder and the workers. The command fails at the end if a point has."""
    from simtorch.studies.launch import Launcher

    print(f"Study {name} in {out}")
    with writing_to(out), Launcher(launch, out / "jobs") as launcher:
        yield launcher
    if count := len(launcher.failures):
        sys.exit(f"Error: {count} of the points failed. The same command with out={out} tries again.")


def _is_sweep(key: str, value: Any) -> bool:
    """`M=[2,3]` sweeps as `M=2,3` does, but for the keys whose value is a list."""
    return isinstance(value, Sweep if key in LIST_KEYS or key.startswith("problem.") else list)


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
    if launch.launcher == "submitit_local" and os.name == "nt":
        raise InputError("launcher=submitit_local needs signals that Windows lacks. Use launcher=local.")
    return launch
