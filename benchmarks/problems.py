"""Each problem's objective against processor time, for `joint`, `adam` and the loop in `plain_loop.py`.

    python benchmarks/problems.py [FOLDER] [--problems NAME ...] [--out reports/speed]

Everything runs on one thread, and each point is a whole search with its own budget. The default budgets are
timed in turn, several times. The channels are drawn, unless FOLDER has a NAME.npz for each problem, with its
arrays and with its settings as JSON under `keys`.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import plain_loop
from processes import REPEATS

import simtorch
from simtorch.runs.preparing import prepare
from simtorch.settings.schema import Settings
from simtorch.studies.reporting import style
from simtorch.studies.reporting.tables import as_text

_THIN = {"propagation": "angular_spectrum", "gap_wl": 0.5, "antenna_layout": "grid", "antenna_pitch_wl": 1}
_COMMON = {"M": 2, "samples": 8, "sinr_min_db": None, **_THIN}
DRAWN: dict[str, dict[str, Any]] = {
    "uplink": {},
    "cell_free": {"L": 2},
    "mimo": {"objective": "se", "link_gain_db": 10},
    "sensing": {"sinr_min_db": 5, "problem.eirp_dbm": 45},
    "secrecy": {"objective": "min_rate", "link_gain_db": 10},
    "rate_splitting": {"objective": "min_rate", "K": 6, "link_gain_db": 10},
}
_PLAIN = "plain loop"
# The default first.
_BUDGETS: dict[str, list[dict[str, int]]] = {
    _PLAIN: [{}, {"steps": 150}, {"steps": 300}, {"steps": 600}, {"steps": 1200}],
    "joint": [{}, {"steps": 8}, {"steps": 15}, {"steps": 60}],
    "adam": [{}, {"rounds": 4}, {"rounds": 10}],
}


class Point(NamedTuple):
    seconds: float
    served: float  # the mean objective, which counts a missed constraint as 0


def solved(entry: str, settings: dict[str, Any], budget: dict[str, int]) -> Point:
    began = time.process_time()
    if entry == _PLAIN:
        values = plain_loop.best_objective(prepare(Settings.from_dict(settings)), **budget)
    else:
        result = simtorch.optimize(None, **settings | budget | {"method": entry, "threads": 1})
        values = result.objective * result.feasible
    return Point(time.process_time() - began, float(np.nan_to_num(values).mean()))


def race(settings: dict[str, Any]) -> tuple[dict[str, list[Point]], dict[str, float]]:
    """Each entry's points, and how many times sooner than the plain loop its default budget ends."""
    for entry in _BUDGETS:
        solved(entry, settings, {"steps": 1})  # imports are not timed
    passes = [{entry: solved(entry, settings, {}) for entry in _BUDGETS} for _ in range(REPEATS)]
    curves, sooner = {}, {}
    for entry, (_, *others) in _BUDGETS.items():
        usual = Point(*np.median([each[entry] for each in passes], axis=0))
        curves[entry] = [usual, *(solved(entry, settings, budget) for budget in others)]
        sooner[entry] = float(np.median([each[_PLAIN].seconds / each[entry].seconds for each in passes]))
    return curves, sooner


def settings_of(problem: str, folder: Path | None) -> dict[str, Any]:
    if folder is None:
        return {"problem": problem, **_COMMON, **DRAWN[problem]}
    path = folder / f"{problem}.npz"
    with np.load(path) as stored:
        return json.loads(str(stored["keys"])) | {"data.path": str(path)}


def draw(png: Path, races: dict[str, dict[str, list[Point]]]) -> None:
    with style.drawing(png, style.PAGE_IN, 3.8) as figure:
        panels = figure.subplots(2, 3, sharex=True, sharey=True).ravel()
        for axes, (problem, curves) in zip(panels, races.items(), strict=False):
            for entry, points in curves.items():
                seconds, served = np.array(sorted(points)).T
                look = {"color": "0.5", "marker": "^"} if entry == _PLAIN else style.method_look(entry)
                axes.plot(seconds, served / curves[_PLAIN][0].served, label=entry, **look)
            axes.set(title=problem, xscale="log", ylim=(0.94, 1.015))
        figure.supxlabel("Processor time (s)", size=8)
        figure.supylabel("Objective, over the whole plain loop's", size=8)
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="of the problems' sets")
    parser.add_argument("--problems", nargs="+", choices=DRAWN, default=list(DRAWN))
    parser.add_argument("--out", type=Path, default=Path("reports/speed"), help="gets problems.png")
    arguments = parser.parse_args()
    table = [["Problem", "Plain loop (s)", "joint's objective", "Sooner", "adam's objective", "Sooner"]]
    races, ratios = {}, []
    for problem in arguments.problems:
        curves, sooner = race(settings_of(problem, arguments.folder))
        plain = curves[_PLAIN][0]
        row = [problem, f"{plain.seconds:.1f}"]
        for entry in ("joint", "adam"):
            row += [f"{curves[entry][0].served / plain.served:.4f}", f"{sooner[entry]:.1f}"]
        table.append(row)
        races[problem] = curves
        ratios.append(sooner["joint"])
    print(as_text(table))
    print(f"In the geometric mean, joint ends {np.exp(np.log(ratios).mean()):.1f} times sooner.")
    arguments.out.mkdir(parents=True, exist_ok=True)
    draw(arguments.out / "problems.png", races)


if __name__ == "__main__":
    main()
