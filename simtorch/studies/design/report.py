"""What a design study prints and writes."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

from simtorch.physics.geometry import Geometry
from simtorch.settings.mobility import speed_km_h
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
from simtorch.studies.reporting.sentences import warned
from simtorch.studies.reporting.tables import Table, as_text, outage, write_csv

_TITLE = "What should I build?"
_OF_COHERENCE = "The best of each front end, against the coherence time"
_OF_ELEMENTS = ("phase_bits", "loss_db", "Pmeta_dbm", "Pstates_mw", "splitter_loss_db", "element_gain_db")
_FORMAT_VERSION = 1  # of best.json


def publish(out: Path, found: Recommendation) -> str:
    """Writes best.json, the tables, the figures and the page, and returns the text for the terminal."""
    best, command, table = found.best, found.recipe.command, _table(found)
    write_text(out / "best.json", json.dumps(_best(found), indent=1, allow_nan=False) + "\n")
    write_csv(out / "points.csv", [outcome.row() for outcome in found.tried])
    write_csv(out / "best_layers.csv", [one.row() | {"best": one is best} for one in found.stacks])
    drawing = draw_stack(out / "stack.png", best.result.settings)
    compared = {
        _name(one): read_finished(out / "points" / one.folder, one.result.settings.own_configs)
        for one in (best, *found.arrays)
    }
    pictures = [
        draw_layers(out / "design.png", found),
        *([draw_turns(out / "shifters.png", found)] if found.turns else []),
        draw_consumption(out / "power.png", {name: result for name, (_, result) in compared.items()}),
        draw_losses(out / "losses.png", {name: losses_db(*run) for name, run in compared.items()}),
        draw_atom(out / "atom.png", *compared[_name(best)]),
    ]
    units = f"Lengths are in wavelengths, and intervals are of 95%. {best.measure.rule}"
    notes = [*found.notes[:1], units, *found.notes[1:]]
    by_coherence, of_coherence = _coherence_table(found), []
    if found.coherences:
        of_coherence = [
            page.heading(_OF_COHERENCE),
            page.figure(draw_coherence(out / "coherence.png", found)),
            page.table(by_coherence),
        ]
    of_dipoles, told = [], []
    if check := found.dipole_check:
        of_dipoles.append(page.paragraph(check.words))
        told.append(check.words)
        if check.command:
            of_dipoles.append(page.command(check.command))
            told.append(check.command)
    pieces = [
        *map(page.paragraph, found.lines),
        page.command(command),
        *of_dipoles,
        *map(page.warning, found.warnings),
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
        [_OF_COHERENCE, as_text(by_coherence)] if found.coherences else [],
        [f"Report: {page.write(out, _TITLE, pieces)}"],
        [*found.lines, *warned(found.warnings)],
        told,
        ["To train the best stack again:", command],
    ]
    return "\n\n".join("\n".join(lines) for lines in printed if lines)


def _name(one: Outcome) -> str:
    return f"{one.result.settings.front.label}\n$N$ = {one.result.settings.N}"


def _table(found: Recommendation) -> Table:
    measure, before = found.best.measure, None
    sizes = ["N", "Feed gap", "Gap", "Antennas", "Thickness"]
    table = [["Front end", *sizes, measure.label, "Over the row above", "Outage"]]
    for one in found.stacks:
        geometry, values = Geometry.of(one.result.settings), one.values
        antennas = f"{geometry.antenna_side} × {geometry.antenna_side} cells"
        if "antenna_layout" in values:
            antennas += f", {geometry.antenna_layout} of {geometry.antenna_pitch_wl:g} λ"
        lengths = [f"{geometry.first_gap_wl:.3g}", f"{geometry.gap_wl:.3g}" if geometry.M > 1 else ""]
        added = measure.text(measure.difference(one.result, before.result), "+") if before else ""
        name = f"M={geometry.M} (best)" if one is found.best else f"M={geometry.M}"
        table.append(
            [name, str(geometry.N), *lengths, antennas, f"{geometry.thickness_wl:.3g}", *_scores(one, added)]
        )
        before = one
    for one in found.arrays:
        settings = one.result.settings
        table.append([settings.front.label, str(settings.N), *[""] * 4, *_scores(one, "")])
    return table


def _coherence_table(found: Recommendation) -> Table:
    table = [["Front end", "Symbols", "km/h", "Size", "Pilot slots", found.best.measure.label, "Outage"]]
    for symbols, standing in found.coherences.items():
        for one in standing.all:
            settings, (score, _, outage) = one.result.settings, _scores(one, "")
            when = f"{symbols:,}", f"{speed_km_h(settings, symbols):.3g}"
            table.append([settings.front.label, *when, one.size, str(one.result.pilot_slots), score, outage])
    return table


def _scores(one: Outcome, added: str) -> list[str]:
    return [one.measure.text(one.measure.mean(one.result)), added, outage(one.result)]


def _best(found: Recommendation) -> dict[str, Any]:
    recipe = found.recipe
    return {
        "format_version": _FORMAT_VERSION,
        "settings": recipe.stack,
        "channels": recipe.channels,
        "search": recipe.search,
        "command": recipe.command,
        "dipoles_command": (found.dipole_check and found.dipole_check.command) or None,
        **measured(found.best),
        "arrays": {one.result.settings.front_end: _array(one) for one in found.arrays},
        "parts": {part.group: dataclasses.asdict(part) for part in found.parts},
        "turns": {
            f"shifter_{turn.name}_{turn.unit.lower()}": {
                "at": turn.at,
                "ci95": _number(turn.half),
                "N": turn.N,
            }
            for turn in found.turns
        },
        "coherences": {
            symbols: {one.result.settings.front_end: measured(one) for one in standing.all}
            for symbols, standing in found.coherences.items()
        },
        "coherence_turns": [
            dataclasses.asdict(turn) | {"speed_km_h": speed_km_h(found.best.result.settings, turn.at)}
            for turn in found.coherence_turns
        ],
        "warnings": found.warnings,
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


def _array(one: Outcome) -> dict[str, Any]:
    settings = one.result.settings
    elements = {key: getattr(settings, key) for key in _OF_ELEMENTS if settings.reads(key)}
    return measured(one) | {"settings": elements, "command": one.command}


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None
