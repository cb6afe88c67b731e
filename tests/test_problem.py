import pandas as pd

from bwk_gym import Problem


def test_amounts_are_matched_to_named_resources():
    amounts = {
        "budget": pd.Series({"labour": 10, "wood": 500}),
        "cost_scale": {"labour": 2, "wood": 3},
    }
    problem = Problem(n_arms=1, horizon=1, resource_names=("wood", "labour"), **amounts)
    assert (problem.budget.tolist(), problem.cost_scale.tolist()) == ([500, 10], [3, 2])
