"""From a study's config and the user's settings to the grid of its points."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from simtorch.settings import configs, own_configs
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown
from simtorch.settings.refusals import refusal
from simtorch.settings.rules import check_early
from simtorch.settings.schema import COUPLED, FIELDS, Settings
from simtorch.studies import arrays, schemes

PAPER = ("convergence", "antennas", "power_qos", "antenna_power", "layers", "meta_power")
STUDIES = configs.names("study")
MOST_POINTS = 10_000
OF_SELECTION = ("rf_selection", "Pidle_w")  # only the downlink's shortcuts read these
_FIGURES = ("ee", "se", "rounds", "map", "versus")
_OF_DRAWN = ("N", "K", "subcarriers", "delay_spread_ns", "link_gain_db")  # a file has its own
_OF_THE_BAND = ("carrier_ghz", "bandwidth_mhz", "noise_dbm_hz")  # a file is for some, and does not say which


@dataclass(frozen=True, kw_only=True)
class Study:
    """A file of `configs/study/`.

    Args:
        settings: What holds at every point.
        grid: The swept keys. The first that has several values runs along x.
        figures: Any of `ee`, `se`, `rounds`, `map` and `versus`.
        panels: The key that gets a panel for each value.
        recommend: End by saying which M and N to build.
        baselines: Solved beside each point.
    """

    name: str
    title: str
    settings: dict[str, Any] = field(default_factory=dict)
    grid: dict[str, list[Any]]
    figures: list[str]
    panels: str | None = None
    recommend: bool = False
    baselines: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    """A study as the user has changed it.

    Args:
        points: Each one's values of the grid's keys, and its settings, not yet resolved.
        notes: On methods that are left out, and on what the study does to the channels.
        swept: The keys that have several values.
        typed: The keys that the user gave.
        asked: The user named the baselines, so one that cannot be solved is an error.
    """

    study: Study
    points: tuple[tuple[dict[str, Any], Settings], ...]
    notes: tuple[str, ...]
    swept: tuple[str, ...]
    typed: tuple[str, ...]
    baselines: tuple[str, ...]
    asked: bool
    shifter: arrays.Shifter

    @property
    def has_shifters(self) -> bool:
        """Whether a phased array stands beside a stack."""
        if arrays.WITH_SHIFTERS in self.baselines:
            return True
        has_stack = any(settings.reads("M") for _, settings in self.points)
        return has_stack and any(not one.reads("M") and one.layers for _, one in self.points)


def check_csi(settings: Settings) -> None:
    if settings.csi == "statistical":
        raise InputError("A study cannot honour csi=statistical. Use train.py -m to sweep it.")


def plan(
    name: str,
    fixed: Mapping[str, Any],
    swept: Mapping[str, list[Any]],
    shifter: arrays.Shifter = arrays.AS_ATOMS,
    baselines: list[str] | None = None,
) -> Plan:
    """The user's `fixed` values pin a key of the grid, and `swept` ones replace it or add to it."""
    study = _study(name, fixed.get(own_configs.KEY, own_configs.NONE))
    given = {key: value for key, value in {**fixed, **swept}.items() if value is not None}
    shared, grid = {**study.settings, **fixed}, dict(study.grid)
    if "thickness_wl" in given:  # in place of the study's gaps
        shared = {key: value for key, value in shared.items() if key in given or not key.endswith("gap_wl")}
    if "data.path" in given:
        shared, grid = _for_a_file(study, shared, grid, given)
    if given.keys() & {"data.path", "aperture_cm"} or {"Nx", "Ny"} <= given.keys():  # these settle N
        shared["N"] = fixed.get("N")
        if "N" in grid:
            grid["N"] = [None]
    if shared.get("problem", "downlink") != "downlink" or shared.get("shortcuts") is False:
        grid = {key: values for key, values in grid.items() if key not in OF_SELECTION} or grid
    grid |= {key: [fixed[key]] for key in grid if key in fixed} | dict(swept)
    _check_grid(grid)
    points, notes = {}, dict.fromkeys(_added_gain(shared, grid, given))
    for combination in itertools.product(*grid.values()):
        settings = Settings.from_dict(shared | dict(zip(grid, combination, strict=True)))
        check_csi(settings)
        key, values = repr(settings), {key: settings.to_dict()[key] for key in grid}
        methods = grid.get("method", ())
        beside = not settings.reads("M") and _has_stack(grid, settings)
        if beside:
            settings = arrays.beside_stacks(settings, shifter, {**fixed, **swept})
            notes |= dict.fromkeys(_not_taken(settings, values))
        elif {one in COUPLED for one in grid.get("propagation", ())} == {True, False}:
            notes |= dict.fromkeys(_of_both_models(settings))
            settings = settings if settings.coupled else settings.replace({"data.at_face": False})
        if reason := refusal(settings):
            cause = reason.partition(". ")[0].replace("method=digital ", f"method={schemes.RANDOM} ")
            if len(methods) > 1 and (beside or "method" not in given):
                notes[f"{cause}, and is left out."] = None
                continue
            if beside:
                notes[f"{cause}, so joint designs that array."] = None
                settings = settings.replace({"method": "joint"})
        check_early(settings)
        points[key] = values, settings  # a value that is given twice is one point
    return Plan(
        study,
        tuple(points.values()),
        tuple(notes),
        swept=tuple(key for key, values in grid.items() if len(values) > 1),
        typed=(*fixed, *swept),
        baselines=tuple(_baselines(study, baselines, grid)),
        asked=baselines is not None,
        shifter=shifter,
    )


def _baselines(study: Study, asked: list[str] | None, grid: Mapping[str, list[Any]]) -> list[str]:
    """A sweep of the methods or the front ends takes the place of a study's own."""
    rivals = [key for key in ("method", "front_end") if len(grid.get(key, ())) > 1]
    if asked and rivals:
        raise InputError(f"baselines cannot stand beside a sweep of {rivals[0]}. Give {rivals[0]} one value.")
    if asked is not None:
        return asked
    return [] if rivals else study.baselines


def _not_taken(array: Settings, values: Mapping[str, Any]) -> list[str]:
    """A note for each key of the grid that an array could have, but that describes the stack."""
    own = array.to_dict()
    return [
        f"The grid's {key} is the stack's. The {array.front.label} has {key}={shown(own[key])} throughout."
        for key, value in values.items()
        if array.reads(key) and own[key] != value
    ]


def _of_both_models(settings: Settings) -> list[str]:
    """A note, if scalar and coupled stacks share a file's channels unchanged."""
    if settings.data.path is None or settings.data.at_face:
        return []
    return [
        "The coupled stacks take the file's channels as they are. If those are of the scalar model, they "
        "flatter them: add data.at_face=true."
    ]


def _study(name: str, own: own_configs.OwnConfigs) -> Study:
    """The user's before ours."""
    if name not in (known := tuple(dict.fromkeys([*STUDIES, *own.names("study")]))):
        names = ", ".join(["atlas", "verdict", "design", *known, "paper"])
        raise InputError(f"study={shown(name)} is not valid: give one of {names}.")
    study = configs.described(Study, "study", name, own, name=name)
    if not study.grid or not all(isinstance(values, list) for values in study.grid.values()):
        raise InputError(f"study/{name}.yaml: grid is not valid. Give a list for each key, as M: [1, 2].")
    if not all(figure in _FIGURES for figure in study.figures):
        raise InputError(f"study/{name}.yaml: figures is not valid. Give some of {', '.join(_FIGURES)}.")
    if study.panels not in (None, *study.grid):
        raise InputError(f"study/{name}.yaml: panels is not valid. Give a key of its grid.")
    schemes.named(study.baselines, own)
    return study


def _has_stack(grid: Mapping[str, list[Any]], settings: Settings) -> bool:
    return any(settings.replace({"front_end": kind}).reads("M") for kind in grid.get("front_end", ()))


def _for_a_file(
    study: Study, shared: dict[str, Any], grid: dict[str, list[Any]], given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """Without what the study says of drawn channels. A sweep of the link's gain is its very question."""
    for key in _OF_THE_BAND:
        if key in study.settings and key not in given:
            raise InputError(
                f"study={study.name} has {key}={shown(study.settings[key])} and a link_gain_db for its own "
                f"channels, and a file's are taken as they are. Give the {key} that data.path is for."
            )
    kept = {key: value for key, value in shared.items() if key in given or key not in _OF_DRAWN}
    pinned = [key for key in _OF_DRAWN if key in grid and key != "link_gain_db"]
    return kept, grid | {key: [FIELDS[key].default] for key in pinned}


def _added_gain(shared: Mapping[str, Any], grid: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    if "link_gain_db" in given:
        return []
    if "link_gain_db" in grid:
        return ["This study adds each link_gain_db to the channels. At 0 they are as drawn or read."]
    gain = shared.get("link_gain_db")
    return [f"This study adds link_gain_db={shown(gain)} to the drawn channels."] if gain else []


def _check_grid(grid: Mapping[str, list[Any]]) -> None:
    for key, values in grid.items():
        if not values:
            raise InputError(f"{key} has no values. Give at least one.")
    if len(grid.get("samples", ())) > 1:
        raise InputError("samples cannot be swept: points are compared on the same realisations. Give one.")
    if (count := math.prod(map(len, grid.values()))) > MOST_POINTS:
        raise InputError(f"The grid has {count} points; the limit is {MOST_POINTS}. Sweep fewer values.")
