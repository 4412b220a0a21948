"""The verdict's rows: which of the user's keys each takes, and what it adds to them."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.mobility import coherence_symbols
from simtorch.settings.parts import SECTIONS, Part
from simtorch.settings.schema import FIELDS, Settings, is_setting
from simtorch.studies.arrays import NETWORK_KEYS, SHIFTER_KEYS, Shifter
from simtorch.studies.design.request import ANTENNA_KEYS, GAP_KEYS, Request, check_swept

Keys = Mapping[str, Any]  # dotted, as on the command line
SAMPLES = 40  # for intervals of about 1.5%
WALKING_KM_H, VEHICLE_KM_H = 3.6, 30
PHASE_ERROR_DEG = 10.0
COUPLED_N = 144  # the time grows as its cube
_SET_BY_ROWS = (
    "front_end",
    "propagation",
    "s_parameters",
    "csi",
    "csi_error_db",
    "coherence_symbols",
    "data.at_face",
)
_OF_PILOTS = ("pilot_slots", "pilot_dbm")
_OF_ATOM_DATA = ("atom_response", "atom_conjugate", "atom_parameter", "atom_states")
_OF_GEOMETRY = (*GAP_KEYS, *ANTENNA_KEYS, "antenna_side")
_PAPERS = ("propagation", "antenna_layout", "antenna_pitch_wl", "antenna_side")


@dataclass(frozen=True)
class Row:
    """One step of realism.

    Args:
        stacks, shifters: One for each part that competes. The best of each stands in the table.
        after: The title of the row whose designs its search starts from.
    """

    title: str
    stacks: list[Request]
    shifters: list[Shifter]
    after: str | None = None


class Rows:
    """Making it refuses keys that no row can take.

    Args:
        defaults, given: The command's keys. Those with a list in `swept` have several values.
        published: The keys of each part that simtorch has, under `hardware` and `shifter`.

    Attributes:
        left_out: Why a later row cannot take the user's keys, by its title.
    """

    def __init__(
        self, defaults: Keys, given: Keys, swept: Sequence[str], published: Mapping[str, Sequence[Keys]]
    ) -> None:
        for key in filter(given.__contains__, _SET_BY_ROWS):
            raise InputError(
                f"study=verdict sets {key} itself, row by row, and cannot honour {key}={shown(given[key])}. "
                "Leave it out, or use study=design."
            )
        check_swept(swept)
        own = {key: given[key] for key in given if is_setting(key) and key not in swept}
        self.base, self.swept = Settings.from_dict(own), swept
        self.defaults = {key: value for key, value in defaults.items() if not _describes(key)}
        self.typed, named = _apart(defaults, given)
        if self.base.data.path is None:
            self.typed.setdefault("samples", SAMPLES)
        self.parts = {group: named.get(group) or self._suitable(published, group) for group in SECTIONS}
        self.rows: list[Row] = []
        self.left_out: dict[str, str] = {}
        self._lay_out()

    def _lay_out(self) -> None:
        plain = _without(self.typed, *_OF_PILOTS, "phase_error_deg")
        free = self._request(plain)
        papers = {key: FIELDS[key].default for key in _PAPERS}
        thickness = {"thickness_wl": plain.get("thickness_wl", FIELDS["thickness_wl"].default)}
        paper = self._request(_without(plain, *_OF_GEOMETRY) | papers | thickness)
        self.rows += [
            Row("The paper's geometry", [dataclasses.replace(paper, equal_gaps=True)], [paper.shifter]),
            Row("Free geometry", [free], [free.shifter]),
        ]
        real = self._add("Published parts", plain, "Free geometry")
        walking = self._add("Pilots, walking", self._moving(WALKING_KM_H), real)
        self._add("Pilots, in a vehicle", self._moving(VEHICLE_KM_H), walking)
        coupled = _without(self._moving(WALKING_KM_H), "antenna_side", "reflection_db")
        coupled |= {"propagation": "dipoles"}
        if self.base.data.path is not None:  # the other rows take it as the scalar model's
            coupled["data.at_face"] = True
        coupled["phase_error_deg"] = self.typed.get("phase_error_deg", PHASE_ERROR_DEG)
        self._add("Coupling and phase errors, walking", coupled, walking)

    def _add(self, title: str, keys: Keys, after: str) -> str:
        """A row of published parts. A key of the user's wins over a part's."""
        try:
            stacks = [self._request({**part, **keys}, part) for part in self.parts["hardware"]]
            shifters = [self._request({**part, **keys}, part).shifter for part in self.parts["shifter"]]
        except InputError as error:
            if after == self.rows[1].title:  # the parts themselves are at fault
                raise
            self.left_out[title] = str(error)
        else:
            self.rows.append(Row(title, stacks, shifters, after))
        return title

    def _moving(self, speed_km_h: float) -> dict[str, Any]:
        symbols = int(float(f"{coherence_symbols(self.base, speed_km_h):.2g}"))
        return _without(self.typed, "phase_error_deg") | {"csi": "pilots", "coherence_symbols": symbols}

    def _request(self, keys: Keys, part: Mapping[str, Any] = {}) -> Request:
        keys = dict(keys)
        for group, section in SECTIONS.items():
            changed = [key.rpartition(".")[2] for key in part if keys[key] != part[key]]
            if changed and Part.of(part, group):
                keys[f"{section}.overridden"] = changed
        swept = {key: list(keys[key]) for key in self.swept if key in keys and keys[key] is self.typed[key]}
        fixed = {key: keys[key] for key in keys if is_setting(key) and key not in swept}
        return Request.of(fixed, swept, self.defaults, keys)

    def _suitable(self, published: Mapping[str, Sequence[Keys]], group: str) -> Sequence[Keys]:
        """The published ones for the carrier. If none is, all, and the report warns of their frequency."""
        parts = {
            index: Part.of(keys, group)
            for index, keys in enumerate(published[group])
            if keys.get(f"{SECTIONS[group]}.published", True)
        }
        near = [index for index, part in parts.items() if part and not part.warnings(self.base.carrier_ghz)]
        return [published[group][index] for index in near or parts]


def _apart(defaults: Keys, given: Keys) -> tuple[dict[str, Any], dict[str, list[Keys]]]:
    """The keys that hold in every row, and those of the parts that the user has named, by their group."""
    typed, named, values = dict(given), {}, {**defaults, **given}
    for group, section in SECTIONS.items():
        own = {key: value for key, value in values.items() if key.startswith(f"{section}.")}
        if group == "hardware":
            keys = [*_OF_ATOM_DATA] * (given.get("atom_response") is not None)
            if part := Part.of(values, group):
                keys += [key for some in part.numbers.values() for key in some]
            elif keys:
                own = {"part.name": "meta-atom of atom_response", "part.source": given["atom_response"]}
                keys += ["phase_bits"]
            if "phase_bits" in keys:
                keys.append("Pstates_mw")  # of the part's states, which the ideal rows do not have
        else:
            keys = [*(f"shifter.{key}" for key in SHIFTER_KEYS), *NETWORK_KEYS] * bool(own)
        if own:
            named[group] = [own | {key: typed.pop(key) for key in keys if key in typed}]
    return typed, named  # type: ignore[return-value]


def _describes(key: str) -> bool:
    return key.startswith(tuple(f"{section}." for section in SECTIONS.values()))


def _without(keys: Keys, *names: str) -> dict[str, Any]:
    """Without these and their bounds."""
    bare = {key: key.removeprefix("min.").removeprefix("max.") for key in keys}
    return {key: keys[key] for key in keys if bare[key] not in names}
