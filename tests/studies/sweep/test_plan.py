import pytest

from simtorch import InputError
from simtorch.settings.schema import Settings
from simtorch.studies.sweep.plan import STUDIES, plan

FILE = {"data.path": "channels.npy"}
OF_DATA = ("N", "K", "subcarriers", "delay_spread_ns", "carrier_ghz", "noise_dbm_hz", "loss_db", "pitch_wl")


@pytest.mark.parametrize("name", STUDIES)
def test_no_study_changes_a_users_data_unasked(name):
    made = plan(
        name, FILE | {"M": 2, "L": 4, "Pmax_dbm": 30, "bandwidth_mhz": 20, "atom_response": "atom.csv"}, {}
    )
    for values, settings in made.points:
        assert all(getattr(settings, key) == getattr(Settings(), key) for key in OF_DATA)
        assert (settings.link_gain_db, settings.bandwidth_mhz) == (values.get("link_gain_db", 0), 20)
        assert settings.reflection_db is None or "reflection_db" in values
    assert ("link_gain_db" in made.study.grid) == any("link_gain_db" in note for note in made.notes)


def test_the_band_of_a_file_is_asked_for_and_a_gain_is_told_of():
    with pytest.raises(InputError, match="Give the bandwidth_mhz"):
        plan("bandwidth", FILE, {})
    asked = plan("bandwidth", FILE | {"bandwidth_mhz": 100, "link_gain_db": 3}, {})
    assert {settings.link_gain_db for _, settings in asked.points} == {3}
    assert "adds link_gain_db=10" in plan("bandwidth", {}, {}).notes[0]


def test_a_method_that_cannot_solve_an_array_is_left_out_or_replaced_by_name():
    fixed, kinds = {"M": 1, "N": 16, "rounds": 3}, {"front_end": ["sim", "digital_array"]}
    swept = plan("layers", fixed, kinds | {"method": ["joint", "wave"]})
    assert [(one.front_end, one.method) for _, one in swept.points][2:] == [("digital_array", "joint")]
    assert "left out" in swept.notes[0]
    pinned = plan("layers", fixed | {"method": "wave"}, kinds)
    assert [(one.method, one.rounds) for _, one in pinned.points] == [("wave", 3), ("joint", 3)]
    assert "joint designs that array" in pinned.notes[0]


def test_only_the_coupled_stacks_of_a_grid_take_a_files_channels_to_their_face():
    fixed, models = {"M": 1, "data.path": "h.npz"}, {"propagation": ["angular_spectrum", "dipoles"]}
    assert "data.at_face=true" in plan("layers", fixed, models).notes[0]
    corrected = plan("layers", fixed | {"data.at_face": True}, models)
    assert [one.data.at_face for _, one in corrected.points] == [False, True]
