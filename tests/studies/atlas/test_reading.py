"""Curves whose best EE is known in closed form."""

import numpy as np
import pytest
from scipy.special import lambertw

from simtorch.settings.rules import resolve
from simtorch.settings.schema import Settings
from simtorch.studies.atlas import levels
from simtorch.studies.atlas.curves import Curve, Track
from simtorch.studies.atlas.knobs import knobs_of
from simtorch.studies.atlas.reading import fits, read

KNOBS = knobs_of(Settings(), Settings(), None)
FIXED_W = 4.5 + 4 * 0.1 + 4 * 0.4 + 2 * 100 * 0.01 + 10**-0.5


def straight(share_db=-6.0, **keys):
    """Two layers of 100 cells, whose four users each have an SINR of 1 at 10 dBm."""
    knots = np.array([10.0, 20, 40, 70])
    track = Track(knots, knots - 10, np.full(4, share_db))
    return Curve(resolve(Settings(M=2, N=100, **keys)), {}, [track], 70.0)


def ee(sent_w, gain=1.0):
    return 4e7 * np.log2(1 + 100 * gain * sent_w) / (FIXED_W + 2 * sent_w)


@pytest.mark.parametrize(
    ("keys", "gain"), [({}, 1), ({"link_gain_db": 25, "loss_db": 1, "noise_figure_db": 3}, 100)]
)
def test_the_best_power_is_lamberts(keys, gain):
    excess = 100 * gain * FIXED_W / 2 - 1
    sent_w = (excess / lambertw(excess / np.e).real - 1) / (100 * gain)
    reading = read(straight(), KNOBS | keys)
    assert reading.ee == pytest.approx(ee(sent_w, gain), rel=2e-4)
    assert reading.sent_w == pytest.approx(sent_w, rel=0.04)
    assert not (reading.outside | reading.edge | reading.erratic | reading.limited).any()


def test_the_total_limit_holds():
    assert read(straight(), KNOBS | {"Pmax_dbm": 20}).ee == pytest.approx(ee(0.1), rel=2e-4)


def test_an_antennas_limit_gives_two_bounds():
    reading = read(straight(share_db=0.0), KNOBS | {"Pl_dbm": 20})
    assert reading.limited
    assert [*reading.ee, *reading.ee_free] == pytest.approx([ee(0.1), ee(0.4)], rel=2e-4)


def test_outage_and_its_edge():
    reading = read(straight(), KNOBS | {"Pmax_dbm": np.array([5, 9.9, 10.1, 15])})
    assert reading.served.tolist() == [[False, False, True, True]]
    assert reading.edge.tolist() == [[False, True, True, False]]
    assert reading.ee[0, :2].tolist() == [0, 0] and not reading.outside.any()


def test_nothing_is_known_beyond_a_curve():
    knobs = KNOBS | {"link_gain_db": np.array([-40, 0, 60])}
    assert read(straight(), knobs).outside.tolist() == [[False, False, True]]
    assert read(straight(sinr_min_db=None), knobs).outside.tolist() == [[True, False, True]]


def test_a_layer_fits_an_aperture_of_its_side():
    assert [fits(straight(), {"max.aperture_cm": cm}) for cm in (5.3, 5.4, None)] == [False, True, True]


def test_lower_ends_between_and_beyond_the_solved_levels():
    least_sinr_db = {10: np.array([-2.0, 3, -9]), 20: np.array([3.0, 13, -4])}
    assert levels.lower_ends(least_sinr_db, 0).tolist() == [14, 7, 24]


@pytest.mark.parametrize("ends", [[5.0], [3, 4.5, 19, 41], [-30, 55], [2, 90]])
def test_each_lower_end_has_a_level_soon_above_it(ends):
    solved = np.array(levels.above(np.array(ends)))
    assert solved[-1] == levels.TOP_DB and (np.diff(solved) > 0).all()
    assert all(solved[solved > end].min() - end <= 9 for end in ends if end < levels.TOP_DB)
