import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import bwk_gym
from bwk_gym.testing import check_env
from tests.helpers import refused

MEANS = np.array([[0.8, 0.5], [0.4, 0.125]])
CHANGES = [
    {"at": 2, "until": 4, "arm": 0, "reward_times": 0.5, "cost": 0.25},
    {"at": 5, "swap": [0, 1]},
]
ARM_0 = [[0.8, 0.5]] * 2 + [[0.4, 0.25]] * 2 + [[0.8, 0.5]] + [[0.4, 0.125]] * 3
ARM_1 = [[0.4, 0.125]] * 5 + [[0.8, 0.5]] * 3


def make(kind, changes=CHANGES, **arguments):
    if kind == "Stochastic":
        own = {"rewards": MEANS[:, 0], "costs": MEANS[:, 1], "outcomes": "constant", "horizon": 8}
    else:
        table = {f"r{arm}": [MEANS[arm, 0]] * 8 for arm in range(2)}
        own = {"path": table, "reward": "r{arm}", "cost": dict(enumerate(MEANS[:, 1]))}
    return gym.make(f"BwK-{kind}-v0", changes=changes, **own | {"budget": 9} | arguments).unwrapped


both = pytest.mark.parametrize("kind", ["Stochastic", "Table"])


@both
def test_outcomes_change_at_the_stated_rounds(kind):
    env = make(kind)
    for arm, expected in enumerate((ARM_0, ARM_1)):
        env.reset(seed=0)
        steps = [env.step(arm) for _ in range(8)]
        np.testing.assert_allclose([[step[1], *step[4]["consumption"]] for step in steps], expected)
    check_env(env)


@both
@given(budget=st.floats(0.1, 5))
def test_the_optimum_is_the_lp_over_every_round(kind, budget):
    rounds, env = np.stack([ARM_0, ARM_1], axis=1).reshape(16, 2), make(kind, budget=budget)
    limits = np.vstack([np.kron(np.eye(8), np.ones(2)), rounds[:, 1]])
    result = bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env))
    assert result.optimum == pytest.approx(-linprog(-rounds[:, 0], limits, [1] * 8 + [budget]).fun)
    assert result.curves.regret[-1] == pytest.approx(result.regret, abs=1e-9)


@both
def test_clairvoyant_follows_the_changes(kind):
    env = make(kind)
    assert bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env)).regret == pytest.approx(0)


def test_a_table_shows_a_changed_price_and_widens_its_bounds():
    env = make("Table", {"at": 1, "arm": "1", "cost_times": 24, "reward_times": 10})
    env.reset()
    assert env.step(0)[0]["cost"].tolist() == [[0.5], [3]]
    assert (env.problem.cost_scale, env.problem.reward_range) == (4, (0, 4))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"at": 8, "swap": [0, 1]}, "too late"),
        ({"at": 1, "arm": 0}, "needs a swap, or else an arm and"),
        ({"at": 1, "arm": 5, "reward": 1}, "Unknown arm"),
        ({"at": 1, "swap": [0, 0]}, "different arms"),
        ({"at": 1, "arm": 0, "cost": 2}, "past its bound"),
        ({"round": 1}, "no key 'round'"),
        ("later", "must be a list"),
    ],
)
def test_a_bad_change_is_refused(changes, message):
    with refused(message):
        make("Stochastic", changes)


def test_a_number_is_an_arms_name_before_it_is_a_position():
    table = pd.DataFrame({"who": 1, "arm": ["0.5", "1.5", "1.0"], "reward": [2, 4, 8], "cost": 1})
    layout = {"request": "who", "arm": "arm", "reward": "reward", "cost": "cost", "budget": 9}
    env = make("Table", [{"at": 0, "arm": 1, "reward_times": 0.5}], path=table, **layout)
    earned = {}
    for place, name in enumerate(env.problem.arm_names):
        env.reset(seed=0)
        earned[name] = env.step(place)[1]
    assert earned == {"0.5": 2, "1.5": 4, "1.0": 4}
