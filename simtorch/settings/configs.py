"""Finding `configs/` and the cache, and reading the methods' and front ends' own configs without Hydra."""

import dataclasses
import functools
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from simtorch.settings.errors import InputError
from simtorch.settings.limits import MAX_ATOMS
from simtorch.settings.own_configs import NONE, OwnConfig, OwnConfigs, built

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds configs/ inside the package; a checkout holds it beside the package.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
PAPER = yaml.safe_load((CONFIGS / "train.yaml").read_text("utf-8"))  # the defaults that are the paper's


def names(group: str) -> tuple[str, ...]:
    """Of simtorch's own files in a group."""
    return tuple(sorted(path.stem for path in (CONFIGS / group).glob("*.yaml")))


METHODS = names("method")
PROBLEMS = names("problem")
# The stack first: it is the default, and the arrays are set beside it.
FRONT_ENDS = ("sim", *(name for name in reversed(names("front_end")) if name != "sim"))


@dataclass(frozen=True)
class MethodConfig:
    """A file of `configs/method/`.

    Args:
        solver: The dotted name of its `Method` class.
        budget: Its own `starts`, `rounds` and `steps`.
        refuses: What it cannot honour: a key, a `key=value`, `own objective`, `limited atoms` or
            `power of the phases`.
        kind: The one of simtorch's methods that it is, under whatever name. A few rules go by that.
        own: The user's file, if it is one.
        without_kernel: What differs in its budget where the kernel is not used.
        general: Its `solver`, `budget` and `refuses` without the downlink's shortcuts, as for any other
            problem. A method that lacks this refuses those.
    """

    solver: str
    budget: dict[str, int]
    refuses: list[str]
    without_kernel: dict[str, int] = field(default_factory=dict)
    general: dict[str, Any] = field(default_factory=dict)
    kind: str | None = None
    own: OwnConfig | None = None


@dataclass(frozen=True)
class FrontEndConfig:
    """A file of `configs/front_end/`: what can be known of a front end before torch is loaded.

    Args:
        model: The dotted name of its `FrontEnd` class, which has its matrices and its consumption.
        label: Its name in a sentence.
        ignores: The keys that have no effect on it.
        layers: Of phases, where `M` does not give them.
        chains: The key that counts its RF chains.
        solver: A `Method` class that takes the place of any method's own.
        refuses: What it cannot honour, as in `MethodConfig`.
        own: The user's file, if it is one.
    """

    model: str
    label: str
    ignores: list[str]
    layers: int | None = None
    chains: str = "L"
    most_elements: int = MAX_ATOMS
    solver: str | None = None
    refuses: list[str] = field(default_factory=list)
    own: OwnConfig | None = None


@functools.cache
def front_end_config(front_end: str, own: OwnConfigs = NONE) -> FrontEndConfig:
    """The user's before ours."""
    config = described(FrontEndConfig, "front_end", front_end, own)
    if config.chains not in ("L", "N") or (config.layers or 0) < 0:
        raise InputError(f"front_end/{front_end}.yaml is not valid: chains is L or N, and layers 0 or more.")
    return dataclasses.replace(config, own=own.find("front_end", front_end))


@functools.cache
def method_config(method: str, own: OwnConfigs, general: bool = False) -> MethodConfig:
    """The user's before ours."""
    config = described(MethodConfig, "method", method, own)
    if general:
        shared = {
            "solver": config.solver,
            "budget": config.budget,
            "refuses": config.refuses,
            "kind": config.kind,
        }
        differing = config.general or {"refuses": ["problem", "shortcuts"]}
        config = built(MethodConfig, shared | differing, f"general in method/{method}.yaml")
    for budget, needed in ((config.budget, {"starts", "rounds"}), (config.without_kernel, set())):
        whole = all(type(value) is int for value in budget.values())
        if not (whole and needed <= budget.keys() <= {"starts", "rounds", "steps"}):
            raise InputError(
                f"method/{method}.yaml is not valid: a budget has whole numbers for starts, rounds and steps."
            )
    if own.find("method", method) and config.kind is not None:
        kinds = dict.fromkeys(read("method", name).get("kind", name) for name in METHODS)
        if config.kind not in kinds:
            raise InputError(f"method/{method}.yaml: kind is not valid. Give one of {', '.join(kinds)}.")
    return dataclasses.replace(config, kind=config.kind or method, own=own.find("method", method))


def described(kind: type, group: str, option: str, own: OwnConfigs, **more: Any) -> Any:
    """A group's file as a dataclass of this kind."""
    file = own.find(group, option)
    return built(kind, file.values if file else read(group, option), f"{group}/{option}.yaml", **more)


@functools.cache
def our_targets() -> frozenset[str]:
    """The classes that simtorch's own methods and front ends name."""
    files = [read(group, name) for group in ("method", "front_end") for name in names(group)]
    files += [file["general"] for file in files if "general" in file]
    return frozenset(file[key] for file in files for key in ("solver", "model") if key in file)


@functools.cache
def problem_target(problem: str) -> str:
    """The dotted name of a built-in problem's class."""
    return read("problem", problem)["_target_"]


def cache_folder() -> Path | None:
    """The user's cache for simtorch, or None where there is no home."""
    root = os.environ.get("XDG_CACHE_HOME") or (
        os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else ""
    )
    try:
        return Path(root or Path.home() / ".cache") / "simtorch"
    except RuntimeError:
        return None


def read(group: str, name: str) -> dict[str, Any]:
    """One of our own files, on top of those in its `defaults`: `NAME`, or `/GROUP@KEY: NAME`."""
    values = yaml.safe_load((CONFIGS / group / f"{name}.yaml").read_text("utf-8"))
    below: dict[str, Any] = {}
    for entry in values.pop("defaults", ()):
        if isinstance(entry, dict):
            ((place, option),) = entry.items()
            other, key = place.removeprefix("/").split("@")
            below[key] = read(other, option)
        elif entry != "_self_":
            below = _merged(below, read(group, entry))
    return _merged(below, values)


def _merged(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: _merged(below.get(key), value) for key, value in above.items()}
