"""Small files made after the habits of real exports, each with its right value."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from tests.helpers import refused

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CASES = Path(__file__).parent / "cases"


def demand(name, **arguments):
    env = gym.make("BwK-Advice-v0", demand=CASES / f"demand_{name}.csv", **arguments)
    return env.unwrapped.replayed_rows().ravel().tolist()


def ratings(name):
    return gym.make("BwK-Ratings-v0", path=CASES / name, layout="long", n_arms=2, n_features=0)


@pytest.mark.parametrize(
    ("name", "optimum", "note"),
    [
        ("rupee", 1250, "In column 'cost', amounts are in units of '₹'."),
        ("currency_code", 1250, "In column 'cost', amounts are in units of 'CHF'."),
        ("blank_total", 627.8, "Row 5 was left out as the sum of other rows."),
        ("summe", 627.8, "Row 5 was left out as the sum of other rows."),
        ("sku", 627.8, "Column 'sku' was left out as ids."),
    ],
)
def test_arms(name, optimum, note):
    path = CASES / f"arms_{name}.csv"
    env = gym.make("BwK-Stochastic-v0", arms=path, horizon=1000, budget=500).unwrapped
    assert env.optimum() == pytest.approx(optimum, abs=0.05)
    assert note in env.input_notes


def test_demand():
    assert demand("total_then_average") == [120, 135, 90, 160]
    assert demand("short_rows", column="north") == [35, 83, 135, 144]
    with refused("pass decimal="):
        demand("de_tab")
    assert demand("de_tab", decimal=",") == [1204, 1351, 987, 2105]
    with pytest.warns(UserWarning, match="newest date first"):
        assert demand("newest_first_us") == [160, 90, 135, 120]
    with pytest.warns(UserWarning, match="'<1' was taken for 0.5"):
        assert demand("trends_lt1_mid") == [3, 0.5, 12, 40, 100]


def test_a_log_with_true_and_false():
    env = gym.make("BwK-AdLog-v0", path=CASES / "log_bool.csv").unwrapped
    assert env.replayed_rows().tolist() == [[0, 70, 0.002], [1, 12, 0.01], [0, 5, 0.004]]


def test_ratings():
    rows = ratings("ratings_double_colon.dat").unwrapped.replayed_rows()
    np.testing.assert_array_equal(rows, [[5, 3, np.nan], [4, np.nan, 2]])
    with refused("row 1: it looks like data"):
        ratings("ratings_first_rows_spaces.txt")
