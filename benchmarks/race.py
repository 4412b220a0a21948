"""Served EE against CPU time, for every method and for the NumPy and CVXPY baseline, on the same channels.

    python benchmarks/race.py [--channels FILE.npz] [--samples 10] [--out FOLDER] [--again ENTRY ...]

Everything runs on one thread. Each entry's result is kept in the folder, and is measured again only if
`--again` names it, or `methods` for all but the baseline's.
"""

import argparse
import hashlib
import math
import re
import time
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from algorithm1 import Algorithm1, Constants
from threadpoolctl import threadpool_limits

import simtorch
from simtorch.studies.reporting import style
from simtorch.studies.reporting.intervals import gain
from simtorch.studies.reporting.tables import Table, as_text, with_interval

USUAL, CONVERGED = "baseline, 1e-3", "baseline, 1e-6"
BASELINES: dict[str, dict[str, Any]] = {
    USUAL: {"tolerance": 1e-3, "rounds": 100},
    "baseline, 1e-4": {"tolerance": 1e-4, "rounds": 2000},
    "baseline, 1e-5": {"tolerance": 1e-5, "rounds": 2000},
    CONVERGED: {"tolerance": 1e-6, "rounds": 2000},
    "baseline, 1e-3, 4 starts": {"tolerance": 1e-3, "rounds": 100, "starts": 4},
}
METHODS: dict[str, dict[str, Any]] = {
    "joint": {"method": "joint"},
    "joint, small budget": {"method": "joint", "starts": 10, "rounds": 1, "steps": 20},
    "joint, large budget": {"method": "joint", "starts": 32, "rounds": 12},
    **{name: {"method": name} for name in ("adam", "sdp", "pga", "wave", "random_phases")},
}
_BRIEF_S = 0.5  # a shorter run is repeated, and its median time counts


class Curve(NamedTuple):
    seconds: np.ndarray  # of CPU, for all realisations, after each round
    mean: np.ndarray  # served EE after each round
    served: np.ndarray  # each realisation's last


def _padded(traces: Sequence[Any]) -> np.ndarray:
    longest = max(map(len, traces))
    return np.stack([np.pad(trace, ((0, longest - len(trace)), (0, 0)), "edge") for trace in traces])


def baseline(channels: np.ndarray, M: int = 3, starts: int = 1, **rules: Any) -> Curve:
    """Its curve is what stopping every channel and start at one round would give, and cost."""
    scenario, traces = simtorch.make_scenario(M=M, N=channels.shape[-1]), []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):  # Clarabel's "may be inaccurate"
        solver = Algorithm1(Constants.of(scenario), **rules)
        for i, channel in enumerate(channels / math.sqrt(scenario.noise_w)):
            tried = _padded([solver.solve(channel, np.random.default_rng([i, j])) for j in range(starts)])
            traces.append(np.stack([tried[..., 0].sum(0), tried[..., 1].max(0)], 1))
    rounds = _padded(traces)
    return Curve(rounds[..., 0].sum(0), rounds[..., 1].mean(0), rounds[:, -1, 1])


def method(channels: np.ndarray, **settings: Any) -> Curve:
    simtorch.optimize(channels[:1], threads=1, **settings | {"rounds": 2})  # compilation is not timed
    spent: list[float] = []
    while not spent or (spent[0] < _BRIEF_S and len(spent) < 5):
        began = time.process_time()
        result = simtorch.optimize(channels, threads=1, **settings)
        spent.append(time.process_time() - began)
    seconds = result.history["seconds"] * np.median(spent) / result.solve_seconds
    return Curve(seconds, result.history["ee_served"], result.ee_served)


def entry(name: str, channels: np.ndarray, folder: Path, again: bool) -> Curve:
    rules = (BASELINES | METHODS)[name]
    digest = hashlib.sha256(channels.tobytes() + repr(rules).encode()).hexdigest()[:12]
    path = folder / f"{re.sub('[, ]+', '_', name)}_{digest}.npz"
    if again or not path.exists():
        curve = (baseline if name in BASELINES else method)(channels, **rules)
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(path, **curve._asdict())
    with np.load(path) as kept:
        return Curve(**kept)


def measure(channels: np.ndarray, png: Path, again: Collection[str] = ("methods",)) -> Table:
    again = {*again, *(METHODS if "methods" in again else ())}
    curves = {name: entry(name, channels, png.parent / "race", name in again) for name in BASELINES | METHODS}
    _draw(png, curves)
    bases = [curves[USUAL], curves[CONVERGED]]
    table = [["Entry", "Served EE (Mbit/J)", "Over 1e-3 (%)", "Over 1e-6 (%)", "Most rounds", "CPU (s)"]]
    for name, (seconds, _, served) in curves.items():
        over = [with_interval(gain(served, base.served), 100, "+", 1) for base in bases]
        table.append([name, f"{served.mean() / 1e6:.3f}", *over, str(len(seconds)), f"{seconds[-1]:.3g}"])
    return table


def _draw(png: Path, curves: dict[str, Curve]) -> None:
    looks: dict[str, dict[str, Any]] = {
        name: {"color": "0.5", "marker": marker, "markersize": 5, "linestyle": "--" if marker == "P" else "-"}
        for name, marker in zip(BASELINES, "*<>XP", strict=True)
    }
    looks |= {
        "joint, small budget": {**style.method_look("joint"), "markerfacecolor": "white", "linestyle": ""},
        "joint, large budget": {**style.method_look("joint"), "markerfacecolor": "0.6", "linestyle": ":"},
    }
    with style.drawing(png, 1.5 * style.COLUMN_IN, 3.0) as figure:
        axes = figure.subplots()
        for name, (seconds, served, _) in curves.items():
            look = looks.get(name) or style.method_look(name)
            axes.plot(seconds, served / 1e6, markevery=[-1], label=name, **look)
        axes.set(xscale="log", xlabel="CPU time for all realisations (s)", ylabel=style.EE_LABEL)
        figure.legend(loc="outside right center")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--channels", help="a file with 4 users; the default draws if left out")
    parser.add_argument("--samples", type=int, default=10, help="the first so many realisations")
    parser.add_argument("--out", type=Path, default=Path("reports/speed"), help="gets race.png and race/")
    parser.add_argument("--again", nargs="+", default=(), choices=["methods", *BASELINES, *METHODS])
    arguments = parser.parse_args()
    channels = simtorch.draw_channels(samples=arguments.samples, **{"data.path": arguments.channels})
    print(as_text(measure(channels, arguments.out / "race.png", arguments.again)))


if __name__ == "__main__":
    main()
