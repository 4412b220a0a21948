"""What a file of `configs/hardware/` or `configs/shifter/` says of its published part."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

SECTIONS = {"hardware": "part", "shifter": "shifter.part"}  # where each group's description stands
_ROLES = {"hardware": "The hardware", "shifter": "The phased array's shifter"}
_CERTAINTIES = ("measured", "assumed", "unconfirmed")
_FAR = 1.25  # a ratio of frequencies: a resonant cell's band is 10 to 20% wide


class Span(NamedTuple):
    """The values that one of a part's numbers may well have, and the source or the reason for them."""

    low: float
    high: float
    why: str


@dataclass(frozen=True)
class Part:
    """The section `part` of such a file. It is no setting, and changes no result.

    Args:
        numbers: The keys that are `measured`, `assumed` and `unconfirmed`.
        overridden: The part's keys to which the user gave other values.
        ranges: Of the numbers that are in doubt, by their keys.
    """

    group: str
    name: str
    source: str
    frequency_ghz: float | None
    numbers: dict[str, list[str]]
    overridden: list[str]
    ranges: dict[str, Span]

    @classmethod
    def of(cls, values: Mapping[str, Any], group: str) -> "Part | None":
        """From a command's dotted keys; None if no part of the group was chosen."""
        prefix = f"{SECTIONS[group]}."
        own = {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
        if not own:
            return None
        ghz = own.get("frequency_ghz")
        if ghz is not None and not (type(ghz) in (int, float) and 0 < ghz < math.inf):
            raise InputError(f"{prefix}frequency_ghz={shown(ghz)} is not valid: give a number above 0.")
        for kind in (kind for kind in _CERTAINTIES if not isinstance(own.get(kind) or {}, dict)):
            raise InputError(f"{prefix}{kind} is not valid: give a line of `key: reason` for each number.")
        numbers = {kind: list(map(str, own.get(kind) or ())) for kind in _CERTAINTIES}
        name, source = str(own.get("name") or "unnamed part"), str(own.get("source") or "not given")
        ranges = _ranges(own.get("ranges") or {}, f"{prefix}ranges")
        return cls(group, name, source, ghz, numbers, list(own.get("overridden") or ()), ranges)

    @property
    def cited(self) -> str:
        """Its name, its source, and the numbers that are not the source's."""
        words = [f"{_ROLES[self.group]}: {self.name}", f"Source: {self.source.rstrip('.')}"]
        for kind in _CERTAINTIES[1:]:
            if keys := [key for key in self.numbers[kind] if key not in self.overridden]:
                words.append(f"{kind.capitalize()}: {', '.join(keys)}")
        if self.overridden:
            words.append(f"Yours, in place of the part's: {', '.join(self.overridden)}")
        return ". ".join(words) + "."

    def warnings(self, carrier_ghz: float) -> list[str]:
        if self.frequency_ghz is None or 1 / _FAR <= carrier_ghz / self.frequency_ghz <= _FAR:
            return []
        return [
            f"the {self.name} is for {self.frequency_ghz:g} GHz, far from carrier_ghz={carrier_ghz:g}. "
            "Its loss and consumption may not hold there."
        ]


def parts_of(values: Mapping[str, Any]) -> list[Part]:
    return [part for group in SECTIONS if (part := Part.of(values, group))]


def _ranges(given: Any, where: str) -> dict[str, Span]:
    if not isinstance(given, dict):
        raise InputError(
            f"{where} is not valid: give `key: {{low: ..., high: ..., why: ...}}` for each number."
        )
    for key, span in given.items():
        whole = isinstance(span, dict) and span.keys() == set(Span._fields) and span["why"]
        numeric = whole and all(type(span[end]) in (int, float) for end in ("low", "high"))
        if not (numeric and -math.inf < span["low"] <= span["high"] < math.inf):
            raise InputError(f"{where}.{key} is not valid: give low, a high that is no less, and why.")
    return {str(key): Span(span["low"], span["high"], str(span["why"])) for key, span in given.items()}
