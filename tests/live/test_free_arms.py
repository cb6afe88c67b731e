import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bwk_gym
from bwk_gym.live import Allocator


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["pacer", "thompson-lp"])
@pytest.mark.parametrize("budget", [0, 0.5, 3])
def test_a_free_arm_is_given_when_the_budget_is_spent(agent, budget, tmp_path):
    chances, rng = {"none": 0.1, "free": 0.6, "paid": 0.9}, np.random.default_rng(0)
    posed = {"arms": list(chances), "fallback": "none", "most_cost": {"free": 0, "paid": 1}}
    with Allocator.create(
        tmp_path / "a.db", **posed, budget=budget, requests=200, agent=agent
    ) as shop:
        for _ in range(200):
            decision = shop.decide()
            shop.report(decision.key, float(rng.random() < chances[decision.arm]))
        assert (shop.log()["arm"] == "free").mean() > 0.75
        assert shop.log()["cost"].sum() <= budget


def test_on_a_table_too_an_arm_that_never_cost_anything_outlasts_the_budget():
    earned = np.random.default_rng(0).random((300, 2)) < [0.6, 0.9]
    table = pd.DataFrame(1.0 * earned, columns=["r|free", "r|paid"]).assign(
        **{"c|free": 0, "c|paid": 1}
    )
    env = gym.make("BwK-Table-v0", path=table, reward="r|{arm}", cost="c|{arm}", budget=3)
    assert bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env)).reward > 0.9 * earned[:, 0].sum()
