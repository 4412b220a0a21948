"""What a comparison prints and writes."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.physics.bound import ee_upper_bound
from simtorch.runs.problem_scores import missed_constraints
from simtorch.settings.fields import shown
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.comparison.figures import draw_all
from simtorch.studies.outcomes import provenance
from simtorch.studies.reporting import page
from simtorch.studies.reporting.atom import draw_atom
from simtorch.studies.reporting.constraints import chains_stay_on, further_means
from simtorch.studies.reporting.measure import EE, SE, Measure
from simtorch.studies.reporting.sentences import counted, warned
from simtorch.studies.reporting.style import method_name, paper_names
from simtorch.studies.reporting.tables import Table, as_text, means, table_of, write_csv


def publish(
    out: Path, run: Path, entries: Sequence[Entry], notes: Sequence[str], warnings: Sequence[str]
) -> str:
    """Writes the table, the figures and the page, and returns the text for the terminal."""
    job, count = entries[0].job, len(entries[0].result.ee)
    settings, geometry = job.settings, job.scenario.geometry
    is_papers = settings.problem == "downlink"
    bound = ee_upper_bound(job.scenario, job.channels[:count]) if is_papers else None
    write_csv(out / "comparison.csv", [_row(entry, entries[0], bound) for entry in entries])
    table, remarks = _table(entries, bound), [*_remarks(entries, bound), *notes]
    layers = f"M={geometry.M}" if settings.reads("M") else settings.front.label
    sizes = f"{layers}, N={geometry.N}, L={geometry.L}, K={settings.K}"
    sizes += f", {len(geometry.frequencies)} sub-bands" * (len(geometry.frequencies) > 1)
    if not is_papers:
        sizes = f"problem={shown(settings.problem)}, {sizes}"
    subject = f"{run}: {sizes}, {counted(count, 'realisation')}"
    pieces = [
        page.paragraph(subject),
        *map(page.warning, [*job.warnings, *warnings]),
        page.table(table),
        *map(page.paragraph, remarks),
        *map(page.figure, draw_all(out, entries, bound)),
        *map(page.figure, filter(None, [draw_atom(out / "atom.png", job, entries[0].result)])),
        page.settings(settings.to_dict()),
    ]
    report = page.write(out, f"{method_name(settings.method, is_papers)} beside the baselines", pieces)
    return "\n".join([subject, "", as_text(table), "", *remarks, *warned(warnings), f"Report: {report}"])


def _row(entry: Entry, run: Entry, bound: np.ndarray | None) -> dict[str, Any]:
    result, measure = entry.result, Measure.of(run.result)
    bounded = _shares_the_bound(entry, run)
    efficiencies = {}
    if "ee" not in result.lacks:
        efficiencies = _differences("ee", EE, entry, run) | _differences("se", SE, entry, run)
    return {
        "method": entry.name,
        **result.summary(),
        **efficiencies,
        "ee_upper_bound": float(np.mean(bound)) if bound is not None and bounded else math.nan,
        "samples": len(result.ee),
        "role": "run" if entry is run else "baseline",
        "objective_served": measure.mean(result).mean,
        **_differences("objective", measure, entry, run),
        "front_end": result.settings.front_end,
        **provenance(result),
        **further_means(result),
    }


def _differences(name: str, measure: Measure, entry: Entry, run: Entry) -> dict[str, float]:
    found, column = measure.difference(entry.result, run.result), f"{name}_served_diff"
    return {column: found.mean, f"{column}_low": found.low, f"{column}_high": found.high}


def _shares_the_bound(entry: Entry, run: Entry) -> bool:
    """An array is other hardware, even if the run is one too: its shifters may differ."""
    return entry is run or entry.name == entry.result.settings.method


def _table(entries: Sequence[Entry], bound: np.ndarray | None) -> Table:
    run, rows = entries[0].result, []
    measure = Measure.of(run)
    for entry in entries:
        result = entry.result
        row = {"Method": entry.title, **means(result), "Time (s)": f"{result.solve_seconds:.1f}"}
        if measure != EE:
            row[measure.label] = measure.text(measure.mean(result)._replace(half=math.nan))
        difference = measure.difference(result, run)
        is_blank = entry.is_run or math.isnan(difference.mean)
        rows.append(row | {f"{measure.title} - run's": "" if is_blank else measure.text(difference, "+")})
    if bound is not None:
        rows.append(
            {"Method": "upper bound"} | dict.fromkeys(("EE", "Served EE"), f"{bound.mean() / 1e6:.3f}")
        )
    return table_of(rows)


def _remarks(entries: Sequence[Entry], bound: np.ndarray | None) -> list[str]:
    run, remarks = entries[0].result, []
    measure = Measure.of(run)
    if "ee" not in run.lacks:
        remarks.append(f"EE in Mbit/J, SE in bit/s/Hz. {EE.worded_for(run).rule}")
    if measure != EE:
        remarks.append(measure.rule)
    paired = "paired over the realisations that both serve" if measure.signed else "paired"
    remarks.append(f"Differences are {paired}, with 95% intervals. {_of_bound(entries, bound)}")
    if run.settings.problem == "downlink":
        remarks += paper_names(entry.name for entry in entries)
    remarks += [line for entry in entries for line in _missed(entry)]
    remarks += chains_stay_on([run])
    if run.settings.samples != len(run.ee):
        remarks.append(
            f"The run's time is its share for {len(run.ee)} of {run.settings.samples} realisations."
        )
    return remarks


def _of_bound(entries: Sequence[Entry], bound: np.ndarray | None) -> str:
    if bound is None:
        return "No bound is proved for this problem."
    if all(_shares_the_bound(entry, entries[0]) for entry in entries):
        return "The bound is proved, but loose."
    return "The bound is proved, but loose. It holds for the run's hardware, not for an array in its place."


def _missed(entry: Entry) -> list[str]:
    result = entry.result
    if result.settings.general:
        return [f"{entry.title}: {line}" for line in missed_constraints(result.further)]
    if not (missed := int((~result.feasible).sum())):
        return []
    return [
        f"{entry.title} misses a minimum SINR in {missed} of {len(result.ee)} realisations; "
        "its EE and SE include them."
    ]
