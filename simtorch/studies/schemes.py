"""The names of baselines: a method, an array, or `without_KEY`, the problem with one feature switched off."""

from collections.abc import Mapping
from typing import Any

from simtorch.settings.configs import METHODS
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.own_configs import OwnConfigs
from simtorch.settings.problem_keys import PREFIX
from simtorch.settings.schema import Settings
from simtorch.studies.arrays import ARRAYS

RANDOM = "random_phases"
WITHOUT = "without_"
SCHEME = "scheme"  # in a study's points, the column that holds a baseline's name
PROPOSED = "proposed"  # what it holds where the point is no baseline


def named(given: Any, configs: OwnConfigs) -> list[str]:
    """The value of `baselines`, checked as far as it can be without the problem's class."""
    names = given if isinstance(given, list) else [] if given is None else [given]
    choices = tuple(dict.fromkeys([*METHODS, *configs.names("method"), *ARRAYS]))
    for name in names:
        if name not in choices and not lacks_a_feature(str(name), configs):
            known = ", ".join(choices)
            raise InputError(
                f"baselines has {shown(name)}, which is no method or array. Give some of {known}."
            )
    return list(dict.fromkeys(names))


def spoken(key: str, value: Any) -> str:
    """A key's value in text for users. Stored files keep the first name of `random_phases`."""
    return RANDOM if key in ("method", SCHEME) and value == "digital" else shown(value)


def usual(without: Mapping[str, Any]) -> list[str]:
    """For any problem but the paper's, from what its class declares."""
    return [RANDOM, *ARRAYS, *(WITHOUT + key for key in without)]


def lacks_a_feature(name: str, configs: OwnConfigs) -> bool:
    return name.startswith(WITHOUT) and name not in configs.names("method")


def without_feature(settings: Settings, name: str, without: Mapping[str, Any]) -> Settings:
    """The same search with the same budget, so that the feature is all that differs."""
    key = name.removeprefix(WITHOUT)
    if key not in without:
        known = ", ".join(WITHOUT + each for each in without)
        remedy = f"Give {known}." if known else "Its class declares no feature in `without`."
        raise InputError(
            f"baselines has {shown(name)}, which problem={shown(settings.problem)} lacks. {remedy}"
        )
    return settings.replace({PREFIX + key: without[key]})


def described(name: str, settings: Settings) -> list[str]:
    """A sentence on a baseline that is no array, where the paper has none on it."""
    if lacks_a_feature(name, settings.own_configs):
        key = PREFIX + name.removeprefix(WITHOUT)
        return [f"{name} is the same search with {key}={shown(settings.to_dict()[key])}."]
    if settings.search.kind == "digital" and settings.general:
        return [f"{RANDOM} keeps one random draw of the phases, and designs all else as joint does."]
    return []
