"""A user's belief in simulation, in a file and live, and files that outlast Pacer's defaults."""

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_agents.pacer import Belief, Estimate, register, settings
from bwk_agents.pacer.registry import BELIEFS
from bwk_gym.live import Allocator
from tests.helpers import play, refused, share, small_env

pytestmark = pytest.mark.usefixtures("own_parts_forgotten")


class Averages(Belief):
    saved = ("totals", "counts")

    def __init__(self, problem, rng):
        super().__init__(problem, rng)
        self.totals = np.full((problem.n_arms, 1 + problem.n_resources), 0.5)
        self.counts, self.keys = np.ones(problem.n_arms), set()

    def estimate(self, obs):
        self.keys.add(frozenset(obs))
        assert obs["budget"].shape == (self.problem.n_resources,)
        means = self.totals / self.counts[:, None]
        return Estimate(means, np.full(means.shape, 0.25), self.counts)

    def learn(self, obs, arm, outcome):
        self.totals[arm] += outcome
        self.counts[arm] += 1


@pytest.mark.parametrize("env_id", ["BwK-Table-v0", "BwK-Logged-v0", "BwK-Pricing-v0"])
def test_a_belief_is_never_shown_part_of_an_observation(env_id):
    env = small_env(env_id)
    agent = bwk_gym.make_agent("pacer", env, belief=Averages)
    bwk_gym.rollout(env, agent, episodes=3)
    assert agent.beliefs.keys == {frozenset(env.observation_space)}


def test_a_registered_belief_is_saved_and_continues_exactly(tmp_path):
    env = small_env("BwK-Table-v0")
    agent = bwk_gym.make_agent("pacer", env, belief=Averages)
    bwk_gym.rollout(env, agent)
    with refused("register"):
        agent.save(tmp_path / "agent")
    register("averages", Averages)
    agent.save(tmp_path / "agent")
    loaded = bwk_gym.load_agent(tmp_path / "agent")
    assert bwk_gym.rollout(env, loaded, 1).reward == bwk_gym.rollout(env, agent, 1).reward
    np.testing.assert_array_equal(loaded.beliefs.totals, agent.beliefs.totals)
    del BELIEFS["averages"]
    with refused("register first"):
        bwk_gym.load_agent(tmp_path / "agent")


def test_a_registered_belief_learns_live(tmp_path):
    register("averages", Averages)
    arguments = {"arms": ["no", "good", "bad"], "fallback": "no", "most_cost": 1, "requests": 200}
    arguments |= {"budget": 500, "agent_params": {"belief": "averages"}}
    with Allocator.create(tmp_path / "a.db", **arguments) as shop:
        for _ in range(150):
            decision = shop.decide()
            shop.report(decision.key, float(decision.arm == "good"), float(decision.arm != "no"))
    with Allocator.open(tmp_path / "a.db") as shop:
        assert sum(shop.decide().arm == "good" for _ in range(30)) > 22


def test_a_part_that_would_lose_its_lessons_or_hide_one_of_ours_is_refused():
    with refused("list those attributes"):
        register("averages", type("Careless", (Belief,), {}))
    with refused("another name"):
        register("linear", Averages)


@pytest.mark.parametrize("kept", [32, 1024])
def test_a_file_opens_after_the_defaults_and_sizes_have_changed(kept, tmp_path, monkeypatch):
    env = gym.make("BwK-Table-v0")
    agent = bwk_gym.make_agent("pacer", env)
    _, obs = play(env, agent, env.reset(seed=0)[0], 600)
    agent.save(tmp_path / "agent")
    monkeypatch.setattr(settings, "REQUESTS_KEPT", kept)
    monkeypatch.setattr(settings, "CUSUM", ((0.4, 20.0),))
    monkeypatch.setattr("bwk_agents.pacer.agent.default_belief", lambda _: "gaussian")
    monkeypatch.setattr("bwk_agents.pacer.agent.default_planner", lambda _: "lp")
    loaded = bwk_gym.load_agent(tmp_path / "agent")
    assert loaded.parts == agent.parts
    np.testing.assert_allclose(loaded.arm_scores(obs), agent.arm_scores(obs))
    assert bwk_gym.rollout(env, loaded).rounds > 0


@pytest.mark.parametrize("planner", ["prices", "thrifty", "lp"])
def test_every_planner_stands_behind_the_reserve(planner, real_data):
    arguments = {"reward": "score|{arm}", "cost": "cost|{arm}", "where": {"split": "val"}}
    path = real_data / "routing/three-models.csv.gz"
    env = gym.make("BwK-Table-v0", path=path, budget_per_request=2.345e-4, **arguments)
    assert share(env, "pacer", planner=planner) > 0.85


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e._replace(counts=e.counts - 1), "counts above 0"),
        (lambda e: e._replace(means=e.means * np.nan), "finite means"),
        (lambda e: e._replace(variances=-e.variances), "variances of 0 or more"),
        (lambda e: e._replace(means=e.means[:, 0]), r"has the shapes \(\(6,\)"),
        (lambda e: None, "return an Estimate"),
    ],
)
@pytest.mark.parametrize("planner", ["prices", "lp"])
def test_an_estimate_that_would_silently_earn_nothing_is_refused(change, message, planner):
    class Wrong(Averages):
        def estimate(self, obs):
            return change(super().estimate(obs))

    env = small_env("BwK-Table-v0")
    with refused(message):
        bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env, belief=Wrong, planner=planner))


def test_a_misspelt_saved_attribute_is_refused_at_once():
    misspelt = type("Misspelt", (Averages,), {"saved": ("total",)})
    with refused("lists 'total'"):
        bwk_gym.make_agent("pacer", small_env("BwK-Table-v0"), belief=misspelt)
