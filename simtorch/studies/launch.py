"""Where a study's points are solved: on the local cores, or in jobs through submitit."""

import random
import time
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from simtorch.search import cores
from simtorch.settings.launch import Launch
from simtorch.studies.cluster import submit
from simtorch.studies.points import Point, load
from simtorch.studies.workers import solve_points


def solve_all(points: Sequence[Point], launch: Launch, logs: Path) -> dict[Path, str]:
    """Solves the points that are not finished. Returns why each one that failed did, by its folder."""
    distinct = {point.folder: point for point in points}
    left = [point for point in distinct.values() if load(point) is None]
    print(f"{len(distinct)} points: {len(distinct) - len(left)} finished, {len(left)} to solve")
    if not left:
        return {}
    random.Random(0).shuffle(left)  # costs rise along a grid, which would bias the time left
    if launch.launcher == "local":
        available = cores(left[0].settings)
        workers = min(len(left), launch.workers or available)
        ends = solve_points(left, workers, max(1, available // workers))
    else:
        ends = submit(left, launch, logs)
    failures, began = {}, time.monotonic()
    with tqdm(total=len(left), unit="point", smoothing=0, disable=None) as bar:
        for done, (point, failure) in enumerate(ends, 1):
            bar.update()
            if failure:
                failures[point.folder] = failure
            if bar.disable:  # not a terminal, so a line for each point
                rest = tqdm.format_interval((time.monotonic() - began) * (len(left) / done - 1))
                print(f"  {done}/{len(left)} {point.label}{' failed' if failure else ''}, {rest} left")
    return {folder: why for folder, why in failures.items() if load(distinct[folder]) is None}  # or only late
