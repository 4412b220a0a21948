"""Each built-in problem, against what is known without it."""

import json
import runpy

import numpy as np
import pytest
import scipy.io
import scipy.linalg

import simtorch

NOISE_W = simtorch.make_scenario().noise_w
# Four antennas that see the channels directly, and share 1 W as they like.
ARRAY = {"front_end": "digital_array", "N": 4, "Pmax_dbm": 30, "Pl_dbm": 30, "sinr_min_db": None}
SMALL = {"M": 2, "N": 9, "K": 2, "L": 2, "link_gain_db": 25, "samples": 2}
SIX = ("uplink", "cell_free", "mimo", "sensing", "secrecy", "rate_splitting")


def solve(arrays=None, **keys):
    return simtorch.optimize(arrays, **{"method": "joint", "threads": 1} | keys)


def gaussian(*shape, snr=10, seed=0):
    """Channels on which 1 W from one antenna has this mean SNR."""
    parts = np.random.default_rng(seed).normal(size=(*shape, 2))
    return parts @ [1, 1j] * np.sqrt(snr * NOISE_W / 2)


def test_the_downlink_reaches_the_uplinks_rates_with_the_same_total_power():
    channels = gaussian(1, 3, 4)
    keys = {"front_end": "digital_array", "N": 4}
    uplink = solve(channels, problem="uplink", objective="min_rate", sinr_min_db=None, **keys)
    minima_db = tuple(10 * np.log10(2 ** uplink.rates[0] - 1))
    loose = {"Pmax_dbm": 50, "Pl_dbm": 50, "rf_selection": False}
    downlink = solve(channels, objective="power", user_sinr_min_db=minima_db, **keys | loose)
    assert downlink.feasible.all()
    assert np.square(abs(downlink.precoder)).sum() == pytest.approx(uplink.user_w.sum(), rel=3e-3)


@pytest.fixture(scope="module")
def downlink():
    return solve(**SMALL)


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": "cell_free", "problem.access_points": 1},
        {"problem": "mimo", "problem.user_antennas": 1},
        {"problem": "sensing", "problem.eirp_dbm": -40},
        {"problem": "rate_splitting", "problem.common_stream": False},
    ],
    ids=lambda keys: keys["problem"],
)
def test_without_its_feature_a_problem_is_the_downlink(keys, downlink):
    result = solve(**SMALL, **keys)
    channels = result.channels.reshape(downlink.channels.shape)
    np.testing.assert_allclose(channels, downlink.channels)
    design = simtorch.Transmitter.of(
        simtorch.make_scenario(**SMALL),
        result.phases.reshape(downlink.phases.shape),
        result.precoder.reshape(downlink.precoder.shape),
    )
    np.testing.assert_allclose(design(channels).ee.detach(), result.ee)
    assert result.feasible.all()
    np.testing.assert_allclose(result.ee, downlink.ee, rtol=0.02)


@pytest.mark.parametrize("snr", [0.3, 100])
def test_one_user_of_a_digital_array_gets_the_water_filling_rate(snr):
    channels = gaussian(1, 1, 3, 4, snr=snr)
    result = solve(channels, problem="mimo", objective="se", **ARRAY, **{"problem.user_streams": 3})
    floors = NOISE_W / np.linalg.svd(channels[0, 0], compute_uv=False) ** 2
    level = min((1 + floors[:used].sum()) / used for used in (1, 2, 3))
    assert result.se[0] == pytest.approx(np.log2(level / floors).clip(min=0).sum(), rel=1e-3)


def test_one_eavesdropper_leaves_the_rate_of_the_generalised_eigenvector():
    arrays = {"channels": gaussian(2, 1, 4), "eavesdropper_channels": gaussian(2, 1, 4, snr=30, seed=1)}
    result = solve(arrays, problem="secrecy", objective="se", **ARRAY)
    for user, eavesdropper, se in zip(*arrays.values(), result.se, strict=True):
        pencil = [np.eye(4) + row.conj().T @ row / NOISE_W for row in (user, eavesdropper)]
        assert se == pytest.approx(np.log2(scipy.linalg.eigvalsh(*pencil)[-1]), rel=1e-3)


@pytest.mark.filterwarnings("ignore:The constraint eirp is missed")
@pytest.mark.parametrize(("above_db", "feasible"), [(-0.1, True), (0.1, False)])
def test_a_target_gets_at_most_the_apertures_gain(above_db, feasible):
    most_dbm = 30 + 10 * np.log10(4 * np.pi * 4 * 0.25 * np.cos(np.radians(30)))
    result = solve(gaussian(1, 2, 4), problem="sensing", **ARRAY, **{"problem.eirp_dbm": most_dbm + above_db})
    assert result.feasible[0] == feasible
    assert 30 + 10 * np.log10(result.eirp_w.item()) == pytest.approx(most_dbm + min(0, above_db), abs=0.01)


def test_users_with_one_channel_share_its_capacity_by_rate_splitting():
    row = gaussian(1, 1, 4)
    result = solve(row.repeat(6, 1), problem="rate_splitting", objective="min_rate", **ARRAY)
    capacity = np.log2(1 + np.square(abs(row)).sum() / NOISE_W)
    assert 0.99 * capacity < 6 * result.objective[0] <= capacity


@pytest.mark.slow
@pytest.mark.parametrize(
    ("snr_db", "published"), [(5, 1.444), (10, 2.491), (15, 3.782), (20, 5.246), (25, 6.812), (30, 8.433)]
)
def test_rate_splitting_reaches_the_published_rates(shared, snr_db, published):
    """Those of YijieLinaMao/RSMA-low-complexity-MaxMin on GitHub."""
    columns = scipy.io.loadmat(shared / "outside" / "rate_splitting.mat")["channel"]
    keys = ARRAY | {"N": 2, "Nx": 2, "Ny": 1, "link_gain_db": snr_db - 134}
    result = solve(columns.T.conj(), problem="rate_splitting", objective="min_rate", **keys)
    assert result.objective.mean() == pytest.approx(published, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "share"), [("joint", 0.99), ("adam", 0.97)])
@pytest.mark.parametrize("problem", SIX)
def test_numpy_agrees_with_the_scores_on_the_reference_sets(
    problem, method, share, shared, here, monkeypatch
):
    monkeypatch.syspath_prepend(shared)
    checker = runpy.run_path(str(shared / "check_problems.py"))
    path = shared / "problems" / f"{problem}.npz"
    reference = np.load(path)
    keys = json.loads(str(reference["keys"]))
    solve(**keys, **{"data.path": str(path)}, method=method, out="run")
    ratio, faults = checker["score"](np.load("run/results.npz"), reference)
    assert not faults and ratio >= share
