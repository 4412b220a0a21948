"""Time and peak memory of the commands and against each size, and the paper's phase solvers against N."""

import math
import time
from typing import Any

import numpy as np
from processes import HERE, REPEATS, TENFOLD, defaults, median, train

import simtorch
from simtorch.studies.reporting.tables import Table

_COPY = "benchmarks/copied.py:Copied"
SIZES = [("samples=32", "M", (3, 30)), ("samples=4", "subcarriers", (16, 160))]
PHYSICS: list[dict[str, Any]] = [{"subcarriers": 4}, {"subcarriers": 16}, {"reflection_db": -10}]


def commands() -> Table:
    runs = [(name, median(passes)) for name, (passes,) in defaults([HERE], 100, REPEATS).items()]
    runs += [(name := f"{method} samples=1000", train(name)) for method in TENFOLD]
    table = [["Run", "Search (s)", "Whole command (s)", "Peak memory (MB)", "Served EE (Mbit/J)"]]
    for name, run in runs:
        cells = f"{run.solve_seconds:.1f} {run.seconds:.0f} {run.megabytes:.0f} {run.ee_served / 1e6:.2f}"
        table.append([name, *cells.replace("nan", "").split(" ")])
    return table


def copy_of_downlink() -> Table:
    """Over the built-in one on the kernel. The copy gets the general search, as any user's problem does."""
    train("method=joint samples=1 rounds=1")  # compilation
    pairs = [(train("method=joint"), train(f"method=joint problem={_COPY}")) for _ in range(REPEATS)]
    longer = np.median([copy.solve_seconds / own.solve_seconds for own, copy in pairs])
    own, copy = pairs[0]
    return [["Time", "Served EE"], [f"{longer:.2f}", f"{copy.ee_served / own.ee_served:.4f}"]]


def sizes() -> Table:
    table = [["train.py", "Varied", "Time (s)", "Ratio", "Peak memory (MB)"]]
    for common, key, (usual, tenfold) in SIZES:
        for method in TENFOLD:
            small, large = (train(f"{method} {common} {key}={value}") for value in (usual, tenfold))
            table.append(
                [
                    f"{method} {common}",
                    f"{key}={usual}, {tenfold}",
                    f"{small.solve_seconds:.1f}, {large.solve_seconds:.1f}",
                    f"{large.solve_seconds / small.solve_seconds:.1f}",
                    f"{small.megabytes:.0f}, {large.megabytes:.0f}",
                ]
            )
    return table


def physics() -> Table:
    """With reflections `joint` leaves the kernel."""

    def seconds(**settings: Any) -> float:
        start = time.process_time()
        simtorch.optimize(threads=1, **settings)
        return time.process_time() - start

    table = [["Method", "Plain (s)", *(f"{key}={value}" for each in PHYSICS for key, value in each.items())]]
    for method in ("joint", "adam"):
        seconds(method=method, samples=1, rounds=2)  # imports and compilation
        plain, *others = (seconds(method=method, samples=8, **each) for each in [{}, *PHYSICS])
        table.append([method, f"{plain:.2f}", *(f"{each / plain:.1f}" for each in others)])
    return table


def paper_orders() -> Table:
    """Seconds a round and a realisation, over the first rounds after the feasible start."""
    atoms, rounds, samples = (25, 49, 100, 196, 400), 3, 4
    table = [["N", *map(str, atoms), "Fitted order", "The paper's"]]
    for method, backend, order in (("pga", "fast", "2"), ("sdp", "fast", "4.5"), ("sdp", "cvxpy", "4.5")):
        slow, times = backend == "cvxpy", []
        for N in atoms[:2] if slow else atoms:
            budget = {"rounds": 2, "samples": 1} if slow else {"rounds": 1 + rounds, "samples": samples}
            result = simtorch.optimize(
                method=method, N=N, sdp_backend=backend, link_gain_db=5, threads=1, **budget
            )
            times.append(np.diff(result.history["seconds"]).mean() / budget["samples"])
        fitted = np.polyfit(np.log(atoms[: len(times)]), np.log(times), 1)[0] if len(times) > 1 else math.nan
        cells = [f"{took:.3g}" for took in times] + [""] * (len(atoms) - len(times))
        table.append([f"{method}{', CVXPY' * slow}", *cells, f"{fitted:.1f}", order])
    return table
