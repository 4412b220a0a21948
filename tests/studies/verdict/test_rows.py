import pytest

from simtorch.commands.arguments import load
from simtorch.commands.study import _published
from simtorch.studies.verdict.rows import Rows


def rows(**given):
    return Rows(load("evaluate"), given, [], _published())


def test_the_parts_that_suit_the_carrier_compete():
    real = rows().rows[2]
    assert [request.base.phase_bits for request in real.stacks] == [1, 2]
    assert len(real.shifters) == 4
    assert [request.part.name for request in rows(carrier_ghz=5.8).rows[2].stacks] == ["varactor cell"]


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
