"""The stored results must be those of today's problems and agents.

After a change to an agent, record it again: python -m benchmarks.suite AGENT
"""

from pathlib import Path

import numpy as np
import pytest

import bwk_gym
from benchmarks.suite import SPACES, space_of
from bwk_gym.agent import agent_names, unmet_need
from bwk_gym.experiments.runs import make_env
from bwk_gym.experiments.spec import read_spec
from bwk_gym.experiments.tuning.search import candidates
from bwk_gym.suite.entries import TUNED, read_sheet
from bwk_gym.suite.problems import PROBLEMS, RUNS, TUNING


def env_of(name, run, data=Path()):
    spec = read_spec(PROBLEMS[name].experiment(name, [{"name": "random"}], data))
    return make_env(spec.recipe(spec.settings[0]), run if PROBLEMS[name].has_instances else None)


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_problem_is_as_it_was_recorded_and_has_every_agent_that_fits(name, request):
    problem, sheet = PROBLEMS[name], read_sheet(name)
    env = env_of(name, 0, request.getfixturevalue("real_data") if problem.file else Path())
    agent = bwk_gym.make_agent("random", env, seed=0)
    result = bwk_gym.rollout(env, agent, seed=0, episodes=problem.episodes, delay=problem.delay)
    entries = {entry.agent: entry for entry in sheet.entries}
    assert result.optimum == pytest.approx(sheet.optimum[0], rel=1e-3)
    earned = result.minimised if sheet.is_minimised else result.expected_reward
    assert earned == pytest.approx(entries["random"].earned[0], rel=1e-3)
    fitting = {agent for agent in agent_names() if not unmet_need(agent, env.unwrapped.problem)}
    tuned = {agent + TUNED for agent in fitting & set(SPACES)}
    assert set(entries) == fitting | tuned
    assert {len(entry.earned) for entry in sheet.entries} == {RUNS}


@pytest.mark.parametrize("label", ["pacer", "thompson-lp, tuned", "one-phase, tuned"])
def test_an_entry_earns_what_is_stored(label):
    entry = next(each for each in read_sheet("500-rounds").entries if each.agent == label)
    earned = []
    for run in range(10):
        env = env_of("500-rounds", run)
        agent = bwk_gym.make_agent(label.removesuffix(TUNED), env, seed=0, **entry.arguments)
        earned.append(bwk_gym.rollout(env, agent, seed=0).expected_reward)
    # Another machine's rounding may tip a choice, and with it the rest of that run.
    assert np.isclose(earned, entry.earned[:10], rtol=1e-5).sum() >= 7


def test_every_agent_is_tuned_with_the_same_effort():
    assert set(SPACES) == set(agent_names()) - {"random", "clairvoyant"}
    spaces = (space_of(agent, problem) for agent in SPACES for problem in PROBLEMS)
    assert {len(candidates(space, 1000)) for space in spaces} == {TUNING["trials"]}
