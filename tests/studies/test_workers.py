import contextlib
import multiprocessing.connection

import pytest

from simtorch.studies import workers
from simtorch.studies.points import Site, load
from simtorch.studies.sweep.layout import lay_out
from simtorch.studies.sweep.plan import PAPER, plan


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_own_point(tmp_path):
    grid = plan("layers", {"N": 16, "samples": 16}, {"M": [1, 8, 2]})
    points, failed = lay_out(grid, Site(tmp_path))[0], []
    with contextlib.closing(workers.Workers(1)) as pool:
        for point, failure in pool.solve(points, threads=1):
            failed.append(failure is not None)
            if point is points[0]:
                multiprocessing.active_children()[0].kill()
    assert failed == [False, True, False]
    assert [load(point) is None for point in points] == failed


def test_the_papers_grids_have_their_sizes():
    assert [len(plan(name, {}, {}).points) for name in PAPER] == [8, 120, 54, 32, 30, 28]
    assert len(plan("convergence", {"phase_bits": 2}, {}).points) == 4


def test_more_workers_than_windows_can_wait_on_at_once(monkeypatch):
    def wait_as_on_windows(pipes, timeout):
        assert len(pipes) <= 61
        return multiprocessing.connection.wait(pipes, timeout)

    monkeypatch.setattr(workers, "wait", wait_as_on_windows)
    pairs = [multiprocessing.Pipe() for _ in range(130)]
    pairs[-1][1].send(None)
    assert workers._ready([ours for ours, _ in pairs]) == [pairs[-1][0]]
