"""Measuring the two commands in processes of their own, in this checkout or another."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).resolve().parents[1]
METHODS = ("method=adam", "method=joint", "method=joint engine=torch", "method=pga", "method=sdp")
TENFOLD = METHODS[:2]
REPEATS = 3  # on a shared machine, single timings differ by a quarter
# A child inherits its parent's peak, so a small process stands between this one and the command.
_PEAK_OF = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""
_OPTIMIZE = """import json, simtorch, sys
results = [simtorch.optimize(**settings) for settings in json.loads(sys.argv[1])]
print(json.dumps([(result.solve_seconds, result.ee_served.mean()) for result in results]))"""


class Run(NamedTuple):
    """`seconds` and `megabytes` are of the whole command. The others are a run's, from its summary."""

    seconds: float
    megabytes: float
    solve_seconds: float = float("nan")
    ee_served: float = float("nan")


class Solved(NamedTuple):
    seconds: float
    ee_served: float


def optimize(*settings: Mapping[str, object], checkout: Path = HERE) -> list[Solved]:
    """Solves each in turn, in one process."""
    return [Solved(*row) for row in json.loads(_python(checkout, _OPTIMIZE, json.dumps(settings)))]


def train(arguments: str, checkout: Path = HERE, out: Path | None = None) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        out = out or Path(scratch)
        run = command(checkout, "train.py", f"out={out}", *arguments.split())
        summary = json.loads((out / "summary.json").read_text("utf-8"))
    return run._replace(solve_seconds=summary["solve_seconds"], ee_served=summary["ee_served"])


def defaults(
    checkouts: Sequence[Path], samples: int, repeats: int, *keys: str
) -> dict[str, list[tuple[Run, ...]]]:
    """Each method, and `evaluate.py` on the default run: for each checkout, its run in every pass."""
    for checkout in checkouts:
        optimize(
            *({"method": name, "samples": 1, "rounds": 1} for name in ("joint", "sdp")), checkout=checkout
        )
    passes = [dict(_one_pass(checkouts, samples, keys)) for _ in range(repeats)]
    return {name: list(zip(*(each[name] for each in passes), strict=True)) for name in passes[0]}


def median(runs: Sequence[Run]) -> Run:
    return Run(*map(statistics.median, zip(*runs, strict=True)))


def _one_pass(
    checkouts: Sequence[Path], samples: int, keys: Sequence[str]
) -> Iterator[tuple[str, list[Run]]]:
    with tempfile.TemporaryDirectory() as scratch:
        places = [(checkout, Path(scratch, str(number))) for number, checkout in enumerate(checkouts)]
        for number, method in enumerate(METHODS):
            arguments = " ".join([method, f"samples={samples}", *keys])
            yield method, [train(arguments, checkout, place / str(number)) for checkout, place in places]
        yield (
            "evaluate.py",
            [
                command(each, "evaluate.py", f"run={at / '0'}", f"out={at / 'report'}", *keys)
                for each, at in places
            ],
        )


def command(checkout: Path, *arguments: str) -> Run:
    start = time.perf_counter()
    peak = int(_python(checkout, _PEAK_OF, sys.executable, *arguments))
    return Run(time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def _python(checkout: Path, *arguments: str) -> str:
    """The last line that some code prints."""
    words = [sys.executable, "-c", *arguments]
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    done = subprocess.run(words, cwd=checkout, env=environment, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"A run in {checkout} failed:\n{done.stderr[-3000:]}")
    return done.stdout.splitlines()[-1]
