"""The groups `problem`, `method`, `front_end` and `study`, which a `--config-dir` extends or overrides."""

import json
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from simtorch.commands import source
from simtorch.commands.arguments import Sweep
from simtorch.commands.config import from_file
from simtorch.commands.config_file import GROUPS
from simtorch.settings import configs, user_code
from simtorch.settings.configs import CONFIGS, PROBLEMS, problem_target
from simtorch.settings.errors import InputError
from simtorch.settings.own_configs import OwnConfig, OwnConfigs
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.schema import Settings

_MISNAMED = {"methods": "method", "front_ends": "front_end"}
_SEARCHES = ("verdict", "design", "atlas", "paper")  # studies that no file describes


def own_configs(folder: Path, typed: str) -> OwnConfigs:
    """Each file of these groups in the user's folder, composed and checked. No code is imported."""
    files = []
    for group in GROUPS:
        for path in sorted((folder / group).glob("[!.]*.y*ml")):
            is_ours = path.stem in configs.names(group)
            if not is_ours and source.is_preset(folder, group, path.stem):
                continue
            file = _composed(folder, group, path, typed)
            if not is_ours or file.values != configs.read(group, path.stem):  # a mere copy changes nothing
                files.append(file)
    own = OwnConfigs(tuple(files))
    for name in own.names("method"):
        configs.method_config(name, own)
    for name in own.names("front_end"):
        configs.front_end_config(name, own)
    return own


def unread_warnings(folder: Path) -> list[str]:
    """A copy of the release's configs has these folders. They were never read, so the command goes on."""
    return [
        f"the files in {folder / wrong} are not read. Move those that should count to {folder / group}."
        for wrong, group in _MISNAMED.items()
        if any(not source.is_preset(folder, wrong, path.stem) for path in (folder / wrong).glob("*.yaml"))
    ]


def with_problem(values: dict[str, Any], own: OwnConfigs, deleted: Collection[str]) -> dict[str, Any]:
    """A command's keys with the target and the keys of the user's file, if `problem` names one."""
    name = values.get("problem", Settings.problem)
    if isinstance(name, list):
        several = [_problem_keys(each, own) for each in name]
        for each, keys in zip(name, several, strict=True):
            if len(keys) > 1:
                raise InputError(f"problem={each} has keys of its own. Run the command for it alone.")
        return values | {"problem": Sweep(keys["problem"] for keys in several)}
    keys = _problem_keys(name, own)
    if keys == {"problem": name}:
        return values
    of_file = {key: from_file(key, value) for key, value in keys.items() if key not in deleted}
    return of_file | values | {"problem": keys["problem"]}


def _problem_keys(name: Any, own: OwnConfigs) -> dict[str, Any]:
    """What `problem=NAME` stands for: itself, or the target and the keys of the user's file."""
    file = own.find("problem", name)
    if file is None:
        return {"problem": _problem_named(name)}
    values = file.values
    target = values.pop("_target_")
    return {"problem": _problem_named(target)} | {PREFIX + key: value for key, value in values.items()}


def _problem_named(target: Any) -> Any:
    """A `_target_` as a value of `problem`."""
    if not isinstance(target, str) or target.endswith(".py") or "${" in target:
        return target
    ours = {problem_target(name): name for name in PROBLEMS}
    return ours.get(target) or user_code.with_colon(target)


def _composed(folder: Path, group: str, path: Path, typed: str) -> OwnConfig:
    if group == "study" and path.stem in _SEARCHES:
        raise InputError(f"{path} cannot change study={path.stem}, which has no file. Give it another name.")
    tree = source.compose([folder, CONFIGS], f"{group}/{path.stem}").tree
    values = tree.pop(group, {})
    if tree or not isinstance(values, Mapping):
        raise InputError(f"{path} must describe a {group}. Leave its @package line out, or rename it.")
    if group == "problem" and not isinstance(values.get("_target_"), str):
        raise InputError(f"{path} lacks _target_. Add the problem's class, as _target_: my_file.py:Name.")
    targets = [
        values[key] for key in ("solver", "model") if group in ("method", "front_end") and key in values
    ]
    return OwnConfig(group, path.stem, json.dumps(values), user_code.digest_of(targets), typed)
