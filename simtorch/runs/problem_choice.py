"""The class that `problem=` names, and its keys."""

import difflib
import pkgutil
from collections.abc import Mapping
from typing import Any

from simtorch.problems import declared
from simtorch.problems.problem import Problem
from simtorch.settings.configs import PROBLEMS, problem_target
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.problem_keys import PREFIX, frozen, is_plain
from simtorch.settings.schema import Settings
from simtorch.settings.user_code import UserCode


def by_built_in_name(settings: Settings) -> Settings:
    """With a built-in problem's name in place of its class."""
    if not callable(settings.problem):
        return settings
    names = {pkgutil.resolve_name(problem_target(name)): name for name in PROBLEMS}
    return settings.replace({"problem": names.get(settings.problem, settings.problem)})


def problem_class(settings: Settings, code: Mapping[str, UserCode]) -> type[Problem]:
    if (own := code.get("problem")) is None:
        return pkgutil.resolve_name(problem_target(str(settings.problem)))
    if own.function is None:
        raise own.not_named()
    if not (isinstance(own.function, type) and issubclass(own.function, Problem)):
        raise InputError(f"{own} is not a subclass of simtorch.Problem. Name the class itself.")
    if own.function.forward is Problem.forward:
        raise InputError(f"{own} has no method forward. Give it one that takes the channels.")
    return own.function


def check_problem_keys(settings: Settings, kind: type[Problem]) -> None:
    """Refuses a key that the class does not take, a value of another kind than its default, and a setting
    that the class cannot honour."""
    known, named = declared.keys(kind), f"problem={shown(settings.problem)}"
    for name, value in settings.problem_keys:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            remedy = f"Did you mean {PREFIX}{near[0]}?" if near else f"It has {', '.join(known) or 'none'}."
            raise InputError(f"{PREFIX}{name} is not a key of {named}. {remedy}")
        wanted = _kind(known[name])
        if wanted and isinstance(value, str | int | float) and _kind(value) != wanted:
            raise InputError(f"{PREFIX}{name}={shown(value)} is not valid: give {wanted}.")
    changed = settings.changed()
    for key in filter(changed.__contains__, kind.refuses):
        raise InputError(f"{named} cannot honour {key}={shown(changed[key])}. Leave it out.")


def with_default_keys(settings: Settings, kind: type[Problem]) -> Settings:
    """With every key that a run folder can store, so that typing a default changes nothing."""
    values = dict(settings.problem_keys)
    for name, default in declared.keys(kind).items():
        if name not in values and default is declared.REQUIRED:
            raise InputError(f"problem={shown(settings.problem)} needs {PREFIX}{name}. Give it.")
        if name not in values and is_plain(default):
            values[name] = frozen(name, default)
        if type(default) is float and type(values[name]) is int:
            values[name] = float(values[name])
    return settings.replace({PREFIX + name: value for name, value in values.items()})


def _kind(value: Any) -> str | None:
    """In words, for the kinds that a slip of the hand confuses."""
    if isinstance(value, bool):
        return "true or false"
    return "a number" if isinstance(value, int | float) else None
