"""MaskablePPO with the shared policy, fed its rounds."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwk_agents.rl.learner import Learner
from bwk_agents.rl.shared.policy import SharedPolicy, score


class SharedLearner(Learner):
    policy_class = SharedPolicy

    def logits(self, views: NDArray[np.float32]) -> NDArray[np.float32]:
        logits = score(np, self._actor, *self._policy.inputs(np, np.atleast_2d(views)))
        return np.asarray(logits.reshape(*views.shape[:-1], -1))

    def set_effort(self, learning_rate: float, ent_coef: float, n_epochs: int) -> None:
        self._model.lr_schedule = functools.partial(_constant, learning_rate)
        self._model.ent_coef, self._model.n_epochs = ent_coef, n_epochs

    @functools.cached_property
    def _actor(self) -> dict[str, Any]:
        """Views of the weights, which training and loading change in place."""
        weights = self._policy.mlp_extractor.actor
        return {name: weight.detach().numpy() for name, weight in weights.items()}


def _constant(value: float, progress: float) -> float:
    return value
