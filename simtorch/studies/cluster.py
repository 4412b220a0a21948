"""Solving points in jobs, through submitit."""

import contextlib
import subprocess
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import submitit

from simtorch.runs.threads import cores
from simtorch.settings.errors import InputError
from simtorch.settings.launch import Launch
from simtorch.studies.points import Point, load
from simtorch.studies.workers import Workers

_SLURM_JOBS = 32
_SLURM_POLL_S, _LOCAL_POLL_S = 10.0, 0.5  # a cluster's controller is shared


def submit(points: Sequence[Point], launch: Launch, logs: Path) -> Iterator[tuple[Point, str | None]]:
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
            time.sleep(_SLURM_POLL_S if slurm else _LOCAL_POLL_S)
            alive = _queued(jobs) if slurm else {job.job_id for job in running if not job.done()}
            for job, share in list(running.items()):
                for point in [point for point in share if load(point) is not None]:
                    share.remove(point)
                    yield point, None
                if job.job_id not in alive or not share:
                    del running[job]
                    yield from ((point, _reason(job, point)) for point in share)
    finally:
        for job in running:
            job.cancel(check=False)


def _solve_share(points: list[Point], workers: int) -> dict[Path, str | None]:
    with contextlib.closing(Workers(workers)) as pool:
        return {point.folder: failure for point, failure in pool.solve(points, 1)}


def _queued(jobs: Sequence[submitit.Job]) -> set[str]:
    """Those that wait or run. Submitit asks sacct, which never tells on a cluster without accounting."""
    arrays = ",".join({job.job_id.partition("_")[0] for job in jobs})
    asked = subprocess.run(["squeue", "-h", "-r", "-o", "%i", "-j", arrays], capture_output=True, text=True)
    if asked.returncode and "Invalid job id" not in asked.stderr:  # the controller is busy, or down
        return {job.job_id for job in jobs}
    return set(asked.stdout.split())


def _reason(job: submitit.Job, point: Point) -> str:
    if job.paths.result_pickle.exists():
        with contextlib.suppress(RuntimeError, OSError):
            return job.result()[point.folder] or "its files did not arrive; is out on a shared disk?"
    return f"job {job.job_id} ended early, perhaps at slurm.timeout_min; see {job.paths.stderr}"
