"""The groups `problem`, `method`, `front_end` and `study`, which a `--config-dir` extends or overrides."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simtorch.commands import source
from simtorch.commands.config_file import GROUPS
from simtorch.settings import configs, user_code
from simtorch.settings.configs import CONFIGS, PROBLEMS, problem_target
from simtorch.settings.errors import InputError
from simtorch.settings.own_configs import OwnConfig, OwnConfigs
from simtorch.settings.problem_keys import PREFIX

_MISNAMED = {"problems": "problem", "methods": "method", "front_ends": "front_end", "studies": "study"}
_SEARCHES = ("verdict", "design", "atlas", "paper")  # studies that no file describes


def own_configs(folder: Path, typed: str) -> OwnConfigs:
    """Each file of these groups in the user's folder, composed and checked. No code is imported."""
    for wrong, group in _MISNAMED.items():
        for path in sorted((folder / wrong).glob("*.y*ml")):
            if not source.is_preset(folder, wrong, path.stem):
                raise InputError(f"{path} would not be read. Move it to {folder / group}.")
    files = []
    for group in GROUPS:
        for path in sorted((folder / group).glob("[!.]*.y*ml")):
            if path.stem in configs.names(group) or not source.is_preset(folder, group, path.stem):
                files.append(_composed(folder, group, path, typed))
    own = OwnConfigs(tuple(files))
    for name in own.names("method"):
        configs.method_config(name, own)
    for name in own.names("front_end"):
        configs.front_end_config(name, own)
    return own


def problem_keys(name: Any, own: OwnConfigs) -> dict[str, Any]:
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
