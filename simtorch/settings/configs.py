"""Finding `configs/`, and reading the methods' own configs without Hydra."""

import functools
from dataclasses import dataclass, field
from pathlib import Path

import yaml

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds configs/ inside the package; a checkout holds it beside the package.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
METHODS = tuple(sorted(path.stem for path in (CONFIGS / "methods").glob("*.yaml")))


@dataclass(frozen=True)
class MethodConfig:
    """A file of `configs/methods/`.

    Args:
        solver: The dotted name of its `Method` class.
        budget: Its own `starts`, `rounds` and `steps`.
        refuses: What it cannot honour: a key, a `key=value`, `own objective` or `limited atoms`.
        without_kernel: What differs in its budget where the kernel is not used.
    """

    solver: str
    budget: dict[str, int]
    refuses: list[str]
    without_kernel: dict[str, int] = field(default_factory=dict)


@functools.cache
def method_config(method: str) -> MethodConfig:
    return MethodConfig(**yaml.safe_load((CONFIGS / "methods" / f"{method}.yaml").read_text("utf-8")))
