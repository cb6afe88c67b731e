import gymnasium as gym
import numpy as np
import pytest

import bwk_gym
from bwk_gym.wrappers import FlatView, PricedReward, VectorPricedReward
from bwk_gym.wrappers.layout import flat_layout
from bwk_gym.wrappers.prices import Prices, headroom
from bwk_gym.wrappers.stock_values import StockValues
from tests.helpers import ENV_IDS, refused, small_env

PROBLEM = bwk_gym.Problem(n_arms=2, horizon=100, budget=np.array([25.0, 25.0]))
ON_PACE = np.ones((1, 1, 3))


def test_only_the_overspent_resource_is_priced_and_never_past_what_the_policy_earns():
    prices, round_played = Prices([PROBLEM]), np.array([[[0.8, 0.5, 0.1]]])
    for _ in range(200):
        prices.record(round_played, ON_PACE)
        prices.revise()
        assert prices.net(round_played, ON_PACE) > 0
    # Twice the pace lasts half the episode, so a unit is worth 0.8 / 2 / 0.25, over a size of 0.8.
    first, second = -prices.net(np.array([[0, 1, 0], [0, 0, 1]]), ON_PACE[0])
    assert first == pytest.approx(2, rel=0.06)
    assert second == pytest.approx(0, abs=1e-3)
    assert -prices.net(np.array([[0, 1, 0]]), np.array([[0.4, 0.5, 0.5]])) > 2 * first


def test_a_lead_counts_for_more_near_the_end():
    early, late = headroom(PROBLEM, np.array([[0.92, 0.88, 0.9], [0.22, 0.18, 0.2]]))
    assert late[0] > early[0] > 0 > early[1] > late[1]


def test_stock_is_worth_what_the_bellman_equations_say():
    """One unit is asked for with a chance of a half in each of six rounds, and pays 1."""
    learner = StockValues(bwk_gym.Problem(n_arms=1, horizon=6, budget=np.array([5.0])))
    exact = np.zeros((7, 6))
    for time in range(1, 7):
        exact[time, 1:] = (exact[time - 1, 1:] + 1 + exact[time - 1, :-1]) / 2
    time, stock, is_asked = np.mgrid[1:7, :6, :2].reshape(3, -1).repeat(50, axis=1)
    sold, left = is_asked * (stock > 0), np.column_stack([stock / 5, time / 6])
    outcomes = np.column_stack([sold, sold]).astype(float)
    for _ in range(200):
        learner.record(outcomes, left)
        learner.revise()
    price = exact[time - 1, stock] - exact[time - 1, stock - sold]
    np.testing.assert_allclose(learner.net(outcomes, left), sold - price, atol=0.03)


@pytest.mark.parametrize("kind", ["LMMP", "Pricing", "Network", "Linear"])
@pytest.mark.parametrize("mode", ["SameStep", "NextStep"])
def test_one_lane_is_priced_as_a_single_environment_is(kind, mode):
    plain, single = small_env(f"BwK-{kind}-v0", 8), PricedReward(small_env(f"BwK-{kind}-v0", 8), 5)
    lanes = VectorPricedReward(bwk_gym.make_vec(plain, autoreset_mode=mode), 5)
    for env in (plain, single, lanes):
        env.reset(seed=0)
    for _ in range(40):
        _, net, done, _, info = single.step(0)
        _, nets, _, _, infos = lanes.step([0])
        assert nets[0] == net
        assert infos["reward"][0] == info["reward"] == plain.step(0)[1]
        if done:
            single.reset(), plain.reset()
            assert mode == "SameStep" or lanes.step([0])[1] == 0


def test_it_must_come_before_a_view():
    with refused("before any view"):
        PricedReward(FlatView(gym.make("BwK-Pricing-v0")))
    with refused("make_vec"):
        VectorPricedReward(gym.make("BwK-Pricing-v0"))


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_layout_names_the_parts_of_the_flat_view(env_id):
    plain, flat = small_env(env_id), FlatView(small_env(env_id))
    plain.reset(seed=0), flat.reset(seed=0)
    obs, view, problem = plain.step(0)[0], flat.step(0)[0], plain.unwrapped.problem
    layout = flat_layout(problem)
    assert layout["payoff"].stop == len(view)
    parts = {
        "action_mask": obs["action_mask"],
        "budget_left": obs["budget"][: problem.n_resources] / problem.budget,
        "demand_left": 1 - obs["demand_seen"] / obs["demand_forecast"],
        "cost": obs["cost"] / problem.cost_scale if problem.costs_known else [],
        "payoff": obs["payoff"] / problem.reward_scale if problem.payoffs_known else [],
    }
    if problem.targets:  # The first arm is 0.9 ahead of its share, and a tenth a round is the unit.
        parts["budget_left"] = [*parts["budget_left"], *parts["demand_left"] + 9 / problem.horizon]
    if problem.gives_back:
        parts["budget_left"] = obs["budget"] / (problem.budget + 200)
    for name, part in parts.items():
        np.testing.assert_allclose(view[layout[name]], np.ravel(part), rtol=1e-6)


def too_dear(is_known=False, overdraft="skip"):
    """Arm 1 has a share to keep, and never fits: it is masked if its cost `is_known`."""
    table = {"earns a": [1] * 4, "earns b": [1] * 4, "costs a": [0] * 4, "costs b": [2] * 4}
    cost = {"a": 0, "b": 2} if is_known else "costs {arm}"
    rules = {"budget": 1, "overdraft": overdraft, "targets": {"arm": "b", "at_least": 0.1}}
    return gym.make("BwK-Table-v0", path=table, reward="earns {arm}", cost=cost, **rules)


@pytest.mark.parametrize("mode", [None, "SameStep", "NextStep"])
@pytest.mark.parametrize("rules", [(True, "stop"), (False, "skip"), (False, "stop")])
def test_a_pull_that_is_masked_or_overdrawn_is_priced_as_a_skip(mode, rules):
    def nets(last):
        env, actions = too_dear(*rules), [0, 0, 0, last]
        if mode:
            env = VectorPricedReward(bwk_gym.make_vec(env, autoreset_mode=mode))
        else:
            env = PricedReward(env)
        env.reset(seed=0)
        return [env.step([action] if mode else action)[1] for action in actions]

    assert nets(last=1) == nets(last=2)
