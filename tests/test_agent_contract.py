"""What every registered agent promises, on every environment that it fits."""

import gc
import types

import gymnasium as gym
import pytest
from numba.core.dispatcher import Dispatcher

import bwk_gym
from bwk_gym.agent import agent_arguments, agent_names
from bwk_gym.testing import check_agent
from bwk_gym.testing.spoiling import bad_acts, bad_updates
from tests.helpers import ENV_IDS, fitting_pairs, play, refused, small_env

PAIRS = fitting_pairs()
every_pair = pytest.mark.parametrize(("env_id", "name"), PAIRS)
every_agent = pytest.mark.parametrize(("name", "env_id"), {a: e for e, a in PAIRS[::-1]}.items())


def reachable(root):
    seen, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        is_code = isinstance(item, type | types.ModuleType | types.FunctionType | Dispatcher)
        if id(item) not in seen and not is_code:
            seen[id(item)] = item
            waiting += gc.get_referents(item)
    return seen.values()


@pytest.mark.slow
@every_pair
def test_keeps_the_contract(env_id, name):
    # PPO has to train within these few rounds, or its optimiser would go untested.
    params = {"n_steps": 32, "n_epochs": 1} if "n_epochs" in agent_arguments(name) else {}
    check_agent(name, small_env(env_id, horizon=60), **params)


@every_agent
def test_only_a_labelled_agent_can_reach_the_environment(env_id, name):
    env = small_env(env_id)
    agent = bwk_gym.make_agent(name, env)
    play(env, agent, env.reset(seed=0)[0], 5)
    assert isinstance(agent, bwk_gym.Agent)
    holds_env = any(item is env.unwrapped for item in reachable(agent))
    assert holds_env == (name == "clairvoyant") == bool(agent.privilege)


@every_agent
def test_input_is_checked_even_where_it_is_not_read(env_id, name):
    env = small_env(env_id)
    agent, (obs, _) = bwk_gym.make_agent(name, env), env.reset(seed=0)
    _, reward, _, _, info = env.step(0)
    for method, cases in (
        (agent.act, bad_acts(agent.problem, obs)),
        (agent.update, bad_updates(agent.problem, obs, 0, reward, info, agent.learns_apart)),
    ):
        for _, arguments in cases:
            with refused("^obs|^update"):
                method(*arguments)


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
