import gymnasium as gym
import numpy as np
import pandas as pd
import pytest


def names(table, **arguments):
    return gym.make(
        "BwK-Ratings-v0", path=table, n_features=0, **arguments
    ).unwrapped.problem.arm_names


def ratings_of(*items):
    values = np.random.default_rng(0).uniform(1, 5, (30, len(items))).round(1)
    return pd.DataFrame(values, columns=items)


@pytest.mark.parametrize("is_long", [False, True])
def test_a_number_is_an_items_name_before_it_is_a_position(is_long):
    table = ratings_of("1.0", "2.0", "3.0", "50.0")
    if is_long:
        table = table.reset_index(names="user").melt("user", None, "item", "rating")
    assert names(table, items=[1, 2]) == ("1.0", "2.0")
    assert names(table, items=[50, "3", 0]) == ("50.0", "3.0", "1.0")
    assert names(table, n_arms=2, ignore=[1, 50]) == ("2.0", "3.0")


def test_numpys_integers_count_the_same_columns_as_pythons():
    table = ratings_of(*"abc").reset_index(names="user id")
    assert names(table, items=list(np.arange(1, 3))) == names(table, items=[1, 2]) == ("a", "b")
