"""What a finished run's phases achieve on a coupled stack, with a new precoder."""

import time
from pathlib import Path
from typing import Any

import torch

from simtorch.methods.alternating import MOST_SCA_STEPS
from simtorch.methods.downlink.fixed_phases import refine_precoder
from simtorch.methods.downlink.incumbent import Incumbent
from simtorch.methods.downlink.solvers import Solvers
from simtorch.physics.transmitter import Transmitter
from simtorch.runs.job import Job
from simtorch.runs.result import Result, curves, means, score
from simtorch.runs.threads import cores, own_threads
from simtorch.shortcuts.chains import move_a_stream
from simtorch.storage import names, run_folder
from simtorch.storage.export import export

_TOLERANCE = 1e-4  # relative gain at which the SCA steps stop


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
