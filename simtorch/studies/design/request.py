"""What the user has pinned, bounded and left free. Their defaults are in `configs/evaluate.yaml`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.parts import Part
from simtorch.settings.rules import check_choices, resolve
from simtorch.settings.schema import Settings
from simtorch.studies.arrays import NETWORK_KEYS, Shifter
from simtorch.studies.design.ranges import Range
from simtorch.studies.sweep.plan import check_csi

SIZE_KEYS = ("N", "aperture_cm")
BOUNDED = ("M", *SIZE_KEYS, "feed_gap_wl", "gap_wl", "antenna_pitch_wl", "antenna_side", "thickness_wl")
DESIGN_KEYS = frozenset(f"{end}.{key}" for end in ("min", "max") for key in BOUNDED)
GAP_KEYS = ("feed_gap_wl", "gap_wl", "thickness_wl")
ANTENNA_KEYS = ("antenna_layout", "antenna_pitch_wl", "antenna_positions_wl")
_SEARCHED = (*BOUNDED, "antenna_layout")
_UNLESS_TOLD = {"method": "joint", "propagation": "angular_spectrum"}
# A design that meets its minimum SINR exactly misses it half the time, once an estimate or a phase errs. The
# margin costs nothing where the minimum does not bind.
MARGIN_DB = 2.0


@dataclass(frozen=True)
class Request:
    """The command line of a design study, checked.

    Args:
        base: The settings that every candidate shares.
        ranges: Of each key of `BOUNDED`. That of N includes the aperture's.
        layouts: Of the antennas; none if their places are given.
        given: The keys that the user gave.
        part: The stack's, if `hardware=` names one.
        equal_gaps: The layers divide a listed thickness evenly, as the paper's do.
    """

    base: Settings
    ranges: dict[str, Range]
    layouts: tuple[str, ...]
    shifter: Shifter
    given: frozenset[str]
    part: Part | None = None
    equal_gaps: bool = False

    @classmethod
    def of(
        cls,
        fixed: Mapping[str, Any],
        swept: Mapping[str, list[Any]],
        defaults: Mapping[str, Any],
        given: Mapping[str, Any],
    ) -> "Request":
        """From the settings with one value and with several, and the command's defaults and given keys."""
        check_swept(swept)
        shared = fixed.keys() - {*_SEARCHED, *NETWORK_KEYS}
        base = Settings.from_dict(_UNLESS_TOLD | {key: fixed[key] for key in shared})
        has_qos = base.sinr_min_db is not None or base.user_sinr_min_db is not None
        if has_qos and (base.csi == "pilots" or base.phase_error_deg) and "sinr_margin_db" not in fixed:
            base = base.replace({"sinr_margin_db": MARGIN_DB})
        _check(base)
        listed = {key: _listed(key, fixed, swept) for key in _SEARCHED}
        named, values = frozenset(key for key in given if given[key] is not None), {**defaults, **given}
        ranges = {key: _range(key, listed[key], values, named) for key in BOUNDED}
        ranges["N"] = _sizes(ranges["N"], ranges["aperture_cm"], base, named)
        layouts = listed["antenna_layout"] or ("grid", "line")
        if base.antenna_positions_wl is not None:
            for key in named & {
                "antenna_layout",
                *(f"{end}antenna_pitch_wl" for end in ("", "min.", "max.")),
            }:
                raise InputError(f"{key} has no effect beside antenna_positions_wl. Leave one of them out.")
            layouts = ()
        network = {key: fixed[key] for key in NETWORK_KEYS if key in fixed}
        shifter = Shifter.of(values).given(network)
        return cls(base, ranges, layouts, shifter, named, Part.of(values, "hardware"))

    def size_key(self, end: str) -> str:
        """The key that sets the `min` or the `max` of the sizes."""
        aperture = self.ranges["aperture_cm"]
        if self.ranges["N"].listed:
            return "aperture_cm" if aperture.listed else "N"
        own, filled = self.ranges["N"], _filling(aperture, self.base)
        binds = own.low == filled.low > 0 if end == "min" else own.high == filled.high < math.inf
        return f"{end}.aperture_cm" if binds else f"{end}.N"


def check_swept(keys: Iterable[str]) -> None:
    for key in set(keys) - set(_SEARCHED):
        raise InputError(f"This study takes one value of {key}. Run it once for each, or use study=layers.")


def check_problem(settings: Settings) -> None:
    """The searches over sizes and gaps know the downlink's channels, and its rules for both arrays."""
    if settings.problem != "downlink":
        raise InputError(
            f"This study is for problem=downlink, and cannot honour problem={shown(settings.problem)}. "
            "Sweep M, N and front_end with study=layers instead."
        )


def _check(base: Settings) -> None:
    check_problem(base)
    if not base.reads("M"):
        raise InputError(
            "study=design searches stacks, and adds both arrays itself. Leave front_end out, and name a "
            "phased array's part as shifter=, not hardware=."
        )
    if base.propagation == "multiport" or base.s_parameters is not None:
        raise InputError(
            "study=design cannot honour propagation=multiport: s_parameters leave only M free. Sweep that "
            "with study=layers, or search with propagation=dipoles."
        )
    check_csi(base)
    check_choices(base)


def _listed(key: str, fixed: Mapping[str, Any], swept: Mapping[str, list[Any]]) -> tuple[Any, ...]:
    if swept.get(key) == []:
        raise InputError(f"{key} has no values. Give at least one.")
    values = [value for value in swept.get(key, [fixed.get(key)]) if value is not None]
    return tuple(dict.fromkeys(getattr(Settings(**{key: value}), key) for value in values))


def _range(key: str, listed: tuple[float, ...], values: Mapping[str, Any], named: frozenset[str]) -> Range:
    if listed:
        for bound in named & {f"min.{key}", f"max.{key}"}:
            raise InputError(f"{bound} has no effect beside {key}={shown(listed[0])}. Leave one of them out.")
        return Range(listed)
    low, high = _bound("min", key, values) or 0.0, _bound("max", key, values) or math.inf
    if low > high:
        raise InputError(f"min.{key}={shown(low)} is above max.{key}={shown(high)}. Change one of them.")
    return Range(low=low, high=high)


def _sizes(N: Range, aperture: Range, base: Settings, named: frozenset[str]) -> Range:
    """The numbers of meta-atoms that both allow."""
    of_aperture = [key for key in ("aperture_cm", "min.aperture_cm", "max.aperture_cm") if key in named]
    if not of_aperture:
        return N
    if aperture.listed:
        for other in sorted(named & {"N", "min.N", "max.N", "Nx", "Ny"}):
            raise InputError(f"aperture_cm and {other} both set the size. Leave one of them out.")
        return Range(tuple(resolve(_of_aperture(base, side)).size("N") for side in aperture.listed))
    if N.listed:
        raise InputError(f"{of_aperture[0]} has no effect beside N. Leave one of them out.")
    filled = _filling(aperture, base)
    low, high = max(N.low, filled.low), min(N.high, filled.high)
    if high < max(low, 1):
        raise InputError(
            f"No layer of cells of {base.pitch_cm:.3g} cm fits within {' and '.join(of_aperture)} and the "
            "bounds on N, Nx and Ny. Widen them."
        )
    return Range(low=low, high=high)


def _of_aperture(base: Settings, side_cm: float) -> Settings:
    return Settings(aperture_cm=side_cm, pitch_wl=base.pitch_wl, carrier_ghz=base.carrier_ghz, M=1, samples=1)


def _filling(aperture: Range, base: Settings) -> Range:
    """The numbers of meta-atoms whose layer has its free sides within the bounds, and none beyond them."""
    fewest = math.ceil(aperture.low / base.pitch_cm)
    most = base.cells_across(aperture.high) if aperture.high < math.inf else math.inf
    if side := base.Nx or base.Ny:
        return Range(low=side * fewest, high=side * most if side <= most else 0)
    return Range(low=fewest**2, high=most**2)


def _bound(end: str, key: str, values: Mapping[str, Any]) -> float | None:
    if (value := values[f"{end}.{key}"]) is None:
        return None
    try:
        return getattr(Settings(**{key: value}), key)
    except InputError as error:
        raise InputError(f"{end}.{error}") from None
