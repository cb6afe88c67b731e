"""Draws of what an offer or a bid would bring."""

import numpy as np

from bwk_agents.pacer.registry import BELIEFS, default_belief
from bwk_gym import Problem
from bwk_gym.models.model import Prediction
from bwk_gym.support.aliases import Array, Observation


class OfferPosterior:
    """Pacer's own belief about the chance of success, so that neither side has the better model."""

    saved = ("belief",)

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        kind = default_belief(problem)
        self.belief = BELIEFS[kind](problem, rng)
        # Where one model covers all arms, their errors go together.
        self._n_shocks = problem.n_arms if kind == "beta" else 1

    def draw(self, obs: Observation, spread: float, rng: np.random.Generator) -> Array:
        """A drawn chance scales an arm's reward and its cost alike."""
        means, variances, counts = self.belief.estimate(obs)
        relative_errors = np.sqrt(variances[:, 1] / counts) / np.maximum(means[:, 1], 1e-300)
        factors = 1 + spread * relative_errors * rng.standard_normal(self._n_shocks)
        return np.asarray(means * np.maximum(factors, 0)[:, None])

    def predict(self, batch: Observation) -> Prediction:
        return self.belief.estimates(batch)

    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        self.belief.learn(obs, arm, outcome)
