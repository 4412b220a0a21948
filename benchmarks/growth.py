"""The general search's time and memory against the realisations, the users and the access points.

    python benchmarks/growth.py [--out reports/speed]

Each point is `joint` on the cell-free problem, on one thread and in a process of its own. Its arithmetic is
that of the matrix products of one `forward`, as torch counts them, times the realisations.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from processes import REPEATS, train
from torch.utils.flop_counter import FlopCounterMode

from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.studies.reporting import style
from simtorch.studies.reporting.tables import as_text

_USUAL = {"problem": "cell_free", "method": "joint", "threads": 1, "samples": 16, "sinr_min_db": None}
_SIZES: dict[str, dict[int, dict[str, Any]]] = {
    "Realisations": {count: {"samples": count} for count in (16, 50, 160)},
    "Users": {count: {"K": count, "L": count} for count in (2, 6, 20)},
    "Access points": {count: {"problem.access_points": count} for count in (2, 6, 20)},
}


class Point(NamedTuple):
    arithmetic: float
    seconds: float
    megabytes: float  # the peak, less that of the smallest run that there is


def arithmetic(settings: dict[str, Any]) -> float:
    job = prepare(Settings.from_dict(settings))
    with FlopCounterMode(display=False) as counter:
        job.builder.build(len(job.channels))(**job.true_arrays)
    return counter.get_total_flops()


def measured(settings: dict[str, Any], repeats: int) -> tuple[float, float]:
    """The medians of the search's seconds and of the peak memory."""
    words = " ".join(f"{key}={'null' if value is None else value}" for key, value in settings.items())
    runs = [train(words) for _ in range(repeats)]
    seconds, megabytes = np.median([(run.solve_seconds, run.megabytes) for run in runs], axis=0)
    return seconds, megabytes


def draw(png: Path, curves: dict[str, list[Point]]) -> None:
    with style.drawing(png, style.PAGE_IN, 2.4) as figure:
        panels = figure.subplots(1, 3, sharey=True)
        for axes, (name, points) in zip(panels, curves.items(), strict=True):
            sizes, ratios = list(_SIZES[name]), np.array(points) / points[0]
            axes.loglog(sizes, ratios[:, 0], "--", color="0.5", label="Arithmetic")
            axes.loglog(sizes, ratios[:, 1], "o-", label="Time")
            axes.loglog(sizes, ratios[:, 2], "s-", label="Memory")
            axes.set_xlabel(name)
            axes.set_xticks(sizes, map(str, sizes))
            axes.set_xticks([], minor=True)
        panels[0].set_ylabel("Over the smallest size's")
        panels[0].legend()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("reports/speed"), help="gets growth.png")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    arguments = parser.parse_args()
    _, imports_mb = measured(_USUAL | {"samples": 1, "starts": 1, "steps": 1}, arguments.repeats)
    table = [["Varied", "Size", "Arithmetic", "Time (s)", f"Memory above {imports_mb:.0f} MB"]]
    curves: dict[str, list[Point]] = {name: [] for name in _SIZES}
    for name, points in curves.items():
        for size, keys in _SIZES[name].items():
            seconds, megabytes = measured(_USUAL | keys, arguments.repeats)
            points.append(point := Point(arithmetic(_USUAL | keys), seconds, megabytes - imports_mb))
            growth = point.arithmetic / points[0].arithmetic
            table.append([name, str(size), f"{growth:.1f}", f"{seconds:.1f}", f"{point.megabytes:.0f}"])
    print(as_text(table))
    arguments.out.mkdir(parents=True, exist_ok=True)
    draw(arguments.out / "growth.png", curves)


if __name__ == "__main__":
    main()
