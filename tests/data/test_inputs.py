"""What environments take from a user's tables and amounts, and what they say about it."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from tests.helpers import refused, share

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ARMS = pd.DataFrame(
    {"name": list("abc"), "reward": [0.45, 0.9, 0.25], "wood": [0.2, 0.9, 0.1], "labour": 0.5}
)
COSTS = ARMS[["wood", "labour"]]
RATINGS = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (30, 5)), columns=list("abcde"))


def make(kind, **arguments):
    return gym.make(f"BwK-{kind}-v0", **arguments).unwrapped


def resources(table, **arguments):
    return make("Stochastic", arms=table, **arguments).problem.resource_names[2:]


def test_ids_are_no_resource():
    for extra in (
        {"Art.-Nr.": [7, 3, 12]},
        {"x": ["007", "012", "130"]},
        {"x": ["A1", "A2", "A3"]},
        {"item code": ["A-12", "B-7", "10-C"]},
    ):
        assert resources(ARMS.assign(**extra)) == ()
    for numbers in ([1001, 1002, 1003], [4006381333931, 5012345678900, 4006381333948]):
        with pytest.warns(UserWarning, match="'x' looks like ids"):
            assert resources(ARMS.assign(x=numbers)) == ()
        assert resources(ARMS.assign(x=numbers), budget={"wood": 1, "labour": 1, "x": 1}) == ("x",)


def test_amounts_are_a_resource():
    for cells in (
        [1, 2, 3],
        [1200, 3500, 2000],
        ["kr 20", "kr 70", "kr 10"],
        ["1 h", "2 h", "3 h"],
    ):
        assert resources(ARMS.assign(x=cells)) == ("x",)
    for cells in ([4711, 2093, 8350], ["R20", "R70", "R10"]):
        with pytest.warns(UserWarning, match="'x' may hold ids"):
            assert resources(ARMS.assign(x=cells)) == ("x",)
    for cells in (["USD 5", "EUR 7", "GBP 2"], ["free", "free", "₹5"]):
        with refused("column 'x'"):
            resources(ARMS.assign(x=cells))


@pytest.mark.parametrize("names", [["5 off", "10 off", "20 off"], ["arm 1", "arm 2", "arm 3"]])
def test_names_may_hold_numbers(names):
    problem = make("Stochastic", arms=ARMS.assign(name=names).rename(columns={"name": "x"})).problem
    assert (list(problem.arm_names), problem.resource_names) == (names, ("wood", "labour"))


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_amounts_go_by_name(kind):
    amounts = kind({"labour": 10, "wood": 500})
    for env_kind, arguments in {
        "Stochastic": {"rewards": ARMS["reward"], "costs": COSTS},
        "Advice": {"arms": ARMS},
        "Network": {"fares": [1, 2, 3], "usage": COSTS, "arrival_probs": [[0.1] * 3]},
        "LMMP": {"cost_weights": COSTS},
    }.items():
        assert make(env_kind, budget=amounts, **arguments).problem.budget.tolist() == [500, 10]
    bounds = kind({"labour": 2, "wood": 4})
    assert make("Stochastic", arms=ARMS, max_cost=bounds).problem.cost_scale.tolist() == [4, 2]
    restocked = make("LMMP", cost_weights=COSTS, budget=0, restock={5: amounts})
    assert restocked.problem.budget.tolist() == [500, 10]
    numbered = RATINGS.set_axis(range(101, 106), axis=1)
    env = make(
        "Ratings", path=numbered, items=[101, 102], n_features=0, budget=kind({102: 1, 101: 7})
    )
    assert env.problem.budget.tolist() == [7, 1]
    with refused("no amount for 'labour'"):
        make("Stochastic", arms=ARMS, budget=kind({"wood": 1}))


def test_names_are_not_ignored_where_resources_have_none():
    with refused("resources have no names"):
        make("Stochastic", n_resources=2, budget={"b": 1, "a": 2})
    with pytest.warns(UserWarning, match="its order is used"):
        make("Stochastic", n_resources=2, budget=pd.Series({"b": 1, "a": 2}))
    assert make("Stochastic", arms=ARMS, budget=pd.Series([1, 2])).problem.budget.tolist() == [1, 2]


def test_units_change_nothing_once_bounds_are_stated():
    def scaled(unit, **bounds):
        means = {"rewards": unit * ARMS["reward"], "costs": unit * COSTS}
        return make("Stochastic", **means, budget=unit * 300, horizon=1000, **bounds)

    envs = [scaled(unit, max_reward=unit, max_cost=unit) for unit in (1, 1e-3, 1e-9, 1e6)]
    shares = [share(env, "clairvoyant") for env in envs]
    assert shares == pytest.approx([shares[0]] * 4)
    assert shares[0] > 0.9
    with pytest.warns(UserWarning, match="assumed to be at most 1, far above"):
        assert any("max_cost=" in note for note in scaled(1e-3).input_notes)


def test_a_series_says_what_it_reveals():
    def notes(**arguments):
        return " ".join(make("Advice", demand=[5, 0, 7], **arguments).input_notes)

    assert "largest value, 7," in notes()
    assert "÷ 4: 3. That budget reveals the total" in notes()
    assert "reveals" not in notes(budget=3)


@pytest.mark.parametrize(
    "form",
    ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%b %d, %Y", "%Y%m%d", "%d-%b-%y", "%Y/%m/%d %H:%M"],
)
def test_the_order_of_dates_is_checked_however_they_are_written(form):
    days = pd.date_range("2023-12-29", periods=6)
    table = pd.DataFrame({"sold": [3, 9, 4, 1, 8, 2]}, pd.Index(days.strftime(form), name="day"))
    make("Advice", demand=table, column="sold")
    with pytest.warns(UserWarning, match="newest date first"):
        make("Advice", demand=table[::-1], column="sold")


def test_dates_saved_as_numbers_are_not_demand():
    env = make("Advice", demand=pd.DataFrame({"Date": [45292, 45293], "sold": [4, 1]}))
    assert env.replayed_rows().tolist() == [[4], [1]]


def test_the_order_of_an_index_is_checked():
    series = pd.Series([3, 9, 4, 1], pd.date_range("2024", periods=4))
    with pytest.warns(UserWarning, match="dates out of order"):
        make("Advice", demand=series.iloc[[0, 2, 1, 3]])


@pytest.mark.parametrize(
    "extra",
    [
        {"Kunde": np.arange(30) * 7 + 500},
        {"Schnitt": RATINGS.mean(axis=1).round(1)},
        {"Summe": RATINGS.sum(axis=1), "Schnitt": RATINGS.mean(axis=1)},
    ],
)
def test_ids_and_totals_are_no_items(extra):
    with pytest.warns(UserWarning, match="was taken for"):
        env = make("Ratings", path=RATINGS.assign(**extra), n_arms=2, n_features=1)
    np.testing.assert_array_equal(env.replayed_rows(), RATINGS)
    make("Ratings", path=RATINGS.assign(**extra), n_arms=2, n_features=1, ignore=list(extra))


def test_likes_are_ratings():
    likes = (RATINGS > 3).map({True: "Yes", False: "No"}.get)
    env = make("Ratings", path=likes, n_arms=2, n_features=1)
    np.testing.assert_array_equal(env.replayed_rows(), RATINGS > 3)


def test_replayed_rows_are_the_users_data_whatever_the_instance():
    for seed in (0, 1):
        for kind, more in (("Ratings", {"n_arms": 2, "n_features": 1}), ("Linear", {})):
            env = make(kind, path=RATINGS, instance_seed=seed, **more)
            np.testing.assert_array_equal(env.replayed_rows(), RATINGS)
            assert "The table gave 30 rows, from row 1 to row 30." in env.input_notes
    assert make("Advice", demand=[5, 0, 7], horizon=2).replayed_rows().tolist() == [[5], [0]]
    for kind in ("Ratings", "Linear", "Advice", "AdLog", "Stochastic"):
        assert (make(kind).replayed_rows(), make(kind).input_notes) == (None, ())
