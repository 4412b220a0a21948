import multiprocessing
import os
import time
from pathlib import Path

import pytest
import scipy.linalg  # noqa: F401 (its BLAS is limited below)
import torch
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# The workers fill the cores already, and idle threads spin.
torch.set_num_threads(1)
threadpool_limits(1)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference sets and published files, which are not part of the project."""
    folder = os.environ.get("SIMTORCH_TEST_DATA")
    if not folder:
        pytest.skip("SIMTORCH_TEST_DATA is not set")
    return Path(folder)


@pytest.fixture(autouse=True)
def seeded_torch():
    torch.manual_seed(0)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def refused(capsys):
    """Runs a command that must fail, and returns its one-line message."""

    def run(main, arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(arguments.split() if isinstance(arguments, str) else arguments)
        message = capsys.readouterr().err
        assert stop.value.code == 2
        assert message.count("\n") == 1 and len(message) < 500
        return message

    return run


@pytest.fixture
def kill_when():
    """Starts a command in a process of its own, and sends it SIGKILL as soon as a condition holds."""
    forking = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forking else "spawn")
    if forking:  # the imports take longer than the commands, and the server makes them once
        context.set_forkserver_preload(["simtorch.training.run", "simtorch.shortcuts.sca.layer"])

    def run(condition, main, *arguments):
        process = context.Process(target=main, args=(list(arguments),))
        process.start()
        try:
            while not condition():
                assert process.is_alive(), "it ended before it could be killed"
                time.sleep(0.01)
        finally:
            process.kill()
            process.join()

    return run
