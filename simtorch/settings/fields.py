"""Declaring a setting on a dataclass, and checking its value."""

import dataclasses
import difflib
import numbers
import os
from collections.abc import Collection, Iterable
from typing import Any, get_args

from simtorch.errors import InputError


def setting(
    default: Any,
    meaning: str,
    low: float | None = None,
    high: float | None = None,
    *,
    choices: Collection = (),
) -> Any:
    """A dataclass field with its line of help, and the closed range or the choices that it accepts."""
    rules = {"meaning": meaning, "low": low, "high": high, "choices": tuple(choices)}
    return dataclasses.field(default=default, metadata=rules)


def check_fields(settings: Any, prefix: str = "") -> None:
    """Checks each `setting` of a frozen dataclass, and stores it as a plain Python value."""
    for field in dataclasses.fields(settings):
        if field.metadata:
            value = _checked(prefix + field.name, getattr(settings, field.name), field)
            object.__setattr__(settings, field.name, value)


def check_keys(given: Iterable[str], known: Collection[str]) -> None:
    """Refuses the first key that is not known, and suggests the nearest."""
    for key in given:
        if key not in known:
            by_case = {name.lower(): name for name in known}
            near = difflib.get_close_matches(str(key).lower(), by_case, n=1)
            remedy = f"Did you mean {by_case[near[0]]}?" if near else "--help lists the settings."
            raise InputError(f"{key} is not a setting. {remedy}")


def typed(value: object) -> str:
    """A value as it is typed on the command line."""
    if isinstance(value, float):
        return str(float(value)).removesuffix(".0")
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def shown(value: object) -> str:
    """The same, cut to fit a message."""
    text = typed(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _checked(key: str, value: Any, field: dataclasses.Field) -> Any:
    kinds = get_args(field.type) or (field.type,)
    low, high, choices = (field.metadata[rule] for rule in ("low", "high", "choices"))
    optional = type(None) in kinds
    if value is None and optional:
        return None
    if getattr(value, "ndim", None) == 0:  # a NumPy or torch scalar
        value = value.item()
    if bool in kinds:
        wanted, good = "true or false", isinstance(value, bool)
    elif str in kinds:
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        wanted = "one of " + ", ".join(choices) if choices else "a name or path"
        good = isinstance(value, str) and (value in choices if choices else value != "")
    elif int in kinds or float in kinds:
        whole = int in kinds
        wanted = f"a whole number from {low} to {high}" if whole else f"a number from {low:g} to {high:g}"
        good = isinstance(value, numbers.Real) and not isinstance(value, bool) and low <= value <= high
        good = good and (not whole or value == int(value))
        if good:
            value = int(value) if whole else float(value)
    else:
        return value  # a list: its dataclass checks it
    if not good:
        raise InputError(
            f"{key}={shown(value)} is not valid: give {wanted}{', or null' if optional else ''}."
        )
    return value
