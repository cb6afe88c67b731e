"""Whatever could be imported or pickled at a release still can be.

tests/released/ lists each module of commit 926e154 with the public names that it defined, and holds
environments that were pickled there in the middle of an episode. Never write those again.
"""

import importlib
import json
import pickle
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from bwk_gym.support.moved import MOVED
from tests.helpers import ENV_IDS

RELEASED = Path(__file__).parents[1] / "released"
MODULES = json.loads((RELEASED / "modules.json").read_text("utf-8"))
ENVIRONMENTS = json.loads((RELEASED / "environments.json").read_text("utf-8"))


@pytest.mark.parametrize("old", MODULES)
def test_a_released_module_gives_the_same_objects(old):
    module, new = importlib.import_module(old), importlib.import_module(MOVED.get(old, old))
    assert new.__spec__.name == new.__name__ == MOVED.get(old, old)
    for name in MODULES[old]:
        assert getattr(module, name) is getattr(new, name)


def test_old_names_work_in_a_new_process_in_every_form():
    script = (
        "import bwk_agents.uniform, bwk_gym; bwk_gym.checks.whole('n', 1)\n"
        "from bwk_gym.envs import forecasts\n"
        "from bwk_gym.envs.lmmp import *\n"
        "print(bwk_agents.uniform.Uniform.name, forecasts.Advice.__name__, LMMPEnv.__name__)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["random", "Advice", "LMMPEnv"]


def test_names_that_never_existed_still_fail():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("bwk_gym.envs.absent")
    assert not hasattr(importlib.import_module("bwk_gym.envs.lmmp"), "absent")


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_a_released_pickle_and_spec_play_on(env_id):
    assert env_id in ENV_IDS
    stored = ENVIRONMENTS[env_id]
    env = pickle.loads((RELEASED / f"{env_id}.pickle").read_bytes())
    assert [env.step(1)[1] for _ in stored["rewards"]] == pytest.approx(stored["rewards"])
    env.reset()
    fresh = gym.make(gym.envs.registration.EnvSpec.from_json(stored["spec"]))
    assert type(fresh.unwrapped) is type(env.unwrapped)
