import os
import subprocess
import sys

PRINT_VALUES = """
import numpy as np, torch, simtorch
from simtorch.engines.kernel import descent
from simtorch.engines.kernel.engine import Kernel
from simtorch.engines.goal import Goal
from simtorch.methods.stages.starts import random_starts

kernel = Kernel(simtorch.make_scenario())
channels = kernel.pack(torch.from_numpy(simtorch.draw_channels(samples=20, link_gain_db=10)))
pool = random_starts(kernel, channels, [np.random.default_rng(i) for i in range(20)], 8)
values, _, sinrs = kernel.evaluate(pool, Goal(uplink=True))
print(len(descent.evaluate.stats.cache_hits), *values.ravel(), *sinrs.ravel())
"""


def test_a_kernel_from_the_cache_rounds_as_a_newly_compiled_one_does(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", PRINT_VALUES]
    first, second = (subprocess.check_output(command, env=environment, text=True).split() for _ in range(2))
    assert (first[0], second[0]) == ("0", "1")
    assert first[1:] == second[1:]
