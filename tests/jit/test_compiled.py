import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from simtorch.jit import compiled

DESCEND = """
import numpy as np, torch, simtorch
from simtorch.shortcuts.kernel import descent
from simtorch.jit import compiled
from simtorch.shortcuts.kernel.adapter import KernelEngine
from simtorch.shortcuts.loss import Goal
from simtorch.methods.downlink.starts import random_starts

kernel = KernelEngine(simtorch.make_scenario())
channels = torch.from_numpy(simtorch.draw_channels(samples=20, link_gain_db=10))
candidates = random_starts(kernel, channels, [np.random.default_rng(i) for i in range(20)], 8)
values = kernel.descend(candidates, channels, Goal(), 20).numpy()
sinrs = kernel.evaluate(kernel.to_downlink(candidates, channels), channels, Goal()).sinr.numpy()
stats = compiled.dispatcher(descent.run.__wrapped__).stats
print(len(stats.cache_hits), len(stats.cache_misses), *values.ravel(), *sinrs.ravel())
"""
CALLER = """
from callee import inner
from simtorch.jit.compiled import compiled, dispatcher
from simtorch.jit.lanes import LANES

@compiled
def outer():
    return inner(), LANES

print(*outer(), dispatcher(outer.__wrapped__).stats.cache_path)
"""
CALLEE = "from simtorch.jit.compiled import compiled\n@compiled\ndef inner(): return {}"


def run(*arguments, **variables):
    environment = {**os.environ, "PYTHONPATH": str(Path(compiled.__file__).parents[2]), **variables}
    return subprocess.check_output([sys.executable, "-B", *arguments], env=environment, text=True).split()


@pytest.mark.slow
def test_the_kernel_compiles_once_and_rounds_the_same_from_the_cache(tmp_path):
    first, second = (run("-c", DESCEND, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (first[:2], second[:2]) == (["0", "1"], ["1", "0"])
    assert first[2:] == second[2:]


def test_with_no_writable_home_an_edit_to_a_callee_is_seen(tmp_path):
    caller = tmp_path / "caller.py"
    caller.write_text(CALLER)
    for value in ("1", "2"):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        nowhere = {"XDG_CACHE_HOME": str(caller), "NUMBA_CACHE_DIR": ""}
        found, lanes, *folder = run(str(caller), NUMBA_CPU_NAME="generic", **nowhere)
        assert (found, " ".join(folder)) == (value, str(tmp_path / "__pycache__"))
        assert lanes == "8"


def test_the_vectors_width_follows_the_target_in_the_caches_key_and_not_the_host():
    code = "from simtorch.jit import lanes, compiled as c; from pathlib import Path\n"
    code += "print(lanes.LANES, c.fingerprint(Path(c.__file__).parent))"
    lanes, fingerprint = run("-c", code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="+avx512f")
    assert lanes == "16"
    assert fingerprint != compiled.fingerprint(Path(compiled.__file__).parent)


def no_home():
    raise RuntimeError("Could not determine home directory.")


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_user_without_a_home_can_compile(platform, tmp_path, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(Path, "home", no_home)
    monkeypatch.setattr("simtorch.settings.configs.sys", type("Platform", (), {"platform": platform}))
    assert compiled.compiled(lambda a: a + 1)(2) == 3
    assert bool(list(tmp_path.glob("simtorch/*/*.nbc"))) == (platform == "win32")
