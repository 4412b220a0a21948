"""Reading a command line: Hydra's flags, and `key=value` by Hydra's grammar."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import Field, dataclass, field
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import QuotedString
from hydra.errors import HydraException

from simtorch.settings.configs import CONFIGS, names
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.schema import CODE_KEYS, FIELDS, OBJECTIVES, Settings
from simtorch.training.options import SECTIONS, TRAINER_DEFAULTS

# Taken as typed: Hydra's grammar has no room for the spaces, brackets and accents that paths have.
TEXT_KEYS = (
    "out",
    "resume",
    "run",
    "s_parameters",
    "atom_response",
    "data.path",
    "data.key",
    "slurm.partition",
    "slurm.account",
)
TARGET = f"{PREFIX}_target_"  # where `problem` itself stands in a tree, beside its keys
_TEXT_ARGUMENTS = ("dirpath", "filename", "save_dir", "name")  # of callbacks and loggers
_MOST_VALUES = 10_000  # in one sweep
_FIRST_CODE = r"""({}|null|'[^']*'|"[^"]*"|[^'"].*?:[\w.]+), *"""
_SWITCHES = {"-m": "multirun", "--multirun": "multirun", "--resolve": "resolve"}
_FLAGS = {
    **dict.fromkeys(("-c", "--cfg"), "cfg"),
    **dict.fromkeys(("-cn", "--config-name"), "config_name"),
    **dict.fromkeys(("-cd", "--config-dir", "-cp", "--config-path"), "config_dir"),
}


def parts_help(group: str) -> str:
    """The names of a group's parts, as a further line of --help."""
    return textwrap.fill(", ".join(names(group)), 110, initial_indent=" " * 30, subsequent_indent=" " * 30)


FLAGS_HELP = f"""\
  --cfg job [--resolve]       Print the composed config, and do nothing else
  --config-dir DIR            A folder of your own configs, which is searched first
  --config-name NAME          A config of your own, in place of the command's
  +experiment=NAME            The keys of experiment/NAME.yaml
  hardware=NAME               The keys of a published part, a meta-atom or a phased array's shifter:
{parts_help("hardware")}"""


class Sweep(list):
    """Several values for one key, typed as `M=2,3,4` or `M=range(2,5)`."""


@dataclass
class CommandLine:
    """What was typed.

    Args:
        texts: What follows each `key=`. A `+` or `++` before the key makes no difference.
        deleted: The keys that follow a `~`.
    """

    texts: dict[str, str] = field(default_factory=dict)
    deleted: list[str] = field(default_factory=list)
    multirun: bool = False
    resolve: bool = False
    cfg: str | None = None
    config_name: str | None = None
    config_dir: str | None = None


def read(argv: list[str]) -> CommandLine:
    line, words = CommandLine(), iter(argv)
    for word in words:
        key, equals, text = word.partition("=")
        if word in _SWITCHES:
            setattr(line, _SWITCHES[word], True)
        elif key in _FLAGS:
            text = text if equals else next(words, "")
            if not text or getattr(line, _FLAGS[key]):
                raise InputError(f"{key} takes one value. See --help.")
            setattr(line, _FLAGS[key], text)
        elif key.startswith("~"):
            if equals:
                raise InputError(f"{shown(word)} is not valid: write {shown(key)}, without a value.")
            line.deleted.append(key[1:])
            line.texts = {typed: text for typed, text in line.texts.items() if not under(typed, key[1:])}
        elif not equals or key.startswith("-"):
            raise InputError(f"'{shown(word)}' is not a setting. Write key=value, such as M=3; see --help.")
        else:
            key = key.lstrip("+")
            line.texts["problem" if key == TARGET else key] = text
    if line.cfg not in (None, "job") or (line.resolve and not line.cfg):
        raise InputError("Give --cfg job, or --cfg job --resolve, to print the config. See --help.")
    return line


def load(command: str) -> dict[str, Any]:
    """The defaults of `train` or `evaluate`, with dotted keys."""
    own = yaml.safe_load((CONFIGS / f"{command}.yaml").read_text("utf-8"))
    del own["defaults"]
    if command == "train":
        own = Settings().to_dict() | own | {"trainer": TRAINER_DEFAULTS}
    return flat(own)


def parse(key: str, text: str) -> Any:
    """The value of `key=text`, or a `Sweep`. Interpolations are left for later."""
    if not text:
        raise InputError(f"{key}= has no value. Give one, or leave the key out.")
    if key in TEXT_KEYS:
        return _text(text)
    if key in CODE_KEYS and ":" in text and not text.startswith("${"):
        return _code(text, r"[\w-]+" if key == "problem" else "|".join(OBJECTIVES))
    try:
        override = OverridesParser.create().parse_override(f"key={text}")
        if not override.is_sweep_override():
            value = override.value()
            return text if is_text(key) and isinstance(value, int | float) else value
        values = Sweep()
        for value in override.sweep_iterator():
            values.append(value.text if isinstance(value, QuotedString) else value)
            if len(values) > _MOST_VALUES:
                raise InputError(f"{key}={shown(text)} has over {_MOST_VALUES} values. Give fewer.")
        return values
    except HydraException:
        if under(key, "problem", *SECTIONS) and text[0] not in "[{":  # such as a logger's folder
            return text
        raise InputError(
            f"{key}={shown(text)} cannot be read. Give a number, a word or a list [a,b]."
        ) from None


def is_text(key: str) -> bool:
    """Whether its value is a name or a path, however much that looks like a number."""
    if under(key, *SECTIONS):
        return key.rpartition(".")[2] in _TEXT_ARGUMENTS
    return key in (*TEXT_KEYS, "study") or (key in FIELDS and FIELDS[key].type in (str, str | None))


def under(key: str, *sections: str) -> bool:
    """Whether a dotted key is one of these, or lies within one."""
    return any(f"{key}.".startswith(f"{section}.") for section in sections)


def flat(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """With dotted keys. An entry of a part's description stays whole."""
    values: dict[str, Any] = {}
    for key, value in tree.items():
        opens = isinstance(value, dict) and value and not f".{prefix}".endswith(".part.")
        values |= flat(value, f"{prefix}{key}.") if opens else {f"{prefix}{key}": value}
    return values


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `flat`. Of two keys that clash, the later holds."""
    tree: dict[str, Any] = {}
    has_keys = any(key.startswith(PREFIX) for key in values)
    for key, value in values.items():
        key = TARGET if key == "problem" and has_keys else key
        *parents, name = key.split(".")
        node = tree
        for parent in parents:
            node[parent] = dict(node[parent]) if isinstance(node.get(parent), dict) else {}
            node = node[parent]
        if value != {} or not isinstance(node.get(name), dict):
            node[name] = value
    return tree


def settings_help(fields: Mapping[str, Field], defaults: Mapping[str, Any]) -> str:
    rows = []
    for key, each in fields.items():
        choices = f" ({', '.join(each.metadata['choices'])})" if each.metadata["choices"] else ""
        rows.append(f"  {f'{key}={shown(defaults[key])}':<28}{each.metadata['meaning']}{choices}")
    return "\n".join(rows)


def _text(text: str) -> str | None:
    if text == "null":
        return None
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] and text[0] in "'\"" else text


def _code(text: str, built_in: str) -> Any:
    """`file.py:Name` as typed, or a sweep of such. A comma parts values only where a whole one ends."""
    values, rest = Sweep(), text
    while match := re.match(_FIRST_CODE.format(built_in), rest):
        values.append(_text(match[1]))
        rest = rest[match.end() :]
    return Sweep([*values, _text(rest)]) if values else _text(rest)
