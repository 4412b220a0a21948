"""What a comparison prints and writes."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.physics.bound import ee_upper_bound
from simtorch.runs.job import Job
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.comparison.figures import draw_all
from simtorch.studies.outcomes import provenance
from simtorch.studies.reporting import page
from simtorch.studies.reporting.atom import draw_atom
from simtorch.studies.reporting.measure import EE, SE, Measure
from simtorch.studies.reporting.sentences import counted, warned
from simtorch.studies.reporting.style import method_name, paper_names
from simtorch.studies.reporting.tables import MEANS, Table, as_text, means, write_csv


def publish(
    out: Path, run: Path, job: Job, entries: Sequence[Entry], notes: Sequence[str], warnings: Sequence[str]
) -> str:
    """Writes the table, the figures and the page, and returns the text for the terminal."""
    settings, count, geometry = job.settings, len(entries[0].result.ee), job.scenario.geometry
    bound = ee_upper_bound(job.scenario, job.channels[:count])
    write_csv(out / "comparison.csv", [_row(entry, entries[0], bound) for entry in entries])
    table, remarks = _table(entries, bound), [*_remarks(entries, bound), *notes]
    layers = f"M={geometry.M}" if settings.reads("M") else settings.front.label
    sizes = f"{layers}, N={geometry.N}, L={geometry.L}, K={settings.K}"
    sizes += f", {len(geometry.frequencies)} sub-bands" * (len(geometry.frequencies) > 1)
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
    report = page.write(out, f"{method_name(settings.method)} beside the baselines", pieces)
    return "\n".join([subject, "", as_text(table), "", *remarks, *warned(warnings), f"Report: {report}"])


def _row(entry: Entry, run: Entry, bound: np.ndarray | None) -> dict[str, Any]:
    result, measure = entry.result, Measure.of(run.result.settings)
    bounded = _shares_the_bound(entry, run)
    return {
        "method": entry.name,
        **result.summary(),
        **_differences("ee", EE, entry, run),
        **_differences("se", SE, entry, run),
        "ee_upper_bound": float(np.mean(bound)) if bound is not None and bounded else math.nan,
        "samples": len(result.ee),
        "role": "run" if entry is run else "baseline",
        "objective_served": measure.mean(result).mean,
        **_differences("objective", measure, entry, run),
        "front_end": result.settings.front_end,
        **provenance(result),
    }


def _differences(name: str, measure: Measure, entry: Entry, run: Entry) -> dict[str, float]:
    found, column = measure.difference(entry.result, run.result), f"{name}_served_diff"
    return {column: found.mean, f"{column}_low": found.low, f"{column}_high": found.high}


def _shares_the_bound(entry: Entry, run: Entry) -> bool:
    """An array is other hardware, even if the run is one too: its shifters may differ."""
    return entry is run or entry.name == entry.result.settings.method


def _table(entries: Sequence[Entry], bound: np.ndarray | None) -> Table:
    run, measure = entries[0].result, Measure.of(entries[0].result.settings)
    extra = [measure] * (measure != EE)
    table = [["Method", *MEANS, "Time (s)", *(one.label for one in extra), f"{measure.title} - run's"]]
    for entry in entries:
        difference = measure.difference(entry.result, run)
        table.append(
            [
                entry.title,
                *means(entry.result),
                f"{entry.result.solve_seconds:.1f}",
                *(one.text(one.mean(entry.result)._replace(half=math.nan)) for one in extra),
                "" if entry is entries[0] or math.isnan(difference.mean) else measure.text(difference, "+"),
            ]
        )
    if bound is not None:
        table.append(["upper bound", *[f"{bound.mean() / 1e6:.3f}"] * 2, *[""] * (len(table[0]) - 3)])
    return table


def _remarks(entries: Sequence[Entry], bound: np.ndarray | None) -> list[str]:
    run, measure = entries[0].result, Measure.of(entries[0].result.settings)
    paired = "Differences are paired" + " over the realisations that both serve" * measure.signed
    proved = "The bound is proved, but loose."
    if not all(_shares_the_bound(entry, entries[0]) for entry in entries):
        proved += " It holds for the run's hardware, not for an array in its place."
    proved = "No bound is proved for this problem." if bound is None else proved
    remarks = [
        f"EE in Mbit/J, SE in bit/s/Hz. {EE.rule}",
        *[measure.rule] * (measure != EE),
        f"{paired}, with 95% intervals. {proved}",
        *paper_names(entry.name for entry in entries),
    ]
    for entry in entries:
        if missed := int((~entry.result.feasible).sum()):
            remarks.append(
                f"{entry.title} misses a minimum SINR in {missed} of {len(run.ee)} realisations; "
                "its EE and SE include them."
            )
    if run.settings.samples != len(run.ee):
        remarks.append(
            f"The run's time is its share for {len(run.ee)} of {run.settings.samples} realisations."
        )
    return remarks
