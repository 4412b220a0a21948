import pytest

from simtorch.commands import arguments
from simtorch.commands.arguments import load
from simtorch.commands.composition import Composer
from simtorch.commands.study import _published
from simtorch.studies.verdict.rows import Rows


def rows(**given):
    return Rows(load("evaluate"), given, [], _published())


def test_the_parts_that_suit_the_carrier_compete():
    real = rows().rows[2]
    assert [request.base.phase_bits for request in real.stacks] == [1, 2]
    assert len(real.shifters) == 3 and not any("assumed" in one.part.name for one in real.shifters)
    assert [request.part.name for request in rows(carrier_ghz=5.8).rows[2].stacks] == ["varactor cell"]


def named(words):
    config = Composer("evaluate", arguments.read(words.split())).config()
    return Rows(load("evaluate") | config.values(), config.given(), [], _published()).rows


def test_an_assumed_part_competes_if_it_is_named():
    assert [one.element_gain_db for one in named("shifter=amplified_shifter")[2].shifters] == [20]


@pytest.mark.parametrize("part", ["hardware=pin_1bit", "hardware=varactor phase_bits=1"])
def test_the_power_of_a_named_parts_states_leaves_the_ideal_rows_ideal(part):
    found = named(f"{part} Pstates_mw=[0,12.56]")
    assert [row.stacks[0].base.Pstates_mw for row in found] == [None] * 2 + [(0, 12.56)] * 4


def test_the_aperture_bounds_every_row():
    found = rows(**{"max.aperture_cm": 5}).rows  # 9 cells of 0.535 cm
    assert [{request.ranges["N"].high for request in row.stacks} for row in found] == [{81}] * 6


def test_a_typed_key_holds_in_every_row_and_wins_over_a_parts():
    found = rows(Pmeta_dbm=3, **{"shifter.loss_db": 4}).rows
    assert {request.base.Pmeta_dbm for row in found for request in row.stacks} == {3}
    assert {shifter.loss_db for row in found for shifter in row.shifters} == {4}
    assert found[2].stacks[0].part.overridden == ["Pmeta_dbm"]
    assert found[2].shifters[0].part.overridden == ["loss_db"]


def test_the_speeds_follow_the_carrier_and_the_bandwidth():
    walking = rows(carrier_ghz=30, bandwidth_mhz=100).rows[3].stacks[0].base
    assert walking.coherence_symbols == pytest.approx(0.423 * 0.01 / 1 * 100e6, rel=0.01)


def test_a_row_that_cannot_take_a_key_is_left_out_by_name():
    found = rows(subcarriers=4)
    assert len(found.rows) == len(found.left_out) == 3
    assert all("subcarriers=4" in cause for cause in found.left_out.values())
