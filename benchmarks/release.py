"""This checkout beside the first release, in one run. Leave the machine alone meanwhile.

git worktree add ../release 750fdd0
python benchmarks/release.py ../release [first joint quick default]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from processes import HERE, Solved, optimize, train

from simtorch.reports.tables import Table, as_text

JOINT: list[dict[str, object]] = [
    {"samples": 100},
    {"samples": 32, "N": 81, "M": 4},
    {"samples": 32, "N": 144, "M": 2},
    {"samples": 32, "N": 256, "M": 1},
    {"samples": 4, "N": 1024},
    {"samples": 2, "N": 4096},
    {"samples": 32, "K": 16, "L": 16, "sinr_min_db": None},
]
QUICK_THEN = {"method": "joint", "starts": 1, "rounds": 1, "steps": 4}
QUICK_NOW = {"method": "joint", "starts": 10, "rounds": 1, "steps": 20}


def first(release: Path) -> Table:
    """Compilation is what a run with an empty cache takes beyond the same run again."""
    table = [
        ["Whole command (s)", "Default, first", "joint, first", "joint, again", "Compilation", "Same result"]
    ]
    for name, checkout in (("Release", release), ("Now", HERE)):
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
            default = train("", checkout, NUMBA_CACHE_DIR=one)
            cold, warm = (train("method=joint samples=4", checkout, NUMBA_CACHE_DIR=other) for _ in range(2))
        times = default.seconds, cold.seconds, warm.seconds, cold.seconds - warm.seconds
        table.append(
            [name, *(f"{took:.1f}" for took in times), str(np.array_equal(cold.ee_served, warm.ee_served))]
        )
    return table


def joint(release: Path) -> Table:
    rows = {}
    for sizes in JOINT:
        name = " ".join(f"{key}={value}" for key, value in sizes.items())
        rows[name] = [optimize({"method": "joint", **sizes}, checkout=each)[0] for each in (release, HERE)]
    return _compared("joint", rows)


def quick(release: Path) -> Table:
    table = [["A quick look", "ms a realisation", "On one thread", "Of the full budget's EE (%)"]]
    (full,) = optimize({"method": "joint"})
    for name, checkout, budget in (("Release", release, QUICK_THEN), ("Now", HERE, QUICK_NOW)):
        both, one = optimize(budget, {**budget, "threads": 1}, checkout=checkout, repeats=11)
        table.append(
            [
                name,
                f"{10 * both.seconds:.2f}",
                f"{10 * one.seconds:.2f}",
                f"{100 * both.ee_served / full.ee_served:.1f}",
            ]
        )
    return table


def default(release: Path) -> Table:
    (then,) = optimize({}, checkout=release, repeats=3)
    now, kernel, torch = optimize({}, {"method": "joint"}, {"method": "joint", "engine": "torch"}, repeats=3)
    return _compared(
        "A, B", {"The default run: release, now": [then, now], "joint: kernel, torch": [kernel, torch]}
    )


def _compared(title: str, rows: dict[str, list[Solved]]) -> Table:
    table = [[title, "Before (s)", "After (s)", "Speed-up", "Served EE (%)"]]
    for name, (before, after) in rows.items():
        times = before.seconds, after.seconds, before.seconds / after.seconds
        table.append(
            [
                name,
                *(f"{each:.2f}" for each in times),
                f"{100 * (after.ee_served / before.ee_served - 1):+.2f}",
            ]
        )
    return table


def main() -> None:
    parts = {part.__name__: part for part in (first, joint, quick, default)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("release", type=Path, help="a checkout of the release")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    arguments = parser.parse_args()
    if not (arguments.release / "train.py").is_file() or not set(arguments.parts) <= set(parts):
        parser.error(f"give a folder that holds train.py, and then any of {', '.join(parts)}")
    for name in arguments.parts or parts:
        print(as_text(parts[name](arguments.release.resolve())), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
