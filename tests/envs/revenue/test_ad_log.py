import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import bwk_gym
from tests.helpers import refused

LOG = [[1, 70, 0.02], [0, 6, 0.01], [1, 0, 0.03], [0, 40, 0.04], [1, 20, 0.05]]


def make(path=LOG, **arguments):
    return gym.make("BwK-AdLog-v0", path=path, **arguments).unwrapped


@pytest.mark.parametrize(
    ("payment", "paid"), [("second", [0, 6, 0, 40, 0]), ("first", [0, 10, 0, 40, 0])]
)
def test_a_bid_wins_from_the_market_price_up(payment, paid):
    env = make(payment=payment, budget=60)
    assert (env.reset(seed=0)[0]["payoff"] == 0.02).all()
    steps = [env.step(bid) for bid in (60, 10, 0, 40, 20)]
    assert [step[4]["consumption"].item() for step in steps] == paid
    assert [step[4]["converted"] for step in steps] == [False, True, True, True, False]
    assert ([step[1] for step in steps], env.expected_reward) == (
        [0, 0, 1, 0, 0],
        pytest.approx(0.08),
    )


def test_episodes_are_consecutive_slices():
    env = make(horizon=2, budget=100)
    starts = [env.reset(**arguments)[0] for arguments in ({"seed": 5}, {}, {}, {}, {}, {"seed": 6})]
    assert [obs["payoff"][0] for obs in starts] == [0.02, 0.03, 0.05, 0.02, 0.03, 0.02]
    assert [obs["rounds_left"].item() for obs in starts[:3]] == [2, 2, 1]
    result = bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env), episodes=env.n_episodes)
    assert (result.rounds, result.optimum, result.regret) == pytest.approx((5, 0.15, 0))


@given(st.integers(0, 10**6), st.integers(0, 300))
def test_the_optimum_is_the_fractional_knapsack(seed, budget):
    rng = np.random.default_rng(seed)
    prices, rates = rng.integers(0, 50, 20), rng.random(20).round(1)
    env = make(np.column_stack([np.zeros(20), prices, rates]), budget=budget, max_bid=40)
    assert env.optimum() == pytest.approx(
        -linprog(-rates * (prices <= 40), [prices], [budget], bounds=(0, 1)).fun
    )


def test_columns_are_found_by_name():
    frame = (
        pd.DataFrame(LOG, columns=["Click", "market_price", "pCTR"]).iloc[:, ::-1].assign(site="a")
    )
    assert make(frame).optimum() == make().optimum()
    assert (
        make(frame.set_axis(list("abcd"), axis=1), columns=["c", "b", "a"]).optimum()
        == make().optimum()
    )
    with refused("no column 'click'; name all three"):
        make(frame.drop(columns="Click"))
    with refused("row 2, column 'pCTR': 1.5 is too large"):
        make(frame.replace(0.01, 1.5))
    with refused("row 1, column 'Click': 0.5 is not a click"):
        make(frame.assign(Click=0.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "published"),
    [("max-ecpc", [48, 14_752, 307_751]), ("linear-bid", [71, 32_208, 203_610])],
)
def test_the_published_rules_on_ipinyou(real_data, name, published):
    env = make(real_data / "ipinyou" / "campaign-2997.txt.gz", budget=1969)
    agent, (obs, _), totals = bwk_gym.make_agent(name, env), env.reset(seed=0), [0, 0, 0]
    for _ in range(156_063):
        obs, click, done, _, info = env.step(agent.act(obs))
        if info["converted"]:
            totals = [totals[0] + click, totals[1] + 1, totals[2] + info["consumption"].item()]
        if done:
            obs, _ = env.reset()
    assert totals == published
