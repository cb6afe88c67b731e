"""Helpers shared by the tests."""

import contextlib
import functools
import inspect
import time

import gymnasium as gym
import pytest

import bwk_gym
from bwk_gym.agent import agent_names, unmet_need
from bwk_gym.envs.stochastic.env import StochasticEnv

ENV_IDS = [env_id for env_id in gym.registry if env_id.startswith("BwK-")]
# Seconds. Only a hang comes near this, so the machine's load decides no verdict.
PATIENCE = 1800


def is_method(value):
    """Or a property's function. A cached property is the library's own, as in `Problem.goal`."""
    return inspect.isroutine(value) and not isinstance(value, functools.cached_property)


def small_env(env_id, horizon=150, **arguments):
    """An environment at its defaults, but with a short horizon where it can have one."""
    creator = gym.envs.registration.load_env_creator(gym.spec(env_id).entry_point)
    parameter = inspect.signature(creator.__init__).parameters.get("horizon")
    is_variant = issubclass(creator, StochasticEnv)
    if is_variant or (parameter and (parameter.default is None or parameter.default > horizon)):
        arguments["horizon"] = horizon
    return gym.make(env_id, **arguments)


@functools.cache
def fitting_pairs():
    problems = {env_id: small_env(env_id).unwrapped.problem for env_id in ENV_IDS}
    return [(e, a) for e in ENV_IDS for a in agent_names() if not unmet_need(a, problems[e])]


def play(env, agent, obs, rounds):
    """Play on from `obs`, across episodes. Returns the steps and the next observation."""
    steps = []
    for _ in range(rounds):
        action = agent.act(obs)
        next_obs, reward, done, _, info = env.step(action)
        agent.update(obs, action, reward, info)
        steps.append((obs, action, reward, info))
        obs = next_obs
        if done:
            agent.end_episode()
            obs, _ = env.reset()
    return steps, obs


def share(env, name, seed=0, episodes=1, **params):
    result = bwk_gym.rollout(env, bwk_gym.make_agent(name, env, seed, **params), seed, episodes)
    return result.expected_reward / result.optimum


@contextlib.contextmanager
def refused(match, error=ValueError):
    """Expect an error of one line."""
    with pytest.raises(error, match=match) as caught:
        yield
    assert "\n" not in str(caught.value)


def wait_for(condition, *processes):
    """Wait for something that these processes will bring about, unless one of them has ended."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert all(process.poll() is None for process in processes), "a process ended"
        assert time.monotonic() < deadline, "hung"
        time.sleep(0.02)
