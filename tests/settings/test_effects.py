"""A changed key changes the result, or the user is told; and who is told "no effect" is told the truth."""

import contextlib
import re
import sys

import numpy as np
import pytest
import torch

from simtorch import InputError, draw_channels
from simtorch.physics.scenario import Scenario
from simtorch.runs.preparing import prepare
from simtorch.runs.solving import solve
from simtorch.settings.configs import METHODS
from simtorch.settings.schema import FIELDS, Settings
from simtorch.shortcuts.placing import trial_input

BASE = {"M": 2, "N": 4, "K": 2, "L": 3, "samples": 1, "link_gain_db": 30}
PROBLEM = {
    **{"M": 4, "N": 9, "L": 2, "K": 1, "Nx": 4, "Ny": 4, "samples": 2, "seed": 1},
    **{
        "objective": "min_rate",
        "user_weights": (1, 3),
        "stack": "mine.py:Lossy",
        "front_end": "phased_array",
    },
    **{"precoder": "diagonal", "sinr_min_db": 70, "user_sinr_min_db": (60, 70), "sinr_margin_db": 3},
    **{"Pmax_dbm": 20, "Pl_dbm": 20, "Pmeta_dbm": 20, "Pcontroller_dbm": 30, "Pue_dbm": 30},
    **{"Ps_w": 1, "Prf_w": 1, "eta": 0.3},
    **{"carrier_ghz": 10, "bandwidth_mhz": 20, "subcarriers": 3, "noise_dbm_hz": -170},
    **{"noise_figure_db": 5, "aperture_cm": 2},
    **{"thickness_wl": 2, "gap_wl": 0.7, "feed_gap_wl": 0.9, "pitch_wl": 0.4, "atom_area_wl2": 0.1},
    **{"antenna_pitch_wl": 1, "antenna_layout": "grid", "antenna_positions_wl": [[0, 0], [1, 1], [2, 0]]},
    **{"propagation": "angular_spectrum", "passive": True},
    **{"channel": "los", "k_factor_db": 3, "delay_spread_ns": 5, "link_gain_db": 20},
    **{"distance_m": 50, "radius_m": 1, "bs_height_m": 3, "user_height_m": 3},
    **{"user_positions_m": [[-2, 0, 40], [2, 0, 40]], "path_loss_exponent": 3, "reference_distance_m": 2},
    **{"phase_bits": 2, "loss_db": 1, "reflection_db": -10},
    **{"atom_response": "other.csv", "atom_conjugate": True, "atom_states": "discrete"},
    "atom_parameter": "S31",
    **{"s_parameters": "other_stack.npz", "phase_error_deg": 10},
    **{"antenna_side": 2, "splitter_loss_db": 1, "element_gain_db": 10, "Pstates_mw": (0, 9)},
    "power_model": "mine.py:Hungry",
    **{"coherence_symbols": 500, "pilot_slots": 3, "pilot_dbm": 10},
    **{"csi": "imperfect", "csi_error_db": -10, "train_samples": 3},
    **{"data.path": "other.npz", "data.key": "second", "data.axes": "SNK", "data.conjugate": True},
    **{"data.subcarrier": 1, "data.rx_antenna": 1, "data.transmitter": 1, "data.fft_size": 4},
    "data.at_face": True,
}
SEARCH = {
    **{"starts": 3, "rounds": 1, "steps": 1, "tolerance": 0.9, "learning_rate": 0.01},
    **{"pga_step": 0.001, "pga_decay": 0.02, "sdp_backend": "cvxpy", "patience": 1},
    **{"rf_selection": False, "rf_threshold_w": 1, "rf_epsilon_w": 1},
}
# These say how a design is computed, or by what, and have tests of their own.
MEANS = {"problem", "shortcuts", "method", "engine", "device", "sca_backend", "batch_size", "threads"}
ONCE_A_CHAIN_IS_OFF = {"Pidle_w"}  # and so has tests of its own
CONTEXTS = [
    {},
    {"M": 1, "feed_gap_wl": 0.3},
    {"gap_wl": 0.3},
    {"K": 1, "L": 1},
    {"phase_bits": 1, "antenna_pitch_wl": 1.5},
    {"front_end": "phased_array"},
    {"front_end": "digital_array"},
    {"antenna_positions_wl": [[0, 0], [1, 0], [0, 1]]},
    {"user_positions_m": [[-1, 0, 50], [1, 0, 50]], "user_sinr_min_db": (0, 80)},
    {"user_positions_m": [[-0.1, 0, 0.5], [0.1, 0, 0.5]], "link_gain_db": -30},
    {"subcarriers": 2, "channel": "rician", "path_loss_exponent": 2},
    {"subcarriers": 2, "channel": "los"},
    {"atom_response": "atom.csv", "csi": "imperfect"},
    {"csi": "statistical", "train_samples": 2},
    {"propagation": "multiport", "s_parameters": "stack.npz"},
    {"data.path": "channels.npz"},
    {"data.path": "channels.npz", "front_end": "phased_array"},
]
LOSSY = """
from simtorch import PowerModel, SIMStack

class Hungry(PowerModel):
    eta = 0.1

class Lossy(SIMStack):
    def forward(self, channels, phases):
        return super().forward(channels, phases) / 2
"""


@pytest.fixture(autouse=True)
def files(here):
    (here / "mine.py").write_text(LOSSY)
    for name, slope in (("atom.csv", 200), ("other.csv", 100)):
        (here / name).write_text("".join(f"{phase},{-phase / slope}\n" for phase in range(0, 360, 30)))
    one, two = (draw_channels(N=4, K=2, samples=3, seed=seed) for seed in (5, 6))
    np.savez("channels.npz", channels=one, second=two)
    np.savez("other.npz", channels=two)
    for name, passed in (("stack.npz", 0.1j), ("other_stack.npz", 0.05j)):
        np.savez(name, **{key: np.full((n, n), passed) for key, n in (("feed", 7), ("gap", 8), ("face", 4))})


def problem(job):
    """All that a method is given, as far as a design can feel it."""
    scenario = job.scenario.with_margin
    phases = scenario.phase_set.nearest(trial_input(scenario, 1)[1])
    effective = scenario.stack()(torch.from_numpy(job.known_channels), phases)
    metrics = scenario.measure(effective, torch.ones_like(effective.mT), phases)
    found = [job.training, effective, metrics.ee, metrics.objective, scenario.sinr_min, scenario.diagonal]
    found += [scenario.power.total_limit_w, scenario.power.antenna_limit_w]
    found.append(scenario.phase_error_rad * scenario.geometry.M)
    return [np.asarray(each).tolist() for each in found]


def idle(key, texts):
    return any(re.search(rf"(^|, ){re.escape(key)}=.* no effect", str(text)) for text in texts)


def test_every_key_is_tried():
    assert sorted([*PROBLEM, *SEARCH, *MEANS, *ONCE_A_CHAIN_IS_OFF]) == sorted(FIELDS)


@pytest.mark.parametrize("context", CONTEXTS, ids=lambda context: " ".join(context))
def test_each_key_of_the_problem(context):
    base = prepare(Settings.from_dict(BASE | context))
    before, wrong = problem(base), []
    # A limit that is met already; what seeds only the search; sides that only lay out a file's elements.
    honoured = {"passive"} if base.settings.front_end == "sim" else set()
    honoured |= {"seed", *("Nx", "Ny") * (not honoured)} if "data.path" in context else set()
    honoured |= {"Nx", "Ny"} if "s_parameters" in context else set()
    for key, value in PROBLEM.items():
        if context.get(key) == value or key in honoured:
            continue
        try:
            job = prepare(Settings.from_dict(BASE | context | {key: value}))
        except InputError:
            continue
        if (problem(job) == before) != idle(key, job.warnings):
            wrong.append(key)
    assert wrong == []


@pytest.mark.parametrize(
    "context",
    [*({"method": method} for method in METHODS), {"front_end": "digital_array"}, {"objective": "se"}],
    ids=lambda context: " ".join(context.values()),
)
def test_each_key_of_the_search(context, monkeypatch):
    """A knob need not move a tiny problem's optimum, so it is enough that the search reads it."""
    budget = {"starts": 2, "rounds": 2, "steps": 2}
    base = (
        BASE
        | {key: budget[key] for key in Settings(method=context.get("method", "adam")).search.budget}
        | context
    )
    told, unrefused, read = {}, set(), set()
    for key, value in SEARCH.items():
        with contextlib.suppress(InputError):
            if idle(key, prepare(Settings(**base | {key: value})).warnings):
                told[key] = value
            unrefused.add(key)

    def spy(self, name):
        caller = sys._getframe(1)
        copies = caller.f_globals["__name__"] in (
            "dataclasses",
            "simtorch.settings.schema",
            "simtorch.settings.fields",
        )
        if not copies or caller.f_code.co_name == "size":
            read.add(name)
        return object.__getattribute__(self, name)

    job = prepare(Settings(**base, threads=1))
    with monkeypatch.context() as patch:
        patch.setattr(Settings, "__getattribute__", spy)
        patch.setattr(Scenario, "__getattribute__", spy)
        before = solve(job)
    assert unrefused - told.keys() <= read
    after = solve(prepare(Settings(**base | told, threads=1)))
    assert np.array_equal(before.precoder, after.precoder) and np.array_equal(before.phases, after.phases)
