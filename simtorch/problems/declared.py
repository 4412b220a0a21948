"""What a problem's class declares, together with its parents: its keys, its arrays and their axes."""

import inspect
from collections.abc import Iterator
from typing import Any

from simtorch.problems.problem import Problem

REQUIRED = inspect.Parameter.empty


def keys(kind: type[Problem]) -> dict[str, Any]:
    """The constructor's further arguments, each with its default or `REQUIRED`."""
    return _arguments(kind, "__init__", skip=3)


def arrays(kind: type[Problem]) -> dict[str, bool]:
    """The arrays that `forward` takes, `channels` first, and whether each is needed."""
    named = {name: default is REQUIRED for name, default in _arguments(kind, "forward", skip=2).items()}
    unnamed = all(_passes_on(signature) for signature in _signatures(kind, "forward"))
    return {"channels": True} | (dict.fromkeys(axes(kind), True) if unnamed else {}) | named


def axes(kind: type[Problem]) -> dict[str, str]:
    return _merged(kind, "axes")


def axis_keys(kind: type[Problem]) -> dict[str, str]:
    return _merged(kind, "axis_keys")


def without(kind: type[Problem]) -> dict[str, Any]:
    return _merged(kind, "without")


def _merged(kind: type[Problem], name: str) -> dict[str, Any]:
    return {key: value for each in kind.__mro__[::-1] for key, value in vars(each).get(name, {}).items()}


def _arguments(kind: type[Problem], method: str, skip: int) -> dict[str, Any]:
    """A parent's count too, for as long as the method passes further keywords on."""
    found: dict[str, Any] = {}
    for signature in _signatures(kind, method):
        for each in list(signature.parameters.values())[skip:]:
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
                found.setdefault(each.name, each.default)
        if not _passes_on(signature):
            break
    return found


def _signatures(kind: type[Problem], method: str) -> Iterator[inspect.Signature]:
    for each in kind.__mro__:
        if method in vars(each) and not issubclass(Problem, each):
            yield inspect.signature(vars(each)[method])


def _passes_on(signature: inspect.Signature) -> bool:
    return any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
