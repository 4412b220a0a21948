from pathlib import Path

import pytest

from simtorch.studies import workers


@pytest.fixture
def undrawn(monkeypatch):
    """Rendering the figures takes longer than a tiny study."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: Path(path).touch())


@pytest.fixture
def in_process(monkeypatch):
    """A study's points are solved here: starting a worker takes longer than all the points of a test."""

    def solve(_, points, threads):
        return ((point, workers._attempt(point, threads)) for point in points)

    monkeypatch.setattr(workers.Workers, "solve", solve)
