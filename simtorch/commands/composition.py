"""Composing a command's config: its defaults, then the files that Hydra merges, then the typed keys.

`hydra.main` is not used: it would make folders before the settings are checked, and answer a mistake with a
traceback.
"""

import functools
import itertools
import math
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Quote, QuotedString

from simtorch.commands import arguments, groups, source
from simtorch.commands.arguments import CommandLine, Sweep, flat, under
from simtorch.commands.config import PARTS, Config, from_file, literal
from simtorch.commands.config_file import GROUPS
from simtorch.settings.configs import CONFIGS
from simtorch.settings.errors import InputError
from simtorch.settings.fields import check_keys, shown
from simtorch.settings.own_configs import NONE
from simtorch.settings.parts import parts_of
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.schema import FIELDS, Settings, is_setting
from simtorch.training.options import SECTIONS

_GROUPS = {"train": ("experiment", "hardware", *SECTIONS), "evaluate": ("experiment", "hardware", "shifter")}
_GLOBAL = ("hardware", "experiment")  # their keys are the command's, with or without `# @package _global_`
_MOST_RUNS = 10_000
_Composed = tuple[
    dict[str, Any], dict[Path, dict[str, Any]]
]  # all values; those of each file that was chosen
_SHIPPED: dict[str, _Composed] = {}  # what has been composed of our own files, which do not change


class Composer:
    """The configs that one command line asks for.

    Attributes:
        typed: The value of each key and group on the command line.
        own: The user's methods, front ends, problems and studies.
    """

    def __init__(self, command: str, line: CommandLine) -> None:
        self.command, self.line, self.defaults = command, line, arguments.load(command)
        self.known = [*self.defaults, *FIELDS]
        self.folders = [CONFIGS]
        if line.config_dir:
            self.folders.insert(0, Path(line.config_dir).expanduser().absolute())
            if not self.folders[0].is_dir():
                raise InputError(f"--config-dir {shown(line.config_dir)} is not a folder. Give one.")
        self.name = (line.config_name or command).removesuffix(".yaml")
        if not source.find(self.folders, self.name):
            raise InputError(
                f"--config-name {shown(self.name)}: there is no such .yaml. Give its folder as --config-dir."
            )
        self.own = groups.own_configs(self.folders[0], line.config_dir) if line.config_dir else NONE
        self._composed: dict[str, _Composed] = {}
        self._warned: set[str] = set()
        self._warn(groups.unread_warnings(self.folders[0]))
        self.typed = {key: arguments.parse(key, text) for key, text in line.texts.items()}

    def points(self) -> list[dict[str, Any]]:
        """Each combination of the swept values."""
        ordered = dict.fromkeys(self.defaults) | self.typed  # the folders' names do not depend on the typing
        swept = {key: value for key, value in ordered.items() if isinstance(value, Sweep)}
        for key, value in swept.items() if not self.line.multirun else ():
            typed = shown(",".join(map(shown, value)))
            raise InputError(
                f"{key}={typed} gives several values. Add -m for a run of each; decimals take a point."
            )
        if math.prod(map(len, swept.values())) > _MOST_RUNS:
            raise InputError(
                f"-m would make over {_MOST_RUNS} runs. Sweep fewer values of {', '.join(swept)}."
            )
        return [dict(zip(swept, chosen, strict=True)) for chosen in itertools.product(*swept.values())]

    def config(self, point: Mapping[str, Any] = {}) -> Config:
        """Sweeps that `point` does not choose from stay sweeps."""
        typed = {**self.typed, **point}
        files_named = [key for key in typed if self._is_group(key) or self._is_preset(key, typed[key])]
        choices = {key: typed.pop(key) for key in files_named}
        cache = self._composed if self.line.config_dir else _SHIPPED
        if (mark := repr((self.command, self.name, choices, self.line.deleted))) not in cache:
            cache[mark] = self._compose(choices)
        files, chosen = cache[mark]
        typed = flat({key: literal(key, value) for key, value in typed.items()})
        given = self._given(chosen, typed)
        # Each of these two sets the other, so the typed one takes the place of a file's.
        rivals = {"gap_wl": "thickness_wl", "thickness_wl": "gap_wl"}
        dropped = [*self.line.deleted, *(rivals[key] for key in rivals if typed.get(key) is not None)]
        files = {key: value for key, value in files.items() if not under(key, *dropped)}
        stated = groups.with_problem(files | typed, self.own, self.line.deleted)
        given |= stated.keys() - (files | typed).keys()
        written = self.defaults | stated
        config = Config(written | _overridden(chosen, written), frozenset(given & stated.keys()), self.own)
        if self.command == "train" and any(under(key, *PARTS) for key in written):  # a report has its own
            self._warn_of_carrier(config.values())
        return config

    def _warn_of_carrier(self, values: Mapping[str, Any]) -> None:
        carrier_ghz = Settings(carrier_ghz=values["carrier_ghz"]).carrier_ghz
        self._warn(text for part in parts_of(values) for text in part.warnings(carrier_ghz))

    def _warn(self, texts: Iterable[str]) -> None:
        for text in sorted(set(texts) - self._warned):
            self._warned.add(text)
            print(f"Warning: {text}", file=sys.stderr)

    def _compose(self, choices: Mapping[str, Any]) -> _Composed:
        composed, overrides = self._plain(), []
        deleted = dict.fromkeys(key for key in self.line.deleted if key in composed.groups)
        for group, choice in {**deleted, **choices}.items():
            listed = group in composed.groups
            key = group if listed else f"+{group}{'@_global_' * (group in _GLOBAL)}"
            if choice is not None or listed:
                overrides.append(f"{key}={self._option(group, [] if choice is None else choice)}")
        composed = source.compose(self.folders, self.name, overrides) if overrides else composed
        ours = (CONFIGS / f"{self.command}.yaml", CONFIGS / "trainer" / "default.yaml")
        chosen = {file: self._set_by(file, prefix) for prefix, file in composed.files if file not in ours}
        tree = dict(composed.tree)
        lifted = [flat(tree.pop(group, None) or {}) for group in _GLOBAL]
        files = flat(tree) | {key: value for keys in lifted for key, value in keys.items()}
        kept = [key for key, value in files.items() if value != {} or key in self.known]
        return {key: from_file(key, files[key]) for key in kept}, chosen

    def _plain(self) -> source.Composed:
        """The config before any group is chosen on the command line."""
        if self.line.config_dir:
            return source.compose(self.folders, self.name)
        return _our_config(self.name)

    def _set_by(self, file: Path, prefix: str) -> dict[str, Any]:
        """The values of one file, which Hydra has put under this prefix."""
        folder = next(folder for folder in self.folders if file.is_relative_to(folder))
        tree = source.load(file, "/".join(file.relative_to(folder).parts[:-1]), folder).tree
        tree.pop("defaults", None)
        values = flat(tree, prefix.partition(".")[2] if under(prefix, *_GLOBAL) else prefix)
        # A whole config, as `--cfg job` prints it, repeats the defaults without meaning them.
        repeated = self.defaults if file == source.find(self.folders, self.name) else {}
        return {key: value for key, value in values.items() if value != repeated.get(key, ...)}

    def _given(self, chosen: Mapping[Path, dict[str, Any]], typed: Mapping[str, Any]) -> set[str]:
        """The user's keys, checked. One that is no setting may stand where an interpolation uses it."""
        used = re.findall(r"\$\{([\w.]+)\}", str([*chosen.values(), typed]))
        sections = {key.partition(".")[0] for key in self.known}
        own = {key.partition(".")[0] for key in used} - sections
        for file, values in chosen.items():
            self._check_keys((key for key in values if not under(key, *own, *PARTS)), f"{file}: ")
        self._check_keys(key for key in typed if not (under(key, *own) and under(key, *used)))
        self._check_keys(key for key in self.line.deleted if key not in sections and not self._is_group(key))
        return {key for values in (*chosen.values(), typed) for key in values if not under(key, *own, *PARTS)}

    def _option(self, group: str, choice: Any) -> str:
        if isinstance(choice, Sweep):
            raise InputError(f"{group} takes one name here. Run the command once for each.")
        if isinstance(choice, list):
            return f"[{','.join(self._option(group, each) for each in choice)}]"
        if isinstance(choice, int | float) and source.find(self.folders, f"{group}/{self.line.texts[group]}"):
            choice = self.line.texts[group]  # a name such as 2026_12_24
        if not source.find(self.folders, f"{group}/{choice}"):
            names = sorted({path.stem for folder in self.folders for path in (folder / group).glob("*.yaml")})
            raise InputError(
                f"{group}={shown(choice)} is not known. Give one of {', '.join(names) or 'your own'}, "
                f"or the folder of your {group}/ as --config-dir."
            )
        return QuotedString(str(choice), Quote.single).with_quotes()

    def _is_group(self, key: str) -> bool:
        if key in self.known or self.line.texts.get(key, "").startswith("{"):
            return False
        own = len(self.folders) > 1 and key.isidentifier() and (self.folders[0] / key).is_dir()
        return own or key in _GROUPS[self.command]

    def _is_preset(self, key: str, value: Any) -> bool:
        return key in GROUPS and isinstance(value, str) and source.is_preset(self.folders[0], key, value)

    def _check_keys(self, keys: Iterable[str], place: str = "") -> None:
        """Those of Lightning's sections are checked with their values, by `Options`."""
        free = SECTIONS if self.command == "train" else ()
        try:
            for key in (key for key in keys if not (under(key, *free) or _is_problems(key))):
                check_keys([key], [*self.known, *(group for group in _GROUPS[self.command] if group != key)])
        except InputError as error:
            raise InputError(f"{place}{error}") from None


@functools.cache
def _our_config(name: str) -> source.Composed:
    return source.compose([CONFIGS], name)


def _is_problems(key: str) -> bool:
    return key.startswith(PREFIX) and is_setting(key)


def _overridden(chosen: Mapping[Path, dict[str, Any]], written: Mapping[str, Any]) -> dict[str, list[str]]:
    """For a part's description: the keys of its files that have ended up with other values."""
    found = {}
    for section in PARTS:
        files = (values for values in chosen.values() if any(under(key, section) for key in values))
        own = {key: value for values in files for key, value in values.items() if not under(key, section)}
        if keys := [key.rpartition(".")[2] for key in own if written.get(key) != own[key]]:
            found[f"{section}.overridden"] = keys
    return found
