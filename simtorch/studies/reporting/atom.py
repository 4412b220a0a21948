"""The figure of a real meta-atom, as it was read."""

from pathlib import Path

from simtorch.formats.atoms.picture import plot_atom
from simtorch.runs.job import Job
from simtorch.runs.result import Result
from simtorch.studies.reporting.style import COLUMN_IN, Picture, drawing, method_name


def draw_atom(png: Path, job: Job, result: Result) -> Picture | None:
    """Nothing is drawn for ideal meta-atoms, or where there are none."""
    if job.atom is None or not result.phases.size:
        return None
    with drawing(png, COLUMN_IN, 1.1 * COLUMN_IN) as figure:
        plot_atom(figure, job.atom, result.phases)
    method = method_name(job.settings.method, papers=job.settings.problem == "downlink")
    caption = f"The meta-atom as read, and the states nearest to the phases that {method} set."
    return Picture(png, f"{caption} {job.atom.description}".strip())
