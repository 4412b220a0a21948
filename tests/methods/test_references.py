"""Against the best results known on fixed channels, which another solver found."""

import numpy as np
import pytest

from simtorch import make_scenario, optimize
from simtorch.physics.bound import ee_upper_bound

SETTINGS = {
    "default": {},
    "tight": {"N": 25},
    "selection": {"M": 4, "L": 14},
    "strong": {},
    "peer": {"M": 4, "objective": "se", "precoder": "diagonal", "Pmax_dbm": 15, "sinr_min_db": None},
}
WITH_EE = ("default", "tight", "selection", "strong")


@pytest.mark.parametrize(
    ("method", "name", "least"),
    [
        *(("adam", name, 0.98) for name in WITH_EE),
        *(("joint", name, 0.995) for name in WITH_EE),
        ("joint", "peer", 1.4),
        ("pga", "default", 0.83),
        ("sdp", "default", 0.85),
    ],
)
def test_score_on_the_first_realisations(shared, method, name, least):
    reference = np.load(shared / "reference" / f"{name}.npz")
    result, metric = (
        optimize(reference["channels"][:16], method=method, **SETTINGS[name]),
        "ee" if name in WITH_EE else "se",
    )
    assert (getattr(result, metric) * result.feasible).mean() >= least * reference[metric][:16].mean()


@pytest.mark.parametrize("name", WITH_EE)
def test_the_bound_equals_the_references(shared, name):
    reference = np.load(shared / "reference" / f"{name}.npz")
    found = ee_upper_bound(make_scenario(**SETTINGS[name]), reference["channels"])
    np.testing.assert_allclose(found, reference["ee_upper_bound"], rtol=1e-3)


def test_coarse_phases_keep_most_of_the_ee(shared):
    channels = np.load(shared / "reference" / "default.npz")["channels"][:16]
    ideal, *coarse = (
        optimize(channels, method="joint", sinr_min_db=None, phase_bits=b) for b in (None, 1, 2, 3)
    )
    assert (np.array([result.ee.mean() for result in coarse]) / ideal.ee.mean() >= (0.55, 0.87, 0.96)).all()
