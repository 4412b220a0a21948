"""Served EE against time, for every method and for the NumPy and CVXPY baseline, on the same channels."""

import math
import multiprocessing
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from algorithm1 import Algorithm1, Constants
from threadpoolctl import threadpool_limits

import simtorch
from simtorch.physics.diffraction import feed_matrix, layer_matrix
from simtorch.reports import style
from simtorch.reports.intervals import gain
from simtorch.reports.tables import Table, with_interval
from simtorch.search import cores
from simtorch.settings.schema import Settings

Curve = tuple[np.ndarray, np.ndarray, np.ndarray]  # seconds, mean served EE, and each realisation's last
SMALL_BUDGET = {"starts": 1, "rounds": 1, "steps": 4}
LARGE_BUDGET = {"starts": 32, "rounds": 12}
_METHODS = ("joint", "adam", "sdp", "pga", "wave", "digital")
_solver: list[Algorithm1] = []  # a worker's own


def _set_up(constants: Constants, ready: Any) -> None:
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    _solver.append(Algorithm1(constants))
    ready.wait()


def _solve(i: int, channel: np.ndarray, starts: int) -> list[tuple[float, float]]:
    """The best over the starts, which advance round by round as simtorch's do."""
    traces = [_solver[0].solve(channel, np.random.default_rng([i, start])) for start in range(starts)]
    rounds = _padded(traces)
    return list(zip(rounds[..., 0].sum(0), rounds[..., 1].max(0), strict=True))


def _padded(traces: Sequence[list[tuple[float, float]]]) -> np.ndarray:
    longest = max(map(len, traces))
    return np.array([trace + trace[-1:] * (longest - len(trace)) for trace in traces])


def baseline(channels: np.ndarray, starts: int) -> Curve:
    """On all cores. Its curve is what stopping every channel at one round would give, and cost."""
    scenario, workers = simtorch.make_scenario(N=channels.shape[-1]), cores(Settings())
    geometry, power = scenario.geometry, scenario.power
    constants = Constants(
        feed_matrix(geometry).numpy(),
        layer_matrix(geometry).numpy(),
        geometry.M,
        power.static_w + geometry.L * power.chain_w,
        power.eta,
        power.total_limit_w,
        power.antenna_limit_w,
        scenario.floor,
        scenario.bandwidth_hz,
    )
    context, count = multiprocessing.get_context("spawn"), len(channels)
    with ProcessPoolExecutor(workers, context, _set_up, (constants, context.Barrier(workers))) as pool:
        list(pool.map(time.sleep, [0.1] * workers))  # imports and compilation are not timed
        began = time.perf_counter()
        traces = list(
            pool.map(_solve, range(count), channels / math.sqrt(scenario.noise_w), [starts] * count)
        )
        seconds = time.perf_counter() - began
    rounds = _padded(traces)
    spent = rounds[..., 0].sum(0)
    return spent * seconds / spent[-1], rounds[..., 1].mean(0), rounds[:, -1, 1]


def method(channels: np.ndarray, **settings: Any) -> Curve:
    result = simtorch.optimize(channels, **settings)
    return result.history["seconds"], result.history["ee_served"], result.ee_served


def measure(channels: np.ndarray, png: Path) -> Table:
    curves = {"baseline": baseline(channels, 1), "baseline, 4 starts": baseline(channels, 4)}
    curves |= {name: method(channels, method=name) for name in _METHODS}
    quick = sorted(
        (method(channels, method="joint", **SMALL_BUDGET) for _ in range(5)), key=lambda c: c[0][-1]
    )
    curves["joint, small budget"] = quick[2]  # the median: it is short enough for noise to matter
    curves["joint, large budget"] = method(channels, method="joint", **LARGE_BUDGET)
    _draw(png, curves)
    (*_, base_s), _, base = curves["baseline"]
    table = [["Method", "Served EE (Mbit/J)", "Over the baseline (%)", "Time (s)", "Speed-up"]]
    for name, ((*_, seconds), _, served) in curves.items():
        over = with_interval(gain(served, base), 100, "+", 1)
        table.append([name, f"{served.mean() / 1e6:.3f}", over, f"{seconds:.3g}", f"{base_s / seconds:.3g}"])
    return table


def _draw(png: Path, curves: dict[str, Curve]) -> None:
    looks: dict[str, dict[str, Any]] = {
        "baseline": {"color": "0.5", "marker": "*", "markersize": 6},
        "baseline, 4 starts": {"color": "0.5", "marker": "P", "linestyle": "--"},
        "joint, small budget": {**style.method_look("joint"), "markerfacecolor": "white", "linestyle": ""},
        "joint, large budget": {**style.method_look("joint"), "markerfacecolor": "0.6", "linestyle": ":"},
    }
    with style.drawing(png, 1.4 * style.COLUMN_IN, 3.0) as figure:
        axes = figure.subplots()
        for name, (seconds, served, _) in curves.items():
            look = looks.get(name) or style.method_look(name)
            axes.plot(seconds, served / 1e6, markevery=[-1], label=name, **look)
        axes.set(xscale="log", xlabel="Time for all realisations (s)", ylabel=style.EE_LABEL)
        figure.legend(loc="outside right center")
