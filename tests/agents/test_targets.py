import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import bwk_gym
from benchmarks.adversary import best_fixed_mix
from bwk_agents.pacer import Planner
from bwk_agents.rivals.hedge import Hedge
from bwk_gym import Target
from bwk_gym.experiments import run_study
from bwk_gym.suite.variations import turncoat
from bwk_gym.testing import check_agent
from tests.envs.test_targets import PROBLEMS, Steady
from tests.helpers import refused

PRICERS = ["pacer", "thompson-lp", "dual-descent"]
ARMS = {"rewards": [0.5, 0.7, 0.95], "costs": [0.1, 0.3, 1.0], "horizon": 4000}
GOALS = {
    "share": {"targets": [Target(arm=0, at_least=0.4)], "budget": 4000},
    "ratio": {"targets": [Target("reward", at_least=2, per=0)], "budget": 4000},
    "least": {"targets": [Target("reward", at_least=0.75)], "minimise": 0},
}


def run(env, name, seed=0, **arguments):
    return bwk_gym.rollout(env, bwk_gym.make_agent(name, env, seed, **arguments), seed)


@pytest.mark.slow
@pytest.mark.parametrize("goal", GOALS)
@pytest.mark.parametrize(
    ("name", "arguments", "miss", "regret"),
    [
        ("pacer", {}, 0.005, 0.08),
        ("pacer", {"planner": "prices"}, 0.005, 0.1),
        ("thompson-lp", {}, 0.005, 0.1),
        ("dual-descent", {}, 0.02, 0.15),
        ("square-cbwk", {"gamma_scale": 5}, 0.05, 0.25),
        ("ppo-shared", {"pretrain_steps": 40_000}, 0.06, 0.3),
    ],
)
def test_it_meets_a_binding_target_near_the_optimum(goal, name, arguments, miss, regret):
    result = run(gym.make("BwK-Stochastic-v0", **ARMS, **GOALS[goal]), name, **arguments)
    assert result.shortfalls[0] <= miss
    assert result.regret < regret * result.optimum


@pytest.mark.slow
@pytest.mark.parametrize("name", [*PRICERS, "square-cbwk", "ppo-shared", "clairvoyant"])
@pytest.mark.parametrize(("env_id", "rules"), [PROBLEMS[n] for n in (0, 2, 3, 5)])
def test_it_keeps_the_contract_under_the_rules(name, env_id, rules):
    check_agent(name, gym.make(env_id, horizon=40, **rules))


@pytest.mark.slow
def test_pacer_routes_for_less_than_the_cheapest_mix(real_data):
    layout = {"reward": "score|{arm}", "cost": "cost|{arm}", "text": "prompt", "minimise": "cost"}
    path, floor = real_data / "routing/three-models.csv.gz", Target("reward", at_least=0.85)
    result = run(gym.make("BwK-Table-v0", path=path, targets=[floor], **layout), "pacer")
    assert result.met == (True,)
    assert result.minimised < 0.8 * result.measures["static_optimum"]


def test_pacer_tries_other_arms_when_the_first_ruins_a_ratio():
    ratio = Target("reward", at_least=0.15, per="cost")
    result = run(gym.make("BwK-Table-v0", targets=ratio, instance_seed=101), "pacer", 101)
    assert result.shortfalls[0] < 0.02
    assert result.reward > 0.7 * result.optimum


@pytest.mark.slow
@pytest.mark.parametrize("rules", [{}, {"budget": 0}, {"capacity": 5, "refill": 0.05}])
def test_pacer_pulls_arms_that_earn_nothing_to_get_stock_back(rules):
    result = run(gym.make("BwK-Replenish-v0", horizon=4000, **rules), "pacer")
    assert result.expected_reward > 0.88 * result.optimum


def test_an_agent_that_cannot_see_targets_says_so():
    env, blind = gym.make("BwK-Covering-v0", horizon=20), Steady(0)
    blind.sees_targets = False
    with refused("one-phase needs a problem without targets.*Agents that fit here:.* pacer"):
        bwk_gym.make_agent("one-phase", env)
    with refused("sees_targets = True"):
        bwk_gym.rollout(env, blind)
    with refused("without targets"):
        bwk_gym.make_agent("pacer", env, planner=type("Mine", (Planner,), {"choose": lambda *_: 0}))


@pytest.mark.slow
def test_an_agent_that_misses_a_target_cannot_lead(tmp_path):
    """`random` earns most here, by giving the poor arm a third of the rounds where it needs 90%."""
    rules = {"rewards": [0.1, 1], "costs": [0.1, 0.1], "horizon": 500}
    rules["targets"] = [Target(arm=0, at_least=0.9)]
    agents = [{"name": name} for name in ("random", "pacer", "one-phase")]
    spec = {
        "env": [
            {"id": "BwK-Covering-v0", "set": rules},
            {"id": "BwK-Stochastic-v0", "set": {"horizon": 50}},
        ],
        "agent": agents,
        "seeds": 3,
    }
    run_study(spec, out=tmp_path, progress=False)
    board = pd.read_csv(tmp_path / "leaderboard.csv").iloc[:2]
    assert board[["agent", "standing"]].to_numpy().tolist() == [
        ["pacer", "leader"],
        ["random", "misses"],
    ]
    assert board["expected_reward"].is_monotonic_increasing
    assert board["attained|share of arm 0 at least 0.9"].tolist() == pytest.approx(
        [0.9, 0.33], abs=0.03
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "‡ random cannot lead" in page
    assert "one-phase is left out" in page
    assert (tmp_path / "targets-1.png").exists()


@pytest.mark.slow
def test_the_least_spend_leads_and_tuning_keeps_to_the_target(tmp_path):
    rules = ARMS | {
        "horizon": 1500,
        "minimise": 0,
        "targets": [{"outcome": "reward", "at_least": 0.75}],
    }
    agents = [
        {"name": "random"},
        {"name": "pacer"},
        {"name": "square-cbwk", "tune": {"step_scale": [0, 1]}},
    ]
    run_study(
        {"env": [{"id": "BwK-Stochastic-v0", "set": rules}], "agent": agents, "seeds": 3},
        out=tmp_path,
        progress=False,
    )
    board = pd.read_csv(tmp_path / "leaderboard.csv")
    assert board["agent"].tolist() == ["pacer", "square-cbwk", "random"]
    runs = pd.read_csv(tmp_path / "results.csv").query("agent == 'pacer'")
    assert board["share"][0] == pytest.approx((runs["optimum"] / runs["minimised"]).mean())
    assert board["minimised"][2] < board["minimised"][0]


@pytest.mark.slow
@pytest.mark.parametrize("model", [None, "Ridge"])
def test_square_cbwk_learns_where_arms_have_features(model):
    env = gym.make("BwK-LMMP-v0", horizon=1500)
    earned = run(env, "square-cbwk", gamma_scale=5, model=model).expected_reward
    assert earned > 1.25 * run(env, "random").expected_reward


def test_hedge_is_its_definition_written_out():
    hedge, excesses = Hedge(2, 1.5), np.random.default_rng(0).normal(size=(30, 2))
    for excess in excesses:
        hedge.learn(excess)
    step = 1.5 * np.sqrt(np.log(3) / (1 + (abs(excesses).max(axis=1) ** 2).sum()))
    weights = np.exp(step * excesses.sum(axis=0))
    np.testing.assert_allclose(hedge.weights(), weights / (weights.sum() + 1))


@pytest.mark.slow
def test_lagrange_bwk_is_not_fooled_where_a_stochastic_agent_is():
    env = turncoat(10_000, 0)
    ours, theirs = run(env, "lagrange-bwk"), run(env, "thompson-lp", confidence_scale=0.3)
    assert best_fixed_mix(env) == pytest.approx(ours.measures["static_optimum"], rel=0.01)
    assert ours.reward > 0.8 * best_fixed_mix(env) > theirs.reward


def test_a_guess_lets_lagrange_bwk_spend_at_any_speed():
    table = pd.DataFrame({"r|a": [1.0] * 1000 + [0.0] * 3000})
    layout = {"reward": "r|{arm}", "cost": {"a": 1}, "budget": 800, "shuffle": False}
    env = gym.make("BwK-Table-v0", path=table, **layout)
    assert run(env, "lagrange-bwk", guess=800).reward > 750 > 400 > run(env, "lagrange-bwk").reward
