import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as some
from hypothesis import strategies as st
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import bwk_gym
from benchmarks import generated_tables, real_tables
from bwk_agents.pacer import settings
from bwk_gym.live import Allocator
from bwk_gym.models.forest import Forest, Settings
from tests.helpers import play, refused


def checkers(n_rows=1500, **arguments):
    """Arm a wins on the dark squares, which no line can tell. There are two resources."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((n_rows, 3)), columns=["x", "y", "z"])
    is_dark = (table["x"] > 0) ^ (table["y"] > 0)
    for arm, wins in (("a", is_dark), ("b", ~is_dark)):
        table[f"score|{arm}"] = 1.0 * (rng.random(n_rows) < 0.1 + 0.8 * wins)
        table[f"money|{arm}"], table[f"time|{arm}"] = rng.lognormal(0, 0.3, (2, n_rows))
    columns = {"reward": "score|{arm}", "cost": {"money": "money|{arm}", "time": "time|{arm}"}}
    columns |= {"features": ["x", "y", "z"], "budget_per_request": [1.2, 0.9]}
    return gym.make("BwK-Table-v0", path=table, **columns | arguments)


def earned(env, name="pacer", delay=0, **arguments):
    result = bwk_gym.rollout(env, bwk_gym.make_agent(name, env, **arguments), delay=delay)
    return result.reward / env.unwrapped.problem.horizon


@some(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 400))
def test_the_forest_is_its_definition_written_out_on_the_pulls(seed, n):
    rng, forest = (
        np.random.default_rng(seed),
        Forest(3, 2, 2, Settings(2, 4, 1000, 0.5, 2.0, 3.0, 0.5)),
    )
    xs, arms, ys = (
        rng.integers(9, size=(n, 2)) / 2,
        rng.integers(3, size=n),
        rng.random((n, 2)) + 0.1,
    )
    for x, arm, y in zip(xs, arms.tolist(), ys, strict=True):
        forest.learn(x, arm, y)
    forest.predict(query := 4 * rng.random(2))
    wanted = np.zeros((2, 2, 3))
    for nodes, fitted_at in zip(forest._trees.nodes, forest.fitted_at, strict=True):
        is_in, node, flags = np.ones(n, bool), nodes[0], np.eye(3)[arms]
        alone, together = (
            (ys.T @ flags + prior * ys.mean(axis=0)[:, None]) / (flags.sum(axis=0) + prior)
            for prior in (1e-3, 3.0)
        )
        while node["left"]:
            is_right = query[node["feature"]] > node["cut"]
            is_in &= (xs[:, node["feature"]] > node["cut"]) == is_right
            assert is_in[:fitted_at].any()
            if (node := nodes[node["left"] + is_right])["is_telling"]:
                counts, sums = flags[is_in].sum(axis=0), ys[is_in].T @ flags[is_in]
                alone, shares = (sums + 2 * alone) / (counts + 2), 3 / (3 + counts)
                errors = (sums - counts * together) / [np.ones(3), together[1]]
                move = errors @ shares / (0.5 + counts @ shares)
                together = (
                    sums + 3 * np.array([together[0] + move[0], together[1] * (1 + move[1])])
                ) / (counts + 3)
        wanted += np.array([alone, together]) / 2
    np.testing.assert_allclose(forest.opinions[1:], wanted, rtol=1e-4)


@pytest.mark.parametrize("delay", [0, 100])
def test_trees_learn_what_no_line_can(delay):
    env = checkers()
    assert earned(env, delay=delay) > 0.65 > 0.55 > earned(env, belief="per-arm", delay=delay)


def test_trees_follow_a_change():
    env = checkers(4000, changes=[{"at": 2000, "swap": ["a", "b"]}])
    steps, _ = play(env, bwk_gym.make_agent("pacer", env), env.reset(seed=0)[0], 3900)
    assert np.mean([reward for _, _, reward, _ in steps[3000:]]) > 0.6


def test_trees_hardly_count_where_a_line_is_right():
    env = gym.make("BwK-Table-v0", **generated_tables.table("ratings", 2000, 4, 0))
    bwk_gym.rollout(env, agent := bwk_gym.make_agent("pacer", env))
    assert agent.beliefs.model.mix.weights[0, 0] > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("pacer", None),
        ("pacer", ExtraTreesRegressor(3)),
        ("pacer", make_pipeline(StandardScaler(), Ridge())),
        ("thompson-lp", "DecisionTreeRegressor"),
    ],
)
def test_it_continues_exactly_once_its_memory_is_full_and_it_has_forgotten(
    name, model, tmp_path, monkeypatch
):
    monkeypatch.setattr(settings, "PULLS_KEPT", 200)
    monkeypatch.setattr("bwk_gym.models.regressor._KEPT", 200)
    env = checkers(900)
    agent = bwk_gym.make_agent(name, env, model=model)
    _, obs = play(env, agent, env.reset(seed=0)[0], 830)
    if name == "pacer":
        agent.beliefs.forget(1)
        play(env, agent, obs, 9)
        assert agent.beliefs.model.experts.pulls.count > len(agent.beliefs.model.experts.pulls.rows)
    agent.save(tmp_path / "agent")
    runs = [
        [step[1] for step in play(env, each, env.reset(seed=1)[0], 300)[0]]
        for each in (agent, bwk_gym.load_agent(tmp_path / "agent"))
    ]
    assert runs[0] == runs[1]


def test_a_file_opens_into_a_forest_of_another_size(tmp_path, monkeypatch):
    env = checkers()
    bwk_gym.rollout(env, agent := bwk_gym.make_agent("pacer", env))
    agent.save(tmp_path / "agent")
    monkeypatch.setattr(settings, "TREES", 5)
    monkeypatch.setattr(settings, "PULLS_KEPT", 400)
    rewards = []
    for seed in range(5):
        steps, _ = play(env, bwk_gym.load_agent(tmp_path / "agent"), env.reset(seed=seed)[0], 200)
        rewards += [reward for _, arm, reward, _ in steps if arm < 2]
    assert np.mean(rewards) > 0.58  # A line earns 0.5, with a standard error under 0.02.


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pacer", "thompson-lp", "dual-descent"])
def test_any_regressor_can_be_the_model(name):
    assert earned(checkers(700), name, model=KNeighborsRegressor(10)) > 0.58


def test_a_model_that_cannot_work_is_refused(tmp_path):
    with refused("RandomForestRegressor"):
        bwk_gym.make_agent("pacer", checkers(50), model="RandomForestRegresor")
    with refused("regressor"):
        bwk_gym.make_agent("pacer", checkers(50), model="LogisticRegression")
    with refused("table or log"):
        bwk_gym.make_agent("pacer", gym.make("BwK-Stochastic-v0"), model="Ridge")
    with refused("only scikit-learn's own"):
        bwk_gym.make_agent("pacer", checkers(50), model=type("Mine", (Ridge,), {})()).save(
            tmp_path / "a"
        )


@pytest.mark.slow
def test_trees_learn_live_and_outlast_a_restart(tmp_path):
    rng = np.random.default_rng(0)
    people = pd.DataFrame(rng.standard_normal((1300, 2)), columns=["x", "y"])
    arguments = {"arms": ["no", "a", "b"], "fallback": "no", "most_cost": 1, "budget": 2000}
    rewards = []
    for part in (people[:1100], people[1100:]):
        with Allocator.create(
            tmp_path / "a.db", **arguments, requests=1300, sample=people, exist_ok=True
        ) as shop:
            for row in part.to_dict("records"):
                decision = shop.decide(row)
                rewards.append(float(decision.arm == "ab"[(row["x"] > 0) ^ (row["y"] > 0)]))
                shop.report(decision.key, rewards[-1], float(decision.arm != "no"))
    assert np.mean(rewards[1100:]) > 0.75


def test_a_trial_is_made_only_while_the_budget_can_repay_it():
    """After the cheapest of six arms, the dearest would take over half of the budget."""
    tight, ample = (gym.make("BwK-Table-v0", budget_per_request=each) for each in (0.1, 20))
    tried = []
    for env in (tight, ample):
        runs = (
            play(env, bwk_gym.make_agent("pacer", env, s), env.reset(seed=s)[0], 60)[0]
            for s in range(12)
        )
        tried.append([len({step[1] for step in steps} - {6}) for steps in runs])
    assert np.mean(tried[0]) < 5
    assert set(tried[1]) == {6}


@pytest.mark.slow
def test_heavy_tailed_costs_end_no_episode_and_raise_no_alarm(real_data):
    rewards = []
    for env in real_tables.environments(
        pd.read_csv(real_data / "tables/aslib-maxsat12-pms.csv.gz")
    ):
        for seed in range(3):
            result = bwk_gym.rollout(env, agent := bwk_gym.make_agent("pacer", env, seed), seed)
            assert result.rounds == 876
            assert not agent.detector.evidence.recency.any()
            rewards.append(result.reward / 876)
    assert np.mean(rewards) > 0.6


def test_a_bad_model_is_refused_at_once_or_else_stops_nothing():
    with pytest.raises(ValueError, match="'alpha' parameter"):
        bwk_gym.make_agent("pacer", checkers(50), model={"name": "Ridge", "alpha": -3})
    with pytest.warns(UserWarning, match="GammaRegressor could not be fitted"):
        assert earned(checkers(500), model="GammaRegressor") > 0.35


def test_requests_without_any_feature_are_learnt_too():
    env = gym.make("BwK-Ratings-v0", n_features=0, horizon=600)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env))
    assert result.expected_reward > 0.7 * result.measures["static_optimum"]


def test_the_last_untried_arm_is_not_taken_for_the_dearest(real_data):
    """With this seed, the two dear models come first, and both happen to cost little."""
    layout = {"reward": "score|{arm}", "cost": "cost|{arm}", "where": {"split": "test"}}
    path = real_data / "routing/three-models.csv.gz"
    env = gym.make("BwK-Table-v0", path=path, budget_per_request=7.4e-5, **layout)
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env, 1), 1)
    assert result.reward > 0.95 * result.measures["static_optimum"]
