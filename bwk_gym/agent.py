"""The Agent protocol, and the registry that builds and loads agents by name."""

import functools
import inspect
from importlib import metadata
from typing import Any, Protocol, cast, runtime_checkable

import gymnasium as gym

from bwk_gym.base_agent import BaseAgent
from bwk_gym.envs.base import budget_env
from bwk_gym.problem import Problem
from bwk_gym.support import checks, saving
from bwk_gym.support.aliases import Info, Observation, PathLike
from bwk_gym.support.errors import UnregisteredError, UnwrittenError
from bwk_gym.support.migrations import migrate_agent
from bwk_gym.traits import traits_of, unseen_targets

ENTRY_POINT_GROUP = "bwk_gym.agents"


@runtime_checkable
class Agent(Protocol):
    """What `rollout` and `bwk compare` ask of an agent. Any class with these methods will do.

    Only `load_agent` needs `save`. To be built by `make_agent`, a class must take a `Problem` first
    and a `seed` by name. `BaseAgent` provides all of this.
    """

    def act(self, obs: Observation) -> int:
        """Choose an action for the observation `obs`: an arm from 0 to K − 1, or K to skip."""

    def update(self, obs: Observation, action: int, reward: float, info: Info) -> None:
        """Learn from a step: `action` was taken on `obs`, and brought `reward` and `info`."""

    def end_episode(self) -> None:
        """Get ready for a fresh budget, keeping what was learnt."""

    def save(self, path: PathLike) -> None:
        """Write a file at `path` that `load_agent` reads."""


@functools.cache
def _entry_points() -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group=ENTRY_POINT_GROUP)}


def agent_names() -> list[str]:
    return sorted(_entry_points())


def agent_class(agent: str | type) -> Any:
    if callable(agent):
        return agent
    return _entry_points()[checks.one_of("agent", agent, agent_names())].load()


def agent_arguments(agent: str | type) -> dict[str, Any]:
    """The arguments that an agent takes beside its problem and seed, with their defaults."""
    parameters = list(inspect.signature(agent_class(agent)).parameters.values())[1:]
    return {each.name: each.default for each in parameters if each.name != "seed"}


def unmet_need(agent: str | type, problem: Problem) -> str | None:
    """What an agent assumes and `problem` lacks."""
    check = getattr(agent_class(agent), "unmet_need", None)
    return unseen_targets(agent_class(agent), problem) or (check(problem) if check else None)


def require_methods(agent: Any) -> None:
    """Refuse an agent that could not play an episode, before it starts one."""
    methods = {
        "act": "act(self, obs)",
        "update": "update(self, obs, action, reward, info)",
        "end_episode": "end_episode(self)",
    }
    missing = [call for name, call in methods.items() if not callable(getattr(agent, name, None))]
    inherited = [
        getattr(getattr(agent, name, None), "__func__", None) for name in ("act", "choose")
    ]
    if inherited == [BaseAgent.act, BaseAgent.choose]:
        missing.append("choose(self, obs)")
    if missing:
        raise UnwrittenError(
            f"{type(agent).__name__} is not a whole agent; give it {' and '.join(missing)}."
        )


def build_agent(
    agent: str | type, problem: Problem, seed: int | None, params: dict[str, Any]
) -> Any:
    """An agent that has not been given any environment."""
    cls = agent_class(agent)
    name = getattr(cls, "name", cls.__name__)
    checks.known_arguments(f"Agent {name!r}", params, cls, hidden=1)
    if need := unmet_need(cls, problem):
        fitting = [other for other in agent_names() if not unmet_need(other, problem)]
        raise ValueError(f"{name} needs {need}. Agents that fit here: {', '.join(fitting)}.")
    return cls(problem, seed=seed, **params)


def make_agent(
    name: str | type, env: gym.Env[Any, Any] | Problem, seed: int | None = 0, **params: Any
) -> Agent:
    """Build an agent for the problem that an environment poses.

    ## Arguments
    - `name`: a registered name, such as `"pacer"`, or an agent's class. `bwk list` shows the names.
    - `env`: the environment. Its `Problem` will do, unless the agent needs an environment to look
      into or train on.
    - `seed`: seeds the agent's own random choices. None makes them differ from run to run.
    - `params`: the agent's own arguments.

    It raises ValueError for an unknown name or argument, and where the agent does not fit the
    problem.

    >>> env = gym.make("BwK-Stochastic-v0")
    >>> make_agent("one-phase", env, confidence_scale=0.25).confidence_scale
    0.25
    """
    if not isinstance(env, Problem):
        return grant_privilege(build_agent(name, budget_env(env).problem, seed, params), env)
    agent = build_agent(name, env, seed, params)
    if traits_of(agent).privilege and getattr(type(agent), "attach", None) != BaseAgent.attach:
        raise ValueError(
            f"This agent needs an environment ({agent.privilege}); give one in place of the "
            f"Problem."
        )
    return cast(Agent, agent)


def load_agent(
    path: PathLike, env: gym.Env[Any, Any] | None = None, cls: type | None = None
) -> Agent:
    """Load an agent that continues exactly as the saved one would have.

    ## Arguments
    - `path`: a file that an agent's `save` wrote.
    - `env`: the environment. It matters only to a `clairvoyant` whose plan is made anew for each
      episode.
    - `cls`: the class of an agent that is not registered. A file can name no code of its own to
      run.
    """
    record = saving.read_archive(path)
    build = agent_class(cls or str(record.get("agent")))
    try:
        problem = Problem.from_record(record["problem"])
        agent = build(problem, **record["arguments"])
        saving.restore(agent, migrate_agent(record["state"], problem, record["version"]))
    except UnregisteredError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged ({error!r}); save the agent again.") from error
    return cast(Agent, agent) if env is None else grant_privilege(agent, env)


def grant_privilege(agent: Any, env: gym.Env[Any, Any]) -> Agent:
    if traits_of(agent).privilege:
        agent.attach(env)
    return cast(Agent, agent)
