"""What `study=verdict` prints and writes."""

from pathlib import Path
from typing import Any

from simtorch.settings.configs import FRONT_ENDS, front_end_config
from simtorch.studies.design.report import size
from simtorch.studies.reporting import page
from simtorch.studies.reporting.tables import Table, as_text, share, write_csv
from simtorch.studies.verdict.answer import Answer, Entry, Step
from simtorch.studies.verdict.figure import draw_verdict

_TITLE = "A stack, or an array?"
_OF_PARTS = "Each part at its best size"


def publish(out: Path, answer: Answer) -> str:
    """Writes the tables, the figure and the page, and returns the text for the terminal."""
    steps, measure = answer.steps, answer.steps[0].standing.stack.measure
    table, parts = _table(steps), _parts(steps)
    write_csv(out / "verdict.csv", [_row(step, one) for step in steps for one in step.entries])
    write_csv(out / "points.csv", [outcome.row() for outcome in answer.tried])
    legend = (
        f"{measure.label}, with 95% intervals. The lead is over the better array, and paired. {measure.rule}"
    )
    pieces = [
        page.figure(draw_verdict(out / "verdict.png", steps)),
        page.table(table),
        page.paragraph(legend),
        *map(page.paragraph, answer.lines),
        *map(page.warning, answer.warnings),
        page.heading("What it assumes"),
        *map(page.paragraph, answer.notes),
        page.heading(_OF_PARTS),
        page.table(parts),
    ]
    printed = [
        [_OF_PARTS, as_text(parts)],
        [*answer.notes, *(f"Warning: {text}" for text in answer.warnings)],
        [f"Report: {page.write(out, _TITLE, pieces)}"],
        [_TITLE, as_text(table), legend],
        answer.lines,
    ]
    return "\n\n".join(map("\n".join, printed))


def _table(steps: list[Step]) -> Table:
    names = [front_end_config(kind).label.capitalize() for kind in FRONT_ENDS]
    table = [["", *names, "Stack's lead"]]
    for step in steps:
        standing, measure = step.standing, step.standing.stack.measure
        cells = {
            one.result.settings.front_end: f"{measure.text(measure.mean(one.result), digits=2)} ({size(one)})"
            for one in standing.all
        }
        rivals, lead = [one.result for one in standing.arrays.values()], ""
        if rivals:
            better = rivals[measure.order(rivals)[0]]
            lead = measure.text(measure.difference(standing.stack.result, better), "+", 2)
        table.append([step.title, *(cells.get(kind, "") for kind in FRONT_ENDS), lead])
    return table


def _parts(steps: list[Step]) -> Table:
    measure = steps[0].standing.stack.measure
    table = [["", "Front end", "Part", "Size", "Pilot slots", measure.label, "Outage"]]
    for step in steps:
        for one in step.entries:
            result = one.outcome.result
            what = one.settings.front.label, one.part.name if one.part else "", size(one.outcome)
            scores = measure.text(measure.mean(result), digits=2), share(result.summary()["outage"])
            table.append(
                [step.title * (one is step.entries[0]), *what, str(result.pilot_slots or ""), *scores]
            )
    return table


def _row(step: Step, one: Entry) -> dict[str, Any]:
    """Rows share their like arrays, so a point's own values may name an earlier row."""
    own = {"row": step.title, "front_end": one.settings.front_end, "part": one.part.name if one.part else ""}
    own |= {"chosen": one.chosen, "pilot_slots": one.outcome.result.pilot_slots}  # type: ignore[dict-item]
    return own | {key: value for key, value in one.outcome.row().items() if key not in (*own, "stage")}
