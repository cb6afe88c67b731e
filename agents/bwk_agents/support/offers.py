"""Reading a conversion problem's observation."""

import numpy as np

from bwk_gym import Problem
from bwk_gym.structures import ConversionStructure
from bwk_gym.support.aliases import Array, Indices, Observation


def read_request(obs: Observation, problem: Problem) -> Array:
    """A row for each arm: its features, payoff and cost."""
    return np.concatenate([obs["context"], obs["payoff"][:, None], obs["cost"]], axis=1)


def past_requests(problem: Problem) -> Array:
    """(M, H, K, d + 2): the unlabelled episodes, with rows as `read_request` gives them."""
    known = problem.structure
    assert isinstance(known, ConversionStructure)
    parts = known.past_contexts, known.past_payoffs[..., None], known.past_costs[..., None]
    return np.concatenate(parts, axis=3)


def as_batch(requests: Array, steps: Indices, horizon: int) -> Observation:
    """The observations that would bring `requests` at `steps`, as far as beliefs read them."""
    return {
        "context": requests[..., :-2],
        "payoff": requests[..., -2],
        "cost": requests[..., -1:],
        "request_class": np.zeros_like(steps),
        "rounds_left": (horizon - steps[:, None]).astype(np.float64),
    }


def usable_budget(problem: Problem, budget: float) -> int:
    """More than this cannot be spent."""
    return int(min(budget, problem.horizon * problem.cost_scale[0]))
