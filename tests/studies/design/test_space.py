import itertools
import math

import pytest

from simtorch.commands.arguments import load
from simtorch.physics.front_ends import FrontEnd
from simtorch.physics.geometry import Geometry
from simtorch.settings.rules import check_layout, resolve
from simtorch.settings.schema import FIELDS
from simtorch.studies.design import pattern_search
from simtorch.studies.design.request import Request
from simtorch.studies.design.space import Candidate, Space

DEFAULTS = load("evaluate")


def space(**keys):
    given = {key.replace("min_", "min.").replace("max_", "max."): value for key, value in keys.items()}
    swept = {key: value for key, value in given.items() if isinstance(value, list)}
    fixed = {key: value for key, value in given.items() if key in FIELDS and key not in swept}
    return Space(Request.of(fixed, swept, DEFAULTS, given), None)


def reached(within, steps=3):
    found = {within.start(M) for M in within.layers[:3]}
    for stride in itertools.islice(itertools.cycle((1.5, 1.15)), steps):
        found |= {other for one in found for other in within.around(one, stride)}
    return found


@pytest.mark.parametrize("keys", [{}, {"pitch_wl": 0.4, "L": 7}])
def test_no_candidate_gains_from_the_model(keys):
    within = space(max_N=36, **keys)
    for one in reached(within, steps=2):
        geometry = Geometry.of(resolve(within.base.replace(one.settings())))
        assert min(geometry.gap_wl, geometry.first_gap_wl) >= 0.5
        assert max(FrontEnd.of(geometry).largest_norms()) <= 1 + 1e-6


def test_pins_lists_and_bounds_hold():
    found = reached(space(N=[25, 64], gap_wl=0.7, min_feed_gap_wl=0.9, max_antenna_pitch_wl=1.2, min_M=2))
    assert {one.N for one in found} == {25, 64} and {one.gap_wl for one in found} == {0.7}
    assert min(one.feed_gap_wl for one in found) == 0.9 and min(one.M for one in found) == 2
    assert {one.antenna_pitch_wl for one in found} == {0.5, 1}
    assert {one.antenna_layout for one in found} == {"line", "grid"}


@pytest.mark.parametrize(
    ("keys", "sides"),
    [
        ({}, {1, 2, 3, 4}),
        ({"antenna_pitch_wl": 0.3}, {1}),
        ({"max_antenna_pitch_wl": 1.5}, {1, 2, 3}),
        ({"antenna_side": 6}, {6}),
        ({"L": 2, "K": 2, "antenna_positions_wl": ((0, 0), (1.2, 0))}, {1, 2}),
        ({"propagation": "dipoles"}, {1}),
    ],
)
def test_antennas_take_each_size_that_fits(keys, sides):
    within = space(M=1, N=49, **keys)
    found = reached(within)
    assert {one.antenna_side for one in found} == sides
    for one in found:
        check_layout(within.base.replace(one.settings()))


def test_a_thickness_is_met_exactly_or_bounded():
    pinned = space(thickness_wl=1.7)
    assert pinned.layers == [1, 2, 3]
    assert all(one.thickness_wl == pytest.approx(1.7) for one in reached(pinned))
    assert len({one.feed_gap_wl for one in reached(pinned) if one.M == 2}) > 3
    found = [one.thickness_wl for one in reached(space(min_thickness_wl=1.3, max_thickness_wl=1.4))]
    assert (min(found), max(found)) == pytest.approx((1.3, 1.4))


def test_only_a_key_that_was_free_lies_at_a_bound():
    one = Candidate(2, 144, 0.5, 1.0, "grid", 2.0)
    assert space().bounds(one) == [("feed_gap_wl", "min")]
    assert space(feed_gap_wl=0.5, N=144, M=2).bounds(one) == []
    found = space(feed_gap_wl=0.5, max_N=150, M=[1, 2], max_thickness_wl=1.5).bounds(one)
    assert found == [("M", "max"), ("N", "max"), ("thickness_wl", "max")]
    assert space().bounds(Candidate(1, 144, 1.0, None, "grid", 2.0)) == []


def test_the_climb_finds_a_peak_on_a_ridge_far_from_its_start(outcome):
    def objective(one):
        side = math.log(one.N / 484) / 2
        lengths = (one.feed_gap_wl / 4, (one.gap_wl or 2) / 2, one.antenna_pitch_wl / 3)
        off_ridge = sum((math.log(length) - side) ** 2 for length in lengths)
        off_ridge += (one.antenna_side - 3) ** 2 / 8
        return 50 - side**2 - 2 * off_ridge - (one.M - 4) ** 2 / 4 - (one.antenna_layout == "grid") / 4

    found = pattern_search.screen(space(), lambda lot: {one: outcome(objective(one)) for one in lot})
    assert pattern_search.ranked(found)[0] == Candidate(4, 484, 4.0, 2.0, "line", 3.0, 3)
    assert {one.M for one in found} == {1, 2, 3, 4, 5, 6} and len(found) < 600


def test_a_warm_search_takes_up_only_the_promising_layers(outcome):
    def objective(one):
        return 20 - 5 * (one.M - 1) - math.log(one.N / 64) ** 2

    near = [Candidate(1, 144, 2.0, None, "grid", 2.5, 2), Candidate(2, 100, 1.0, 1.0, "grid", 2.0, 2)]
    found = pattern_search.screen(space(), lambda lot: {one: outcome(objective(one)) for one in lot}, near)
    assert pattern_search.ranked(found)[0].N == 64
    assert [one for one in found if one.M > 1] == near[1:]


def test_dipoles_stay_within_their_limits():
    within = space(propagation="dipoles")
    assert (within.sizes[-1], within.array_sizes[-1]) == (256, 1024)
    found = reached(within, steps=2) | {within.near(Candidate(1, 400, 3.2, None, "line", 4.0, 2))}
    assert {one.antenna_layout for one in found} == {"grid", "line"}
    for one in found:
        reach = one.antenna_pitch_wl * (1.5 if one.antenna_layout == "line" else 0.5)
        assert one.N <= 256 and reach + 0.45 / 2 <= math.sqrt(one.N) * 0.5 / 2
