"""A timestamp beside small features, which are the ones that matter."""

import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_gym.testing import check_agent
from tests.helpers import refused, share
from tests.own_classes import Shop


class Stamped(Shop):
    """Features: a constant, the time, and the mean reward. Random arms earn 2/3 of the best."""

    def __init__(self, now, context_scale=1.0):
        sizes = {"horizon": 600, "budget": [1200.0], "dim": 3, "contextual": True}
        super().__init__(sizes | {"context_scale": context_scale})
        self.now = now

    def draw(self, rng, n_rounds):
        block = super().draw(rng, n_rounds)
        block.mean_rewards[:] = rng.permuted(np.tile([0.3, 0.9], (n_rounds, 1)), axis=1)
        block.rewards[:] = block.mean_rewards + 0.1 * rng.standard_normal((n_rounds, 1))
        times = self.now * (1 + 1e-8 * np.arange(n_rounds))[:, None]
        contexts = np.stack(np.broadcast_arrays(1.0, times, block.mean_rewards), axis=-1)
        return type(block)(block.classes, contexts, block.mean_rewards, block.rewards, block.costs)

    def optimum(self):
        return 0.9 * 600


AGENTS = {
    "linucb": {"confidence_scale": 0.2},
    "lints": {"spread": "posterior"},
    "pacer": {},
    "amf": {"contexts": "current"},
    "oco": {"confidence_scale": 0.05},
}


@pytest.mark.parametrize(("now", "scale"), [(1.7e9, 1), (1.7e9, 1e9), (1.7e18, 1), (1e60, 1)])
@pytest.mark.parametrize("name", AGENTS)
def test_the_small_feature_is_learnt(name, now, scale):
    assert share(Stamped(now, scale), name, **AGENTS[name]) > 0.93


@pytest.mark.parametrize("name", ["solid", "oam", "linucb", "lints", "pacer"])
def test_a_known_table_of_features_is_learnt(name):
    features = np.random.default_rng(0).random((4, 3, 3))
    features[..., 0] = 1.7e9 + 3600 * np.arange(4)[:, None]
    env = gym.make("BwK-Linear-v0", features=features, theta=[0, 1, -1], noise=0.1, horizon=1000)
    regrets = (
        bwk_gym.rollout(env, bwk_gym.make_agent(each, env)).regret for each in (name, "random")
    )
    assert next(regrets) < 0.15 * next(regrets)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 1.7e9])
def test_ppo_sees_a_timestamp_as_it_would_a_feature_of_size_1(scale):
    usual = share(Stamped(1), "ppo", episodes=3, n_steps=64)
    assert usual > 0.75
    assert share(Stamped(1.7e9, scale), "ppo", episodes=3, n_steps=64) == pytest.approx(usual, 0.02)


def test_the_square_root_form_is_saved_and_copied():
    check_agent("lints", Stamped(1.7e9))


def test_a_feature_whose_square_could_overflow_is_refused():
    env = Stamped(1e200)
    with refused("beyond 1e.100; use a larger unit"):
        share(env, "linucb")
