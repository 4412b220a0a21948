import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import torch

from simtorch import InputError, draw_channels, load, make_scenario, optimize
from simtorch.channels.pilots import Stages, pilot_phases
from simtorch.commands.train import main
from simtorch.runs import slots

STACK = {"M": 1, "N": 36, "propagation": "angular_spectrum", "feed_gap_wl": 1.0, "antenna_layout": "grid"}
STACK |= {"antenna_pitch_wl": 1.5}
QUICK = {"method": "joint", "rounds": 1, "starts": 2, "sinr_min_db": None, "threads": 1}
PILOTS = {"csi": "pilots", "coherence_symbols": 2000}


def typed(keys):
    return [f"{key}={'null' if value is None else value}" for key, value in keys.items()]


def test_what_the_pilots_cannot_see_does_not_change_the_design():
    channels, scenario = draw_channels(N=36, samples=2), make_scenario(**STACK)
    first = optimize(channels, **STACK, **QUICK, **PILOTS, pilot_slots=5)
    changed = channels.copy()
    for own, phases in zip(
        changed, pilot_phases(scenario, Stages(*first.pilot_stages), first.phases), strict=True
    ):
        seen = scenario.stack()(torch.eye(36).expand(5, -1, -1), torch.from_numpy(phases))
        unseen = scipy.linalg.null_space(torch.cat(list(seen), 1).numpy().conj().T)
        own -= 2 * own @ unseen @ unseen.conj().T  # a reflection, which keeps each user's gain
    assert np.linalg.norm(changed - channels) > np.linalg.norm(channels)
    second = optimize(changed, **STACK, **QUICK, **PILOTS, pilot_slots=5)
    np.testing.assert_allclose(second.phases, first.phases, atol=1e-6)
    np.testing.assert_allclose(second.precoder, first.precoder, atol=1e-4)


def test_strong_pilots_in_a_long_block_are_free_and_weak_ones_useless():
    free = optimize(**STACK, **QUICK, samples=6).ee.mean()
    strong = optimize(**STACK, **QUICK, samples=6, csi="pilots", pilot_dbm=60, coherence_symbols=10**8)
    weak = optimize(**STACK, **QUICK, samples=6, csi="pilots", pilot_dbm=-60)
    assert strong.ee.mean() == pytest.approx(free, rel=0.02) and strong.engine == "kernel"
    assert weak.ee.mean() < 0.3 * free


def test_the_chosen_slots_beat_far_fewer_and_far_more_and_ignore_the_scored_channels():
    chosen = optimize(**STACK, **QUICK, **PILOTS, samples=24)
    for count in (chosen.pilot_slots // 4, chosen.pilot_slots * 4):
        assert (
            optimize(**STACK, **QUICK, **PILOTS, samples=24, pilot_slots=count).ee.mean() < chosen.ee.mean()
        )
    assert optimize(**STACK, **QUICK, **PILOTS, samples=1).pilot_stages == chosen.pilot_stages


@pytest.mark.parametrize(("peak", "start"), [(0, 9), (37, 2), (37, 400), (900, 30)])
def test_the_search_over_slots_ends_near_a_peak(peak, start):
    found = slots._climb(lambda count: -abs(np.log((count + 1) / (peak + 1))), start, 0, 500)
    assert found == pytest.approx(min(peak, 500), rel=0.2)


@pytest.mark.parametrize(
    ("keys", "for_checker"),
    [
        (STACK | {"L": 6, "link_gain_db": 20, "phase_bits": 2, "loss_db": 1}, [*list(STACK)[2:], "loss_db"]),
        ({"front_end": "phased_array", "N": 16, "method": "adam", "steps": 10}, ["front_end"]),
        ({"front_end": "digital_array", "N": 16, "starts": None}, ["front_end"]),
    ],
)
def test_a_run_pays_for_its_pilots_as_the_checker_does(keys, for_checker, shared, here, capsys):
    main([*typed(QUICK | PILOTS | keys), "samples=3", "out=run"])
    count, saved = json.loads(Path("run/summary.json").read_text())["pilot_slots"], np.load("run/results.npz")
    assert re.search(
        rf"Pilots +{count} slots.*% of the time\n +Estimate +-[\d.]+ dB", capsys.readouterr().out
    )
    assert saved["pilot_phases"].shape == (3, count, *saved["phases"].shape[1:])
    assert saved["channel_estimates"].shape == saved["channels"].shape
    np.testing.assert_allclose(load("run")(saved["channels"]).ee.detach(), saved["ee"], rtol=1e-12)
    told = {key: keys[key] for key in for_checker} | {"sinr_min_db": None, "coherence_symbols": 2000}
    command = [sys.executable, shared / "check_results.py", "run/results.npz", *typed(told)]
    assert subprocess.run([*command, f"pilot_slots={count}"], capture_output=True).returncode == 0
    assert subprocess.run([*command, f"pilot_slots={count + 1}"], capture_output=True).returncode == 1


def test_the_second_stage_measures_what_phase_errors_have_done():
    """Strong pilots leave only the loss in gain, exp(−σ²) of the signal, and no interference."""
    keys = STACK | QUICK | {"samples": 8, "link_gain_db": 20, "phase_error_deg": 20}
    blind, exact = optimize(**keys), optimize(**keys | {"phase_error_deg": 0})
    seeing = optimize(**keys, csi="pilots", pilot_dbm=60, coherence_symbols=10**8)
    assert blind.ee.mean() < 0.8 * exact.ee.mean()
    assert 0.96 * exact.ee.mean() < seeing.ee.mean() < exact.ee.mean()


def test_a_margin_buys_the_outage_back():
    keys = STACK | QUICK | PILOTS | {"sinr_min_db": 0, "samples": 16, "link_gain_db": -3}
    plain, guarded = optimize(**keys), optimize(**keys, sinr_margin_db=2)
    assert guarded.feasible.mean() > plain.feasible.mean() + 0.25


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pilot_slots": 500}, "At most 499 slots fit"),
        ({"coherence_symbols": 4}, "Give 5 or more"),
        ({"subcarriers": 2}, "csi=pilots cannot honour subcarriers=2"),
        ({"method": "sdp"}, "method=sdp cannot honour csi=pilots"),
        ({"csi": "perfect"}, "coherence_symbols=2000 has no effect without csi=pilots"),
        ({"pilot_slots": 400, "samples": 10**5, "starts": 1}, "too many to store"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(InputError, match=words):
        optimize(**PILOTS | keys)
