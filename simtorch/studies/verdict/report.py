"""What `study=verdict` prints and writes."""

from pathlib import Path
from typing import Any

from simtorch.settings.configs import FRONT_ENDS, front_end_config
from simtorch.studies.outcomes import Outcome
from simtorch.studies.reporting import page
from simtorch.studies.reporting.sentences import warned
from simtorch.studies.reporting.tables import Table, as_text, outage, write_csv
from simtorch.studies.verdict.answer import Step, Verdict
from simtorch.studies.verdict.figure import draw_verdict

_TITLE = "A stack, or an array?"
_BOUND = "bound: idle RF chains take nothing"
_OF_PARTS = "Each part at its best size"


def publish(out: Path, answer: Verdict) -> str:
    """Writes the tables, the figure and the page, and returns the text for the terminal."""
    steps, measure = answer.steps, answer.steps[0].standing.stack.measure
    table, parts = _table(steps), _parts(steps)
    write_csv(out / "verdict.csv", [row for step in steps for row in _rows(step)])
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
        [*answer.notes, *warned(answer.warnings)],
        [f"Report: {page.write(out, _TITLE, pieces)}"],
        [_TITLE, as_text(table), legend],
        answer.lines,
    ]
    return "\n\n".join(map("\n".join, printed))


def _table(steps: list[Step]) -> Table:
    table = [[""]]
    for kind in FRONT_ENDS:
        table[0] += [front_end_config(kind).label.capitalize(), "Outage"]
    table[0].append("Stack's lead")
    for step in steps:
        standing, measure = step.standing, step.standing.stack.measure
        cells = {
            one.result.settings.front_end: [f"{_mean(one)} ({one.size})", outage(one.result)]
            for one in standing.all
        }
        rivals, lead = [one.result for one in standing.arrays.values()], ""
        if rivals:
            better = rivals[measure.order(rivals)[0]]
            lead = measure.text(measure.difference(standing.stack.result, better), "+", 2)
        table.append([step.title, *(cell for kind in FRONT_ENDS for cell in cells.get(kind, ["", ""])), lead])
    return table


def _parts(steps: list[Step]) -> Table:
    measure = steps[0].standing.stack.measure
    table = [["", "Front end", "Part", "Size", "Pilot slots", measure.label, "Outage"]]
    for step in steps:
        for one, part, _ in _designs(step):
            title = step.title if one is step.entries[0].outcome else ""
            what = one.result.settings.front.label, part, one.size
            table.append([title, *what, str(one.result.pilot_slots or ""), _mean(one), outage(one.result)])
    return table


def _rows(step: Step) -> list[dict[str, Any]]:
    """Of verdict.csv. Rows share their like arrays, so a point's own values may name an earlier row."""
    rows = []
    for one, part, chosen in _designs(step):
        own = {
            "row": step.title,
            "front_end": one.result.settings.front_end,
            "part": part,
            "chosen": chosen,
            "pilot_slots": one.result.pilot_slots,
        }
        rows.append(own | {key: value for key, value in one.row().items() if key not in (*own, "stage")})
    return rows


def _designs(step: Step) -> list[tuple[Outcome, str, bool]]:
    """Each with the name of its part, and whether it stands in the closing table."""
    found = [(one.outcome, one.part.name if one.part else "", one.chosen) for one in step.entries]
    return [*found, (step.bound, _BOUND, False)] if step.bound else found


def _mean(one: Outcome) -> str:
    return one.measure.text(one.measure.mean(one.result), digits=2)
