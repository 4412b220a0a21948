"""What other tools get. The designs are random, since an export must hold for any."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
import scipy.io
import torch
from numpy.testing import assert_allclose

from simtorch import PowerModel, SIMStack, Transmitter
from simtorch.runs.preparing import prepare
from simtorch.runs.result import Result
from simtorch.settings.pilots import share
from simtorch.settings.schema import Settings
from simtorch.storage.export import export

SMALL = {"M": 3, "Nx": 3, "Ny": 2, "K": 2, "L": 3, "samples": 2, "link_gain_db": 30}
WIDE = {"subcarriers": 3, "bandwidth_mhz": 1500, "delay_spread_ns": 0.1}
THIN = {"propagation": "angular_spectrum", "gap_wl": 0.6, "feed_gap_wl": 0.9, "antenna_layout": "grid"}
ATOM = {"atom_response": "atom", "loss_db": 0.3}


class Squinting(SIMStack):
    def forward(self, channels, phases=None):
        return super().forward(channels.flip(-1), phases)


CASES = {
    "paper": {},
    "smallest": {"M": 1, "Nx": 1, "Ny": 1, "K": 1, "L": 1, "samples": 1},
    "one_column": {**THIN, "Nx": 1, "Ny": 4, "pitch_wl": 0.4, "atom_area_wl2": 0.1},
    "passive": {"gap_wl": 0.2, "passive": True, "antenna_positions_wl": [[0, 0], [0.3, 1], [-1, 0]], **WIDE},
    "thin": {**THIN, "antenna_pitch_wl": 1},
    "phased": {"front_end": "phased_array", **ATOM},
    "phased_wide": {"front_end": "phased_array", **ATOM, **WIDE},
    "digital": {"front_end": "digital_array"},
    "idle": {"Pidle_w": 0.1, "noise_figure_db": 7, "csi": "pilots", "pilot_slots": 700},
    "digital_wide": {"front_end": "digital_array", **WIDE},
    "reflecting": {"reflection_db": -6, **ATOM, "atom_states": "discrete"},
    "everything": {**THIN, **WIDE, **ATOM, "reflection_db": -10},
    "apertures": {"antenna_side": 2, "antenna_pitch_wl": 1, "phase_bits": 2, "Pstates_mw": [0, 25, 90, 5]},
    "network": {"front_end": "phased_array", "splitter_loss_db": 1, "loss_db": 9, "element_gain_db": 12},
    "dense": {"front_end": "digital_array", "pitch_wl": 0.3},
    "own_power": {"power_model": type("Own", (PowerModel,), {"forward": lambda _, w, *rest: 1 + w.amax(-1)})},
    "coupled": {"propagation": "dipoles", "gap_wl": 0.5, **ATOM, "phase_error_deg": 20},
    "coupled_layer": {"propagation": "dipoles", "M": 1, "feed_gap_wl": 0.5},
    "errors": {"phase_error_deg": 20, "phase_bits": 1, "Pstates_mw": [0, 25]},
    "own_errors": {"stack": Squinting, "phase_error_deg": 20},
    "pilots": {"csi": "pilots", "coherence_symbols": 100, "pilot_slots": 7},
    "own": {"stack": Squinting},
    "own_wide": {"stack": Squinting, **WIDE},
}


def write_atom(folder, names):
    """A dispersive atom of limited range."""
    folder.mkdir()
    for state, name in enumerate(names):
        rows = (
            f"{f} 0 0 {-0.1 * state - f / 30} {-35 * state - (9 + state) * (f - 28)} 0 0 0 0"
            for f in (27, 29)
        )
        (folder / name).write_text("\n".join(["# GHz S DB R 50", *rows, ""]))


def exported(folder, **keys):
    job = prepare(Settings.from_dict({**SMALL, "method": "joint", **keys}))
    scenario, S, random = job.scenario, len(job.channels), np.random.default_rng(0)
    M, N, L = scenario.geometry.M, scenario.geometry.N, scenario.geometry.L
    phases = scenario.phase_set.nearest(torch.from_numpy(random.uniform(0, 7, (S, M, N)))).numpy()
    precoder = random.normal(0, 0.1, (S, *scenario.bands, L, scenario.K, 2)) @ [1, 1j]
    precoder[1:, ..., 0, :] = 0  # a chain that is off
    slots = job.settings.pilot_slots or 0
    transmitter = Transmitter.of(scenario.with_pilots(share(job.settings, slots)), phases, precoder)
    how = {"history": {}, "solve_seconds": 0, "stopped": "", "pilot_stages": (slots, 0)}
    result = Result.of(transmitter, job.settings, job.channels, **how)
    folder.mkdir()
    export(folder, job, result)
    return result


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_the_matlab_script_recomputes_every_kind_of_run(tmp_path, here):
    write_atom(tmp_path / "atom", [f"état {state}.s2p" for state in range(8)])
    results = {name: exported(tmp_path / name, **keys) for name, keys in CASES.items()}
    spoil = "s = load('results.mat'); s.phases(1) += 1; save('-v7', 'results.mat', '-struct', 's');"
    steps = [
        f"cd {name}; clear; check_design; save('-v7', 'again.mat', 'ee', 'sinr'); cd ..;" for name in CASES
    ]
    script = " ".join([*steps, f"cd paper; clear; {spoil} check_design;"])
    done = subprocess.run(["octave-cli", "--eval", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for name, result in results.items():
        again = scipy.io.loadmat(tmp_path / name / "again.mat")
        assert_allclose(again["ee"].ravel(), result.ee, rtol=1e-6, err_msg=name)
        assert_allclose(again["sinr"].reshape(result.sinr.shape), result.sinr, rtol=1e-6, err_msg=name)
    assert done.stdout.count("the stack and the phases are not checked") == 3
    *sound, spoilt = (float(line.split()[-1]) for line in done.stdout.splitlines() if "Largest" in line)
    assert max(sound) < 1e-6 and spoilt > 1e-3


def test_the_lists_place_and_set_each_atom(tmp_path):
    result = exported(tmp_path / "run", **THIN)
    places, device = rows(tmp_path / "run/phases.csv"), rows(tmp_path / "run/device.csv")
    assert list(device[0]) == ["sample", "layer", "atom", "phase_deg", "state", "x_mm", "y_mm", "z_mm"]
    for listed in (places, device):
        assert [tuple(map(int, [*row.values()][:3])) for row in listed] == list(np.ndindex(2, 3, 6))
    assert_allclose([float(row["phase_deg"]) for row in device], 360 - np.degrees(result.phases.ravel()))
    assert {row["state"] for row in device} == {""}
    depths = [float(row["z_m"]) / (299_792_458 / 28e9) for row in places[:18:6]]
    assert_allclose(depths, [-1.2, -0.6, 0])
    millimetres = np.array([[float(row[f"{axis}_mm"]) for axis in "xyz"] for row in device])
    expected = [(x, y, z) for z in (-1.2, -0.6, 0) for y in (-0.25, 0.25) for x in (-0.5, 0, 0.5)]
    assert_allclose(millimetres, np.array(2 * expected) * 299.792458 / 28)


@pytest.mark.parametrize("front_end", ["sim", "phased_array"])
def test_states_of_phase_bits_count_as_their_consumption_does(front_end, tmp_path):
    result = exported(tmp_path / "run", front_end=front_end, phase_bits=2, Pstates_mw=[0, 25, 90, 5])
    device = rows(tmp_path / "run/device.csv")
    pairs = {(row["state"], float(row["phase_deg"])) for row in device}
    assert pairs == {("0", 0), ("1", 270), ("2", 180), ("3", 90)}
    assert_allclose([90 * int(row["state"]) for row in device], np.degrees(result.phases.ravel()))


def test_matrices_do_not_tell_the_depth_of_a_layer(tmp_path):
    def passing(ports):
        return 0.9j * np.eye(ports)[::-1]

    np.savez(tmp_path / "s.npz", feed=passing(9), gap=passing(12), face=passing(6) / 9)
    exported(tmp_path / "run", propagation="multiport", s_parameters=str(tmp_path / "s.npz"))
    device = rows(tmp_path / "run/device.csv")
    assert {row["z_mm"] for row in device} == {""}
    assert_allclose(float(device[0]["x_mm"]), -0.5 * 299.792458 / 28)


def test_a_digital_array_has_no_atom_to_set(tmp_path):
    exported(tmp_path / "run", front_end="digital_array")
    assert rows(tmp_path / "run/phases.csv") == rows(tmp_path / "run/device.csv") == []


def test_names_of_states_stay_text_and_still_name_their_files(tmp_path, here):
    names = ["-1.5V.s2p", "=1+cos(0).s2p", "2,5 V;é.s2p", "@3.s2p", "+4+cos(0).s2p"]
    write_atom(tmp_path / "atom", names)
    exported(tmp_path / "run", **ATOM, atom_states="discrete", Nx=8, Ny=8)
    states = {row["state"] for row in rows(tmp_path / "run/device.csv")}
    assert {state for state in states if state[0] in "=+-@"} == {"-1.5V.s2p"}
    assert {(tmp_path / "atom" / state).name for state in states} == set(names)


def test_a_table_names_its_rows_and_gets_its_own_phases_back(tmp_path, here):
    degrees = [200, 20, 290, 110]
    (tmp_path / "atom.csv").write_text("".join(f"{phase},-1\n" for phase in degrees))
    exported(tmp_path / "run", atom_response="atom.csv", atom_conjugate=True, phase_bits=2)
    pairs = {(row["state"], float(row["phase_deg"])) for row in rows(tmp_path / "run/device.csv")}
    assert pairs == {(str(row), phase) for row, phase in enumerate(degrees)}
