"""Each arm's features, as the linear agents see them."""

import numpy as np

from bwk_agents.estimators.armwise_ridge import ArmwiseRidge
from bwk_agents.estimators.ridge import Ridge
from bwk_gym import Problem
from bwk_gym.structures import LinearStructure, repeats_request
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation

_LARGEST_TYPICAL_FEATURE = 1e4


def read_class(obs: Observation, n_classes: int) -> int:
    request_class = int(obs["request_class"])
    if not 0 <= request_class < n_classes:
        raise ValueError(f"obs['request_class'] is {request_class}; give 0 to {n_classes - 1}.")
    return request_class


def count_regressions(problem: Problem, dim: int) -> int:
    """One for each class, unless they are known to share θ. Too many or too large are refused."""
    count = 1 if isinstance(problem.structure, LinearStructure) else problem.n_classes
    checks.fits_in_memory("A regression for each class, at 2 dim²,", 2 * count * dim**2)
    return count


def prior_unit(problem: Problem) -> float:
    """The size of feature that a penalty is set for.

    A huge `context_scale` may come from one timestamp, and a penalty to match would silence every
    other feature. Too small a penalty costs little.
    """
    return problem.context_scale if problem.context_scale <= _LARGEST_TYPICAL_FEATURE else 1.0


class Features:
    """Contexts of size about 1. Without contexts, each arm gets a feature of its own."""

    n_armwise = 0
    """How many arms have coefficients of their own; 0 where all share them."""

    def __init__(self, problem: Problem) -> None:
        self.dim = problem.dim if problem.contextual else problem.n_arms
        self.n_models = count_regressions(problem, self.dim)
        self.penalty = (
            (prior_unit(problem) / problem.context_scale) ** 2 if problem.contextual else 1.0
        )
        """What a penalty of 1 comes to on these features."""
        self.n_armwise = problem.n_arms * (
            problem.contextual and repeats_request(problem.structure)
        )
        self._n_classes = problem.n_classes
        self._scale = problem.context_scale
        self._one_hot = None if problem.contextual else np.eye(problem.n_arms)

    def new_ridge(self, n_outcomes: int) -> Ridge | ArmwiseRidge:
        if self.n_armwise:
            return ArmwiseRidge(self.n_armwise, self.dim, n_outcomes, self.penalty)
        return Ridge(self.dim, n_outcomes, self.penalty)

    def new_ridges(
        self, n_outcomes: int, penalty: float | None = None
    ) -> list[Ridge | ArmwiseRidge]:
        """One for each class, or one for all where they share θ."""
        return [
            self.new_ridge(n_outcomes) if penalty is None else Ridge(self.dim, n_outcomes, penalty)
            for _ in range(self.n_models)
        ]

    def for_model(self, obs: Observation) -> tuple[int, Array]:
        """Which of `new_ridges` serves the request, and a row of features for each arm."""
        request_class, rows = self(obs)
        return request_class % self.n_models, rows

    def for_models(self, batch: Observation) -> tuple[Array, Array]:
        """`for_model` for n observations, which are stacked along a first axis."""
        models = batch["request_class"] % self.n_models
        if self._one_hot is not None:
            return models, np.tile(self._one_hot, (len(models), 1, 1))
        return models, np.asarray(batch["context"], np.float64) / self._scale

    def __call__(self, obs: Observation) -> tuple[int, Array]:
        """The request's class, and a row of features for each arm."""
        request_class = read_class(obs, self._n_classes)
        if self._one_hot is not None:
            return request_class, self._one_hot
        contexts = np.ascontiguousarray(obs["context"], np.float64)
        return request_class, contexts if self._scale == 1 else contexts / self._scale
