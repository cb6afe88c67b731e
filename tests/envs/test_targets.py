import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import bwk_gym
from bwk_gym import Problem, Target
from bwk_gym.envs import BudgetEnv, Mixture, Requests
from bwk_gym.solvers import solve_mix
from bwk_gym.testing import check_env
from tests.helpers import refused, small_env

FLOOR, SHARE = Target("reward", at_least=0.3), Target(arm=1, at_least=0.1)
PROBLEMS = [
    ("BwK-Stochastic-v0", {"targets": [FLOOR, SHARE], "minimise": 0}),
    ("BwK-Stochastic-v0", {"refill": 0.1, "capacity": 3, "overdraft": "skip"}),
    ("BwK-Replenish-v0", {"capacity": 4, "targets": [SHARE]}),
    ("BwK-LMMP-v0", {"targets": [SHARE], "restock": {20: 10}}),
    ("BwK-LMMP-v0", {"refill": 0.1, "overdraft": "skip"}),
    ("BwK-Table-v0", {"targets": [FLOOR], "minimise": "cost"}),
    ("BwK-Table-v0", {"targets": [Target("reward", at_least=0.1, per="cost")], "refill": 5}),
    ("BwK-Logged-v0", {"targets": [SHARE], "overdraft": "skip"}),
    ("BwK-AdLog-v0", {"targets": [Target("budget", at_most=3000, per="reward")]}),
]


def by_scipy(outcomes, budget, targets, minimise=None, allowed=True):
    """A variable for every request and arm, and each target written out from its definition."""
    n, n_arms, _ = outcomes.shape
    flat, names = outcomes.reshape(n * n_arms, -1), ["reward", "a", "b"]
    rows = [*flat[:, 1:].T, *np.kron(np.eye(n), np.ones(n_arms))]
    limits = [*budget, *np.ones(n)]
    for target in targets:
        if target.arm is None:
            total = flat[:, names.index(target.outcome)]
        else:
            total = ((np.arange(n_arms) == target.arm) * np.ones((n, 1)) * allowed).ravel()
        sign = -1 if target.at_least is not None else 1
        per = 0 if target.per is None else flat[:, names.index(target.per)]
        rows.append(sign * (total - target.level * per))
        limits.append(sign * target.level * n * (target.per is None))
    result = linprog(flat[:, names.index(minimise)] if minimise else -flat[:, 0], rows, limits)
    return abs(result.fun) if result.success else None


def table_env(outcomes, allowed=True, **arguments):
    cells = np.where(np.expand_dims(allowed, -1), outcomes, np.nan)
    table = {
        f"{kind}|x{arm}": cells[:, arm, place]
        for place, kind in enumerate(("r", "a", "b"))
        for arm in range(outcomes.shape[1])
    }
    layout = {"reward": "r|{arm}", "cost": {"a": "a|{arm}", "b": "b|{arm}"}}
    return gym.make("BwK-Table-v0", path=pd.DataFrame(table), **layout, **arguments)


GOALS = st.lists(
    st.one_of(
        st.floats(0.05, 0.9).map(lambda x: Target("reward", at_least=x)),
        st.floats(0.5, 6).map(lambda x: Target("reward", at_least=x, per="a")),
        st.floats(0.2, 2).map(lambda x: Target("b", at_most=x, per="reward")),
        st.floats(0.05, 0.6).map(lambda x: Target("b", at_most=x)),
        st.floats(0.05, 0.6).map(lambda x: Target(arm=0, at_least=x)),
        st.floats(0, 0.3).map(lambda x: Target(arm=1, at_most=x)),
    ),
    min_size=1, max_size=3, unique_by=lambda target: target.subject,
)  # fmt: skip


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=60)
@given(st.integers(0, 10**6), GOALS, st.booleans(), st.booleans())
def test_the_optimum_is_scipys_and_only_the_unattainable_is_refused(seed, targets, least, is_table):
    rng, n = np.random.default_rng(seed), 12
    outcomes = rng.random((n if is_table else 1, 4, 3)) * np.ones((n, 1, 1))
    allowed = (rng.random((n, 4)) < 0.9) | (not is_table)
    outcomes, budget = outcomes * allowed[..., None], [0.4 * n, 0.5 * n]
    minimise = "a" if least and any(t.is_floor and t.per is None for t in targets) else None
    wanted = by_scipy(outcomes, budget, targets, minimise, allowed)
    rules = {"targets": targets, "minimise": minimise, "budget": budget}

    def make():
        if is_table:
            return table_env(outcomes, allowed, **rules)
        costs = pd.DataFrame(outcomes[0, :, 1:], columns=["a", "b"])
        arms = {"rewards": outcomes[0, :, 0], "costs": costs, "outcomes": "constant"}
        return gym.make("BwK-Stochastic-v0", horizon=n, **arms, **rules)

    if not wanted:  # A ratio that only doing nothing would keep is not met either.
        with refused("cannot be met"):
            make()
        return
    env = make()
    assert env.unwrapped.optimum() == pytest.approx(wanted, rel=1e-6)
    if is_table:
        result = bwk_gym.rollout(env, bwk_gym.make_agent("clairvoyant", env))
        assert result.rounds == n
        assert abs(result.regret) <= 2 + len(targets)


def test_a_refusal_says_what_could_be_attained():
    arms = {"rewards": [0.5, 0.9], "costs": [0.1, 0.9], "horizon": 100, "budget": 50}
    for targets, message in (
        ([Target("reward", at_least=0.8)], "the most that any policy attains is 0.7;"),
        ([Target("reward", at_least=6, per=0)], "attains is 5;"),
        ([Target(0, at_most=0.1, per="reward")], "the least that any policy attains is 0.2;"),
        ([Target(arm=1, at_least=0.5), Target("reward", at_least=2, per=0)], "attains is 1.4;"),
    ):
        with refused(message):
            gym.make("BwK-Stochastic-v0", **arms, targets=targets)


def test_other_optima_are_scipys():
    rng = np.random.default_rng(0)
    log = np.column_stack([np.zeros(60), rng.integers(1, 50, 60), rng.random(60) / 10])
    outcomes = np.column_stack([log[:, 2], log[:, 1], np.zeros(60)])[:, None]
    for own, theirs, least in (
        (Target("budget", at_most=200, per="reward"), Target("a", at_most=200, per="reward"), None),
        (Target("reward", at_least=0.02), Target("reward", at_least=0.02), "a"),
    ):
        env = gym.make("BwK-AdLog-v0", path=log, budget=900, targets=own, minimise=least and 0)
        env.reset(seed=0)
        assert env.unwrapped.optimum() == pytest.approx(
            by_scipy(outcomes, [900, 1], [theirs], least)
        )
    contexts, weights = rng.random((3, 2)), pd.DataFrame(rng.random((2, 2)), columns=["a", "b"])
    own = {"theta": [0.9, 0.1], "cost_weights": weights, "horizon": 10, "budget": 9}
    own["context_sampler"] = lambda rng, j, n: np.tile(contexts, (n, 1, 1))
    targets = [Target("reward", at_least=0.2), SHARE]
    env = gym.make("BwK-LMMP-v0", targets=targets, minimise="a", **own).unwrapped
    means = np.tile(contexts @ np.column_stack([[0.9, 0.1], weights]), (10, 1, 1))
    assert env.optimum() == pytest.approx(by_scipy(means, [9, 9], targets, "a"), rel=1e-3)
    log = {"arm": ["none", "offer"] * 2, "reward": [1, 3.5, 1, 2.5]}
    own = {"control": "none", "cost": 1, "horizon": 10, "minimise": 0}
    env = gym.make("BwK-Logged-v0", path=log, targets=Target("reward", at_least=2), **own)
    assert env.unwrapped.optimum() == pytest.approx(5)


class Steady:
    sees_targets = True

    def __init__(self, *actions):
        self.actions, self.seen = actions, []

    def act(self, obs):
        self.seen.append(obs)
        return self.actions[(len(self.seen) - 1) % len(self.actions)]

    def update(self, *feedback):
        pass

    def end_episode(self):
        pass


def test_targets_are_judged_on_the_totals_with_skips_and_lost_requests():
    targets = [FLOOR, Target("reward", at_least=2, per=0), Target(0, at_most=0.2), SHARE]
    arms = {"rewards": [0.8, 0.3], "costs": [0.5, 0.1], "outcomes": "constant", "horizon": 12}
    env = gym.make("BwK-Stochastic-v0", **arms, budget=2.4, targets=targets, minimise=0)
    result = bwk_gym.rollout(env, agent := Steady(0, 1, 2))
    assert result.attained == pytest.approx([1.1 / 3, 1.1 / 0.6, 0.2, 1 / 3])
    assert result.met == (True, False, True, True)
    assert (result.minimised, result.regret) == pytest.approx((2.4, 2.4 - 1.2))
    assert result.curves.regret[-1] == pytest.approx(result.regret)
    assert agent.seen[2]["targets"] == pytest.approx([1.1 - 0.6, 1.1 - 1.2, 0.4 - 0.6, 1 - 0.2])
    early = bwk_gym.rollout(env, Steady(0))
    assert (early.rounds, early.attained[0]) == (5, pytest.approx(3.2 / 12))


def test_one_episodes_surplus_does_not_make_up_for_anothers_miss():
    env = gym.make("BwK-Covering-v0", horizon=2, budget=9)
    result = bwk_gym.rollout(env, Steady(0, 0, 1, 1), episodes=2)
    assert (result.attained, result.shortfalls, result.met) == ((0.5,), (0.5,), (False,))


def test_a_target_changes_no_draw_and_only_it_adds_to_the_observation():
    plain, ruled = (gym.make("BwK-Stochastic-v0", targets=t) for t in (None, [SHARE]))
    assert set(ruled.observation_space) - set(plain.observation_space) == {"targets"}
    for env in (plain, ruled):
        env.reset(seed=3)
    assert all(plain.step(t % 10)[1] == ruled.step(t % 10)[1] for t in range(200))


def test_stock_refills_up_to_its_capacity_and_a_skipped_overdraft_ends_nothing():
    arms = {"rewards": [1, 0], "costs": [1, -0.75], "outcomes": "constant", "horizon": 9}
    env = gym.make("BwK-Replenish-v0", **arms, budget=1, refill=0.25, capacity=1.5)
    env.reset(seed=0)
    steps = [env.step(action) for action in (0, 0, 1, 1, 2, 0)]
    assert [obs["budget"].item() for obs, *_ in steps] == [0.25, 0.5, 1.5, 1.5, 1.5, 0.75]
    assert [(s[1], s[4]["overdraft"]) for s in steps[:2]] == [(1, False), (0, True)]
    assert not any(step[2] for step in steps)
    # x pulls of the first arm and 9 − x of the second use the opening stock and eight refills.
    assert env.unwrapped.optimum() == pytest.approx((3 + 0.75 * 9) / 1.75)


@pytest.mark.slow
@pytest.mark.parametrize(("env_id", "rules"), PROBLEMS)
def test_batches_and_the_contract_follow_the_rules(env_id, rules):
    rules = rules | {"horizon": 60}
    check_env(gym.make(env_id, **rules))
    ours, theirs = bwk_gym.make_vec(env_id, 3, **rules), gym.make_vec(env_id, 3, **rules)
    assert type(ours).__name__ == "BudgetVectorEnv"
    assert data_equivalence(ours.reset(seed=1)[0], theirs.reset(seed=1)[0], exact=True)
    for actions in np.random.default_rng(0).integers(ours.single_action_space.n, size=(150, 3)):
        assert data_equivalence(ours.step(actions)[:3], theirs.step(actions)[:3], exact=True)
    spent = [[env.unwrapped.ledger.spent for env in each.envs] for each in (ours, theirs)]
    np.testing.assert_allclose(*spent, atol=1e-9)


def test_what_the_goal_holds_down_needs_no_budget():
    outcomes = np.random.default_rng(0).random((30, 2, 3))
    problem = table_env(
        outcomes, targets=Target("b", at_most=0.4), budget={"a": 7}
    ).unwrapped.problem
    assert problem.budget[0] == 7
    assert problem.budget[1] >= outcomes[..., 2].max(axis=1).sum()
    with refused("no amount for 'a'"):
        table_env(outcomes, targets=Target("b", at_most=0.4), budget={"b": 7})


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"targets": [{"outcome": "rewrad", "at_least": 1}]}, "Did you mean 'reward'"),
        ({"targets": [{"outcome": "reward", "atleast": 1}]}, "Did you mean 'at_least'"),
        ({"targets": [{"outcome": "reward"}]}, "either at_least or at_most"),
        ({"targets": [{"arm": 0, "at_least": 10}]}, "from 0 to 1"),
        ({"targets": [{"arm": 77, "at_least": 0.1}]}, "Unknown arm"),
        ({"targets": "reward>0.9"}, "must be a list"),
        ({"targets": [FLOOR, FLOOR]}, "twice"),
        ({"minimise": 0}, "add a floor"),
        ({"targets": [FLOOR], "minimise": "reward"}, "resource to minimise"),
        ({"overdraft": "ignore"}, "Choose from: stop, skip"),
        ({"capacity": 5}, "give refill too"),
        ({"refill": 1, "capacity": 5, "budget": 6}, "above the capacity"),
    ],
)
def test_bad_rules_are_refused(rules, message):
    with refused(message):
        small_env("BwK-Stochastic-v0", **rules)


class Suppliers(BudgetEnv):
    means = np.array([[0.9, 1.0], [0.4, 0.5]])

    def __init__(self):
        super().__init__(
            Problem(n_arms=2, horizon=400, budget=400, targets=Target(arm=1, at_least=0.3))
        )

    def draw(self, rng, n_rounds):
        means = np.tile(self.means, (n_rounds, 1, 1))
        rewards = 1.0 * (rng.random((n_rounds, 2)) < means[..., 0])
        return Requests(
            np.zeros(n_rounds, int),
            np.ones((n_rounds, 2, 1)),
            means[..., 0],
            rewards,
            means[..., 1:],
        )

    def optimum(self):
        return solve_mix(self.means, self.problem).value

    def optimal_policy(self):
        return Mixture(solve_mix(self.means, self.problem).chances, suits_every_episode=True)


class Forgetful(Suppliers):
    def optimal_policy(self):
        return Mixture([1, 0], suits_every_episode=True)


def test_a_users_own_environment_takes_targets():
    check_env(env := Suppliers())
    result = bwk_gym.rollout(env, bwk_gym.make_agent("pacer", env))
    assert result.optimum == pytest.approx(300)
    assert result.met == (True,)
    assert result.regret < 10
    with pytest.raises(AssertionError, match=r"misses 'share of arm 1 at least 0\.3'"):
        check_env(Forgetful)


@pytest.mark.parametrize("env_id", ["BwK-Stochastic-v0", "BwK-LMMP-v0", "BwK-Table-v0"])
@pytest.mark.parametrize("stock", [{"refill": 0.01}, {"refill": 0.01, "capacity": 0.02}])
def test_what_is_minimised_runs_out_only_if_it_is_given_a_budget(env_id, stock):
    problem = small_env(env_id).unwrapped.problem
    others = np.array([0] + [1e6] * (problem.n_resources - 1))
    rules = {"targets": [Target("reward", at_least=1e-4)], "minimise": 0}
    rules |= {name: others + amount for name, amount in stock.items()}
    free = small_env(env_id, **rules)
    free.reset(seed=0)
    assert [free.step(arm)[2] for arm in [0, 1] * 75] == [False] * 149 + [True]
    assert free.reset(seed=0)[0]["budget"][1:] == pytest.approx(others[1:])
    limited = small_env(env_id, budget=others + 0.01, **rules)
    limited.reset(seed=0)
    held = [limited.step(problem.skip)[0]["budget"][0] for _ in range(2)]
    assert held == pytest.approx([0.02, stock.get("capacity", 0.03)])
