"""One run: an agent on an environment under one seed, from its recipe to a record of it."""

import functools
import hashlib
import json
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np

from bwk_gym.agent import make_agent
from bwk_gym.envs.base import budget_env
from bwk_gym.experiments.sources import Recipe
from bwk_gym.problem import Problem
from bwk_gym.rollout import Curves, Result, rollout
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

COLUMNS = ["env", "agent", "seed", "reward", "expected_reward", "optimum", "regret", "rounds"]
COLUMNS += ["seconds", "instance_seed", "setting", "agent_arguments", "privilege"]
_PULL_POINTS = 25
_environments: dict[str, gym.Env[Any, Any]] = {}


@dataclass(frozen=True)
class Pairing:
    """An agent and an environment, ready to run under any seeds."""

    env: Recipe
    agent: Recipe
    episodes: int
    version: str
    """Of bwk-gym and its code, since a corrected algorithm gives other results."""
    delay: Any = 0
    rewards: dict[str, Any] = field(default_factory=dict)
    """`reward_share` and `reward_delay`, where they are not the defaults."""

    @functools.cached_property
    def digest(self) -> str:
        identity = [
            self.env.identity(),
            self.agent.identity(),
            self.episodes,
            self.version,
            self.delay,
            *[self.rewards] * bool(self.rewards),  # Runs without them keep their keys.
        ]
        return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]


class Run(NamedTuple):
    pairing: Pairing
    instance_seed: int | None
    """None leaves it to the environment's own arguments."""
    seed: int

    @property
    def key(self) -> str:
        return run_key(self.pairing.digest, self.instance_seed, self.seed)


class Outcome(NamedTuple):
    key: str
    figures: dict[str, float]
    curves: dict[str, Array]
    error: str | None = None


Backend: TypeAlias = Callable[[Iterable[Run]], Iterator[Outcome]]


def crashed(run: Run) -> Outcome:
    return Outcome(run.key, {}, {}, "The process died; it may have run out of memory.")


def run_key(digest: str, instance_seed: int | None, seed: int) -> str:
    return f"{digest}/{instance_seed or 0}/{seed}"


def measure_column(name: str) -> str:
    """A measure that is called "regret" must not take the place of the run's own."""
    return f"measure_{name}" if name in COLUMNS else name


def make_env(recipe: Recipe, instance_seed: int | None) -> gym.Env[Any, Any]:
    """The last environment is kept, since reading its file or finding its optimum may be slow."""
    key = json.dumps([recipe.identity(), recipe.occasion, instance_seed])
    if key not in _environments:
        arguments, target = recipe.local_arguments(), recipe.target()
        if instance_seed is not None:
            arguments["instance_seed"] = instance_seed
        _environments.clear()
        if isinstance(target, str):
            if ":" not in target and target not in gym.registry:
                checks.one_of("environment", target, [i for i in gym.registry if i[:4] == "BwK-"])
            _environments[key] = gym.make(target, **arguments)
        else:
            checks.known_arguments(recipe.name, arguments, target.__init__, hidden=1)
            _environments[key] = target(**arguments)
        if recipe.unreported:
            _environments[key] = budget_env(_environments[key]).unreported() or _environments[key]
    return _environments[key]


def execute(run: Run) -> Outcome:
    """Never raises for a fault of the run's own, so that one failure stops no other run."""
    pairing = run.pairing
    try:
        env = make_env(pairing.env, run.instance_seed)
        with warnings.catch_warnings():  # The study says this once, and not for each run.
            warnings.filterwarnings("ignore", ".* is pretrained on the very rows")
            agent = make_agent(
                pairing.agent.target(), env, run.seed, **pairing.agent.local_arguments()
            )
        result = rollout(env, agent, run.seed, pairing.episodes, pairing.delay, **pairing.rewards)
        names = ("reward", "expected_reward", "optimum", "regret", "rounds", "seconds")
        figures = {name: getattr(result, name) for name in names}
        figures |= {
            measure_column(str(name)): float(value) for name, value in result.measures.items()
        }
        figures |= _of_targets(budget_env(env).problem, result)
        if hasattr(env.unwrapped, "lower_bound"):
            figures["lower_bound"] = env.unwrapped.lower_bound()
        return Outcome(run.key, figures, _thin(result.curves))
    except (Exception, SystemExit) as error:
        _environments.clear()
        summary = " ".join(f"{type(error).__name__}: {error}".split())
        return Outcome(run.key, {}, {}, f"{summary}\n{traceback.format_exc()}")


def _of_targets(problem: Problem, result: Result) -> dict[str, float]:
    figures = {} if result.minimised is None else {"minimised": result.minimised}
    for place, target in enumerate(problem.targets):
        figures[f"attained|{target}"] = result.attained[place]
        figures[f"shortfall|{target}"] = result.shortfalls[place]
        figures[f"tolerance|{target}"] = target.tolerance
    return figures


def _thin(curves: Curves) -> dict[str, Array]:
    kept = np.unique(
        np.linspace(len(curves.rounds) - 1, 0, _PULL_POINTS, endpoint=False).astype(int)
    )
    thinned = {"pull_rounds": curves.rounds[kept], "pulls": curves.pulls[kept]}
    # The resource that runs short may differ from run to run, so it is chosen before any mean.
    left_out = ["share_spent", *["attained"] * (not curves.attained.size)]
    spent = {"most_spent": curves.share_spent.max(axis=1, initial=0)}
    return {k: v for k, v in vars(curves).items() if k not in left_out} | thinned | spent
