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
THIN = {"propagation": "angular_spectrum", "gap_wl": 0.5, "antenna_layout": "grid", "antenna_pitch_wl": 1}
WITH_EE = ("default", "tight", "selection", "strong")


@pytest.mark.parametrize(
    ("method", "name", "least"),
    [
        *(("adam", name, 0.98 if name == "selection" else 0.995) for name in WITH_EE),
        *(("joint", name, 0.995) for name in WITH_EE),
        ("joint", "peer", 1.4),
        ("pga", "default", 0.83),
        ("sdp", "default", 0.85),
    ],
)
@pytest.mark.slow
def test_score_on_the_first_realisations(shared, method, name, least):
    reference = np.load(shared / "reference" / f"{name}.npz")
    result, metric = (
        optimize(reference["channels"][:16], method=method, **SETTINGS[name]),
        "ee" if name in WITH_EE else "se",
    )
    assert (getattr(result, metric) * result.feasible).mean() >= least * reference[metric][:16].mean()


@pytest.mark.parametrize(
    ("name", "field", "changes", "least"),
    [
        ("thin", "ee", THIN, 1),
        ("thin", "ee_phased_array", {"front_end": "phased_array"}, 1 - 1e-6),  # the reference is the optimum
        ("fairness", "min_rate", {"objective": "min_rate"}, 1),
        ("wideband", "ee", THIN | {"bandwidth_mhz": 100, "rounds": 2}, 1),
        ("reflecting", "ee", THIN | {"reflection_db": -10, "rounds": 1, "starts": 8, "steps": 15}, 0.98),
    ],
)
def test_joint_on_the_further_models(shared, name, field, changes, least):
    reference = np.load(shared / "reference" / f"{name}.npz")
    result = optimize(reference["channels"][:4], method="joint", sinr_min_db=None, **changes)
    assert result.objective.mean() >= least * reference[field][:4].mean()


def test_a_limited_range_keeps_most_of_the_ee(shared, tmp_path):
    channels = np.load(shared / "reference" / "thin.npz")["channels"][:8]
    common = THIN | {"method": "joint", "sinr_min_db": None}
    ideal = optimize(channels, **common).ee.mean()
    for degrees, least in ((270, 0.95), (180, 0.9)):
        table = tmp_path / f"{degrees}.csv"
        table.write_text("phase_deg,amplitude_db\n" + "".join(f"{d},0\n" for d in range(0, degrees + 1, 10)))
        limited = optimize(channels, atom_response=table, **common)
        assert limited.phases.max() <= np.radians(degrees) + 1e-9 and limited.ee.mean() >= least * ideal


@pytest.mark.parametrize("name", WITH_EE)
def test_the_bound_equals_the_references(shared, name):
    reference = np.load(shared / "reference" / f"{name}.npz")
    found = ee_upper_bound(make_scenario(**SETTINGS[name]), reference["channels"])
    np.testing.assert_allclose(found, reference["ee_upper_bound"], rtol=1e-3)


@pytest.mark.slow
def test_coarse_phases_keep_most_of_the_ee(shared):
    channels = np.load(shared / "reference" / "default.npz")["channels"][:16]
    ideal, *coarse = (
        optimize(channels, method="joint", sinr_min_db=None, phase_bits=b) for b in (None, 1, 2, 3)
    )
    assert (np.array([result.ee.mean() for result in coarse]) / ideal.ee.mean() >= (0.55, 0.87, 0.96)).all()
