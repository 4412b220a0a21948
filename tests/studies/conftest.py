import numpy as np
import pytest

from simtorch import Result
from simtorch.settings.rules import resolve
from simtorch.settings.schema import Settings
from simtorch.studies.outcomes import Outcome

LUCK = np.array([-3.0, 3.0, -1.0, 1.0])  # shared by all points, so only a paired interval sees past it


@pytest.fixture
def outcome():
    """Makes up a point of four realisations, with an EE in Mbit/J, and perhaps another objective."""

    def make(ee, se=1.0, feasible=True, objective_values=(), **values):
        settings, nothing = resolve(Settings(samples=4, **values)), np.zeros(4)
        arrays = dict.fromkeys(("channels", "phases", "precoder", "active_rf", "sinr"), nothing)
        scores = {"ee": (LUCK + ee) * 1e6, "se": nothing + se, "feasible": np.full(4, feasible)}
        scores |= {"rates": np.ones((4, 4)), "objective": np.array(objective_values, float)}
        result = Result(settings=settings, **arrays, **scores, history={}, solve_seconds=0, stopped="")
        return Outcome(values, result)

    return make
