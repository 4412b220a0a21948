"""What a comparison prints and writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from simtorch.job import Job
from simtorch.physics.bound import ee_upper_bound
from simtorch.reports import page
from simtorch.reports.comparison.figures import draw_all
from simtorch.reports.intervals import Interval, interval
from simtorch.reports.tables import Table, as_text, share, with_interval, write_csv
from simtorch.studies.baselines import Entry


def publish(out: Path, run: Path, job: Job, entries: Sequence[Entry], notes: Sequence[str]) -> str:
    """Writes the table, the figures and the page, and returns the text for the terminal."""
    settings, count = job.settings, len(entries[0].result.ee)
    bound = ee_upper_bound(job.scenario, job.channels[:count])
    write_csv(out / "comparison.csv", [_row(entry, entries[0], bound) for entry in entries])
    table, remarks = _table(entries, bound), [*_remarks(entries), *notes]
    sizes = ", ".join(f"{key}={getattr(settings, key)}" for key in ("M", "N", "L", "K"))
    subject = f"{run}: {sizes}, {count} realisation{'s' * (count != 1)}"
    pieces = [
        page.paragraph(subject),
        *map(page.warning, job.warnings),
        page.table(table),
        *map(page.paragraph, remarks),
        *map(page.figure, draw_all(out, entries, job.scenario, bound)),
        page.settings(settings.to_dict()),
    ]
    report = page.write(out, f"{settings.method} beside the baselines", pieces)
    return "\n".join([subject, "", as_text(table), "", *remarks, f"Report: {report}"])


def _difference(entry: Entry, run: Entry, objective: str) -> Interval:
    """Paired, of the served EE or SE."""
    ours, theirs = (getattr(one.result, objective) * one.result.feasible for one in (run, entry))
    return interval(theirs - ours)


def _row(entry: Entry, run: Entry, bound: np.ndarray) -> dict[str, Any]:
    row: dict[str, Any] = {"method": entry.method, **entry.result.summary()}
    for objective in ("ee", "se"):
        difference, name = _difference(entry, run, objective), f"{objective}_served_diff"
        row |= {name: difference.mean, f"{name}_low": difference.low, f"{name}_high": difference.high}
    role = "run" if entry is run else "baseline"
    return row | {"ee_upper_bound": float(bound.mean()), "samples": len(bound), "role": role}


def _table(entries: Sequence[Entry], bound: np.ndarray) -> Table:
    objective = entries[0].result.settings.objective
    versus = f"Served {objective.upper()} - run's"
    table = [["Method", "EE", "Served EE", "SE", "Chains", "Outage", "Time (s)", versus]]
    for entry in entries:
        means, difference = entry.result.summary(), _difference(entry, entries[0], objective)
        table.append(
            [
                entry.label,
                f"{means['ee_mean'] / 1e6:.3f}",
                f"{means['ee_served'] / 1e6:.3f}",
                f"{means['se_mean']:.2f}",
                f"{means['active_rf_mean']:.2f}",
                share(means["outage"]),
                f"{means['solve_seconds']:.1f}",
                ""
                if entry is entries[0]
                else with_interval(difference, 1e-6 if objective == "ee" else 1, "+"),
            ]
        )
    return [*table, ["upper bound", *[f"{bound.mean() / 1e6:.3f}"] * 2, *[""] * 5]]


def _remarks(entries: Sequence[Entry]) -> list[str]:
    run = entries[0].result
    remarks = [
        "EE in Mbit/J, SE in bit/s/Hz. Served EE counts a realisation that misses a SINR floor as 0.",
        "Differences are paired, with 95% intervals. The bound is proved, but loose.",
    ]
    for entry in entries:
        if missed := int((~entry.result.feasible).sum()):
            remarks.append(
                f"{entry.label} misses a floor in {missed} of {len(run.ee)} realisations; "
                "its EE and SE include them."
            )
    if run.settings.samples != len(run.ee):
        remarks.append(
            f"The run's time is its share for {len(run.ee)} of {run.settings.samples} realisations."
        )
    return remarks
