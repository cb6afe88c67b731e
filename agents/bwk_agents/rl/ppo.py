"""Proximal policy optimisation as an agent."""

import warnings
from dataclasses import dataclass
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from bwk_agents.rl.batch import Batch
from bwk_agents.rl.extra import need
from bwk_agents.rl.outcomes import outcomes_of
from bwk_agents.rl.simulators import Simulators
from bwk_agents.rl.summary import FeedbackSummary
from bwk_agents.rl.view import TamedFlattener
from bwk_gym import BaseAgent
from bwk_gym.envs.base import BudgetEnv, budget_env, practises_on_played_rows
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Observation


@dataclass(eq=False, kw_only=True)
class PPO(BaseAgent):
    """Stable-Baselines3's PPO on the flat view, learning from the same rounds as any other agent.

    It sees the mask but is not bound by it: a masked choice becomes a skip. The defaults are not
    Stable-Baselines3's, which would allow only two updates in 5,000 rounds.
    """

    name = "ppo"
    masked: ClassVar[bool] = False
    saved: ClassVar[tuple[str, ...]] = ("learner", "batch", "summary", "choice", "pretrained")
    _plans_at_start = True

    pretrain_steps: int = 0
    """Rounds to play first on simulators. On a table, those play the rows that are left out."""
    meta: bool = False
    """Pretrain on other instances only, and see a summary of the feedback so far."""
    n_envs: int = 8
    """How many simulators run side by side in pretraining."""
    learning_rate: float = 1e-3
    """The size of the optimiser's steps."""
    n_steps: int = 128
    """The rounds that an update takes from each environment."""
    n_minibatches: int = 2
    """The parts into which an update splits those rounds."""
    n_epochs: int = 4
    """The passes that an update makes over them."""
    gamma: float = 1.0
    """The discount on each later round's reward."""
    gae_lambda: float = 0.5
    """How far an action is judged by later rewards (1), rather than by their estimate (0)."""
    clip_range: float = 0.2
    """By what share an update may change an action's probability."""
    ent_coef: float = 0.01
    """The weight of a bonus for keeping the policy random."""

    def start(self) -> None:
        problem = self.problem
        self.pretrain_steps = checks.whole("pretrain_steps", self.pretrain_steps, low=0)
        self.n_envs = checks.whole("n_envs", self.n_envs)
        self.n_minibatches = checks.whole("n_minibatches", self.n_minibatches)
        self.n_steps = checks.whole("n_steps", self.n_steps, low=2 * self.n_minibatches)
        if checks.flag("meta", self.meta) and not self.pretrain_steps:
            raise ValueError("meta=True trains on other instances; give pretrain_steps too.")
        settings = {
            "learning_rate": checks.positive("learning_rate", self.learning_rate),
            "n_epochs": checks.whole("n_epochs", self.n_epochs),
            "gamma": checks.number("gamma", self.gamma, 0, 1),
            "gae_lambda": checks.number("gae_lambda", self.gae_lambda, 0, 1),
            "clip_range": checks.positive("clip_range", self.clip_range),
            "ent_coef": checks.number("ent_coef", self.ent_coef, low=0),
        }
        self._flatten, self._units = TamedFlattener(problem), problem.round_scale
        self._build(settings)
        self.batch = self._new_batch(1, self.n_steps)
        self.choice = -1
        self.pretrained = False

    def _build(self, settings: dict[str, Any]) -> None:
        problem = self.problem
        self.summary = FeedbackSummary(problem) if self.meta else None
        self._view_size = self._flatten.space.shape[0] + (self.summary.size if self.summary else 0)
        learner = need("bwk_agents.rl.learner").Learner
        self.learner = learner(
            self._view_size, problem.n_actions, self.masked, self._seed(), **settings
        )

    @property
    def privilege(self) -> str | None:
        where = "meta-trained on other instances" if self.meta else "pretrained on this instance"
        return f"{where} for {self.pretrain_steps:,} rounds" if self.pretrain_steps else None

    def attach(self, env: gym.Env[Any, Any]) -> None:
        """Pretrain on as many whole batches as `pretrain_steps` holds."""
        if self.pretrained:
            return
        core = budget_env(env)
        if practises_on_played_rows(core, self.meta):
            warnings.warn(
                f"{self.name} is pretrained on the very rows that it will play, which flatters "
                "it; on a table, keep some rows apart with where=.",
                stacklevel=2,
            )
        self._pretrain(core.unreported() or core)
        self.pretrained = True

    def _pretrain(self, ground: BudgetEnv) -> None:
        n_envs = max(1, min(self.n_envs, self.pretrain_steps // self.n_steps))
        simulators = Simulators(ground, n_envs, self.meta, self.rng)
        batch, flatten = self._new_batch(n_envs, self.n_steps), TamedFlattener(ground.problem)
        for _ in range(self.pretrain_steps // n_envs + 1):
            stacked, summaries = simulators.observe()
            views = np.concatenate([flatten(stacked), summaries], axis=1, dtype=np.float32)
            self._train_if_full(batch, views)
            actions = self._choose(views, stacked["action_mask"])
            batch.add(views, stacked["action_mask"], actions, *simulators.step(actions))

    def choose(self, obs: Observation) -> int:
        self.choice = int(self._choose(self._view(obs), obs["action_mask"]))
        return self.choice

    def arm_scores(self, obs: Observation) -> Array:
        logits = self.learner.logits(self._view(obs))
        return np.asarray(logits + self.rng.gumbel(size=logits.shape))

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        # The gradient belongs to the policy's own choice, even where the mask replaced it.
        mask, skip = obs["action_mask"], self.problem.skip
        may_be_stand_in = action == skip or not mask[skip:].any()
        was_masked = may_be_stand_in and self.choice >= 0 and not mask[self.choice]
        outcomes = outcomes_of(self.problem, obs, reward, consumption) / self._units
        self.batch.add(
            self._view(obs), obs["action_mask"], self.choice if was_masked else action, outcomes
        )
        if self.summary:
            self.summary.update(obs, action, outcomes)

    def end_episode(self) -> None:
        self.batch.end_episode()

    def rewards(self, batch: Batch) -> Array:
        """What PPO maximises."""
        return batch.outcomes[..., 0]

    def _choose(self, views: NDArray[np.float32], masks: Any) -> Any:
        logits = self.learner.logits(views)
        scores = logits + self.rng.gumbel(size=logits.shape)
        return (np.where(masks, scores, -np.inf) if self.masked else scores).argmax(axis=-1)

    def _view(self, obs: Observation) -> NDArray[np.float32]:
        view = self._flatten(obs)
        if self.summary:
            view = np.concatenate([view, self.summary(obs)], dtype=np.float32)
        self._train_if_full(self.batch, view[None])
        return view

    def _train_if_full(self, batch: Batch, next_views: NDArray[np.float32]) -> None:
        """A full batch waits for the next observation, since its last return needs it."""
        if batch.is_full:
            # Keeps returns within reach of the value network, and a reward above its noise.
            rounds_counted = 1 / max(1 - self.gamma, 1 / self.problem.horizon)
            rewards = self.rewards(batch) / min(rounds_counted, 100) ** 0.5
            size = -(-batch.actions.size // self.n_minibatches)
            self.learner.train(batch, rewards, next_views, size, self._seed())
            batch.size = 0

    def _new_batch(self, n_envs: int, n_steps: int) -> Batch:
        checks.fits_in_memory("n_steps × n_envs × the view", n_steps * n_envs * self._view_size)
        n_outcomes = len(self._units) + len(self.problem.targets)
        return Batch(n_steps, n_envs, self._view_size, self.problem.n_actions, n_outcomes)

    def _seed(self) -> int:
        return int(self.rng.integers(2**32))
