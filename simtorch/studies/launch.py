"""Where a study's points are solved: on the local cores, or in jobs through submitit."""

import random
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from simtorch.runs.threads import cores
from simtorch.settings.launch import Launch
from simtorch.studies.points import Point, load
from simtorch.studies.reporting.sentences import counted
from simtorch.studies.workers import Workers


class Launcher:
    """Solves one lot of points after another. Its workers end with the `with` block.

    Attributes:
        failures: Why each point that failed did, by its folder.
    """

    def __init__(self, launch: Launch, logs: Path) -> None:
        self.launch, self.logs = launch, logs
        self.failures: dict[Path, str] = {}
        self._workers: Workers | None = None
        self._traced: set[str] = set()

    def __enter__(self) -> "Launcher":
        return self

    def __exit__(self, *_: Any) -> None:
        if self._workers:
            self._workers.close()

    def solve(self, points: Sequence[Point], stage: str | None = None) -> None:
        """Solves those that are not finished. A `stage` of many gets one line in a log, not one a point."""
        distinct = {point.folder: point for point in points}
        left = [point for point in distinct.values() if load(point) is None]
        total = counted(len(distinct), "point")
        counts = f"{total}: {len(distinct) - len(left)} finished, {len(left)} to solve"
        print(f"  {stage}, {counts}" if stage else counts)
        if not left:
            return
        random.Random(0).shuffle(left)  # costs rise along a grid, which would bias the time left
        failures, began = {}, time.monotonic()
        with tqdm(total=len(left), unit="point", smoothing=0, disable=None, leave=not stage) as bar:
            for done, (point, failure) in enumerate(self._ends(left), 1):
                bar.update()
                if failure:
                    failures[point.folder] = self._traced_once(failure)
                if bar.disable and not stage:  # not a terminal, so a line for each point
                    rest = tqdm.format_interval((time.monotonic() - began) * (len(left) / done - 1))
                    print(f"  {done}/{len(left)} {point.label}{' failed' if failure else ''}, {rest} left")
        # A cluster's disk may only have been late.
        self.failures |= {folder: why for folder, why in failures.items() if load(distinct[folder]) is None}

    def _ends(self, points: Sequence[Point]) -> Iterator[tuple[Point, str | None]]:
        if self.launch.launcher != "local":
            from simtorch.studies.cluster import submit  # submitit is for POSIX systems

            return submit(points, self.launch, self.logs)
        available = cores(points[0].settings)
        self._workers = self._workers or Workers(self.launch.workers or available)
        return self._workers.solve(points, max(1, available // min(len(points), self._workers.count)))

    def _traced_once(self, failure: str) -> str:
        """Prints a traceback that has not been seen yet, and returns the line before it."""
        cause, _, trace = failure.partition("\n")
        if trace and cause not in self._traced:
            self._traced.add(cause)
            tqdm.write(trace, file=sys.stderr)
        return cause
