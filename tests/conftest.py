import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference sets and published files, which are not part of the project."""
    folder = os.environ.get("SIMTORCH_TEST_DATA")
    if not folder:
        pytest.skip("SIMTORCH_TEST_DATA is not set")
    return Path(folder)
