import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import bwk_gym
from bwk_gym.envs.advice import extrapolation
from tests.helpers import refused


def make(**arguments):
    return gym.make("BwK-Advice-v0", **arguments).unwrapped


def watch(env, seed=0):
    """The forecast before each round, and the demand that followed."""
    (obs, _), rows, done = env.reset(seed=seed), [], False
    while not done:
        forecast = obs["demand_forecast"].item()
        obs, _, done, _, info = env.step(env.problem.skip)
        rows.append((forecast, info["demand"]))
    return np.array(rows).T


def test_the_default_demand_is_the_papers_autoregression():
    forecasts, demand = watch(make())
    beta, alpha = np.polyfit(demand[:-1], demand[1:], 1)
    shocks = demand[1:] - alpha - beta * demand[:-1]
    assert (alpha, beta, shocks.std()) == pytest.approx((2, 0.5, 0.5), rel=0.06)
    assert (np.flatnonzero(np.diff(forecasts)) + 2).tolist() == [2**k for k in range(1, 14)]
    assert forecasts[-1] == pytest.approx(demand.sum(), rel=0.005)


@pytest.mark.parametrize(("per_round", "binding"), [(3, 9), (1, 19)])
def test_the_papers_budget_binds_on_only_about_half_of_the_instances(per_round, binding):
    envs = [make(budget=per_round * 10_000, instance_seed=seed) for seed in range(20)]
    for env in envs:
        env.reset(seed=0)
    assert sum(env.describe().shadow_prices[:-1].any() for env in envs) == binding


def test_the_other_models():
    _, shift = watch(make(demand="shift", horizon=10, demand_params={"sigma": 0, "at": 0.3}))
    assert shift.tolist() == [2] * 3 + [6] * 7
    _, cycle = watch(make(demand="seasonal", horizon=5, demand_params={"sigma": 0, "period": 4}))
    np.testing.assert_allclose(cycle, [4, 6, 4, 2, 4])


def test_outcomes_scale_with_demand_and_the_optimum_with_its_total():
    arms = {"rewards": [0.5, 1.0], "costs": [[0.2], [0.9]], "outcomes": "constant"}
    env = make(demand=[10, 0, 30], budget=20, **arms)
    assert env.optimum() == pytest.approx(-linprog([-0.5, -1], [[0.2, 0.9], [1, 1]], [20, 40]).fun)
    env.reset(seed=0)
    steps = [env.step(0) for _ in range(3)]
    assert [(step[1], step[4]["consumption"].item()) for step in steps] == [(5, 2), (0, 0), (15, 6)]


@pytest.mark.parametrize("refresh", [None, 1])
@pytest.mark.parametrize("forecaster", ["ar", "seasonal", "mean", lambda past, horizon: past.max()])
def test_a_forecaster_sees_only_the_past(forecaster, refresh):
    series = np.random.default_rng(0).uniform(1, 9, 100)
    changed = np.append(series[:63], 50 * series[63:])
    one, other = (
        watch(make(demand=s, forecaster=forecaster, refresh=refresh))[0] for s in (series, changed)
    )
    np.testing.assert_array_equal(one[:64], other[:64])


def test_a_function_is_called_in_its_round_with_a_copy_of_the_past():
    calls = []

    def spy(history, horizon):
        calls.append((history.tolist(), history.base, env.round, horizon))
        return 7

    env = make(demand=[1, 2, 3, 4], forecaster=spy, refresh=[2, 4])
    assert watch(env)[0].tolist() == [4, 7, 7, 7]
    assert calls == [([1], None, 1, 4), ([1, 2, 3], None, 3, 4)]


def test_perfect_biased_and_noisy_forecasts_leave_the_outcomes_alone():
    plain, skewed = (
        make(horizon=2000),
        make(horizon=2000, forecaster="perfect", forecast_bias=-0.2, forecast_noise=0.1, refresh=1),
    )
    forecasts, demand = watch(skewed)
    ratios = forecasts / demand.sum()
    assert (ratios.mean(), ratios.std()) == pytest.approx((0.8, 0.1), abs=0.01)
    first, second = (
        bwk_gym.rollout(e, bwk_gym.make_agent("random", e)).reward for e in (plain, skewed)
    )
    assert first == second


def test_a_column_forecasts_either_rounds_or_the_total():
    table = pd.DataFrame({"sold": [1, 2, 3], "Plan": [2, 2, 4], "outlook": [9, 8, 7]})
    assert watch(make(demand=table, column="sold", forecaster="plan"))[0].tolist() == [8, 7, 7]
    assert watch(make(demand=table, column="sold", forecaster="outlook"))[0].tolist() == [9, 8, 7]


@pytest.mark.parametrize("order", [1, 3])
def test_the_autoregression_matches_one_written_out(order):
    history = 5 + np.random.default_rng(0).normal(size=60).cumsum() / 4
    centred = history - history.mean()
    moments = [centred[lag:] @ centred[: 60 - lag] for lag in range(order + 1)]
    matrix = [[moments[abs(i - j)] for j in range(order)] for i in range(order)]
    weights, path = np.linalg.solve(matrix, moments[1:]), list(centred)
    while len(path) < 2000:
        path.append(weights @ path[: -order - 1 : -1])
    assert extrapolation.autoregression(history, 2000, order) == pytest.approx(
        sum(path) + 2000 * history.mean()
    )


@pytest.mark.parametrize("period", [None, 7])
def test_the_seasonal_forecaster_is_exact_on_a_cycle(period):
    series = np.tile([1.0, 1, 2, 3, 5, 9, 8], 20)[:137]
    assert extrapolation.seasonal(series[:32], 137, period) == pytest.approx(series.sum())
    assert extrapolation.mean(series[:32], 137) < 0.95 * series.sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["one-phase", "ucb-lp", "primal-dual", "sw-ucb", "oa-ucb"])
def test_without_real_advice_not_even_tight_bounds_do_well_on_both_instances_of_b1(name):
    regrets = []
    for demand in ("b1-low", "b1-high"):
        env = make(demand=demand, horizon=10_000, forecaster="mean")
        regrets.append(
            bwk_gym.rollout(env, bwk_gym.make_agent(name, env, confidence_scale=0.01)).regret
        )
    assert max(regrets) >= 10_000 / 32


def test_the_instances_of_b2_have_the_papers_optima():
    low, high = make(demand="b2-low", horizon=1000), make(demand="b2-high", horizon=1000)
    assert (low.optimum(), high.optimum()) == pytest.approx((800, 1000))
    assert low.problem.most_demand == high.problem.most_demand


@pytest.mark.parametrize(
    ("arguments", "horizon", "best", "others", "optimum"),
    [
        # η = √(4/16)/32 = 1/64, so T = 16 · 16 · 64 · 64/31, rounded up.
        ({"demand": "b2-cost", "budget": 16}, 33_826, (1, 31 / 64), (1, 1 / 2), 16 * 64 / 31),
        ({"demand": "b2-reward", "horizon": 400}, 400, (1 / 2, 0), (1 / 2 - 1 / 40, 0), 200),
    ],
)
def test_the_families_of_b2_are_the_papers(arguments, horizon, best, others, optimum):
    for seed in (1, 6):
        env = make(n_arms=4, instance_seed=seed, **arguments)
        assert (env.problem.horizon, env.optimum()) == pytest.approx((horizon, optimum))
        env.reset(seed=0)
        drawn = env.draw(np.random.default_rng(0), 400)
        assert set(np.unique([drawn.rewards, drawn.costs[..., 0]])) == {0, 1}
        assert (drawn.demand == 1).all()
        expected = [best if arm == seed % 4 else others for arm in range(4)]
        np.testing.assert_allclose(env._arms.means, expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand": "b2-cost", "n_resources": 2}, "its own arms"),
        ({"demand": "b2-cost", "demand_params": {"error": 0.1}}, "its own arms"),
        ({"demand": "b2-cost", "budget": 0}, "budget"),
        ({"demand": "b2-cost", "budget": 1e12}, "horizon"),
        ({"demand": "b2-reward", "horizon": 10}, "more rounds than arms"),
    ],
)
def test_the_families_of_b2_refuse_what_does_not_fit(arguments, message):
    with refused(message):
        make(**arguments)


def test_forecasts_of_a_doubtful_size_must_say_what_they_are():
    doubtful = {"demand": np.ones(64), "forecaster": np.full(64, 8)}
    with refused("forecast_of"):
        make(**doubtful)
    assert watch(make(**doubtful, forecast_of="total"))[0][0] == 8
    assert watch(make(**doubtful, forecast_of="round"))[0][0] == 8 * 64


def test_a_likely_total_or_a_reversed_series_is_pointed_out():
    with pytest.warns(UserWarning, match="row 4 equals the sum"):
        make(demand=[1, 2, 4, 7])
    with pytest.warns(UserWarning, match="newest date first"):
        make(demand=pd.DataFrame({"day": ["2024-01-02", "2024-01-01"], "sold": [1, 2]}))


def test_a_series_of_zeros():
    env = make(demand=np.zeros(20))
    assert bwk_gym.rollout(env, bwk_gym.make_agent("oa-ucb", env)).regret == 0


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("day,sold\nMon,1\n\nTue,-2\n", {}, "row 4, column 'sold': '-2' is too small"),
        ("day,sold\nMon,1\nTue,\n", {}, "row 3, column 'sold': '' is a missing value"),
        ("day,sold\nMon,1\nTue,2\n", {"horizon": 3}, "ends at row 3, after 2 rounds"),
        ("day,sold\nMon,1\n", {"column": "solt"}, "Did you mean 'sold'"),
        ("sold\nNA\n5\n7\n", {}, "row 2, column 'sold': 'NA' is a missing value"),
        ("sold\n1O\n5\n7\n", {}, "row 2, column 'sold': '1O' is not a number"),
        ("a,b\n1,2\n", {}, "with column="),
        ("a\n1\n", {"forecaster": "arr"}, "Did you mean 'ar'"),
    ],
)
def test_a_bad_file_is_refused_by_its_row(tmp_path, content, arguments, message):
    (tmp_path / "demand.csv").write_text(content)
    with refused(message):
        make(demand=tmp_path / "demand.csv", **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand": [1, np.nan]}, "row 2.*missing"),
        ({"demand": "seasnal"}, "Did you mean 'seasonal'"),
        ({"demand_params": {"gamma": 1}}, "no argument 'gamma'"),
        ({"forecaster": lambda past, horizon: np.nan if len(past) == 4 else 1}, "nan in round 5"),
        ({"forecaster": lambda past, horizon: 1 / (len(past) - 2) ** 2}, "ZeroDivision.* round 3"),
        ({"forecaster": lambda past, horizon: past}, "round 3; it must return the episode's total"),
    ],
)
def test_bad_demand_and_forecasts_are_refused(arguments, message):
    with refused(message):
        watch(make(**arguments))


def test_taxi_demand_has_a_budget_that_binds(real_data):
    env = make(demand=real_data / "demand" / "nyc_taxi.csv", column="value", forecaster="seasonal")
    assert env.problem.horizon == 10_320
    assert env.describe().shadow_prices[:-1].any()
    forecasts, demand = watch(env)
    assert forecasts[1024] == pytest.approx(demand.sum(), rel=0.06)
