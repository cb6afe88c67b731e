"""What a meta-trained policy sees of its own feedback so far."""

import numpy as np

from bwk_agents.support.features import Features
from bwk_gym import Problem
from bwk_gym.support.aliases import Array, Observation


class FeedbackSummary:
    """For each arm of the current request: its estimated reward and consumption, and a width."""

    saved = ("ridges",)

    def __init__(self, problem: Problem) -> None:
        self._features, self._n_arms = Features(problem), problem.n_arms
        n_outcomes = 1 + problem.n_resources
        self.size = problem.n_arms * (n_outcomes + 1)
        self.ridges = self._features.new_ridges(n_outcomes)

    def __call__(self, obs: Observation) -> Array:
        model, contexts = self._features.for_model(obs)
        ridge = self.ridges[model]
        return np.concatenate([ridge.predict(contexts).ravel(), ridge.widths(contexts)])

    def update(self, obs: Observation, action: int, outcomes: Array) -> None:
        if action < self._n_arms and obs["action_mask"][action]:
            model, contexts = self._features.for_model(obs)
            self.ridges[model].learn(contexts, action, outcomes)
