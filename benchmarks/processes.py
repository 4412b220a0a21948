"""Measuring `train.py` in a process of its own, in this checkout or another."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

HERE = Path(__file__).resolve().parents[1]
# A child inherits its parent's peak, so a small process stands between this one and the run.
_PEAK_OF = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
_OPTIMIZE = """import json, simtorch, sys
results = [simtorch.optimize(**settings) for settings in json.loads(sys.argv[1])]
print(json.dumps([(result.solve_seconds, result.ee_served.mean()) for result in results]))"""


class Run(NamedTuple):
    """Of the whole command, but for `solve_seconds`."""

    solve_seconds: float
    seconds: float
    megabytes: float
    ee_served: np.ndarray


class Solved(NamedTuple):
    seconds: float
    ee_served: float


def train(arguments: str, checkout: Path = HERE, **variables: str) -> Run:
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        peak = _python(
            checkout, variables, _PEAK_OF, sys.executable, "train.py", f"out={out}", *arguments.split()
        )
        seconds = time.perf_counter() - start
        solve_seconds = json.loads(Path(out, "summary.json").read_text("utf-8"))["solve_seconds"]
        with np.load(Path(out, "results.npz")) as results:
            served = results["ee"] * results["feasible"]
    return Run(solve_seconds, seconds, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6, served)


def optimize(*settings: dict[str, object], checkout: Path = HERE, repeats: int = 1) -> list[Solved]:
    """Solves each in turn, in one process. Gives the median `solve_seconds`, and the mean served EE."""
    found = json.loads(_python(checkout, {}, _OPTIMIZE, json.dumps(settings * repeats)))
    return [Solved(*row) for row in np.median(np.reshape(found, (repeats, -1, 2)), axis=0).tolist()]


def _python(checkout: Path, variables: dict[str, str], *arguments: str) -> str:
    """The last line that some code prints."""
    environment = {**os.environ, "PYTHONPATH": str(checkout), **variables}
    command = [sys.executable, "-c", *arguments]
    done = subprocess.run(command, cwd=checkout, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"A run in {checkout} failed:\n{done.stderr}")
    return done.stdout.splitlines()[-1]
