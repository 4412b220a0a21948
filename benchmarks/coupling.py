"""What a coupled stack costs, and what its designs achieve. Name some of the parts, or run them all."""

import argparse
import functools
import os
import resource
import tempfile
import time
import timeit
from collections.abc import Callable

import numpy as np
import torch

import simtorch
from simtorch.methods.downlink.starts import random_starts
from simtorch.runs.threads import own_threads
from simtorch.shortcuts.engine import Engine
from simtorch.shortcuts.loss import Goal
from simtorch.studies.reporting.tables import Table, as_text

THIN = {"gap_wl": 0.5, "antenna_layout": "grid", "antenna_pitch_wl": 1, "threads": 1}
ERROR_DRAWS = 200


def least_time(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, timer=time.process_time, number=1, repeat=9))


def gradient(batch: int, **keys: object) -> Callable[[], object]:
    """One value and gradient of a batch on the torch engine, as `adam` and `joint` take it."""
    engine = Engine(simtorch.make_scenario(**THIN, **keys))
    channels = torch.from_numpy(simtorch.draw_channels(**THIN, **keys, samples=batch))
    candidates = random_starts(engine, channels, [np.random.default_rng(0)] * batch, 1)
    return functools.partial(engine.evaluate, candidates, channels, Goal())


def step() -> Table:
    table = [["M, at N=49", "Designs at once", "Scalar (µs a design)", "Coupled", "Ratio"]]
    for M, batch in [*((3, batch) for batch in (1, 16, 48, 128, 512)), *((M, 48) for M in (1, 2, 4, 6, 8))]:
        scalar, coupled = (
            least_time(gradient(batch, M=M, propagation=model)) * 1e6 / batch
            for model in ("angular_spectrum", "dipoles")
        )
        table.append([str(M), str(batch), f"{scalar:.0f}", f"{coupled:.0f}", f"{coupled / scalar:.1f}"])
    return table


def profile() -> Table:
    call = gradient(128, M=3, propagation="dipoles")
    call()
    with torch.profiler.profile() as recorded:
        call()
    events = sorted(recorded.key_averages(), key=lambda event: -event.self_cpu_time_total)
    total = sum(event.self_cpu_time_total for event in events)
    rows = [[event.key, f"{event.self_cpu_time_total / total:.0%}"] for event in events[:6]]
    return [["Operation, at M=3 and N=49", "Share"], *rows]


def size() -> Table:
    """With an empty cache. The memory is the whole process's peak so far."""
    table = [["N", "Matrices (s)", "A short run of adam (s)", "Peak memory (GB)"]]
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        for N in (49, 144):
            keys, began = {**THIN, "gap_wl": 0.51, "propagation": "dipoles", "N": N}, time.process_time()
            simtorch.make_scenario(**keys)
            solved = time.process_time()
            simtorch.optimize(**keys, samples=20, rounds=1, steps=5)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            table.append(
                [str(N), f"{solved - began:.1f}", f"{time.process_time() - solved:.1f}", f"{peak:.2f}"]
            )
    del os.environ["XDG_CACHE_HOME"]
    return table


def errors() -> Table:
    """Means over many errors of 10 degrees on each of 6 designs, in Mbit/J."""
    table = [["Stack, M=3", "Minimum SINR", "adam is told", "Exact phases", "EE", "Served EE"]]
    for model, minimum in (("angular_spectrum", None), ("angular_spectrum", 10), ("dipoles", None)):
        keys = {**THIN, "propagation": model, "sinr_min_db": minimum}
        for told in (0, 10):
            result = simtorch.optimize(**keys, samples=6, starts=4, phase_error_deg=told)
            built = simtorch.Transmitter.of(simtorch.make_scenario(**keys), result.phases, result.precoder)
            with torch.no_grad():
                exact = built(result.channels).ee
                torch.manual_seed(0)
                built.phase_errors = np.radians(10) * torch.randn(ERROR_DRAWS, *result.phases.shape)
                missed = built(result.channels)
            means = (f"{each.mean() / 1e6:.2f}" for each in (exact, missed.ee, missed.ee * missed.feasible))
            table.append([model, "none" if minimum is None else f"{minimum} dB", f"{told}°", *means])
    return table


if __name__ == "__main__":
    parts = {part.__name__: part for part in (size, step, profile, errors)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(parts))
    with own_threads():
        for name in parser.parse_args().parts or parts:
            print(as_text(parts[name]()), end="\n\n", flush=True)
