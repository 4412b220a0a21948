"""Time and peak memory against each size, and the paper's two phase solvers against N."""

import math

import numpy as np
from processes import optimize, train

import simtorch
from simtorch.reports.tables import Table

TENFOLD = [
    ("", "samples", (100, 1000)),
    ("method=joint", "samples", (100, 1000)),
    ("samples=32", "M", (3, 30)),
    ("method=joint samples=32", "M", (3, 30)),
    ("samples=4", "subcarriers", (16, 160)),
    ("method=joint samples=4", "subcarriers", (16, 160)),
]
# The peak comes in the first steps, while all the starts are in play.
WIDEST = [
    "subcarriers=64 samples=100 rounds=4 steps=3",
    "method=joint subcarriers=64 samples=100 rounds=2 steps=5",
]
ENGINES: dict[str, dict[str, object]] = {
    "joint": {"method": "joint", "samples": 16},
    "joint engine=torch rounds=1": {"method": "joint", "engine": "torch", "rounds": 1, "samples": 16},
    "adam": {"samples": 16},
}
SUBCARRIERS = (4, 16, 64)


def sizes() -> Table:
    table = [["train.py", "Varied", "Time (s)", "Ratio", "Peak memory (MB)"]]
    for common, key, (usual, tenfold) in TENFOLD:
        small, large = (train(f"{common} {key}={value}") for value in (usual, tenfold))
        table.append(
            [
                common or "(defaults)",
                f"{key}={usual}, {tenfold}",
                f"{small.solve_seconds:.1f}, {large.solve_seconds:.1f}",
                f"{large.solve_seconds / small.solve_seconds:.1f}",
                f"{small.megabytes:.0f}, {large.megabytes:.0f}",
            ]
        )
    return table + [[arguments, "", "", "", f"{train(arguments).megabytes:.0f}"] for arguments in WIDEST]


def physics() -> Table:
    """Over the plain run on the same engine. The kernel takes no reflections."""
    table = [["Run", "Plain (s)", *(f"F={F}" for F in SUBCARRIERS), "reflection_db=-10"]]
    for name, plain in ENGINES.items():
        others = [{**plain, "subcarriers": F} for F in SUBCARRIERS] + [{**plain, "reflection_db": -10}] * (
            name != "joint"
        )
        before, *found, after = optimize(plain, *others, plain)
        seconds = min(before.seconds, after.seconds)
        table.append(
            [
                name,
                f"{seconds:.2f}",
                *(f"{each.seconds / seconds:.1f}" for each in found),
                *[""] * (name == "joint"),
            ]
        )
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
