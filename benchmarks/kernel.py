"""One value and gradient against its bare matrix products, and the ways to apply W against each other."""

import functools
import timeit
from collections.abc import Callable

import numpy as np
import torch
from threadpoolctl import threadpool_limits

import simtorch
from simtorch.methods.downlink.starts import random_starts
from simtorch.physics.diffraction import feed_matrix, layer_matrix
from simtorch.physics.gaps import Gap
from simtorch.shortcuts.kernel import descent
from simtorch.shortcuts.kernel.adapter import KernelEngine
from simtorch.shortcuts.loss import Goal
from simtorch.studies.reporting.tables import Table

BATCH = 800


def fastest(calls: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Each call's least time. They take turns, so that a slow spell of the machine hits all alike."""
    times = [[timeit.timeit(call, number=1) for call in calls.values()] for _ in range(repeats)]
    return dict(zip(calls, np.min(times, axis=0).tolist(), strict=True))


def evaluation(
    batch: int, threads: int, uplink: bool, transform: bool | None = None, **sizes: int
) -> Callable[[], object]:
    scenario, random = simtorch.make_scenario(**sizes), np.random.default_rng(0)
    kernel = KernelEngine(scenario, threads, transform)
    channels = 2e-7 * torch.randn(batch, scenario.K, scenario.geometry.N, dtype=torch.complex128)
    candidates = random_starts(kernel, channels, [random] * batch, 1)
    candidates = candidates if uplink else kernel.to_downlink(candidates, channels)
    packed = kernel._pack(candidates, channels)  # a descent packs once for all its evaluations
    vars(kernel)["_pack"] = lambda *_: packed
    return functools.partial(kernel._do, descent.EVALUATE, candidates, channels, Goal())


def gradient_cost(threads: int) -> Table:
    """The bare products are those of the forward and the backward pass, each one call for the whole batch."""
    scenario = simtorch.make_scenario()
    geometry, rows = scenario.geometry, BATCH * scenario.K
    W, W1 = (matrix(geometry).to(torch.complex64) for matrix in (layer_matrix, feed_matrix))
    field, other, ports = (torch.randn(rows, size, dtype=torch.complex64) for size in (len(W), *W1.shape))
    products = [(field, W, other)] * 2 * (geometry.M - 1) + [
        (field, W1, ports),
        (ports, W1.T.contiguous(), other),
    ]
    as_arrays = [[tensor.numpy() for tensor in product] for product in products]
    stack = simtorch.SIMStack(geometry, batch=BATCH).float()
    channels = 2e-7 * torch.randn(BATCH, scenario.K, geometry.N, dtype=torch.complex64)
    precoder = torch.randn(BATCH, geometry.L, scenario.K, dtype=torch.complex64, requires_grad=True)
    torch.set_num_threads(threads)
    with threadpool_limits(threads, "blas"):
        # Apart, not in turns: each library's idle threads would spin on the others' cores.
        calls: dict[str, Callable[[], object]] = {
            "kernel, uplink form": evaluation(BATCH, threads, True),
            "kernel, downlink form": evaluation(BATCH, threads, False),
            "bare products, torch": lambda: [torch.matmul(a, b, out=c) for a, b, c in products],
            "bare products, NumPy": lambda: [np.matmul(a, b, out=c) for a, b, c in as_arrays],
            "autograd": lambda: scenario.measure(stack(channels), precoder).ee.sum().backward(),
        }
        times = {name: fastest({name: call}, 300)[name] for name, call in calls.items()}
    bare = min(times["bare products, torch"], times["bare products, NumPy"])
    body = [[name, f"{took / BATCH * 1e6:.2f}", f"{took / bare:.2f}"] for name, took in times.items()]
    return [
        [f"{threads} thread{'s' * (threads > 1)}", "µs a realisation", "Of the faster bare products"],
        *body,
    ]


def crossover() -> Table:
    """On one thread: the kernel's value and gradient, and one gap of the torch stack."""
    torch.set_num_threads(1)
    table = [["N", "Kernel: transform / blocks", "Torch stack: FFT / matrix"]]
    for N in (100, 144, 196, 256, 400, 1024, 2304):
        geometry, field = simtorch.make_scenario(N=N).geometry, torch.randn(64, N, dtype=torch.complex128)
        calls = {f"kernel {fft}": evaluation(16, 1, True, fft, N=N) for fft in (True, False)}
        calls |= {f"stack {fft}": functools.partial(Gap(geometry, fft), field) for fft in (True, False)}
        times = fastest(calls, 7)
        table.append(
            [str(N), *(f"{times[f'{of} True'] / times[f'{of} False']:.2f}" for of in ("kernel", "stack"))]
        )
    return table
