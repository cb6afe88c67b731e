"""What every registered agent promises, on every environment that it fits."""

import copy
import gc
import types

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import bwk_gym
from bwk_gym.agent import agent_arguments, agent_names
from bwk_gym.support.saving import snapshot
from tests.helpers import ENV_IDS, fitting_pairs, play, refused, small_env

PAIRS = fitting_pairs()
every_pair = pytest.mark.parametrize(("env_id", "name"), PAIRS)
every_agent = pytest.mark.parametrize(("name", "env_id"), {a: e for e, a in PAIRS[::-1]}.items())


def started(env_id, name, seed=0):
    env = small_env(env_id, horizon=60)
    # PPO has to train within these few rounds, or its optimiser would go untested.
    params = {"n_steps": 32, "n_epochs": 1} if "n_epochs" in agent_arguments(name) else {}
    return env, bwk_gym.make_agent(name, env, seed, **params), env.reset(seed=seed)[0]


def reachable(root):
    seen, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        is_code = isinstance(item, type | types.ModuleType | types.FunctionType)
        if id(item) not in seen and not is_code:
            seen[id(item)] = item
            waiting += gc.get_referents(item)
    return seen.values()


@every_pair
def test_one_seed_gives_one_run_of_allowed_actions(env_id, name):
    first, second = (play(*started(env_id, name), 130)[0] for _ in range(2))
    assert [step[1:3] for step in first] == [step[1:3] for step in second]
    assert all(type(action) is int and obs["action_mask"][action] for obs, action, *_ in first)


@every_pair
def test_a_loaded_agent_continues_exactly(env_id, name, tmp_path):
    env, agent, obs = started(env_id, name)
    for rounds in (3, 70):
        _, obs = play(env, agent, obs, rounds)
        agent.save(tmp_path / "agent.bwk")
        twin_env = copy.deepcopy(env)
        twin = bwk_gym.load_agent(tmp_path / "agent.bwk", twin_env if agent.privilege else None)
        twin_steps, _ = play(twin_env, twin, obs, 70)
        steps, obs = play(env, agent, obs, 70)
        assert [step[1:3] for step in twin_steps] == [step[1:3] for step in steps]
        assert data_equivalence(snapshot(twin), snapshot(agent), exact=True)


@every_agent
def test_only_a_labelled_agent_can_reach_the_environment(env_id, name):
    env, agent, obs = started(env_id, name)
    play(env, agent, obs, 5)
    assert isinstance(agent, bwk_gym.Agent)
    holds_env = any(item is env.unwrapped for item in reachable(agent))
    assert holds_env == (name == "clairvoyant") == bool(agent.privilege)


@every_agent
def test_bad_feedback_is_refused_and_changes_nothing(env_id, name):
    env, agent, obs = started(env_id, name)
    _, obs = play(env, agent, obs, 10)
    action = agent.act(obs)
    _, reward, _, _, info = env.step(action)
    before = copy.deepcopy(snapshot(agent))
    for feedback in (
        (action, np.nan, info),
        (action, None, info),
        (action, np.ones(2), info),
        (-1, reward, info),
        (env.action_space.n, reward, info),
        (action, reward, {}),
        (action, reward, info | {"demand": np.nan}),
        (action, reward, info | {"consumption": np.append(info["consumption"], 1)}),
    ):
        with refused("update"):
            agent.update(obs, *feedback)
    assert data_equivalence(snapshot(agent), before, exact=True)


@every_agent
def test_every_argument_is_checked(env_id, name):
    env = small_env(env_id)
    with refused("no argument 'colour'"):
        bwk_gym.make_agent(name, env, colour=1)
    for argument in agent_arguments(name):
        with refused(argument):
            bwk_gym.make_agent(name, env, **{argument: float("nan")})


def test_a_misfit_is_told_which_agents_fit():
    for env_id in ENV_IDS:
        env = small_env(env_id)
        for name in (name for name in agent_names() if (env_id, name) not in PAIRS):
            with refused(f"{name} needs .* fit here: .*random"):
                bwk_gym.make_agent(name, env)


def test_unknown_agents_and_foreign_environments_are_refused():
    with refused("Unknown agent 'afm'. Did you mean 'amf'"):
        bwk_gym.make_agent("afm", small_env(ENV_IDS[0]))
    with refused("not a bwk-gym environment"):
        bwk_gym.make_agent("amf", gym.make("CartPole-v1"))
