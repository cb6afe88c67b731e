import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bwk_gym
from benchmarks import generated_tables
from bwk_gym.envs.lmmp.instances import random_instance
from tests.helpers import share


def of_best_mix(env, seeds=range(3)):
    results = [bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env, s), s) for s in seeds]
    assert all(result.rounds == env.unwrapped.problem.horizon for result in results)
    return np.mean([result.reward for result in results]) / env.unwrapped.static_optimum()


def test_features_pay_where_arms_have_specialities():
    rng = np.random.default_rng(0)
    kinds = rng.integers(3, size=2000)
    table = {f"r{arm}": rng.random(2000) < 0.3 + 0.6 * (kinds == arm) for arm in range(3)}
    table |= {"r3": rng.random(2000) < 0.55, "kind": np.take(["x", "y", "z"], kinds)}
    env = gym.make(
        "BwK-Table-v0", path=table, reward="r{arm}", cost=1, features="kind", budget=2000
    )
    assert of_best_mix(env) > 1.4


@pytest.mark.slow
@pytest.mark.parametrize("pace", [1e-4, 3e-4, 1e-3])
def test_costs_that_differ_500_fold_end_no_episode(pace):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.standard_normal((2000, 25))).add_prefix("x")
    for arm, (score, cost) in enumerate([(0.8, 3e-5), (0.92, 5e-4), (0.93, 1.5e-2)]):
        table[f"r{arm}"] = rng.normal(score, 0.1, 2000)
        table[f"c{arm}"] = cost * rng.lognormal(-0.3, 0.77, 2000)
    arguments = {"path": table, "reward": "r{arm}", "cost": "c{arm}", "budget_per_request": pace}
    blind, useless = (
        of_best_mix(gym.make("BwK-Table-v0", features=features, **arguments))
        for features in ([], list(table)[:25])
    )
    assert min(blind, useless) > 0.95
    assert useless > blind - 0.01


def test_the_units_of_rewards_and_costs_do_not_matter():
    arguments = generated_tables.table("judged", 400, 5, seed=0)
    scaled = arguments["path"].copy()
    scaled[scaled.filter(like="score").columns] *= 2.0**20
    scaled[scaled.filter(like="cost").columns] *= 2.0**-20
    one, other = (
        gym.make("BwK-Table-v0", **arguments | {"path": table})
        for table in (arguments["path"], scaled)
    )
    assert share(one, "pacer") == pytest.approx(share(other, "pacer"), abs=0.01)


@pytest.mark.slow
def test_the_units_of_linear_features_do_not_matter():
    truth, shares = random_instance(0, 3, 10, 5, 3), []
    for units in (np.ones(5), np.array([1, 60, 1e5, 1e-7, 1])):
        env = gym.make(
            "BwK-LMMP-v0",
            theta=truth.parameters[:, :, 0] / units,
            cost_weights=truth.parameters[:, :, 1:] / units[:, None],
            context_sampler=lambda rng, j, n, units=units: truth.sampler(rng, j, n) * units,
        )
        shares.append(share(env, "pacer"))
    assert shares[0] > 0.97
    assert shares[1] == pytest.approx(shares[0], abs=0.003)


@pytest.mark.slow
def test_the_published_routing_protocol(real_data):
    arguments = {"reward": "score|{arm}", "cost": "cost|{arm}", "text": "prompt"}
    arguments |= {"path": real_data / "routing/three-models.csv.gz", "budget_per_request": 2.345e-4}
    val, test = (
        gym.make("BwK-Table-v0", where={"split": part}, **arguments) for part in ("val", "test")
    )
    scores = []
    for seed in range(3):
        bwk_gym.rollout(val, agent := bwk_gym.make_agent("pacer", val, seed), seed)
        scores.append(bwk_gym.rollout(test, agent, seed).reward / 1824)
    assert np.mean(scores) > 0.872
