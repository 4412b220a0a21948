"""What a design study prints and writes."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

from simtorch.physics.geometry import Geometry
from simtorch.settings.mobility import speed_km_h
from simtorch.settings.schema import Settings
from simtorch.storage.atomic import write_text
from simtorch.storage.run_folder import read_finished
from simtorch.studies.design.drawing import draw_stack
from simtorch.studies.design.figures import draw_coherence, draw_layers, draw_turns
from simtorch.studies.design.recommendation import Recommendation
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting import page
from simtorch.studies.reporting.atom import draw_atom
from simtorch.studies.reporting.budget import draw_consumption, draw_losses
from simtorch.studies.reporting.losses import losses_db
from simtorch.studies.reporting.measure import EE
from simtorch.studies.reporting.tables import Table, as_text, share, write_csv

_TITLE = "What should I build?"
_OF_COHERENCE = "The best of each front end, as the channel holds for longer"
_OF_ELEMENTS = ("phase_bits", "loss_db", "Pmeta_dbm", "Pstates_mw", "splitter_loss_db", "element_gain_db")
_FORMAT_VERSION = 1  # of best.json


def publish(out: Path, verdict: Recommendation) -> str:
    """Writes best.json, the tables, the figures and the page, and returns the text for the terminal."""
    best, command, table = verdict.best, verdict.recipe.command, _table(verdict)
    write_text(out / "best.json", json.dumps(_best(verdict), indent=1, allow_nan=False) + "\n")
    write_csv(out / "points.csv", [outcome.row() for outcome in verdict.tried])
    write_csv(out / "best_layers.csv", [one.row() | {"best": one is best} for one in verdict.stacks])
    drawing = draw_stack(out / "stack.png", best.result.settings)
    compared = {_name(one): read_finished(out / "points" / one.folder) for one in (best, *verdict.arrays)}
    pictures = [
        draw_layers(out / "design.png", verdict),
        *([draw_turns(out / "shifters.png", verdict)] if verdict.turns else []),
        draw_consumption(out / "power.png", {name: result for name, (_, result) in compared.items()}),
        draw_losses(out / "losses.png", {name: losses_db(*run) for name, run in compared.items()}),
        draw_atom(out / "atom.png", *compared[_name(best)]),
    ]
    units = f"Lengths are in wavelengths, and intervals are of 95%. {best.measure.rule}"
    notes = [*verdict.notes[:1], units, *verdict.notes[1:]]
    by_coherence, of_coherence = _coherence_table(verdict), []
    if verdict.coherences:
        of_coherence = [
            page.heading(_OF_COHERENCE),
            page.figure(draw_coherence(out / "coherence.png", verdict)),
            page.table(by_coherence),
        ]
    pieces = [
        *map(page.paragraph, verdict.lines),
        page.command(command),
        *map(page.warning, verdict.warnings),
        page.figure(drawing),
        page.heading("The best for each number of layers, and both arrays"),
        page.table(table),
        *map(page.paragraph, notes),
        *map(page.figure, filter(None, pictures)),
        *of_coherence,
        page.settings(best.result.settings.to_dict()),
    ]
    printed = [
        [_TITLE, as_text(table), *notes],
        *[[_OF_COHERENCE, as_text(by_coherence)]] * bool(verdict.coherences),
        [f"Report: {page.write(out, _TITLE, pieces)}"],
        [*verdict.lines, *(f"Warning: {text}" for text in verdict.warnings)],
        [command],
    ]
    return "\n\n".join(map("\n".join, printed))


def _name(one: Outcome) -> str:
    return f"{one.result.settings.front.label}\n$N$ = {one.result.settings.N}"


def _table(verdict: Recommendation) -> Table:
    measure, before = verdict.best.measure, None
    sizes = ["N", "Feed gap", "Gap", "Antennas", "Thickness"]
    table = [["Front end", *sizes, measure.label, "Over the row above", "Outage"]]
    for one in verdict.stacks:
        geometry, values = Geometry.of(one.result.settings), one.values
        antennas = f"{geometry.antenna_side} x {geometry.antenna_side}"
        if "antenna_layout" in values:
            antennas += f", {geometry.antenna_layout} at {geometry.antenna_pitch_wl:g}"
        lengths = [f"{geometry.first_gap_wl:.3g}", f"{geometry.gap_wl:.3g}" * (geometry.M > 1)]
        added = measure.text(measure.difference(one.result, before.result), "+") if before else ""
        name = f"M={geometry.M}" + " (best)" * (one is verdict.best)
        table.append(
            [name, str(geometry.N), *lengths, antennas, f"{geometry.thickness_wl:.3g}", *_scores(one, added)]
        )
        before = one
    for one in verdict.arrays:
        settings = one.result.settings
        table.append([settings.front.label, str(settings.N), *[""] * 4, *_scores(one, "")])
    return table


def _coherence_table(verdict: Recommendation) -> Table:
    table = [["Front end", "Symbols", "km/h", "Size", "Pilot slots", verdict.best.measure.label, "Outage"]]
    for symbols, standing in verdict.coherences.items():
        for one in standing.all:
            settings, (score, _, outage) = one.result.settings, _scores(one, "")
            when = f"{symbols:,}", f"{speed_km_h(settings, symbols):.3g}"
            table.append([settings.front.label, *when, size(one), str(one.result.pilot_slots), score, outage])
    return table


def size(one: Outcome) -> str:
    settings = one.result.settings
    return f"M={settings.M}, " * settings.reads("M") + f"N={settings.N}"


def _scores(one: Outcome, added: str) -> list[str]:
    return [one.measure.text(one.measure.mean(one.result)), added, share(one.result.summary()["outage"])]


def _best(verdict: Recommendation) -> dict[str, Any]:
    recipe = verdict.recipe
    return {
        "format_version": _FORMAT_VERSION,
        "settings": recipe.stack,
        "channels": recipe.channels,
        "search": recipe.search,
        "command": recipe.command,
        **measured(verdict.best),
        "arrays": {
            one.result.settings.front_end: measured(one) | {"settings": _elements(one.result.settings)}
            for one in verdict.arrays
        },
        "parts": {part.group: dataclasses.asdict(part) for part in verdict.parts},
        "turns": {
            f"shifter_{turn.name}_{turn.unit.lower()}": {
                "at": turn.at,
                "ci95": _number(turn.half),
                "N": turn.N,
            }
            for turn in verdict.turns
        },
        "coherences": {
            symbols: {one.result.settings.front_end: measured(one) for one in standing.all}
            for symbols, standing in verdict.coherences.items()
        },
        "coherence_turns": [
            dataclasses.asdict(turn) | {"speed_km_h": speed_km_h(verdict.best.result.settings, turn.at)}
            for turn in verdict.coherence_turns
        ],
        "warnings": verdict.warnings,
    }


def measured(one: Outcome) -> dict[str, Any]:
    ee, objective = EE.mean(one.result), one.measure.mean(one.result)
    return {
        "N": one.result.settings.N,
        "ee_served": ee.mean,
        "ee_served_ci95": _number(ee.half),
        "objective_served": _number(objective.mean),
        "outage": one.result.summary()["outage"],
        "samples": len(one.result.ee),
        "folder": f"points/{one.folder}",
    }


def _elements(array: Settings) -> dict[str, Any]:
    return {key: getattr(array, key) for key in _OF_ELEMENTS if array.reads(key)}


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
