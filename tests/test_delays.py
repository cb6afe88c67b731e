import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_gym.experiments import run_study
from bwk_gym.experiments.runs import Pairing
from bwk_gym.experiments.sources import Recipe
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


@pytest.mark.slow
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


class Halves(Clerk):
    """Notes the costs and the rewards each on a list of their own."""

    def __init__(self, learns_apart):
        super().__init__()
        self.learns_apart, self.costs, self.rewards = learns_apart, {}, {}

    def update(self, obs, action, reward, info):
        super().update(obs, action, reward, info)
        own, now = self.arrivals[-1]
        for half, notes in ((info["consumption"], self.costs), (reward, self.rewards)):
            if half is not None:
                assert own not in notes
                notes[own] = now - own


def halves(learns_apart, **feedback):
    env, clerk = gym.make("BwK-Stochastic-v0", horizon=1000, budget=1000), Halves(learns_apart)
    return clerk, bwk_gym.rollout(env, clerk, **feedback)


@pytest.mark.parametrize("wait", [0, 7])
def test_a_cost_does_not_wait_for_a_reward_that_comes_later_or_never(wait):
    clerk, result = halves(True, delay=2, reward_share=0.2, reward_delay=wait)
    assert clerk.costs == {own: min(2, 999 - own) for own in range(1000)}
    assert clerk.rewards == {own: min(2 + wait, 999 - own) for own in clerk.rewards}
    assert 160 < len(clerk.rewards) < 240
    assert result.reward == halves(True)[1].reward
    other, _ = halves(False, delay=2, reward_share=0.2, reward_delay=wait)
    assert other.costs == other.rewards == clerk.rewards


@pytest.mark.parametrize(
    "bad", [{"reward_share": x} for x in (-0.1, 1.1, np.nan, "half")] + [{"reward_delay": -1}]
)
def test_a_bad_share_or_wait_is_refused(bad):
    with refused(next(iter(bad))):
        halves(True, **bad)


@pytest.mark.usefixtures("workspace", "no_plots")
def test_an_experiment_file_gives_each_setting_its_rewards():
    block = {"id": "BwK-Stochastic-v0", "set": {"horizon": 200}}
    owns = [{}, {"reward_share": 1}, {"reward_delay": {"mean": 30}}]
    spec = {"env": [block | own for own in owns], "agent": [{"name": "pacer"}], "seeds": 1}
    env, top = gym.make(block["id"], horizon=200), {"reward_share": 0.3}
    plain = [
        bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env), **top | own).expected_reward
        for own in owns
    ]
    assert run_study(spec | top, "out", progress=False)["expected_reward"].tolist() == plain
    assert len(set(plain)) == 3


def test_a_problem_stands_in_for_an_environment():
    env = small_env("BwK-LMMP-v0")
    agents = (bwk_gym.make_agent("pacer", given) for given in (env, env.unwrapped.problem))
    assert len({bwk_gym.rollout(env, agent).reward for agent in agents}) == 1
    with refused("needs an environment"):
        bwk_gym.make_agent("clairvoyant", env.unwrapped.problem)


def test_runs_with_every_reward_keep_the_keys_that_they_were_stored_under():
    recipes = [Recipe(name, {}, {}, {}, {}) for name in ("BwK-Stochastic-v0", "pacer")]
    usual, scarce = (Pairing(*recipes, 1, "1.0", 0, own) for own in ({}, {"reward_share": 0.1}))
    assert usual.digest == "987a4c6c83d4a91c7d6d41c338ef8034" != scarce.digest
