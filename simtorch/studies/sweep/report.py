"""What a sweep prints and writes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simtorch.settings.fields import shown
from simtorch.studies.outcomes import Outcome, in_papers_names, shared_measure, swept_keys
from simtorch.studies.reporting import page
from simtorch.studies.reporting.intervals import interval
from simtorch.studies.reporting.measure import EE
from simtorch.studies.reporting.sentences import counted, warned
from simtorch.studies.reporting.style import Picture, paper_names
from simtorch.studies.reporting.tables import Table, as_text, means, table_of, with_interval, write_csv
from simtorch.studies.schemes import spoken
from simtorch.studies.sweep.curves import MOST_PANELS, Chart
from simtorch.studies.sweep.layer_map import draw_map
from simtorch.studies.sweep.ranking import Choice
from simtorch.studies.sweep.versus import draw_versus

_MOST_PRINTED = 40  # points


@dataclass(frozen=True)
class Answer:
    """The recommendation.

    Args:
        lines, tables: It is in words for a few cases, and a table for many.
        rows: Of best_layers.csv.
    """

    lines: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """What a study found. `figures` and `panels` are as in its config."""

    name: str
    title: str
    figures: list[str]
    panels: str | None
    outcomes: list[Outcome]
    answer: Answer
    notes: list[str]
    warnings: list[str]


def publish(out: Path, sweep: Sweep) -> tuple[str, list[str]]:
    """Writes the tables, figures and page. Returns the terminal's text, and the pieces of an overview."""
    outcomes, answer, warnings = sweep.outcomes, sweep.answer, list(sweep.warnings)
    if not outcomes:
        return "\n".join(warned(warnings)), list(map(page.warning, warnings))
    write_csv(out / "points.csv", [outcome.row() for outcome in outcomes])
    if answer.rows:
        write_csv(out / "best_layers.csv", answer.rows)
    pictures = _draw(out, sweep, warnings)
    table, title = _table(outcomes), _title(sweep)
    notes = [*_how_to_read(outcomes), *sweep.notes]
    overview = [
        *map(page.paragraph, [*answer.lines, *notes]),
        *map(page.table, answer.tables),
        *map(page.warning, [*answer.doubts, *warnings]),
        *map(page.figure, pictures),
    ]
    settings = [outcome.result.settings.to_dict() for outcome in outcomes]
    common = {
        key: value for key, value in settings[0].items() if all(one.get(key) == value for one in settings)
    }
    report = page.write(out, title, [*overview, page.table(table), page.settings(common)])
    points = as_text(table) if len(table) - 1 <= _MOST_PRINTED else f"See {out / 'points.csv'}."
    printed = [
        [title, points, *notes],
        [*warned(warnings), f"Report: {report}"],
        [*map(as_text, answer.tables), *answer.lines, *warned(answer.doubts)],
    ]
    return "\n\n".join("\n".join(lines) for lines in printed if lines), overview


def _has_ee(outcomes: Sequence[Outcome]) -> bool:
    return not any("ee" in one.result.lacks for one in outcomes)


def _title(sweep: Sweep) -> str:
    title = (
        sweep.title if _has_ee(sweep.outcomes) else re.sub(r"^EE( and SE)?\b", "The objective", sweep.title)
    )
    problem, *others = dict.fromkeys(one.result.settings.problem for one in sweep.outcomes)
    return title if others or problem == "downlink" else f"problem={shown(problem)}: {title}"


def _how_to_read(outcomes: Sequence[Outcome]) -> list[str]:
    measure = shared_measure(outcomes)
    units = (
        "Means are" if all("ee" in one.result.lacks for one in outcomes) else "EE in Mbit/J, SE in bit/s/Hz,"
    )
    notes = [f"{counted(len(outcomes[0].result.ee), 'realisation')} a point. {units} with 95% intervals."]
    if measure != EE:
        notes.append(measure.rule)
    if measure.signed and any(one.measure != measure for one in outcomes):
        notes.append("The points maximise different things, and each objective stands in its own unit.")
    if in_papers_names(outcomes):
        notes += paper_names(one.result.settings.method for one in outcomes)
    return notes


def _table(outcomes: Sequence[Outcome]) -> Table:
    keys, measure = swept_keys(outcomes) or list(outcomes[0].values), shared_measure(outcomes)
    rows = []
    for outcome in outcomes:
        result, own = outcome.result, outcome.own_values
        row = {key: spoken(key, own[key]) if result.settings.reads(key) else "" for key in keys}
        if measure != EE:
            row[measure.label] = measure.text(measure.mean(result))
        row |= means(result)
        if "ee" not in result.lacks:
            row["Served EE"] = EE.text(EE.mean(result))
            row["SE"] = with_interval(interval(result.se), digits=2)
        rows.append(row)
    distinct = dict.fromkeys(map(tuple, table_of(rows)))  # an array is the same beside each M
    return [list(row) for row in distinct]


def _draw(out: Path, sweep: Sweep, warnings: list[str]) -> list[Picture]:
    outcomes, choices, measure = sweep.outcomes, sweep.answer.choices, shared_measure(sweep.outcomes)
    case = list(choices[0].case) if choices else []
    fits = {
        "map": len(case) == 2,
        "versus": len(case) == 1 and all(one.measure == measure for one in outcomes),
    }
    kinds, pictures = [kind if fits.get(kind, True) else "ee" for kind in sweep.figures], []
    if measure != EE and "ee" in kinds:
        kinds.insert(0, "objective")
    if not _has_ee(outcomes):
        kinds = list(dict.fromkeys("objective" if kind in ("ee", "se") else kind for kind in kinds))
    for kind in kinds:
        png = out / f"{sweep.name}_{kind}.png"
        if kind == "map":
            most = max(outcome.result.settings.M for outcome in outcomes)
            pictures.append(draw_map(out / f"{sweep.name}.png", choices, most))
        elif kind == "versus":
            pictures.append(draw_versus(out / f"{sweep.name}.png", choices))
        elif len((chart := Chart(outcomes, kind, sweep.panels)).panels) <= MOST_PANELS:
            pictures.append(chart.draw(png))
        else:
            warnings.append(f"{png.name} would have over {MOST_PANELS} panels. Pin some keys to draw a part.")
        if kind == "rounds":
            write_csv(out / "rounds.csv", [row for outcome in outcomes for row in _rounds(outcome)])
    return pictures


def _rounds(outcome: Outcome) -> list[dict[str, Any]]:
    history = outcome.result.history
    return [
        {**outcome.own_values, "round": i + 1, **{name: float(curve[i]) for name, curve in history.items()}}
        for i in range(len(history["outage"]))
    ]
