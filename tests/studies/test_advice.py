import numpy as np

from simtorch import Result
from simtorch.reports.sweeps.outcomes import Outcome
from simtorch.settings.rules import resolve
from simtorch.settings.schema import Settings
from simtorch.studies import advice
from simtorch.studies.choice import choose

LUCK = np.array([-3.0, 3.0, -1.0, 1.0])  # shared by all points, so only a paired interval sees past it


def outcome(ee, se=1.0, feasible=True, **values):
    settings, nothing = resolve(Settings(samples=4, **values)), np.zeros(4)
    arrays = dict.fromkeys(("channels", "phases", "precoder", "active_rf", "sinr"), nothing)
    scores = {"ee": (LUCK + ee) * 1e6, "se": nothing + se, "feasible": np.full(4, feasible)}
    result = Result(settings=settings, **arrays, **scores, history={}, solve_seconds=0, stopped="")
    return Outcome(values, result)


def test_the_recommendation():
    (choice,) = choose(
        [
            outcome(20, M=1, feasible=False),
            outcome(9.4, M=2),
            outcome(9.6, M=3),
            outcome(10, M=4),
            outcome(9.9 + np.array([0.3, 0.3, -0.3, -0.3]), se=2, M=5),
            outcome(8, se=3, M=6),
        ]
    )
    best, ties, fewest, se = advice.in_words(choice)
    assert best.startswith("Build M=4 layers of N=49")
    assert ties.endswith(": M=5 N=49.")
    assert "M=3 N=49 (96.0%" in fewest
    assert "5%: M=5 N=49, 2.00" in se and "designs: M=6 N=49, 3.00" in se
    assert advice.doubts(choice) == []


def test_it_warns_at_the_edge_and_where_the_model_amplifies():
    edge, amplifies = advice.doubts(*choose([outcome(9, M=3), outcome(10, M=10)]))
    assert "edge of the grid, M=10" in edge and "amplifies" in amplifies
    assert advice.doubts(*choose([outcome(10, M=1), outcome(9, M=2)])) == []


def test_nothing_is_recommended_where_nothing_is_served():
    (choice,) = choose([outcome(9, M=M, feasible=False) for M in (1, 2)])
    assert advice.in_words(choice)[0].startswith("No design")


def test_other_swept_keys_get_an_answer_each():
    grid = [outcome(10 - loss * M + M / 2, M=M, loss_db=loss) for M in (1, 2) for loss in (0, 1)]
    assert [(choice.case, choice.best.result.settings.M) for choice in choose(grid)] == [
        ({"loss_db": 0}, 2),
        ({"loss_db": 1}, 1),
    ]


def test_a_fall_with_a_rising_limit_is_reported():
    (found,) = advice.falls([outcome(ee, Pmax_dbm=dbm) for ee, dbm in ((9, 40), (8, 20), (10, 30))])
    assert "10.0% from Pmax_dbm=30 to Pmax_dbm=40" in found
