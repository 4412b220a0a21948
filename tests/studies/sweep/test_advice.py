import numpy as np

from simtorch.studies.sweep import advice
from simtorch.studies.sweep.ranking import choose


def test_the_recommendation(outcome):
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


def test_it_warns_at_the_edge_and_where_the_model_amplifies(outcome):
    edge, amplifies = advice.doubts(*choose([outcome(9, M=3), outcome(10, M=10)]))
    assert "edge of the grid, M=10" in edge and "amplifies" in amplifies
    assert advice.doubts(*choose([outcome(10, M=1), outcome(9, M=2)])) == []


def test_nothing_is_recommended_where_nothing_is_served(outcome):
    (choice,) = choose([outcome(9, M=M, feasible=False) for M in (1, 2)])
    assert advice.in_words(choice)[0].startswith("No design")


def test_other_swept_keys_get_an_answer_each(outcome):
    grid = [outcome(10 - loss * M + M / 2, M=M, loss_db=loss) for M in (1, 2) for loss in (0, 1)]
    assert [(choice.case, choice.best.result.settings.M) for choice in choose(grid)] == [
        ({"loss_db": 0}, 2),
        ({"loss_db": 1}, 1),
    ]


def test_a_fall_with_a_rising_limit_is_reported(outcome):
    (found,) = advice.falls([outcome(ee, Pmax_dbm=dbm) for ee, dbm in ((9, 40), (8, 20), (10, 30))])
    assert "10.0% from Pmax_dbm=30 to Pmax_dbm=40" in found


def test_a_negative_objective_ranks_by_outage_and_then_by_itself(outcome):
    """Were an outage to count as 0, the design that serves nobody would take the least power."""
    grid = [
        outcome(20, M=1, objective="power", objective_values=[-1] * 4, feasible=False),
        outcome(15, M=2, objective="power", objective_values=[-2] * 4, feasible=[True, True, True, False]),
        outcome(12, M=3, objective="power", objective_values=[-9, -8, -9, -8]),
        outcome(10, M=4, objective="power", objective_values=[-8, -7, -8, -7]),
    ]
    (choice,) = choose(grid)
    assert [one.result.settings.M for one in choice.ranked] == [4, 3, 2, 1]
    assert "consumption 7.500 ± " in advice.in_words(choice)[0]


def test_arrays_stand_beside_the_best_stack_and_are_not_ranked_with_it(outcome):
    kinds = {"sim": 10, "phased_array": 13, "digital_array": 9}
    grid = [
        outcome(ee + M * (kind == "sim"), M=M, front_end=kind) for M in (1, 2) for kind, ee in kinds.items()
    ]
    first, *_, phased, digital = advice.in_words(*choose(grid))
    assert first.startswith("Build M=2") and "It beats the stack (+1.00" in phased
    assert "The stack beats it (-3.00" in digital


def test_it_says_when_the_thickness_is_held(outcome):
    assert "fixed at 5 wavelengths" in advice.held_fixed([outcome(9, M=M) for M in (1, 2)])[0]
    assert advice.held_fixed([outcome(9, M=M, gap_wl=1) for M in (1, 2)]) == []
