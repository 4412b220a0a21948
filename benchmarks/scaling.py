"""Time and peak memory against each size, and the paper's two phase solvers against N."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from kernel import evaluation, fastest

import simtorch
from simtorch.reports.tables import Table

_TRAIN = Path(__file__).resolve().parents[1] / "train.py"
# A child inherits its parent's peak, so a small process stands between this one and the run.
_PEAK_OF = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
_SIZES = {
    "the default run": ["", "samples=1000"],
    "samples": [f"method=joint samples={samples}" for samples in (100, 300, 1000)],
    "M": [f"method=joint samples=32 M={M}" for M in (2, 4, 8, 16)],
    "K": [f"method=joint samples=32 K={K} L={K} sinr_min_db=null" for K in (2, 4, 8, 16)],
    "N": [f"method=joint samples=2 N={N}" for N in (64, 256, 1024, 4096)],
}


def train(arguments: str) -> tuple[float, float]:
    """`solve_seconds`, and the peak resident MB of the whole command, in a process of its own."""
    with tempfile.TemporaryDirectory() as out:
        command = [
            sys.executable,
            "-c",
            _PEAK_OF,
            sys.executable,
            str(_TRAIN),
            f"out={out}",
            *arguments.split(),
        ]
        peak = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1]
        seconds = json.loads(Path(out, "summary.json").read_text("utf-8"))["solve_seconds"]
    return seconds, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6


def sizes() -> Table:
    table = [["train.py", "Time (s)", "Of the group's first", "Peak memory (MB)"]]
    for group in _SIZES.values():
        measured = list(map(train, group))
        for arguments, (seconds, megabytes) in zip(group, measured, strict=True):
            table.append(
                [
                    arguments or "(defaults)",
                    f"{seconds:.1f}",
                    f"{seconds / measured[0][0]:.1f}",
                    f"{megabytes:.0f}",
                ]
            )
    return table


def iteration_by_layers() -> Table:
    times = fastest({str(M): evaluation(200, 1, True, M=M) for M in (1, 2, 4, 8, 16, 32)}, 30)
    return [
        ["M", *times],
        ["µs a value and gradient", *(f"{took / 200 * 1e6:.1f}" for took in times.values())],
    ]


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
