"""Which pictures a problem gets: those of each built-in problem that it derives from."""

from collections.abc import Sequence
from pathlib import Path

from simtorch import problems
from simtorch.studies.comparison.entry import Entry
from simtorch.studies.pictures import access_points, beam, rates, streams
from simtorch.studies.reporting.style import Picture

# The class, the file's name, what draws it, and the saved arrays that it needs: a subclass may drop them.
_PICTURES = (
    (problems.Sensing, "beam_pattern", beam.draw, {"eirp_w"}),
    (problems.Secrecy, "secrecy_rates", rates.draw_secrecy, {"user_rates", "eavesdropper_rates"}),
    (
        problems.RateSplitting,
        "split_rates",
        rates.draw_split,
        {"private_rates", "common_rate", "common_share"},
    ),
    (problems.CellFree, "access_points", access_points.draw, {"precoder"}),
    (problems.Uplink, "user_powers", rates.draw_uplink, {"user_w", "rates"}),
    (problems.MIMO, "streams", streams.draw, {"precoder"}),
)


def draw_problem(out: Path, entries: Sequence[Entry]) -> list[Picture]:
    """None for a run whose code has been edited to have other parameters."""
    run = entries[0]
    if not run.job.settings.general or not run.job.builder.fits(run.result.parameters):
        return []
    return [
        draw(out / f"{name}.png", entries)
        for kind, name, draw, needed in _PICTURES
        if issubclass(run.job.builder.kind, kind)
        and all(_has(one, array) for one in entries for array in needed)
    ]


def _has(entry: Entry, array: str) -> bool:
    return hasattr(entry.result, array) and array not in entry.result.lacks
