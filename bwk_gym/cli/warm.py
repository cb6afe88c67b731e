"""`bwk warm`: compile ahead of time, by using everything once."""

import importlib.util
import tempfile
import time
import warnings
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import typer

from bwk_gym.agent import agent_arguments, agent_names, make_agent, unmet_need
from bwk_gym.envs import ENVIRONMENTS
from bwk_gym.envs.base import budget_env
from bwk_gym.rollout import rollout
from bwk_gym.support import checks
from bwk_gym.vector.making import make_vec

# Each brings out code that the default of its environment does not need.
_VARIANTS: list[tuple[str, dict[str, Any]]] = [
    ("BwK-LMMP-v0", {"budget": 2, "restock": {20: 5}}),
    ("BwK-AdLog-v0", {"payment": "first"}),
]


def warm(
    agent: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Only this agent; repeat for more. By default, all."),
    ] = None,
) -> None:
    """Compile everything now, so that no first run has to wait. Use it when you build an image."""
    started = time.perf_counter()
    names = [checks.one_of("agent", name, agent_names()) for name in agent or agent_names()]
    names = [name for name in names if "pretrain_steps" not in agent_arguments(name)]
    for env_id, arguments in [*((env_id, {}) for env_id in ENVIRONMENTS), *_VARIANTS]:
        print(f"Compiling for {env_id}.", flush=True)
        with warnings.catch_warnings(action="ignore"):
            env = gym.make(env_id, horizon=120, **arguments)
            for name in names:
                if not unmet_need(name, budget_env(env).problem):
                    rollout(env, make_agent(name, env), episodes=2)
            lanes = make_vec(env, 2)
            lanes.reset(seed=0)
            lanes.step([0, 0])
    if not agent:
        from bwk_gym.models.tree_arrays import TreeArrays

        stump = np.zeros((1, 3), np.int64), np.zeros(1), np.zeros(1), np.zeros(1, np.int64)
        TreeArrays(*stump)(np.zeros((1, 1)))  # Plans need it.
        if importlib.util.find_spec("sqlalchemy"):
            _plan_a_live_batch()
    print(f"Done in {time.perf_counter() - started:.0f} s.")


def _plan_a_live_batch() -> None:
    import pandas as pd

    from bwk_gym.live import Allocator, Limit

    people = pd.DataFrame({"key": range(99), "age": range(99), "team": "a"})
    rules: dict[str, Any] = {"arms": ["a", "b"], "fallback": "a", "most_cost": {"b": 1}}
    rules |= {"budget": 9, "requests": 99, "limits": [Limit(5, per="team")]}
    with (
        tempfile.TemporaryDirectory() as folder,
        Allocator.create(Path(folder, "db"), sample=people[["age"]], **rules) as allocator,
    ):
        allocator.decide_many(people, labels="team")
