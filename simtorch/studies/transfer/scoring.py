"""A finished run's task on a coupled stack, and what its phases achieve there with a new precoder."""

import dataclasses
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from simtorch.channels import fading
from simtorch.methods.alternating import MOST_SCA_STEPS
from simtorch.methods.downlink.fixed_phases import refine_precoder
from simtorch.methods.downlink.incumbent import Incumbent
from simtorch.methods.downlink.solvers import Solvers
from simtorch.physics.transmitter import Transmitter
from simtorch.runs import coupling
from simtorch.runs.job import Job
from simtorch.runs.result import Result, curves, means, score
from simtorch.runs.threads import cores, own_threads
from simtorch.settings.configs import method_config
from simtorch.settings.errors import InputError
from simtorch.settings.rules import BUDGET_KEYS, check_choices, resolve
from simtorch.settings.schema import FIELDS
from simtorch.shortcuts.chains import move_a_stream
from simtorch.storage import names, run_folder
from simtorch.storage.export import export

_TOLERANCE = 1e-4  # relative gain at which the SCA steps stop


def coupled_job(job: Job, changes: Mapping[str, Any]) -> tuple[Job, list[str]]:
    """The job with other matrices in its stack's place, to be solved by `joint`, and notes on that."""
    own = job.settings
    if not own.reads("propagation"):
        raise InputError(f"The run is of a {own.front.label}, which has no stack to couple. Give a stack's.")
    if own.csi not in ("perfect", "imperfect"):
        raise InputError(f"The run has csi={own.csi}, which a transfer cannot honour. Train a coupled run.")
    if (count := changes.get("samples", own.samples)) > own.samples:
        raise InputError(f"samples={count}, but the run has only {own.samples}. Give at most that.")
    method = "wave" if own.method == "wave" else "joint"
    fresh = {key: FIELDS[key].default for key in (*BUDGET_KEYS, "engine", "reflection_db", "s_parameters")}
    fresh |= {"method": method, "propagation": "multiport", **method_config(method).without_kernel}
    check_choices(settings := own.replace({**fresh, **changes}))
    settings, file = coupling.with_file(settings)
    settings = resolve(settings, job.channels.shape)
    scattering, channels = coupling.scattering_of(settings, file), job.channels[:count]
    assert scattering is not None
    if own.data.path is None:
        channels = 10 ** (own.link_gain_db / 20) * fading.draw(settings, count, scattering=scattering)
        notes = ["The coupled stack has the run's users and fading, with the correlation of its outer face."]
    elif own.coupled:
        notes = ["The channels are the run's."]
    else:
        channels = fading.at_face(channels, settings, scattering)
        notes = ["The run's channels have the correlation of the outer face in place of the scalar model's."]
    notes += ["The matrices are taken to have the run's gaps and antennas."] * bool(file)
    notes += ["The matrices' reflections replace reflection_db."] * (own.reflection_db is not None)
    return dataclasses.replace(
        job,
        settings=settings,
        channels=channels,
        scattering=scattering,
        source=file.description if file else None,
        warnings=(*job.warnings, *(file.notices if file else ())),
    ), notes


def finish(folder: Path, job: Job, run: Result) -> Result:
    """Saves the run's phases, with new precoders, as a finished run of the coupled job."""
    began = time.perf_counter()
    transmitter = _precoded(job, run)
    seconds = time.perf_counter() - began
    history = curves([{**means(score(transmitter, job.channels)), "seconds": seconds}])
    how = {"solve_seconds": seconds, "stopped": "phases of another run", "engine": "torch"}
    result = Result.of(transmitter, job.settings, job.channels, history=history, **how)
    folder.mkdir(exist_ok=True)
    (folder / names.SUMMARY).unlink(missing_ok=True)
    run_folder.create(folder, job)
    export(folder, job, result)
    return run_folder.write_result(folder, job, result)


@torch.no_grad()
def _precoded(job: Job, run: Result) -> Transmitter:
    """The best of L-BFGS and then SCA, from the run's precoder and from a fresh one."""
    settings, scenario, known = job.settings, job.scenario.with_margin, torch.from_numpy(job.known_channels)
    transmitter = Transmitter.of(job.scenario, run.phases, run.precoder)
    keys = torch.full((len(known),), -torch.inf, dtype=torch.float64)
    with own_threads():
        solvers = Solvers(scenario, settings, cores(settings), lambda _: None)
        sca: Any = solvers.sca
        for first in range(0, len(known), settings.batch_size):
            rows = slice(first, first + settings.batch_size)
            best = Incumbent(transmitter, rows, scenario, {"channels": known[rows]}, keys[rows])
            effective = solvers.stack(best.channels, phases := best.phases)
            for start in (best.precoder.clone(), sca.initial(effective)):
                start = move_a_stream(scenario, effective, start, phases)
                start = refine_precoder(solvers.engine, best.channels, phases, effective, start)
                end = sca(effective, start, iterations=MOST_SCA_STEPS, tolerance=_TOLERANCE, phases=phases)
                best.keep_best(phases.unsqueeze(1).expand(-1, 2, -1, -1), torch.stack([start, end], 1))
    return transmitter
