import itertools
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import bwk_gym
from tests.helpers import refused

WIDE = pd.DataFrame(
    {
        "id": [11, 12, 13],
        "split": ["val", "test", "test"],
        "size": [1.0, 2.0, 4.0],
        "score|a": [1.0, 2.0, 3.0],
        "score|b": [4.0, None, 6.0],
        "cost|b": [2.0, 2.0, 3.0],
        "cost|a": [1.0, 0.5, 1.0],
    }
)
LONG = pd.wide_to_long(WIDE, ["score", "cost"], "id", "model", "|", ".").dropna().reset_index()
IN_LONG = {"path": LONG, "request": "id", "arm": "model", "reward": "score", "cost": "cost"}


def make(**arguments):
    usual = {"path": WIDE, "reward": "score|{arm}", "cost": "cost|{arm}", "shuffle": False}
    return gym.make("BwK-Table-v0", **usual | {"budget": 99} | arguments).unwrapped


@pytest.mark.parametrize("layout", ["wide", "long", "European file"])
def test_each_layout_plays_the_tables_own_numbers(layout, tmp_path):
    WIDE.to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    arguments = {"wide": {}, "long": IN_LONG, "European file": {"path": tmp_path / "t.csv"}}
    env = make(features="size", **arguments[layout])
    obs, _ = env.reset(seed=0)
    assert env.problem.arm_names == ("a", "b")
    np.testing.assert_allclose(obs["context"], [[1, -(4 / 3) / np.std([1, 2, 4])]] * 2)
    steps = [env.step(arm) for arm in (1, 0, 1)]
    assert [(step[1], *step[4]["consumption"]) for step in steps] == [(4, 2), (2, 0.5), (6, 3)]
    assert steps[0][0]["action_mask"].tolist() == [1, 0, 1]
    assert "'split'" in " ".join(env.input_notes)


def test_prices_are_shown_and_masked_and_budgets_go_by_name():
    obs, _ = make(cost={"b": 5, "a": 1}, budget=4).reset()
    assert (obs["cost"].tolist(), obs["action_mask"].tolist()) == ([[1], [5]], [1, 0, 1])
    cost = {"usd": "cost|{arm}", "seats": {"a": 1, "b": 5}}
    obs, _ = make(cost=cost, budget={"seats": 4, "usd": 9}).reset()
    assert (obs["budget"].tolist(), obs["action_mask"].tolist()) == ([9, 4], [1, 0, 1])
    assert "cost" not in obs


def test_where_changes_neither_the_encoding_nor_the_scales():
    whole, part = make(features="size"), make(features="size", where={"split": "test"}, budget=8)
    whole.reset()
    np.testing.assert_array_equal(part.reset()[0]["context"], whole.step(0)[0]["context"])
    assert (part.problem.reward_range, part.problem.cost_scale) == ((0, 8), 4)
    assert whole.unreported() is None
    assert part.unreported().replayed_rows().tolist() == [[1, 1, 4, 2]]
    assert part.unreported().problem.budget == 4


def test_nothing_known_in_advance_tells_the_arms_apart():
    swapped = WIDE.rename(
        columns=lambda name: name.translate(str.maketrans("ab", "ba")) if "|" in name else name
    )
    one, other = make(features="size"), make(path=swapped[WIDE.columns], features="size")
    assert str(one.problem.record()) == str(other.problem.record())


@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from([0, 0.2, 0.6, 9]), st.booleans())
def test_the_optima_against_scipy_and_brute_force(seed, m, pace, has_ties):
    rng, (n, k) = np.random.default_rng(seed), (5, 3)
    values = rng.integers(3, size=(n, k, 1 + m)) / 2 if has_ties else rng.random((n, k, 1 + m))
    values[..., 0] -= 0.2
    table = {f"{part} {arm}": values[:, arm, part] for arm in range(k) for part in range(1 + m)}
    cost = {str(part): f"{part} {{arm}}" for part in range(1, 1 + m)}
    env = make(path=table, reward="0 {arm}", cost=cost, budget=n * pace, shuffle=True)
    flat, means = values.reshape(n * k, -1), values.mean(axis=0)
    limits = np.vstack([np.kron(np.eye(n), np.ones(k)), flat[:, 1:].T])
    exact = -linprog(-flat[:, 0], limits, [1] * n + [n * pace] * m).fun
    blind = -linprog(-means[:, 0], [np.ones(k), *means[:, 1:].T], [n] + [n * pace] * m).fun
    assert (env.optimum(), env.static_optimum()) == pytest.approx((exact, blind), abs=1e-6)

    with_skip = np.pad(values, ((0, 0), (0, 1), (0, 0)))
    totals = with_skip[range(n), list(itertools.product(range(k + 1), repeat=n))].sum(axis=1)
    whole = totals[(totals[:, 1:] <= n * pace + 1e-12).all(axis=1), 0].max()
    result = bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env), seed)
    assert result.rounds == n
    assert exact - m * 0.8 - 1e-6 <= result.reward <= whole + 1e-9 <= exact + 1e-6
    assert result.curves.regret[-1] == pytest.approx(result.regret, abs=1e-9)


def test_each_single_arm_lasts_as_long_as_the_budget():
    env = make(budget=2.5)
    measures = bwk_gym.rollout(env, bwk_gym.make_agent("random", env)).measures
    assert (measures["alone|a"], measures["alone|b"]) == pytest.approx((6, 5))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"features": ["size", "cost|a"]}, "not known until after the decision"),
        (IN_LONG | {"features": "score"}, "it is an outcome or describes the arm"),
        ({"reward": "points|{arm}"}, "No column .* fits"),
        ({"reward": "score"}, "must hold {arm}"),
        ({"path": WIDE.drop(columns="cost|b")}, r"no column 'cost\|b'"),
        ({"path": WIDE.drop(columns="score|b")}, "no reward for that arm"),
        ({"path": WIDE.assign(**{"cost|a": [1, -1, 1]})}, "row 2.*negative cost"),
        ({"cost": {"a": 1}}, "no price for the arm 'b'"),
        ({"where": {"split": "tset"}}, "Did you mean 'test'"),
        ({"horizon": 4}, "3 requests"),
        ({"budget_per_request": 1}, "not both"),
        ({"path": None}, "give its path"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with refused(message):
        make(**arguments)


def test_the_script_makes_the_routing_table(real_data, tmp_path, monkeypatch):
    sources = [str(real_data / f"routing/source/{split}.jsonl.gz") for split in ("val", "test")]
    monkeypatch.setattr(sys, "argv", ["script", *sources, str(tmp_path / "routing.csv")])
    runpy.run_path(
        str(Path(__file__).parents[3] / "examples/make_routing_table.py"), run_name="__main__"
    )
    env = make(path=tmp_path / "routing.csv", where={"split": "test"})
    scores = env.replayed_rows()[:, ::2]
    assert [*scores.mean(axis=0).round(3), round(env.optimum() / 1824, 3)] == [
        0.793,
        0.923,
        0.932,
        0.963,
    ]


@pytest.mark.parametrize("spelling", ["Test", "test."])
def test_where_warns_of_a_value_that_it_narrowly_misses(spelling):
    table = WIDE.assign(split=["val", "test", spelling])
    with pytest.warns(UserWarning, match=f"leaves out .* {spelling!r}, which is much like 'test'"):
        assert make(path=table, where={"split": "test"}).unwrapped.problem.horizon == 1
    assert make(path=table, where={"split": ["test", spelling]}).unwrapped.problem.horizon == 2
