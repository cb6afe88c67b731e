import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bwk_gym
from tests.helpers import refused


def make(kind="Pricing", **arguments):
    return gym.make(f"BwK-{kind}-v0", **arguments).unwrapped


def test_the_optima_of_appendix_c():
    assert make("Auction").optimum() == pytest.approx(10.166644722873, abs=1e-9)
    assert make("Pricing").optimum() == pytest.approx(14.531103584446, abs=1e-9)
    assert make("Pricing").optimum_error() == 0


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(0, 3))
def test_the_optimum_is_the_best_of_all_policies(seed, budget):
    rng = np.random.default_rng(seed)
    probs, arrivals, chances = rng.dirichlet([1, 1], 2), rng.random(2), rng.random((2, 2, 2))
    payoffs, costs = rng.uniform(-1, 3, (2, 2)), rng.integers(1, 3, (2, 2))
    env = make(
        n_arms=2,
        horizon=2,
        budget=budget,
        contexts=[0, 1],
        context_probs=probs,
        arrival_probs=arrivals,
        payoff=payoffs,
        cost=costs,
        conversion=lambda contexts, step: chances[step],
    )

    def value(policy, step, left):
        if step == 2:
            return 0.0
        total = unchanged = value(policy, step + 1, left)
        for x in range(2):
            a = policy[step, x, budget - left]
            if a < 2 and costs[x, a] <= left:
                accepted = payoffs[x, a] + value(policy, step + 1, left - costs[x, a])
                total += (
                    arrivals[step] * probs[step, x] * chances[step, x, a] * (accepted - unchanged)
                )
        return total

    states = [(0, 0, 0), (0, 1, 0), *((1, x, spent) for x in range(2) for spent in range(3))]
    policies = (dict(zip(states, a, strict=True)) for a in itertools.product(range(3), repeat=8))
    assert env.optimum() == pytest.approx(max(value(policy, 0, budget) for policy in policies))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("Pricing", {"instance": "nonlinear", "arrival_probs": np.linspace(0, 1, 24)}),
        ("Procurement", {"budget": [2, 30]}),
        ("Auction", {"instance": "distinct", "context_probs": np.eye(6)[np.arange(24) // 4]}),
    ],
)
def test_the_clairvoyant_earns_the_optimum_on_average(kind, arguments):
    env = make(kind, **arguments)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env), episodes=2000)
    assert result.reward == pytest.approx(result.optimum, rel=0.02)


def test_a_sampled_optimum_is_within_its_stated_error():
    exact = make(contexts=np.linspace(0, 2, 4001), horizon=6)
    sampled = make(contexts=lambda rng, step, n: rng.uniform(0, 2, n), horizon=6)
    assert 0 < sampled.optimum_error() < 0.005 * exact.optimum()
    assert sampled.optimum() == pytest.approx(exact.optimum(), abs=4 * sampled.optimum_error())
    assert sampled.reset(seed=0)[0] in sampled.observation_space


def test_a_step_with_a_default_is_still_passed():
    assert make(conversion=lambda contexts, step=0: step / 24).optimum() > 0


def test_the_mask_is_the_feasible_set():
    env = make(
        "Auction", contexts=[4], budget=5, conversion=np.ones(5), arrival_probs=[1, 1, 0], horizon=3
    )
    obs, _ = env.reset(seed=0)
    assert (obs["payoff"].tolist(), obs["action_mask"].tolist()) == (
        [3, 2, 1, 0, -1],
        [1, 1, 1, 1, 0, 1],
    )
    obs, reward, _, _, info = env.step(2)
    assert (reward, info["converted"], obs["action_mask"].tolist()) == (1, True, [1, 1, 0, 0, 0, 1])
    obs, reward, done, _, info = env.step(3)
    assert (reward, info["converted"], done, obs["action_mask"].tolist()) == (
        0,
        False,
        False,
        [0] * 5 + [1],
    )


def test_budgets_that_differ_between_episodes():
    env = make(budget=[3, 8])
    starts = [
        env.reset(**arguments)[0]["budget"].item()
        for arguments in ({"seed": 0}, {}, {}, {}, {"seed": 0})
    ]
    assert starts == [3, 8, 3, 8, 3]
    assert env.optimum() == make(budget=3).optimum()
    assert env.reset(options={"budget": 10**12})[0]["budget"] == 10**12
    assert env.optimum() == make(budget=24).optimum()
    drawn = make(budget=lambda rng: rng.integers(1, 4))
    assert {drawn.reset(seed=seed)[0]["budget"].item() for seed in range(20)} == {1, 2, 3}
    with refused("whole number"):
        env.reset(options={"budget": 2.5})
    with refused("Did you mean 'budget'"):
        env.reset(options={"budgets": 2})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"budget": 2.5}, "budget must be a whole number"),
        ({"budget": [3, -1]}, "at least 0"),
        ({"budget": lambda rng: 0.5}, "whole number"),
        ({"conversion": [0.5, 0.4, 0.3, 0.2, 1.1]}, "1.1; give probabilities between 0 and 1"),
        ({"conversion": lambda contexts: contexts[:, :1] - 0.5}, "between 0 and 1"),
        ({"conversion": [0.5]}, "conversion must have shape"),
        ({"cost": 0.5}, "whole units"),
        ({"payoff": lambda: 1}, "Calling payoff"),
        ({"contexts": [1, 2], "context_probs": [0.5, 0.6]}, "sum to 1"),
        ({"arrival_probs": 1.5}, "between 0 and 1"),
        ({"horizon": 1500, "budget": 1500}, "past the limits"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with refused(message):
        make(**arguments)
