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
        self.ridges = [self._features.new_ridge(n_outcomes) for _ in range(problem.n_classes)]

    def __call__(self, obs: Observation) -> Array:
        request_class, contexts = self._features(obs)
        ridge = self.ridges[request_class]
        return np.concatenate([ridge.predict(contexts).ravel(), ridge.widths(contexts)])

    def update(self, obs: Observation, action: int, outcomes: Array) -> None:
        if action < self._n_arms and obs["action_mask"][action]:
            request_class, contexts = self._features(obs)
            self.ridges[request_class].learn(contexts, action, outcomes)
