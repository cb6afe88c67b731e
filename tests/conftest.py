"""No test's id, input or verdict may depend on the clock, hash order, other tests or load."""

import gc
import os
import random
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from tests.workspace import bwk, no_plots, workspace  # noqa: F401

# The first example of a test may wait for Numba to compile.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws on literals of the modules imported so far, and so on the order of tests.
providers = sys.modules.get("hypothesis.internal.conjecture.providers")
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = providers.Constants

# Looking for cycles among the many lasting objects of PyTorch and Numba takes 5% of the time.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_make_parametrize_id(val, argname):
    """Packed bytes can hold a time or a version, and the text of a set follows hash order."""
    return argname if isinstance(val, bytes | set | frozenset) else None


@pytest.fixture(autouse=True)
def _same_start(monkeypatch, tmp_path_factory):
    random.seed(0)
    np.random.seed(0)
    monkeypatch.setenv("BWK_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("COLUMNS", "100")


@pytest.fixture
def own_parts_forgotten():
    """What a test registers with Pacer would otherwise meet every later test."""
    from bwk_agents.pacer.registry import BELIEFS, PLANNERS

    with mock.patch.dict(BELIEFS), mock.patch.dict(PLANNERS):
        yield


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("BWK_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set BWK_DATA to the folder of real data; see docs/guide/files.md")
    return Path(folder).resolve()
