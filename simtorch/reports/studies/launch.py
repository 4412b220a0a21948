"""Where a study's points are solved: on the local cores, or in jobs through submitit."""

import random
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import submitit
from tqdm import tqdm

from simtorch.errors import InputError
from simtorch.reports.studies.points import Point, load
from simtorch.reports.studies.workers import solve_points
from simtorch.search import cores
from simtorch.settings.launch import Launch

_SLURM_JOBS = 32
_POLL_S = 1.0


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
        ends = _submit(left, launch, logs)
    failures, began = {}, time.monotonic()
    with tqdm(total=len(left), unit="point", smoothing=0, disable=None) as bar:
        for done, (point, failure) in enumerate(ends, 1):
            bar.update()
            if failure:
                failures[point.folder] = failure
            if bar.disable:  # not a terminal, so a line for each point
                rest = tqdm.format_interval((time.monotonic() - began) * (len(left) / done - 1))
                print(f"  {done}/{len(left)} {point.label}{' failed' if failure else ''}, {rest} left")
    return failures


def _submit(points: Sequence[Point], launch: Launch, logs: Path) -> Iterator[tuple[Point, str | None]]:
    """Each job takes a share of the points, since starting one costs more than a small point does."""
    slurm = launch.launcher == "slurm"
    count = min(len(points), launch.workers or (_SLURM_JOBS if slurm else cores(points[0].settings)))
    shares = [list(points[i::count]) for i in range(count)]
    try:
        executor = submitit.AutoExecutor(logs, cluster="slurm" if slurm else "local")
        executor.update_parameters(
            name="simtorch",
            timeout_min=launch.timeout_min,
            cpus_per_task=launch.cpus_per_task,
            mem_gb=launch.mem_gb,
            slurm_partition=launch.partition,
            slurm_account=launch.account,
        )
        jobs = executor.map_array(_solve_share, shares, [launch.cpus_per_task] * count)
    except RuntimeError as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"The jobs were not submitted ({cause}). Check launcher and slurm.*.") from None
    running = dict(zip(jobs, shares, strict=True))
    try:
        while running:
            time.sleep(_POLL_S)
            for job, share in list(running.items()):
                ended = job.done()  # asked first: a point may finish in between
                for point in [point for point in share if load(point) is not None]:
                    share.remove(point)
                    yield point, None
                if ended or not share:
                    del running[job]
                    yield from ((point, _reason(job, point)) for point in share)
    finally:
        for job in running:
            job.cancel(check=False)


def _solve_share(points: list[Point], workers: int) -> dict[Path, str | None]:
    return {point.folder: failure for point, failure in solve_points(points, workers, 1)}


def _reason(job: submitit.Job, point: Point) -> str:
    try:
        return job.result()[point.folder] or "its files did not arrive; is out on a shared disk?"
    except (RuntimeError, OSError):
        return f"job {job.job_id} ended early, perhaps at slurm.timeout_min; see {job.paths.stderr}"
