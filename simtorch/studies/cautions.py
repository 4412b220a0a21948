"""What the reader of any study should be warned of about its points."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from simtorch.runs.problem_scores import missed_constraints
from simtorch.runs.result import WORST
from simtorch.studies.outcomes import Outcome, by_other_code
from simtorch.studies.points import Point

_MOST_NAMED = 4  # points that share a warning


def of_solving(outcomes: Sequence[Outcome]) -> list[str]:
    """What the searches had to tell, and which points this version of simtorch did not solve."""
    told = list(dict.fromkeys(notice for one in outcomes for notice in one.result.notices))
    if not (old := [one.label for one in outcomes if by_other_code(one.result)]):
        return told
    return [
        *told,
        f"another version of simtorch solved {len(old)} of the {len(outcomes)} points, and its results may "
        f"differ from this one's: {_some(old)}. The column other_code of points.csv marks them all. "
        "The same command with refresh=true solves them again.",
    ]


def left_out(points: Sequence[Point], failures: Mapping[Path, str], refused: Mapping[str, str]) -> list[str]:
    """A warning for each cause of points that failed, or that were refused under these labels."""
    causes: dict[str, list[str]] = {}
    failed = {point.label: failures[point.folder] for point in points if point.folder in failures}
    for name, cause in (failed | dict(refused)).items():
        causes.setdefault(cause, []).append(name)
    return [f"{_some(names)} could not be solved: {cause}" for cause, names in causes.items()]


def of_inputs(points: Sequence[Point]) -> list[str]:
    """One line for each kind of warning, with the last point's figures."""
    kinds: dict[str, list[tuple[Point, str]]] = {}
    for point in points:
        for text in point.warnings:
            kinds.setdefault("".join(filter(str.isalpha, text)), []).append((point, text))
    lines = []
    for found in kinds.values():
        *others, (last, text) = found
        likewise = f" Likewise at {_some([point.label for point, _ in others])}."
        lines.append(f"at {last.label}, {text}" + likewise * bool(others))
    return lines


def of_constraints(outcomes: Sequence[Outcome]) -> list[str]:
    """One line for each constraint of a general search that is missed, with the worst point's figures."""
    lines = []
    for key in dict.fromkeys(key for one in outcomes for key in one.result.further if key.startswith(WORST)):
        having = {one.label: one.result.further[key] for one in outcomes if key in one.result.further}
        missing = {label: rows for label, rows in having.items() if not rows[:, 2].all()}
        if not missing:
            continue
        *others, worst = sorted(missing, key=lambda label: _farthest(missing[label]))
        (text,) = missed_constraints({key: missing[worst]})
        likewise = f" It is also missed at {_some(others[::-1])}." if others else ""
        lines.append(f"At {worst}: {text}{likewise}")
    return lines


def _farthest(rows: np.ndarray) -> tuple[float, float]:
    """Of a constraint's values, bounds and whether they hold: the widest miss, relative and absolute."""
    value, bound, _ = rows[rows[:, 2] == 0].T
    return (abs(value - bound) / (abs(value) + abs(bound))).max(), abs(value - bound).max()


def _some(labels: Sequence[str]) -> str:
    more = len(labels) - _MOST_NAMED
    return ", ".join(labels[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
