"""What a sweep found, and what its reader should be told of, for the report."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from simtorch.settings.fields import shown
from simtorch.settings.parts import Part
from simtorch.studies import arrays, cautions
from simtorch.studies.outcomes import label
from simtorch.studies.points import Point, outcome
from simtorch.studies.reporting.constraints import chains_stay_on
from simtorch.studies.reporting.tables import share
from simtorch.studies.schemes import SCHEME
from simtorch.studies.sweep import advice
from simtorch.studies.sweep.plan import Plan
from simtorch.studies.sweep.ranking import Choice, choose
from simtorch.studies.sweep.report import Answer, Sweep

_MOST_IN_WORDS = 8  # cases; more get a table


def of_sweep(
    plan: Plan,
    points: Sequence[Point],
    failures: Mapping[Path, str],
    parts: Sequence[Part] = (),
    of_baselines: Sequence[str] = (),
) -> Sweep:
    study, loaded = plan.study, [(point, outcome(point)) for point in points]
    outcomes = [found for _, found in loaded if found is not None]
    warnings = [
        f"the point {point.label} failed and is left out: {failures.get(point.folder, 'damaged files')}"
        for point, found in loaded
        if found is None
    ]
    notes = [*plan.notes, *of_baselines]
    choices = choose(outcomes) if study.recommend else []
    if outcomes:
        warnings += [*cautions.of_solving(outcomes), *cautions.of_inputs(points), *advice.falls(outcomes)]
        notes += cautions.of_constraints(outcomes)
        notes += chains_stay_on(one.result for one in outcomes)
        notes += advice.held_fixed(outcomes) if study.recommend else []
        notes += advice.arrays_held(outcomes)
        beside = [array.result.settings for choice in choices for array in choice.arrays]
        beside += [one.result.settings for one in outcomes if one.values.get(SCHEME) in arrays.ARRAYS]
        notes += dict.fromkeys(map(arrays.described, beside))
    for part in parts:
        notes.append(part.cited)
        carriers = dict.fromkeys(point.settings.carrier_ghz for point in points)
        warnings += [text for carrier_ghz in carriers for text in part.warnings(carrier_ghz)]
    config = {key: getattr(study, key) for key in ("name", "title", "figures", "panels")}
    return Sweep(**config, outcomes=outcomes, answer=_answer(choices), notes=notes, warnings=warnings)


def _answer(choices: list[Choice]) -> Answer:
    """The recommendation in words and its warnings; for many cases, a table in place of the words."""
    rows = [advice.as_row(choice) for choice in choices]
    if len(choices) > _MOST_IN_WORDS:
        readable = [
            {key: shown(value) for key, value in row.items() if not key.endswith(("_served", "_outage"))}
            | {"outage": share(row["outage"])}
            | {choice.measure.label: choice.measure.text(choice.measure.mean(choice.best.result))}
            for row, choice in zip(rows, choices, strict=True)
        ]
        troubles = {"at_edge": "the best is at the grid's edge", "amplifies": "the model amplifies"}
        doubts = [
            f"in {count} of {len(rows)} cases {words}; see the column {column}."
            for column, words in troubles.items()
            if (count := sum(bool(row[column]) for row in rows))
        ]
        tables: dict[tuple[str, ...], list[list[str]]] = {}
        for row in readable:  # one for each objective
            tables.setdefault(tuple(row), [list(row)]).append(list(row.values()))
        return Answer([], list(tables.values()), doubts, rows, choices)
    lines, doubts = [], []
    for choice in choices:
        case = label(choice.case)
        lines += [f"With {case}:"] * bool(case)
        lines += ["  " * bool(case) + line for line in advice.in_words(choice)]
        doubts += [f"with {case}, {doubt}" if case else doubt for doubt in advice.doubts(choice)]
    return Answer(lines, [], doubts, rows, choices)
