"""The design for other tools: `results.mat`, a MATLAB script that checks it, and a CSV of the atoms."""

from pathlib import Path

import numpy as np
import scipy.io
from scipy.constants import speed_of_light

from simtorch.job import Job
from simtorch.physics.diffraction import feed_matrix, layer_scale
from simtorch.result import Result
from simtorch.storage.atomic import replacing, write_text
from simtorch.storage.names import MATLAB_RESULTS, MATLAB_SCRIPT, PHASES
from simtorch.storage.run_folder import FORMAT_VERSION, arrays


def export(folder: Path, job: Job, result: Result) -> None:
    with replacing(folder / MATLAB_RESULTS) as temporary, temporary.open("wb") as file:
        stored = {**arrays(job, result), "model": _model(job), "format_version": FORMAT_VERSION}
        stored["active_rf"] = result.active_rf.astype(float)  # MATLAB rounds any product with an integer
        scipy.io.savemat(file, stored, oned_as="column")
    write_text(folder / MATLAB_SCRIPT, Path(__file__).with_name(MATLAB_SCRIPT).read_text("utf-8"))
    _write_phases(folder / PHASES, job, result)


def _model(job: Job) -> dict[str, object]:
    scenario = job.scenario
    geometry, power = scenario.geometry, scenario.power
    return {
        "atoms_wl": geometry.atoms().numpy(),
        "gap_wl": geometry.gap_wl,
        "area_wl2": geometry.area_wl2,
        "layer_scale": layer_scale(geometry),
        "W1": feed_matrix(geometry).numpy(),
        "amplitudes": np.array(scenario.atoms.table),
        "noise_w": scenario.noise_w,
        "bandwidth_hz": scenario.bandwidth_hz,
        "static_w": power.static_w,
        "chain_w": power.chain_w,
        "eta": power.eta,
    }


def _write_phases(path: Path, job: Job, result: Result) -> None:
    geometry, wavelength_m = job.scenario.geometry, speed_of_light / (job.settings.carrier_ghz * 1e9)
    atoms_m, gap_m = (geometry.atoms() * wavelength_m).tolist(), geometry.gap_wl * wavelength_m
    places = [
        f"{m},{n},{x:.9g},{y:.9g},{(m + 1 - geometry.M) * gap_m:.9g}"
        for m in range(geometry.M)
        for n, (x, y) in enumerate(atoms_m)
    ]
    with replacing(path) as temporary, temporary.open("w", encoding="ascii", newline="") as file:
        file.write("sample,layer,atom,x_m,y_m,z_m,phase_rad\n")
        for sample, phases in enumerate(result.phases):
            rows = zip(places, phases.ravel().tolist(), strict=True)
            file.write("".join(f"{sample},{place},{phase!r}\n" for place, phase in rows))
