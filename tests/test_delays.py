import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_gym.experiments import run_study
from tests.helpers import fitting_pairs, refused, small_env


class Clerk:
    """Notes, for each piece of feedback, its round and how many decisions had been made by then."""

    def __init__(self):
        self.rounds, self.arrivals = [], []

    def act(self, obs):
        self.rounds.append(obs)
        return 0

    def update(self, obs, action, reward, info):
        own = next(index for index, each in enumerate(self.rounds) if each is obs)
        self.arrivals.append((own, len(self.rounds) - 1))

    def end_episode(self):
        pass


def arrivals(delay, episodes):
    env, clerk = gym.make("BwK-Stochastic-v0", horizon=5, budget=5), Clerk()
    bwk_gym.rollout(env, clerk, episodes=episodes, delay=delay)
    return np.transpose(clerk.arrivals)


def test_a_fixed_delay_runs_across_episodes_and_ends_with_everything_delivered():
    rounds, times = arrivals(3, episodes=2)
    assert rounds.tolist() == list(range(10))
    assert times.tolist() == [3, 4, 5, 6, 7, 8, 9, 9, 9, 9]


@pytest.mark.parametrize("delay", [{"mean": 4}, {"low": 2, "high": 6}, lambda rng: rng.poisson(4)])
def test_random_delays_have_their_mean_and_come_out_of_order(delay):
    rounds, times = arrivals(delay, episodes=200)
    assert sorted(rounds) == list(range(1000)) != rounds.tolist()
    assert (times - rounds).mean() == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("delay", [-1, 0.5, "soon", {"median": 3}, {"low": 3, "high": 1}])
def test_a_bad_delay_is_refused(delay):
    with refused("delay"):
        arrivals(delay, episodes=1)


@pytest.mark.parametrize(
    ("env_id", "name"), [pair for pair in fitting_pairs() if "ppo-" not in pair[1]]
)
def test_every_agent_takes_feedback_late_shuffled_and_from_earlier_episodes(env_id, name):
    env = small_env(env_id, horizon=10)
    agent = bwk_gym.make_agent(name, env)
    result = bwk_gym.rollout(env, agent, episodes=5, delay={"low": 5, "high": 25})
    assert result.rounds >= 5
    assert np.isfinite(result.regret)


@pytest.mark.usefixtures("workspace", "no_plots")
def test_an_experiment_file_gives_each_setting_its_delay():
    block = {"id": "BwK-Stochastic-v0", "set": {"horizon": 200}}
    spec = {"env": [block, block | {"delay": 50}], "agent": [{"name": "pacer"}], "seeds": 1}
    env = gym.make(block["id"], horizon=200)
    plain = [
        bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), delay=d).reward for d in (0, 50)
    ]
    assert run_study(spec, "out", progress=False)["reward"].tolist() == plain
    assert plain[0] != plain[1]


def test_a_problem_stands_in_for_an_environment():
    env = small_env("BwK-LMMP-v0")
    agents = (bwk_gym.make_agent("pacer", given) for given in (env, env.unwrapped.problem))
    assert len({bwk_gym.rollout(env, agent).reward for agent in agents}) == 1
    with refused("needs an environment"):
        bwk_gym.make_agent("clairvoyant", env.unwrapped.problem)
