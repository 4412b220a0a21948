"""Checking a problem's key that counts something."""

from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_MOST = 256


def check_count(key: str, value: Any, least: int) -> None:
    if type(value) is not int or not least <= value <= _MOST:
        raise InputError(
            f"problem.{key}={shown(value)} is not valid: give a whole number from {least} to {_MOST}."
        )
