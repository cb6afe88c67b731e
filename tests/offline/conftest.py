import pytest

from benchmarks.generated_logs import World
from bwk_gym import offline


@pytest.fixture(scope="session")
def campaign():
    """A world with a clear effect that varies, a log of it, and the plan."""
    world = World(rows=6000, effect=1.5)
    log = world.log(0)
    return world, log, offline.fit_plan(log, 0.2)
