import math

import numpy as np
import pytest
import scipy.stats

from simtorch.studies.design import coherence, wording
from simtorch.studies.design.recommendation import Standing

NOISE = np.array([0.05, 0.05, -0.05, -0.05])


def swept(outcome, lead, **keys):
    def at(symbols, _=None):
        pilots = {"csi": "pilots", "coherence_symbols": symbols, **keys}
        array = outcome(10 + NOISE, front_end="digital_array", **pilots)
        return Standing(outcome(10 + lead(symbols), **pilots), {"digital_array": array})

    return coherence.sweep(at(10_000), at)


@pytest.mark.parametrize("slope", [0.8, -0.8])
def test_a_line_in_the_logarithm_is_crossed_where_it_is(outcome, slope):
    found = swept(outcome, lambda symbols: slope * math.log(symbols / 5400))
    (turn,) = coherence.turns(found)
    half = scipy.stats.ttest_1samp(NOISE, 0).confidence_interval().high / 0.8
    assert (turn.low, turn.at, turn.high) == pytest.approx(5400 * np.exp([-half, 0, half]))
    (line,) = wording.of_coherence(found, [turn])
    assert f"{'slower' if slope > 0 else 'faster'} than 30.2 km/h" in line  # 0.423 λ B / 5400


def test_a_curve_is_solved_again_near_its_crossing(outcome):
    (turn,) = coherence.turns(swept(outcome, lambda symbols: 3 - 3 * math.sqrt(4000 / symbols)))
    assert turn.at == pytest.approx(4000, rel=0.03)


def test_noise_about_a_draw_is_no_turn(outcome):
    assert coherence.turns(swept(outcome, lambda symbols: 0.02 * (-1) ** len(str(symbols)))) == []


def test_a_block_that_the_given_slots_would_fill_is_left_out(outcome):
    assert min(swept(outcome, lambda _: 1, pilot_slots=200)) == 2000


def test_a_verdict_that_the_outage_decides_is_doubted(outcome):
    def doubts(ee):
        stack = outcome(ee, feasible=np.array([True, True, True, False]), csi="pilots")
        array = outcome(10, front_end="digital_array", csi="pilots")
        return wording.outage_doubts([Standing(stack, {"digital_array": array})])

    assert "only by its outage of 25%" in doubts(11)[0] and not doubts(9) and not doubts(20)
