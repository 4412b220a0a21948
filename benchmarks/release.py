"""This checkout beside an earlier commit, as the median of some pairs. Leave the machine alone meanwhile.

    git worktree add ../release COMMIT
    python benchmarks/release.py ../release

A method's time is its `solve_seconds` in `train.py`, and that of `evaluate.py` is the whole process's.
Kernels are compiled beforehand.
"""

import argparse
import math
import statistics
from pathlib import Path

from processes import HERE, REPEATS, TENFOLD, Run, defaults, median, train


def seconds(run: Run) -> float:
    return run.seconds if math.isnan(run.solve_seconds) else run.solve_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path, help="a checkout of the earlier commit")
    parser.add_argument("keys", nargs="*", help="for a quick trial, such as rounds=2")
    parser.add_argument("--samples", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=REPEATS)
    arguments = parser.parse_intermixed_args()
    if not (arguments.release / "train.py").is_file():
        parser.error(f"{arguments.release} holds no train.py. Give a checkout of simtorch.")
    print(
        f"{'':36}Before (s)  Now (s)  Speed-up  Whole command (s)  Served EE (%)  Peak now (MB)", flush=True
    )
    found = {}
    checkouts = [arguments.release.resolve(), HERE]
    for name, passes in defaults(checkouts, arguments.samples, arguments.repeats, *arguments.keys).items():
        speed_up = statistics.median(seconds(old) / seconds(new) for old, new in zip(*passes, strict=True))
        before, now = map(median, passes)
        change = 100 * (now.ee_served / before.ee_served - 1 if before.ee_served else math.nan)
        found[name] = now
        cells = f"{seconds(before):10.1f}{seconds(now):9.1f}{speed_up:10.2f}"
        cells += f"{before.seconds:12.1f},{now.seconds:6.1f}"
        print(f"{name:36}{cells}{change:+15.2f}{now.megabytes:15.0f}".replace("+nan", "    "), flush=True)
    print(f"\n{'':36}Time (s)  Over a tenth of the realisations  Peak (MB)")
    for method in TENFOLD:
        large = train(" ".join([name := f"{method} samples={10 * arguments.samples}", *arguments.keys]))
        growth = large.solve_seconds / found[method].solve_seconds
        print(f"{name:36}{large.solve_seconds:8.1f}{growth:34.1f}{large.megabytes:11.0f}", flush=True)


if __name__ == "__main__":
    main()
