"""The `problem.*` keys: a problem's own arguments, which only its class can check."""

import math
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

PREFIX = "problem."


def is_plain(value: Any) -> bool:
    """Whether a run folder can store it."""
    if isinstance(value, tuple | list):
        return all(map(is_plain, value))
    if isinstance(value, float):
        return not math.isnan(value)
    return value is None or isinstance(value, int | str)


def frozen(name: str, value: Any) -> Any:
    """The value in plain Python, with tuples for lists and arrays."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, tuple | list):
        return tuple(frozen(name, each) for each in value)
    if not is_plain(value):
        raise InputError(
            f"{PREFIX}{name}={shown(value)} cannot be stored with a run. Give a real number, a text, true, "
            "false, null or a list of those."
        )
    return value


def thawed(value: Any) -> Any:
    """As the problem gets it: with lists, as they were typed."""
    return [thawed(each) for each in value] if isinstance(value, tuple) else value
