"""PPO with one network for all arms, masks, and priced consumption."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bwk_agents.rl.batch import Batch
from bwk_agents.rl.extra import need
from bwk_agents.rl.outcomes import outcomes_of
from bwk_agents.rl.shared.estimates import Estimates
from bwk_agents.rl.shared.inputs import Inputs
from bwk_agents.rl.shared.practice import Practice
from bwk_agents.rl.variants import MaskedPPO
from bwk_gym.envs.base import BudgetEnv
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.wrappers.prices import prices_for, with_targets

_LANE_STEPS, _MINIBATCHES, _EPOCHS = 16, 4, 1
_FEWEST_UPDATES = 16  # A short pretraining takes fewer lanes, rather than fewer updates.
_LAST_RATE, _HALVING_ROUNDS = 0.02, 5000


@dataclass(eq=False, kw_only=True)
class SharedPPO(MaskedPPO):
    """sb3-contrib's MaskablePPO with `SharedPolicy`, which scores every arm with the same weights.

    Each round is judged alone, by its reward less its consumption at the prices of `PricedReward`.
    They stand for the rounds to come, so `gamma` is 0.

    `n_steps`, `n_minibatches` and `n_epochs` shape the updates in play. In pretraining, an update
    makes one pass over 16 rounds from each of `n_envs` lanes, and the learning rate and `ent_coef`
    fall to a fiftieth. The longer that took, the smaller they are in play.
    """

    name = "ppo-shared"
    saved = ("prices", "estimates")
    sees_targets = True

    n_envs: int = 128
    learning_rate: float = 1e-2
    gamma: float = 0.0
    width: int = 32
    """The number of units in the hidden layer."""

    def _build(self, settings: dict[str, Any]) -> None:
        problem = self.problem
        if self.meta and problem.targets:
            raise ValueError("A target's level belongs to one instance; leave meta out.")
        self._inputs = Inputs(problem, self.meta)
        self._view_size, self.summary = self._inputs.view_size, None
        self.prices = None if self.meta else prices_for(problem)
        self.estimates = Estimates([problem]) if self.meta else None
        policy = {"problem": problem, "width": self.width, "_has_estimates": self.meta}
        settings |= {"policy_kwargs": policy}
        checks.fits_in_memory(
            "width × the view", checks.whole("width", self.width) * self._view_size
        )
        self.learner = need("bwk_agents.rl.shared.learner").SharedLearner(
            self._view_size, problem.n_actions, True, self._seed(), **settings
        )

    def _pretrain(self, ground: BudgetEnv) -> None:
        n_envs = max(1, min(self.n_envs, self.pretrain_steps // (_FEWEST_UPDATES * _LANE_STEPS)))
        n_updates = self.pretrain_steps // (n_envs * _LANE_STEPS)
        stagger = min(ground.problem.horizon, n_updates * _LANE_STEPS // 4)
        lanes = Practice(ground, n_envs, self.meta, stagger, self.rng)
        batch = self._new_batch(n_envs, _LANE_STEPS)
        views = self._with_estimates(lanes.flat_views(), lanes.obs, lanes.estimates)
        for update in range(n_updates):
            net = np.zeros(batch.actions.shape)
            while not batch.is_full:
                obs, actions = lanes.obs, self._choose(views, lanes.obs["action_mask"])
                outcomes, ended = lanes.step(actions)
                if lanes.estimates:
                    left = self._inputs.left(views)
                    net[batch.size] = lanes.estimates.prices.net(outcomes, left)
                    lanes.estimates.update(obs, actions, outcomes, left)
                batch.add(views, obs["action_mask"], actions, outcomes, ended)
                lanes.restart(ended)
                views = self._with_estimates(lanes.flat_views(), lanes.obs, lanes.estimates)
            rewards = net if self.meta else self.rewards(batch)
            rate = max(1 - update / n_updates, _LAST_RATE)
            self._update(batch, rewards, views, rate, _EPOCHS, _MINIBATCHES)

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        view, mask = self._view(obs), obs["action_mask"]
        if not mask[action]:  # The environment took it for a skip.
            if not mask[self.problem.skip :].any():
                return
            action = self.problem.skip
        outcomes = outcomes_of(self.problem, obs, reward, consumption) / self._units
        self.batch.add(view, mask, action, with_targets(self.problem, outcomes, action))
        if self.estimates:
            left = self._inputs.left(view[None])
            self.estimates.update(_stacked(obs), [action], outcomes[None], left)

    def rewards(self, batch: Batch) -> Array:
        left = self._inputs.left(batch.views)
        if self.estimates:
            return self.estimates.prices.net(batch.outcomes, left)
        assert self.prices
        self.prices.record(batch.outcomes, left)
        self.prices.revise()
        return self.prices.net(batch.outcomes, left)

    def _view(self, obs: Observation) -> NDArray[np.float32]:
        views = self._flatten(obs)[None]
        if self.estimates:
            views = self._with_estimates(views, _stacked(obs), self.estimates)
        if self.batch.is_full:
            rate = max(1 / (1 + self.pretrain_steps / _HALVING_ROUNDS), _LAST_RATE)
            rewards = self.rewards(self.batch)
            self._update(self.batch, rewards, views, rate, self.n_epochs, self.n_minibatches)
        return np.asarray(views[0])

    def _with_estimates(self, views: Any, stacked: Observation, estimates: Estimates | None) -> Any:
        if estimates is None:
            return views
        added = estimates(stacked, self._inputs.left(views))
        return np.concatenate([views, added], axis=1, dtype=np.float32)

    def _update(
        self, batch: Batch, rewards: Array, next_views: Any, rate: float, epochs: int, parts: int
    ) -> None:
        self.learner.set_effort(rate * self.learning_rate, rate * self.ent_coef, epochs)
        self.learner.train(batch, rewards, next_views, -(-rewards.size // parts), self._seed())
        batch.size = 0


def _stacked(obs: Observation) -> Observation:
    return {key: np.asarray(value)[None] for key, value in obs.items()}
