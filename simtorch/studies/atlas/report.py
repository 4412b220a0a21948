"""`atlas.html`, `atlas.png`, `atlas.csv`, and the answer for the terminal."""

import math
from pathlib import Path
from typing import Any

from simtorch.studies.atlas import document, figure
from simtorch.studies.atlas.answers import Answer, answers, contenders
from simtorch.studies.atlas.request import AtlasRequest
from simtorch.studies.atlas.study import Scene
from simtorch.studies.reporting import tables
from simtorch.studies.reporting.style import value_label

_HEADING = ["", "N", "Side (mm)", "Served EE (Mbit/J)", "Mbit/s a user", "W", "Outage", ""]
_LEFT_OUT = "The atlas leaves out pilots and coupling. `python evaluate.py study=verdict` counts them."


def publish(out: Path, request: AtlasRequest, scenes: list[Scene], published: document.Published) -> str:
    rows, lines = [], []
    for scene in scenes:
        for bits in request.bits:
            found = answers(contenders(scene, bits, request.shifter_bits_beside(bits)), request.knobs)
            rows += [_row(scene, bits, one) for one in found]
            lines += [f"K={scene.settings.K}, {scene.fading}, {value_label('phase_bits', bits)}"]
            lines += [*_table(found), ""]
    tables.write_csv(out / "atlas.csv", rows)
    figure.draw(out / "atlas.png", request, scenes)
    document.write(out / "atlas.html", request, scenes, published)
    carrier_ghz = scenes[0].settings.carrier_ghz
    lines += [f"Warning: {text}" for part in request.parts for text in part.warnings(carrier_ghz)]
    lines += [part.cited for part in request.parts]
    return "\n".join([*lines, scenes[0].realisations, _LEFT_OUT, f"The atlas: {out / 'atlas.html'}"])


def _table(found: list[Answer]) -> list[str]:
    if not found:
        return ["No size that was solved fits max.aperture_cm. Give a smaller N or aperture_cm."]
    table = tables.as_text([_HEADING, *map(_cells, found)])
    best = max(found, key=lambda one: one.ee.mean)
    if any(one.outside for one in found):
        return [table, "This link lies outside the curves, so the best front end is not known."]
    if not best.reading.served.any():
        return [table, "No front end serves these users. Raise link_gain_db, or lower sinr_min_db."]
    return [table, f"Best: {figure.kind(best.curve)}. To confirm it: {best.command}"]


def _cells(one: Answer) -> list[str]:
    if one.outside:
        return [figure.kind(one.curve), *[""] * 6, one.doubt]
    builders = _for_builders(one)
    return [
        figure.kind(one.curve),
        str(one.curve.settings.N),
        f"{builders['side_mm']:.0f}",
        tables.with_interval(one.ee, 1e-6, digits=2),
        *(
            "" if math.isnan(builders[key]) else f"{builders[key]:.1f}"
            for key in ("user_mbit_s", "consumed_w")
        ),
        tables.share(builders["outage"]),
        one.doubt,
    ]


def _row(scene: Scene, bits: int | None, one: Answer) -> dict[str, Any]:
    settings = one.curve.settings
    read = {"ee_served": one.ee.mean, "ee_served_half": one.ee.half, **_for_builders(one)}
    return {
        "front_end": settings.front_end,
        "M": settings.layers,
        "N": settings.N,
        **(dict.fromkeys(read, math.nan) if one.outside else read),
        "doubt": one.doubt,
        "K": settings.K,
        "fading": scene.fading,
        "phase_bits": bits,
        "command": one.command,
    }


def _for_builders(one: Answer) -> dict[str, float]:
    """The rate and the watts are means over the realisations that are served."""
    reading, served = one.reading, one.reading.served
    return {
        "side_mm": max(one.curve.sides_mm),
        "user_mbit_s": float(reading.rate_bps[served].mean()) / 1e6 if served.any() else math.nan,
        "consumed_w": float(reading.consumed_w[served].mean()) if served.any() else math.nan,
        "outage": 1 - float(served.mean()),
    }
