"""`atlas.html`: the files of `page/` and the curves, in one file that needs nothing else."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simtorch.settings.fields import typed
from simtorch.settings.parts import Part
from simtorch.settings.schema import FIELDS, Settings
from simtorch.storage.atomic import write_text
from simtorch.storage.shell import quoted
from simtorch.studies.atlas import figure
from simtorch.studies.atlas.curves import STEP_DB, Curve, Track
from simtorch.studies.atlas.knobs import SLIDERS
from simtorch.studies.atlas.reading import EDGE_DB, ERRATIC_SLOPE, LIMITED
from simtorch.studies.atlas.request import AtlasRequest
from simtorch.studies.atlas.study import Scene
from simtorch.studies.reporting.intervals import half_width
from simtorch.studies.reporting.sentences import command_line

Published = Mapping[str, Sequence[Mapping[str, Any]]]  # the keys of each part in `configs/`, by its group
_PAGE = Path(__file__).with_name("page")
_SCRIPTS = ("reading", "state", "elements", "controls", "answer", "charts", "map", "doubt", "main")
# Each config group's name on the page, and its keys' prefix
_GROUPS = {"hardware": ("cell", ""), "shifter": ("shifter", "shifter.")}


def write(path: Path, request: AtlasRequest, scenes: list[Scene], published: Published) -> None:
    data = json.dumps(_data(request, scenes, published), separators=(",", ":"), allow_nan=False)
    pieces = {
        "/* style */": (_PAGE / "atlas.css").read_text("utf-8"),
        "/* scripts */": "\n".join((_PAGE / f"{name}.js").read_text("utf-8") for name in _SCRIPTS),
        "/* data */": data.replace("<", "\\u003c"),  # a user's name must not close the element
    }
    page = (_PAGE / "atlas.html").read_text("utf-8")
    for mark, text in pieces.items():
        page = page.replace(mark, text, 1)
    write_text(path, page)


def _data(request: AtlasRequest, scenes: list[Scene], published: Published) -> dict[str, Any]:
    base = scenes[0].settings
    parts = _parts(request, published, base.carrier_ghz)
    return {
        "sliders": [
            dataclasses.asdict(one)
            | {"setting": one.setting, "limits": one.limits, "default": FIELDS[one.setting].default}
            for one in SLIDERS
        ],
        "knobs": request.knobs,
        "bits": request.bits,
        "shifter_bits": request.shifter_bits,
        "parts": parts,
        "colours": figure.colours(scenes),
        "scenes": [_scene(scene) for scene in scenes],
        "carrier_ghz": base.carrier_ghz,
        "bandwidth_mhz": base.bandwidth_mhz,
        "sinr_min_db": base.sinr_min_db,
        "step_db": STEP_DB,
        "edge_db": EDGE_DB,
        "erratic_slope": ERRATIC_SLOPE,
        "nobody": figure.NOBODY,
        "unknown": figure.UNKNOWN,
        "limited": LIMITED,
    }


def _scene(scene: Scene) -> dict[str, Any]:
    settings, count = scene.settings, scene.settings.size("samples")
    common = {
        key: value
        for key, value in scene.curves[0].keys.items()
        if all(key in curve.keys and curve.keys[key] == value for curve in scene.curves)
    }
    scalable = settings.data.path is None and settings.path_loss_exponent > 0
    places = settings.user_positions_m or [(0, 0, settings.distance_m)]
    distance_m = sum((x**2 + z**2) ** 0.5 for x, _, z in places) / len(places)
    return {
        "K": settings.K,
        "fading": scene.fading,
        "realisations": scene.realisations,
        "half_width": float(half_width(1.0, count)) if count > 1 else None,  # type: ignore[arg-type]
        "distance_m": round(distance_m, 1) if scalable else None,
        "path_loss_exponent": settings.path_loss_exponent,
        "words": [quoted(f"{key}={typed(value)}") for key, value in common.items()],
        "curves": [_curve(curve, common) for curve in scene.curves],
    }


def _curve(curve: Curve, common: Mapping[str, Any]) -> dict[str, Any]:
    settings = curve.settings
    own = {key: value for key, value in curve.keys.items() if key not in common}
    wavelength_mm = 10 * settings.pitch_cm / settings.pitch_wl
    gaps_wl = [settings.feed_gap_wl, settings.gap_wl] if settings.reads("M") else []
    return {
        "kind": figure.kind(curve),
        "front_end": settings.front_end,
        "layers": settings.layers,
        "chains": settings.chains,
        "bits": settings.phase_bits,
        "cells": [settings.Nx, settings.Ny],
        "sides_mm": curve.sides_mm,
        "gaps_mm": [round(gap * wavelength_mm, 2) for gap in gaps_wl if gap is not None],
        "antennas": _antennas(settings, wavelength_mm) if settings.reads("M") else None,
        "command": command_line("train.py", own, settings.used_configs.words()),
        "top": curve.top,
        "tracks": [track and _track(track) for track in curve.tracks],
    }


def _antennas(settings: Settings, wavelength_mm: float) -> str:
    side = settings.antenna_side
    size = f"{side} × {side} cells each" if side > 1 else "Points"
    if settings.antenna_positions_wl is not None or settings.L == 1:
        return size
    return f"{size}, {settings.antenna_pitch_wl * wavelength_mm:.3g} mm apart in a {settings.antenna_layout}"


def _track(track: Track) -> list[list[float]]:
    """With the slopes of its spline, so that the page draws the same one."""
    return [each.tolist() for each in (track.levels, track.sinr_db, track.slopes.round(4), track.share_db)]


def _parts(
    request: AtlasRequest, published: Published, carrier_ghz: float
) -> dict[str, list[dict[str, Any]]]:
    """The menus. A part that the command names is chosen at first, with the values that it was given."""
    menus: dict[str, list[dict[str, Any]]] = {}
    for group, (name, prefix) in _GROUPS.items():
        sliders = [one for one in SLIDERS if one.group == name]
        entries = {}
        for keys in published[group]:
            if part := Part.of(keys, group):
                values = {one.key: keys.get(one.key) for one in sliders}
                values |= {one.key: FIELDS[one.setting].default for one in sliders if values[one.key] is None}
                entries[part.name] = _part(part, values, keys.get(f"{prefix}phase_bits"), prefix, carrier_ghz)
        for part in (one for one in request.parts if one.group == group):
            values = {one.key: request.knobs[one.key] for one in sliders}
            bits = (request.shifter_bits if prefix else request.bits)[0]
            own = entries.get(part.name) or _part(part, values, bits, prefix, carrier_ghz)
            entries[part.name] = own | {"named": True}
        menus[name] = list(entries.values())
    return menus


def _part(part: Part, values: dict[str, Any], bits: Any, prefix: str, carrier_ghz: float) -> dict[str, Any]:
    ranges = {prefix + key: span for key, span in part.ranges.items() if prefix + key in values}
    return {
        "name": part.name,
        "cited": part.cited,
        "warnings": part.warnings(carrier_ghz),
        "values": values,
        "bits": bits,
        "ranges": {key: span._asdict() for key, span in ranges.items()},
    }
