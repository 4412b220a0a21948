"""The design for other tools: `results.mat`, a MATLAB script that checks it, and two CSVs of the phases."""

import re
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
import torch

from simtorch.physics.atoms import Atoms
from simtorch.physics.diffraction import layer_lags, layer_scale
from simtorch.physics.front_ends import FrontEnd
from simtorch.physics.geometry import Geometry
from simtorch.physics.scenario import Scenario
from simtorch.runs.job import Job
from simtorch.runs.result import Result
from simtorch.storage.atom_lists import write_device, write_phases
from simtorch.storage.atomic import replacing, write_text
from simtorch.storage.names import DEVICE, MATLAB_RESULTS, MATLAB_SCRIPT, PHASES
from simtorch.storage.run_folder import FORMAT_VERSION, arrays

_PASSED_AT_ONCE = 2**20  # channel entries; it bounds the memory


def export(folder: Path, job: Job, result: Result) -> None:
    stored = arrays(job, result)
    held: dict[str, object] = {_matlab_name(name): _for_matlab(array) for name, array in stored.items()}
    if job.settings.problem == "downlink":  # the script knows no other
        held["model"] = _model(job, result)
        write_text(folder / MATLAB_SCRIPT, Path(__file__).with_name(MATLAB_SCRIPT).read_text("utf-8"))
    with replacing(folder / MATLAB_RESULTS) as temporary, temporary.open("wb") as file:
        scipy.io.savemat(file, {**held, "format_version": FORMAT_VERSION}, oned_as="column")
    if "phases" in stored:
        _write_lists(folder, job, stored["phases"], stored["device_phases"])


def _write_lists(folder: Path, job: Job, phases: np.ndarray, device_phases: np.ndarray) -> None:
    """Several front ends get a pair each, as `phases_0.csv`."""
    for index in np.ndindex(phases.shape[1:-2]):
        ending = "".join(f"_{number}" for number in index) + ".csv"
        own = (slice(None), *index)
        write_phases(folder / PHASES.replace(".csv", ending), job, phases[own])
        write_device(folder / DEVICE.replace(".csv", ending), job, phases[own], device_phases[own])


def _matlab_name(name: str) -> str:
    return re.sub(r"\W", "_", name, flags=re.ASCII).lstrip("_")


def _for_matlab(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind in "iu":
        return array.astype(float)  # MATLAB rounds any product with an integer
    if array.dtype.kind == "U":  # a cell of texts; Octave cuts any that is not ASCII short
        texts = [text.encode("ascii", "backslashreplace").decode() for text in array.ravel().tolist()]
        return np.array(texts, object) if array.ndim else np.array(texts[0])
    return array


def _model(job: Job, result: Result) -> dict[str, object]:
    scenario, states = job.scenario.with_pilots(result.pilot_share), job.scenario.power.states
    return {
        **_geometry(scenario.geometry),
        **(scenario.scattering.matrices if scenario.scattering else _diffraction(scenario.geometry)),
        **_atoms(scenario.atoms, len(scenario.geometry.frequencies)),
        "effective": _effective(scenario, result) if "stack" in scenario.code else [],
        "noise_w": scenario.noise_w,
        "bandwidth_hz": scenario.bandwidth_hz,
        "pilot_share": scenario.pilot_share,
        "static_w": scenario.power.static_w,
        "chain_w": scenario.power.chain_w,
        "idle_w": scenario.power.idle_w,
        "eta": scenario.power.eta,
        "driver_share": scenario.power.driver_share,
        "state_phases": np.array(states.knots) if states else [],
        "state_w": np.array(states.power_w) if states else [],
        "consumed_w": _consumed(scenario, result) if "power_model" in scenario.code else [],
    }


@torch.no_grad()
def _effective(scenario: Scenario, result: Result) -> np.ndarray:
    """What the user's own stack returns, since MATLAB cannot run it."""
    stack, size = scenario.stack(), max(1, _PASSED_AT_ONCE // result.channels[0].size)
    built = result.phases if result.phase_errors is None else result.phases + result.phase_errors
    channels, phases = (torch.from_numpy(array).split(size) for array in (result.channels, built))
    return torch.cat(list(map(stack, channels, phases))).resolve_conj().numpy()


@torch.no_grad()
def _consumed(scenario: Scenario, result: Result) -> np.ndarray:
    """Likewise what the user's own power model returns."""
    precoder, active, phases = map(torch.from_numpy, (result.precoder, result.active_rf, result.phases))
    return scenario.consumption(scenario.power.antennas(precoder), active, phases).numpy()


def _geometry(geometry: Geometry) -> dict[str, object]:
    return {
        "front_end": geometry.front_end,
        "propagation": geometry.propagation,
        "frequencies": np.array(geometry.frequencies),
        "atoms_wl": geometry.atoms().numpy(),
    }


def _diffraction(geometry: Geometry) -> dict[str, object]:
    """Sub-bands are the last axis, which MATLAB drops where there is only one."""
    bands, front = geometry.frequencies, FrontEnd.of(geometry)

    def by_band(matrices: list[np.ndarray]) -> np.ndarray:
        return np.stack(matrices, -1) if len(bands) > 1 else matrices[0]

    return {
        "antennas_wl": geometry.antennas().numpy(),
        "antenna_side": float(geometry.antenna_side),
        "gap_wl": geometry.gap_wl,
        "feed_gap_wl": geometry.first_gap_wl,
        "area_wl2": geometry.area_wl2,
        "layer_scale": np.array([layer_scale(geometry, nu) if geometry.M > 1 else 1.0 for nu in bands]),
        "layer_lags": by_band([layer_lags(geometry, nu).numpy() for nu in bands]) if geometry.M > 1 else [],
        "W1": (
            by_band([front.feed_matrix(nu).numpy() for nu in bands])
            if geometry.M
            else float(front.feed().real) * scipy.sparse.identity(geometry.N, format="csc")
        ),
    }


def _atoms(atoms: Atoms, F: int) -> dict[str, object]:
    count = len(atoms.knots)
    return {
        "amplitudes": np.array(atoms.table),
        "knots": np.array(atoms.knots),
        "knot_amplitudes": 10 ** (-atoms.loss_db / 20) * np.array(atoms.amplitudes or [1.0] * count),
        "dispersion": np.ones((count, F)) if atoms.dispersion is None else np.array(atoms.dispersion).T,
        "reflection": 0.0 if atoms.reflection_db is None else 10 ** (atoms.reflection_db / 20),
    }
