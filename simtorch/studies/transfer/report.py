"""What a run's phases keep on a coupled stack, beside a design made for it."""

from collections.abc import Sequence
from pathlib import Path

from simtorch.runs.result import Result
from simtorch.studies.outcomes import provenance
from simtorch.studies.reporting import page
from simtorch.studies.reporting.measure import EE, Measure
from simtorch.studies.reporting.tables import Table, as_text, means, table_of, write_csv

_TITLES = {
    "run": "The run, in its own model",
    "transferred": "Its phases, coupled",
    "designed": "Designed for the coupling",
}


def publish(
    out: Path,
    run: Path,
    own: Result,
    transferred: Result,
    designed: Result,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> str:
    """Writes the table and the page, and returns the text for the terminal."""
    results, settings = dict(zip(_TITLES, (own, transferred, designed), strict=True)), designed.settings
    write_csv(
        out / "transfer.csv",
        [
            {"design": name, "propagation": each.settings.propagation, **each.summary(), **provenance(each)}
            for name, each in results.items()
        ],
    )
    models = f"from {own.settings.propagation} to {settings.propagation}"
    subject = f"{run}: M={settings.M}, N={settings.N}, {models}"
    remarks = [
        _kept(own, transferred, designed),
        f"EE in Mbit/J, SE in bit/s/Hz. {EE.rule} Differences are paired, with 95% intervals.",
        *notes,
        f"The coupled design is a run folder, with its device.csv: {out / 'designed'}",
    ]
    table = _table(results)
    pieces = [page.paragraph(subject), *map(page.warning, warnings), page.table(table)]
    pieces += [*map(page.paragraph, remarks), page.settings(settings.to_dict())]
    report = page.write(out, "A run's phases on a coupled stack", pieces)
    return "\n".join([subject, "", as_text(table), "", *remarks, f"Report: {report}"])


def _kept(own: Result, transferred: Result, designed: Result) -> str:
    measure = Measure.of(own)
    before, after, best = (measure.mean(each).mean for each in (own, transferred, designed))
    if measure.signed or not (before and best):  # no share can be formed
        return "On the coupled stack, the run's phases have a new precoder."
    return (
        f"With a new precoder, the run's phases keep {after / before:.1%} of their {measure.phrase}, and "
        f"reach {after / best:.1%} of the coupled design's."
    )


def _table(results: dict[str, Result]) -> Table:
    run, rows = results["run"], []
    measure = Measure.of(run)
    for name, result in results.items():
        difference = "" if result is run else measure.text(measure.difference(result, run), "+")
        rows.append({"Design": _TITLES[name], **means(result), f"{measure.title} - run's": difference})
    return table_of(rows)
