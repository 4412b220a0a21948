"""Finding `configs/` and the cache, and reading the methods' and front ends' own configs without Hydra."""

import functools
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from simtorch.settings.limits import MAX_ATOMS

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds configs/ inside the package; a checkout holds it beside the package.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
PAPER = yaml.safe_load((CONFIGS / "train.yaml").read_text("utf-8"))  # the defaults that are the paper's
METHODS = tuple(sorted(path.stem for path in (CONFIGS / "method").glob("*.yaml")))
PROBLEMS = tuple(sorted(path.stem for path in (CONFIGS / "problem").glob("*.yaml")))
# The stack first: it is the default, and the arrays are set beside it.
FRONT_ENDS = ("sim", *sorted({path.stem for path in (CONFIGS / "front_end").glob("*.yaml")} - {"sim"})[::-1])


@dataclass(frozen=True)
class MethodConfig:
    """A file of `configs/method/`.

    Args:
        solver: The dotted name of its `Method` class.
        budget: Its own `starts`, `rounds` and `steps`.
        refuses: What it cannot honour: a key, a `key=value`, `own objective`, `limited atoms` or
            `power of the phases`.
        without_kernel: What differs in its budget where the kernel is not used.
    """

    solver: str
    budget: dict[str, int]
    refuses: list[str]
    without_kernel: dict[str, int] = field(default_factory=dict)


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
    """

    model: str
    label: str
    ignores: list[str]
    layers: int | None = None
    chains: str = "L"
    most_elements: int = MAX_ATOMS
    solver: str | None = None
    refuses: list[str] = field(default_factory=list)


@functools.cache
def front_end_config(front_end: str) -> FrontEndConfig:
    return FrontEndConfig(**_read("front_end", front_end))


@functools.cache
def method_config(method: str) -> MethodConfig:
    return MethodConfig(**_read("method", method))


@functools.cache
def problem_target(problem: str) -> str:
    """The dotted name of a built-in problem's class."""
    return _read("problem", problem)["_target_"]


def cache_folder() -> Path | None:
    """The user's cache for simtorch, or None where there is no home."""
    root = os.environ.get("XDG_CACHE_HOME") or (
        os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else ""
    )
    try:
        return Path(root or Path.home() / ".cache") / "simtorch"
    except RuntimeError:
        return None


def _read(group: str, name: str) -> dict:
    return yaml.safe_load((CONFIGS / group / f"{name}.yaml").read_text("utf-8"))
