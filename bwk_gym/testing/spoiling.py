"""Bad input for an agent, made from good input."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bwk_gym.problem import Problem
from bwk_gym.support.aliases import Info, Observation

Cases = Iterator[tuple[str, tuple[Any, ...]]]


def bad_acts(problem: Problem, obs: Observation) -> Cases:
    """What is wrong, and the arguments of `act` that have that fault."""
    for key, value in obs.items():
        yield f"obs without {key!r}", ({other: obs[other] for other in obs if other != key},)
        if not np.size(value):
            continue
        for number in (np.nan, np.inf):
            spoilt = np.array(value, np.float64)
            spoilt.flat[-1] = number
            yield f"{number} in obs[{key!r}]", (obs | {key: spoilt},)
        for axis in range(np.ndim(value)):
            longer = np.concatenate([value, value], axis)
            yield f"obs[{key!r}] of shape {longer.shape}", (obs | {key: longer},)
    yield "a request_class that the problem lacks", (obs | {"request_class": problem.n_classes},)


def bad_updates(
    problem: Problem,
    obs: Observation,
    action: int,
    reward: Any,
    info: Info,
    learns_apart: bool = False,
) -> Cases:
    """Likewise, for `update`."""
    no_cost = {"consumption": None}
    for fault, (spoilt,) in bad_acts(problem, obs):
        yield fault, (spoilt, action, reward, info)
    for bad_reward in (np.nan, np.ones(2)):
        yield f"a reward of {bad_reward}", (obs, action, bad_reward, info)
        yield f"a lone reward of {bad_reward}", (obs, action, bad_reward, info | no_cost)
    yield "neither a reward nor a cost", (obs, action, None, info | no_cost)
    if not learns_apart:
        yield "a reward of None", (obs, action, None, info)
    for bad_action in (-1, problem.n_actions):
        yield f"action {bad_action}", (obs, bad_action, reward, info)
    bad_infos = {
        "an empty info": {},
        "a demand of NaN": info | {"demand": np.nan},
        "one consumption too many": info | {"consumption": np.append(info["consumption"], 1)},
    }
    for fault, bad_info in bad_infos.items():
        yield fault, (obs, action, reward, bad_info)


def narrowed(mask: Any, rng: np.random.Generator) -> Any:
    """A part of `mask`: one action alone, all but the last, or about half."""
    (allowed,) = mask.nonzero()
    one = rng.choice(allowed, 1)
    kept = (one, allowed[:-1], allowed[rng.random(len(allowed)) < 0.5])[rng.integers(3)]
    narrow = np.zeros_like(mask)
    narrow[kept if len(kept) else one] = 1
    return narrow
