"""What a study prints and writes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simtorch.reports import page
from simtorch.reports.intervals import interval
from simtorch.reports.style import Picture
from simtorch.reports.sweeps.curves import MOST_PANELS, Chart
from simtorch.reports.sweeps.layer_map import draw_map
from simtorch.reports.sweeps.outcomes import Outcome, swept_keys
from simtorch.reports.tables import Table, as_text, share, with_interval, write_csv
from simtorch.settings.fields import shown
from simtorch.studies import advice
from simtorch.studies.plan import Plan, Study
from simtorch.studies.points import Point, label, load

_MOST_IN_WORDS = 8  # cases; more get a table
_MOST_PRINTED = 40  # points
_MOST_NAMED = 4  # points that share a warning


def publish(
    out: Path, plan: Plan, points: Sequence[Point], failures: Mapping[Path, str]
) -> tuple[str, list[str]]:
    """Writes the tables, figures and page. Returns the terminal's text, and the pieces of an overview."""
    study, loaded = plan.study, [(point, load(point)) for point in points]
    outcomes = [Outcome(point, result) for point, result in loaded if result is not None]
    warnings = [
        f"the point {point.label} failed and is left out: {failures.get(point.folder, 'damaged files')}"
        for point, result in loaded
        if result is None
    ]
    if not outcomes:
        return "\n".join(f"Warning: {text}" for text in warnings), list(map(page.warning, warnings))
    write_csv(out / "points.csv", [_row(outcome) for outcome in outcomes])
    choices = advice.choose(outcomes) if study.recommend else []
    warnings += [*_shared_warnings(points), *advice.falls(outcomes)]
    pictures = _draw(out, study, outcomes, choices, warnings)
    answer, doubts, cases = _answer(out, choices)
    count, table = len(outcomes[0].result.ee), _table(outcomes)
    notes = [
        f"{count} realisation{'s' * (count > 1)} a point. EE in Mbit/J, SE in bit/s/Hz, with 95% intervals."
    ]
    notes += plan.notes
    overview = [
        *map(page.paragraph, [*answer, *notes]),
        *map(page.table, cases),
        *map(page.warning, [*doubts, *warnings]),
        *map(page.figure, pictures),
    ]
    settings = [outcome.result.settings.to_dict() for outcome in outcomes]
    common = {key: value for key, value in settings[0].items() if all(one[key] == value for one in settings)}
    report = page.write(out, study.title, [*overview, page.table(table), page.settings(common)])
    printed = [
        [
            study.title,
            as_text(table) if len(outcomes) <= _MOST_PRINTED else f"See {out / 'points.csv'}.",
            *notes,
        ],
        [*(f"Warning: {text}" for text in warnings), f"Report: {report}"],
        [*map(as_text, cases), *answer, *(f"Warning: {text}" for text in doubts)],
    ]
    return "\n\n".join("\n".join(lines) for lines in printed if lines), overview


def _row(outcome: Outcome) -> dict[str, Any]:
    result = outcome.result
    halves = {"ee_served_ci95": interval(result.ee_served).half, "se_mean_ci95": interval(result.se).half}
    rest = {"samples": len(result.ee), "folder": f"points/{outcome.point.folder.name}"}
    return {"method": result.settings.method, **outcome.point.values, **result.summary(), **halves} | rest


def _table(outcomes: Sequence[Outcome]) -> Table:
    keys = swept_keys(outcomes) or list(outcomes[0].point.values)
    table = [[*keys, "EE", "Served EE", "SE", "Chains", "Outage"]]
    for outcome in outcomes:
        result, means = outcome.result, outcome.result.summary()
        served, se = (
            with_interval(interval(result.ee_served), 1e-6),
            with_interval(interval(result.se), digits=2),
        )
        figures = [f"{means['ee_mean'] / 1e6:.3f}", served, se, f"{means['active_rf_mean']:.2f}"]
        table.append([*map(shown, outcome.values(keys).values()), *figures, share(means["outage"])])
    return table


def _shared_warnings(points: Sequence[Point]) -> list[str]:
    """One line for each kind of warning, with the last point's figures."""
    kinds: dict[str, list[tuple[Point, str]]] = {}
    for point in points:
        for text in point.warnings:
            kinds.setdefault("".join(filter(str.isalpha, text)), []).append((point, text))
    lines = []
    for found in kinds.values():
        *others, (last, text) = found
        named = ", ".join(point.label for point, _ in others[:_MOST_NAMED])
        more = f" and {len(others) - _MOST_NAMED} more" * (len(others) > _MOST_NAMED)
        lines.append(f"at {last.label}, {text}" + f" Likewise at {named}{more}." * bool(others))
    return lines


def _draw(
    out: Path, study: Study, outcomes: Sequence[Outcome], choices: list[advice.Choice], warnings: list[str]
) -> list[Picture]:
    pictures = []
    for kind in study.figures:
        png = out / f"{study.name}_{kind}.png"
        if kind == "map" and len(choices[0].case) == 2:
            pictures.append(draw_map(out / f"{study.name}.png", choices))
        elif len((chart := Chart(outcomes, kind.replace("map", "ee"), study.panels)).panels) <= MOST_PANELS:
            pictures.append(chart.draw(png))
        else:
            warnings.append(f"{png.name} would have over {MOST_PANELS} panels. Pin some keys to draw a part.")
        if kind == "rounds":
            write_csv(out / "rounds.csv", [row for outcome in outcomes for row in _rounds(outcome)])
    return pictures


def _rounds(outcome: Outcome) -> list[dict[str, Any]]:
    history = outcome.result.history
    return [
        {**outcome.point.values, "round": i + 1, **{name: float(curve[i]) for name, curve in history.items()}}
        for i in range(len(history["ee"]))
    ]


def _answer(out: Path, choices: list[advice.Choice]) -> tuple[list[str], list[str], list[Table]]:
    """The recommendation in words and its warnings; for many cases, a table in place of the words."""
    if not choices:
        return [], [], []
    rows = [advice.as_row(choice) for choice in choices]
    write_csv(out / "best_layers.csv", rows)
    if len(choices) > _MOST_IN_WORDS:
        readable = [
            row | {"ee_served": f"{row['ee_served'] / 1e6:.3f}", "outage": share(row["outage"])}
            for row in rows
        ]
        doubts = [
            f"in {count} of {len(rows)} cases {words}; see the column {column}."
            for column, words in (
                ("at_edge", "the best is at the grid's edge"),
                ("amplifies", "the model amplifies"),
            )
            if (count := sum(bool(row[column]) for row in rows))
        ]
        return [], doubts, [[list(rows[0]), *([shown(value) for value in row.values()] for row in readable)]]
    lines, doubts = [], []
    for choice in choices:
        case = f"with {label(choice.case)}" if choice.case else ""
        lines += [f"With {case[5:]}:"] * bool(case) + [
            "  " * bool(case) + line for line in advice.in_words(choice)
        ]
        doubts += [f"{case}, {doubt}" if case else doubt for doubt in advice.doubts(choice)]
    return lines, doubts, []
