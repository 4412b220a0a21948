"""Reading one config file, so that its values are those that the same keys would have if they were typed."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf

from simtorch.commands.arguments import TARGET, is_text
from simtorch.settings.errors import InputError

GROUPS = ("problem", "method", "front_end", "study")  # of each, a key holds the name that is chosen
_HEADER = re.compile(r"(?:[ \t]*(?:#.*)?\n)*?[ \t]*#[ \t]*@package[ \t]+(\S+)")
_AS_TOP = re.compile(r"(_global_|experiment|hardware|study\.settings|study\.grid)\.")


@dataclass(frozen=True)
class ConfigFile:
    """Its values, and what its line `# @package` says."""

    tree: dict[str, Any]
    package: str | None


class _AsWritten(yaml.SafeLoader):
    """Reads numbers, dates and booleans as the text that stands there."""


for _kind in ("int", "float", "bool", "timestamp"):
    _AsWritten.add_constructor(f"tag:yaml.org,2002:{_kind}", _AsWritten.construct_yaml_str)


def read_file(path: Path, group: str) -> ConfigFile:
    tree: Any = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(tree, dict):
        raise InputError(f"{path} holds a list. Write lines of key: value.")
    text = path.read_text("utf-8-sig")
    header = _HEADER.match(text)
    package = header[1] if header else None
    place = package or group.replace("/", ".") or "_global_"
    tree = _with_texts(tree, yaml.load(text, _AsWritten), place)
    if isinstance(tree.get("problem"), dict):  # dotted keys merge with another file's `problem: NAME`
        tree |= {f"problem.{key}": value for key, value in tree.pop("problem").items()}
    if TARGET in tree:
        tree["problem"] = tree.pop(TARGET)
    return ConfigFile(tree, package)


def _with_texts(value: Any, written: Any, key: str) -> Any:
    """YAML takes `out: 2026_12_24` for the number 20261224, and `data.key: no` for false."""
    if isinstance(value, dict) and isinstance(written, dict):
        return {
            name: _with_texts(each, written.get(name, each), f"{key}.{name}") for name, each in value.items()
        }
    top = _AS_TOP.match(key)
    return written if is_text(key[top.end() :] if top else key) else value
