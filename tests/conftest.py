import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.workspace import no_plots, workspace  # noqa: F401

# The first example of a test may wait for Numba to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("BWK_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BWK_DATA to the folder of real data that docs/data.md describes")
    return Path(folder).resolve()
