"""The command line of an atlas: what is solved for, what the sliders start at, and what is refused."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.parts import Part, parts_of
from simtorch.settings.rules import check_choices
from simtorch.settings.schema import COUPLED, DEFAULT_K, Settings
from simtorch.studies.arrays import NETWORK_KEYS, Shifter, in_place_of
from simtorch.studies.atlas.knobs import APERTURE, SLIDERS, knobs_of
from simtorch.studies.design.request import BOUNDED, Request, check_problem

SECTOR = "sector_deg"
_MENUS = ("K", "channel", "phase_bits")
_SAMPLES = 20
# A lossless antenna of more cells would be a splitter that no phased array is granted.
_BOUNDS = {"max.M": 4, "max.antenna_side": 2}
_ANSWERED = {"Pidle_w", *(slider.setting for slider in SLIDERS if slider.key != APERTURE)}
_NO_SCALING = "its loss is more than a factor on the received power"
_REFUSED = {
    "front_end": "it draws all three. Name a phased array's part as shifter=, not hardware=",
    "objective": "it draws the EE",
    "user_weights": "it draws the EE",
    "csi": "its curves are for perfect CSI",
    "phase_error_deg": "its curves are for exact phases",
    "user_sinr_min_db": "a curve begins where all users reach one SINR",
    "sinr_margin_db": "its designs are exact, and need no margin",
    "precoder": "its curves are for a full precoder",
    "power_model": "it reads the paper's power model off the curves",
    "Pstates_mw": "the consumption must not depend on the phases",
    "stack": _NO_SCALING,
    "reflection_db": _NO_SCALING,
    "s_parameters": _NO_SCALING,
}


@dataclass(frozen=True)
class AtlasRequest:
    """Checked before anything is solved.

    Args:
        scenes: A design study for each number of users and each fading, with any phase and no slider's key.
        bits, shifter_bits: Of the stacks' and the phased arrays' curves. The page opens at the first.
        like_cells: The shifters have as many bits as the cells beside them.
        knobs: Where the sliders start.
        sector_deg: Over which users with a line of sight are spread.
    """

    scenes: list[Request]
    bits: list[int | None]
    shifter_bits: list[int | None]
    like_cells: bool
    knobs: dict[str, Any]
    parts: list[Part]
    sector_deg: float | None

    @classmethod
    def of(
        cls,
        fixed: Mapping[str, Any],
        swept: Mapping[str, list[Any]],
        defaults: Mapping[str, Any],
        given: Mapping[str, Any],
    ) -> "AtlasRequest":
        """From the settings with one value and with several, and the command's defaults and given keys."""
        _check_swept(swept)
        searched = (*BOUNDED, "antenna_layout", *NETWORK_KEYS)
        stack = Settings.from_dict({key: value for key, value in fixed.items() if key not in searched})
        _check_answerable(stack, fixed)
        values = {**defaults, **given}
        menus = {key: _menu(key, stack, swept) for key in _MENUS}
        stack = stack.replace({"phase_bits": menus["phase_bits"][0]})
        shifter = Shifter.of(values).given({key: fixed[key] for key in NETWORK_KEYS if key in fixed})
        phased_array = in_place_of(stack, "phased_array", shifter)
        check_choices(Settings(Pidle_w=stack.Pidle_w, Prf_w=stack.Prf_w))
        sector_deg = _sector(values[SECTOR], stack, menus["channel"])

        solved = {key: value for key, value in fixed.items() if key not in (*_ANSWERED, *_MENUS)}
        solved |= {"rf_selection": False, "samples": stack.samples or _SAMPLES}
        if stack.data.path is not None and stack.samples is None:
            del solved["samples"]
        ranges = {key: value for key, value in swept.items() if key not in _MENUS}
        scenes = []
        for K, channel in itertools.product(menus["K"], menus["channel"]):
            own = solved | _users(stack, K, channel, sector_deg)
            if channel != "rician" and "rician" in menus["channel"]:
                own.pop("k_factor_db", None)
            scenes.append(Request.of(own, ranges, {**defaults, **_BOUNDS}, {**given, APERTURE: None}))
        return cls(
            scenes,
            menus["phase_bits"],
            list(dict.fromkeys([phased_array.phase_bits, *menus["phase_bits"], None])),
            shifter.part is None and shifter.phase_bits is None,
            knobs_of(stack, phased_array, _aperture(values.get(APERTURE))),
            parts_of(values),
            sector_deg,
        )

    def shifter_bits_beside(self, bits: int | None) -> int | None:
        return bits if self.like_cells else self.shifter_bits[0]


def for_users(scene: Request, K: int) -> Request:
    """With an RF chain for each user, unless `L` is given."""
    L = scene.base.L if "L" in scene.given else K
    if K > L:
        raise InputError(f"K={K} is above L={L}: each user needs an RF chain. Leave L out.")
    return dataclasses.replace(scene, base=scene.base.replace({"K": K, "L": L}))


def _check_swept(swept: Mapping[str, list[Any]]) -> None:
    for key, values in swept.items():
        if key in _ANSWERED:
            raise InputError(f"The atlas answers every {key} from the same curves. Give one to start at.")
        if key not in (*_MENUS, *BOUNDED, "antenna_layout"):
            raise InputError(f"study=atlas takes one value of {key}. Run it once for each.")
        if not values:
            raise InputError(f"{key} has no values. Give at least one.")


def _check_answerable(stack: Settings, fixed: Mapping[str, Any]) -> None:
    check_problem(stack)
    changed = stack.changed()
    reasons = {key: reason for key, reason in _REFUSED.items() if key in changed}
    if stack.propagation in COUPLED:
        reasons["propagation"] = _NO_SCALING
    if stack.method == "wave":
        reasons["method"] = _REFUSED["precoder"]
    if fixed.get("rf_selection"):
        reasons["rf_selection"] = "its curves have all RF chains on"
    for key, reason in reasons.items():
        given = f"{key}={shown(fixed[key])}"
        raise InputError(f"study=atlas cannot honour {given}: {reason}. Leave it out, or use another study.")


def _menu(key: str, stack: Settings, swept: Mapping[str, list[Any]]) -> list[Any]:
    values = swept.get(key, [getattr(stack, key)])
    return list(dict.fromkeys(getattr(Settings(**{key: value}), key) for value in values))


def _aperture(side_cm: Any) -> float | None:
    try:
        return Settings(aperture_cm=side_cm).aperture_cm
    except InputError as error:
        raise InputError(f"max.{error}") from None


def _sector(degrees: Any, stack: Settings, channels: Sequence[str]) -> float | None:
    if degrees is None:
        return None
    if isinstance(degrees, bool) or not isinstance(degrees, Real) or not 0 < float(degrees) < 180:
        raise InputError(f"{SECTOR}={shown(degrees)} is not valid: give a number above 0 and below 180.")
    if set(channels) == {"rayleigh"}:
        raise InputError(f"{SECTOR} has no effect without a line of sight. Add channel=rician or los.")
    if stack.user_positions_m is not None:
        raise InputError(f"{SECTOR} and user_positions_m both place the users. Leave one of them out.")
    return float(degrees)


def _users(stack: Settings, K: int | None, channel: str, sector_deg: float | None) -> dict[str, Any]:
    """In a sector, each user stands in the middle of an equal share of the arc at `distance_m`."""
    if sector_deg is None or channel == "rayleigh":
        return {"K": K, "channel": channel}
    K = K or DEFAULT_K
    angles = math.radians(sector_deg) * ((np.arange(K) + 0.5) / K - 0.5)
    height = np.full(K, stack.user_height_m - stack.bs_height_m)
    places = np.stack([stack.distance_m * np.sin(angles), height, stack.distance_m * np.cos(angles)], 1)
    return {"K": K, "channel": channel, "user_positions_m": places.round(2).tolist()}
