import numpy as np
import pytest
import scipy.stats

from simtorch.studies.design.break_even import OF_SHIFTERS, Pair, search

LOSS, POWER = OF_SHIFTERS
NOISE = np.array([0.01, 0.01, -0.01, -0.01])


def turn(outcome, parameter, ee, falls=0, **own):
    def array(changes):
        settings = outcome(0, **changes).result.settings
        return outcome(ee(parameter.read(settings)) + NOISE, front_end="phased_array", **changes)

    def solve(tries):
        return {one: Pair(stack(value), array(parameter.changes(value))) for one, value in tries.items()}

    def stack(value):
        return outcome(12 - falls * value)

    return search([parameter], Pair(stack(parameter.read(array(own).result.settings)), array(own)), solve)[0]


@pytest.mark.parametrize("own", [0, 1, 9])
def test_a_straight_line_is_crossed_where_it_is_with_its_interval(outcome, own):
    found = turn(outcome, LOSS, lambda db: 15 - 1.25 * db, loss_db=own)
    half = scipy.stats.ttest_1samp(NOISE, 0).confidence_interval().high
    assert (found.at, found.half) == pytest.approx((2.4, half / 1.25))


@pytest.mark.parametrize("own", [-200, 10, 25])
def test_a_curve_is_crossed_within_the_interval(outcome, own):
    found = turn(outcome, POWER, lambda mw: 150 / (8 + 0.1 * mw), Pmeta_dbm=own)
    assert abs(found.at - 45) < found.half < 1


def test_a_jump_between_two_sizes_does_not_narrow_the_interval(outcome):
    found = turn(outcome, LOSS, lambda db: 15 - 1.25 * db + (0.012 if db < 2.4 else -0.012))
    half = scipy.stats.ttest_1samp(NOISE, 0).confidence_interval().high
    assert found.at == pytest.approx(2.4, abs=0.015) and found.half == pytest.approx(half / 1.25, rel=0.2)


def test_a_parameter_may_change_the_stack_too(outcome):
    assert turn(outcome, LOSS, lambda db: 15 - 1.25 * db, falls=0.5).at == pytest.approx(4)


def test_a_verdict_that_never_turns_says_who_leads(outcome):
    behind, ahead = (turn(outcome, POWER, lambda _, ee=ee: ee) for ee in (11, 13))
    assert (behind.at, behind.array_leads, min(behind.tried)) == (None, False, 0)
    assert (ahead.at, ahead.array_leads, max(ahead.tried)) == (None, True, POWER.most)
