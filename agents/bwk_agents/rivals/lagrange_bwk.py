"""LagrangeBwK, for outcomes that an adversary chooses."""

import math
from dataclasses import dataclass

import numpy as np

from bwk_agents.rivals.hedge import Hedge
from bwk_agents.support.needs import whole_budget_at_start
from bwk_agents.support.sampling import pick
from bwk_gym import BaseAgent, Problem
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices, Observation
from bwk_gym.support.seeding import generator


@dataclass(eq=False, kw_only=True)
class LagrangeBwK(BaseAgent):
    """After Immorlica, Sankararaman, Schapire and Slivkins (2019): a game over the Lagrangian.

    An adversarial bandit picks the arm, and Hedge picks the resource that it is charged for. The
    arm earns its reward less that resource's use over its pace. Neither player estimates a mean, so
    neither is misled when the means move. It ignores any features.

    Only the paper's abstract was at hand, so these choices are ours. The bandit is EXP3 with
    implicit exploration (Neu, 2015). Both steps shrink with the losses so far. The arm is charged
    Hedge's mean price, and not a drawn one. Hedge starts afresh in each episode.
    """

    name = "lagrange-bwk"
    saved = ("losses", "squares", "chances", "dual")
    _plans_at_start = True

    step_scale: float = 1.0
    """Multiplies the bandit's step."""
    guess: float | str | None = None
    """A guess at the best fixed mix's total reward. With one, time is no resource: prices are set
    so that the budget is worth the guess over one more than the number of resources, and the agent
    may spend it at any speed. `"random"` draws it log-uniformly, from √T to T largest rewards.
    """

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        return whole_budget_at_start(problem)

    def start(self) -> None:
        problem = self.problem
        checks.positive("step_scale", self.step_scale)
        self._units, rounds = problem.round_scale, float(problem.horizon)
        if isinstance(self.guess, str):
            checks.one_of("guess", self.guess, ["random"])
            rounds = rounds ** generator(self.seed or 0, "guess").uniform(0.5, 1) / (
                problem.n_resources + 1
            )
        elif self.guess is not None:
            rounds = (
                checks.positive("guess", self.guess) / self._units[0] / (problem.n_resources + 1)
            )
        self._paces = np.maximum(problem.budget / self._units[1:] / rounds, 1e-9)
        self.losses, self.squares = np.zeros(problem.n_actions), 1.0
        self.chances = np.zeros(problem.n_actions)
        """With which each action was last drawn."""
        self.end_episode()

    def choose(self, obs: Observation) -> int:
        (allowed,) = obs["action_mask"].nonzero()
        chances = self._chances(allowed)
        place = min(pick(chances, self.rng.random()), len(allowed) - 1)
        self.chances[allowed[place]] = chances[place]
        return int(allowed[place])

    def learn(
        self, obs: Observation, action: int, reward: float, consumption: Array, demand: float
    ) -> None:
        use = consumption / self._units[1:] / self._paces
        loss = 1 - reward / self._units[0] + float(self.dual.weights() @ use)
        chance = self.chances.item(action) or 1 / len(self.chances)
        self.losses[action] += loss / (chance + self._step() / 2)
        self.squares += loss**2
        self.dual.learn(use - 1)

    def end_episode(self) -> None:
        self.dual = Hedge(self.problem.n_resources, 1.0, has_time=self.guess is None)

    def _step(self) -> float:
        n_actions = len(self.losses)
        return self.step_scale * math.sqrt(2 * math.log(n_actions) / (n_actions * self.squares))

    def _chances(self, allowed: Indices) -> Array:
        weights = np.exp(self._step() * (self.losses[allowed].min() - self.losses[allowed]))
        return np.asarray(weights / weights.sum())
