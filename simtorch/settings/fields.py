"""Declaring a setting on a dataclass, and checking its value."""

import dataclasses
import difflib
import numbers
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, get_args

from simtorch.settings.errors import InputError

_CODE = re.compile(r"(?:.+\.py|[\w.]+):[\w.]+")
_LARGEST = 1e9  # of a number in a list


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


def check_fields(settings: Any, prefix: str = "", further: Mapping[str, Collection] = {}) -> None:
    """Checks each `setting` of a frozen dataclass, and stores it as a plain Python value.

    Args:
        further: Choices that some of them have beside the declared ones.
    """
    for field in dataclasses.fields(settings):
        if field.metadata:
            value = _checked(prefix + field.name, getattr(settings, field.name), field, further)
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
    if isinstance(value, tuple | list):
        return f"[{','.join(map(typed, value))}]"
    if callable(value):
        return getattr(value, "__qualname__", type(value).__qualname__)
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def shown(value: object) -> str:
    """The same, cut to fit a message."""
    text = typed(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _checked(key: str, value: Any, field: dataclasses.Field, further: Mapping[str, Collection]) -> Any:
    kinds = get_args(field.type) or (field.type,)
    low, high, choices = (field.metadata[rule] for rule in ("low", "high", "choices"))
    choices = tuple(dict.fromkeys([*choices, *further.get(key, ())]))
    optional = type(None) in kinds
    if value is None and optional:
        return None
    if getattr(value, "ndim", None) == 0:  # a NumPy or torch scalar
        value = value.item()
    if Callable[..., Any] in kinds:
        wanted = "".join(f"{choice}, " for choice in choices) + "my_file.py:Name, package.module:Name"
        good = callable(value) or (
            isinstance(value, str) and (value in choices or bool(_CODE.fullmatch(value)))
        )
    elif tuple[float, ...] in kinds:
        wanted, rows = f"a list of numbers from {low:g} to {high:g}, such as '[1,2]'", _rows([value])
        good = rows is not None and all(low <= number <= high for number in rows[0])
        value = rows[0] if rows and good else value
    elif bool in kinds:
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
        wanted, rows = "a list of coordinates for each, such as '[[...],[...]]'", _rows(value)
        good, value = rows is not None, rows or value
    if not good:
        raise InputError(
            f"{key}={shown(value)} is not valid: give {wanted}{', or null' if optional else ''}."
        )
    return value


def _rows(given: Any) -> tuple[tuple[float, ...], ...] | None:
    """Lists of finite numbers as tuples of floats, or None for anything else."""
    try:
        rows = [list(row.tolist() if hasattr(row, "tolist") else row) for row in given]
    except TypeError:
        return None
    plain = all(
        isinstance(number, numbers.Real) and not isinstance(number, bool) and -_LARGEST < number < _LARGEST  # type: ignore[operator]
        for row in rows
        for number in row
    )
    return tuple(tuple(map(float, row)) for row in rows) if plain and rows and all(rows) else None
