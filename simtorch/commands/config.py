"""A composed config, and its interpolations."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import yaml
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import OmegaConf
from omegaconf.errors import InterpolationKeyError, OmegaConfBaseException

from simtorch.commands.arguments import TARGET, TEXT_KEYS, Sweep, flat, is_text, nested, parse, under
from simtorch.settings import parts
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown, typed
from simtorch.settings.own_configs import NONE, OwnConfigs
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.schema import CODE_KEYS, FIELDS, LIST_KEYS
from simtorch.training.options import SECTIONS

PARTS = tuple(parts.SECTIONS.values())  # what `hardware=` and `shifter=` say of a published part; no settings
_ONE_FOLDER = ("out", "resume", "run")
# The paper's sizes hold unless one of these gives them.
_SIZED_BY = {
    "N": ("data.path", "Nx", "Ny", "aperture_cm"),
    "K": ("data.path", "user_positions_m"),
    "samples": ("data.path",),
}


@dataclass(frozen=True)
class Config:
    """All of a command's keys, dotted.

    Args:
        written: Their values, with the interpolations still in them.
        named: The keys that the user gave, on the command line or through a file.
        own: The user's methods, front ends, problems and studies.
    """

    written: dict[str, Any]
    named: frozenset[str]
    own: OwnConfigs = NONE

    def values(self, out: os.PathLike | None = None) -> dict[str, Any]:
        """Every key, resolved. `${out}` is the run folder, once that is known."""
        written = self._sized() | ({"out": _escaped(os.fspath(out))} if out else {})
        for key in written:
            if written[key] == "???" and key not in (*TEXT_KEYS, *CODE_KEYS):
                raise InputError(f"{key} is left open in a config. Give {key}=...")
            if key in _ONE_FOLDER and isinstance(written[key], list):
                raise InputError(f"{key}={shown(written[key])} is not valid: give one folder.")
        if not (keys := [key for key, value in written.items() if "${" in str(value)]):
            return written
        return flat(written | {key: _resolved(key, written) for key in keys})

    def given(self) -> dict[str, Any]:
        """The user's keys, resolved."""
        return {key: value for key, value in self.values().items() if under(key, *self.named)}

    def text(self, resolve: bool) -> str:
        """As YAML, for `--cfg job`."""
        values = self.values() if resolve else self._sized()
        tree = nested({key: _printed(key, value) for key, value in values.items()})
        return yaml.safe_dump(tree, sort_keys=False, allow_unicode=True)

    def _sized(self) -> dict[str, Any]:
        open_sizes = [
            size
            for size in _SIZED_BY.keys() & self.written.keys() - self.named
            if any(self.written.get(key) is not None for key in _SIZED_BY[size])
        ]
        return self.written | dict.fromkeys(open_sizes)


def literal(key: str, value: Any) -> Any:
    """A typed value, safe from interpolation where it is a path to write, or one that exists as typed."""
    if isinstance(value, Sweep):
        return Sweep(literal(key, each) for each in value)
    if key not in (*TEXT_KEYS, *CODE_KEYS) or not isinstance(value, str):
        return value
    path = value.rpartition(":")[0] if key in CODE_KEYS else value
    return _escaped(value) if key == "out" or os.path.lexists(os.path.expanduser(path)) else value  # noqa: PTH111


def from_file(key: str, value: Any) -> Any:
    """A list is one value of a problem's key, so in a file too it is commas that sweep it."""
    if key.startswith(PREFIX) and isinstance(value, str) and "," in value:
        return parse(key, value)
    return value


def _printed(key: str, value: Any) -> Any:
    """The inverse of `from_file`."""
    if key.startswith(PREFIX) and isinstance(value, Sweep):
        return ",".join(map(_word, value))
    if key.startswith(PREFIX) and isinstance(value, str) and "," in value:
        return _word(value)
    return list(value) if isinstance(value, Sweep) else value


def _word(value: Any) -> str:
    """In Hydra's grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(_word, value))}]"
    if isinstance(value, str):
        return QuotedString(value, Quote.single).with_quotes()
    return repr(value) if isinstance(value, float) else typed(value)


def _escaped(text: str) -> str:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _for_omegaconf(value: Any) -> Any:
    """With plain lists, and with `problem` as `TARGET`, so that `${problem}` is a name beside its keys."""
    if isinstance(value, Mapping):
        return {TARGET if key == "problem" else key: _for_omegaconf(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_for_omegaconf, value))
    return re.sub(r"(?<!\\)\$\{problem\}", f"${{{TARGET}}}", value) if isinstance(value, str) else value


def _resolved(key: str, written: Mapping[str, Any]) -> Any:
    said = f"{key}={shown(written[key])}"
    try:
        config = OmegaConf.create(nested(_for_omegaconf(written)))
        value: Any = OmegaConf.select(config, TARGET if key == "problem" else key, throw_on_missing=True)
        value = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except (OmegaConfBaseException, RecursionError) as error:
        cause = str(error).partition("\n")[0][:200].rstrip(".")
        remedy = "Give that key too" if isinstance(error, InterpolationKeyError) else "Mend the ${...}"
        raise InputError(f"{said} cannot be resolved: {cause}. {remedy}.") from None
    if isinstance(written[key], Sweep):
        return Sweep(value)
    source = str(written[key])[2:-1]
    if key in FIELDS and source in _SIZED_BY and value is None:
        raise InputError(f"{said} cannot be resolved: {source} is known only later. Give {source} too.")
    if key in FIELDS and key not in LIST_KEYS and isinstance(value, list) and isinstance(written[key], str):
        raise InputError(f"{said} cannot follow several values. Give one, or sweep with train.py -m.")
    if key in _ONE_FOLDER and isinstance(value, list | dict):
        raise InputError(f"{said} is not valid: give one folder.")
    if is_text(key) and isinstance(value, int | float):
        return typed(value)
    is_done = key in (*TEXT_KEYS, *CODE_KEYS) or under(key, *SECTIONS[1:]) or not isinstance(value, str)
    parsed = value if is_done else parse(key, value)  # the environment gives a number as text
    return value if isinstance(parsed, Sweep) else parsed
