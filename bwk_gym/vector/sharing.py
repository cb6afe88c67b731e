"""Copies of an environment that hold its table, its log and its instance only once."""

import copy
import hashlib
import pickle
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from bwk_gym.envs.base import budget_env

# Of the arrays that a built-in environment holds, it writes only to these.
_WRITTEN = ("_mask", "totals")
_FIXED_KINDS = ("bwk_gym.data.", "bwk_gym.envs.episodic.model")


def is_built_in(env: gym.Env[Any, Any]) -> bool:
    return type(budget_env(env)).__module__.startswith("bwk_gym.")


class Pool:
    """Shares what cannot change. In a user's class, that is known only of read-only arrays."""

    def __init__(self) -> None:
        self._parts: dict[bytes, Any] = {}

    def copies(self, env: gym.Env[Any, Any], count: int) -> list[Any]:
        """Each with luck of its own until it is seeded."""
        shared = {id(part): part for part in _fixed_parts(env)}
        copies = [copy.deepcopy(env, dict(shared)) for _ in range(count)]
        for each in copies:
            core = budget_env(each)
            core._np_random, core._np_random_seed, core.episode = None, None, -1
        return copies

    def adopt(self, env: gym.Env[Any, Any]) -> Any:
        """A new environment, with the pool's parts in place of those that equal them."""
        if is_built_in(env):
            return copy.deepcopy(env, {id(part): self._twin(part) for part in _fixed_parts(env)})
        core = budget_env(env)
        for name, part in vars(core).items():
            if isinstance(part, np.ndarray) and not part.flags.writeable and part.flags.owndata:
                setattr(core, name, self._twin(part))
        return env

    def _twin(self, part: Any) -> Any:
        try:
            digest = hashlib.blake2b(pickle.dumps(part)).digest()
        except (pickle.PicklingError, AttributeError, TypeError):  # It holds a local function.
            return part
        return self._parts.setdefault(digest, part)


def _fixed_parts(env: gym.Env[Any, Any]) -> Iterator[Any]:
    core, is_known = budget_env(env), is_built_in(env)
    yield from (core.spec, core.problem, core.observation_space)
    if is_known:
        yield from core._arguments.values()
    waiting = [part for name, part in vars(core).items() if name not in _WRITTEN]
    seen = set()
    while waiting:
        if id(part := waiting.pop()) in seen:
            continue
        seen.add(id(part))
        if isinstance(part, np.ndarray):
            if is_known or not part.flags.writeable:
                yield part
        elif is_known and _is_record(part):
            yield part
        elif isinstance(part, dict | list | tuple):
            waiting += part.values() if isinstance(part, dict) else part
        elif not isinstance(part, type) and type(part).__module__ != "builtins":
            waiting += getattr(part, "__dict__", {}).values()


def _is_record(part: Any) -> bool:
    """A frozen dataclass, a market, or something that was read from a table."""
    is_frozen = getattr(getattr(type(part), "__dataclass_params__", None), "frozen", False)
    return is_frozen or type(part).__module__.startswith(_FIXED_KINDS)
