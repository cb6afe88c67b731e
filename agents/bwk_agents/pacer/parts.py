"""The two parts of Pacer, and what passes between them."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bwk_gym import Problem
from bwk_gym.models.apart import COSTS
from bwk_gym.models.model import Prediction
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Mask, Observation

_SAFE_DEVIATIONS = 5
Estimate = Prediction


class Outlook(NamedTuple):
    """What lies ahead, this round included."""

    budget: Array
    """(m,): what is left, with any stock that is still to arrive. For a planner that
    `sees_targets`, it goes on with what the remaining pulls may lose of each target.
    """
    demand: float
    """The demand that is expected to come: the rounds left, unless demand varies."""
    mask: Mask
    """The actions that are allowed, less the arms that the budget cannot risk."""
    payback: float
    """For how many rounds a lesson learnt now is expected to pay."""
    confidence_scale: float
    """The agent's argument of that name, which multiplies all optimism."""


class _Part(ABC):  # noqa: B024
    saved: ClassVar[tuple[str, ...]] = ()
    """The attributes that change with experience."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng

    @classmethod
    def unmet_need(cls, problem: Problem) -> str | None:
        """What the part assumes and `problem` lacks, worded to follow "needs"."""
        return None


class Belief(_Part):
    """The part of Pacer that learns what each arm would earn and consume.

    Subclass it, write `estimate` and `learn`, and pass the class as Pacer's `belief`. It is built
    with the agent's `problem` and its random generator, `rng`, and keeps both as attributes.
    """

    awaited: Array | None = None
    """While some decisions are unanswered: how many, for each arm."""
    _held: tuple[Any, Any] = (None, None)
    """Within one choice: the observation, and the estimate that Pacer already has for it."""
    _is_split = False
    """Whether it now learns rewards and costs apart, and so takes a whole outcome in halves."""

    @abstractmethod
    def estimate(self, obs: Observation) -> Estimate:
        """An `Estimate` for the request in `obs`. The arrays may be reused by the next call."""

    @abstractmethod
    def learn(self, obs: Observation, arm: int, outcome: Array) -> None:
        """Take in the `outcome` (1 + m,) that `arm` brought for the request in `obs`.

        It is the reward and then the consumption, for one unit of demand.
        """

    def surprises(self, obs: Observation, arm: int, outcome: Array) -> Array | None:
        """(1 + m,): how far `outcome` lies from what `arm` was expected to bring on `obs`.

        It is in standard deviations, and is asked before `learn`. Pacer watches it for signs of
        change. None, the default, turns that watch off.
        """
        return None

    def forget(self, arm: int) -> None:
        """Pacer has seen that `arm` has changed, and the others may have."""

    def _learn_half(self, obs: Observation, arm: int, outcome: Array, half: slice) -> None:
        """As `learn`, where only `outcome[half]` is known. The rest may be overwritten.

        This default is for the beliefs about offers and bids, whose cost tells the whole story.
        """
        if half is COSTS:
            self.learn(obs, arm, outcome)

    def _predict(self, obs: Observation) -> Estimate:
        """For one observation or a batch, in new arrays, and from answered decisions alone."""
        awaited, self.awaited = self.awaited, None
        try:
            if obs["context"].ndim == 3:
                return self.estimates(obs)
            means, variances, counts = self.estimate(obs)
            return Estimate(np.array(means), np.array(variances), np.array(counts))
        finally:
            self.awaited = awaited

    def means(self, batch: Observation) -> Array:
        """(n, K, 1 + m): the means for a `batch` of n observations, stacked along a first axis."""
        return self.estimates(batch).means.reshape(len(batch["context"]), self.problem.n_arms, -1)

    def estimates(self, batch: Observation) -> Estimate:
        """An `Estimate` for a `batch` of n observations: the K rows of each, one after another."""
        rows = (dict(zip(batch, row, strict=True)) for row in zip(*batch.values(), strict=True))
        each = [[part.copy() for part in self.estimate(obs)] for obs in rows]
        return Estimate(*map(np.concatenate, zip(*each, strict=True)))

    def ceilings(self, estimate: Estimate) -> Array:
        """(K, m): the costs that `estimate` makes very unlikely to be exceeded; inf if unknown."""
        means, variances, counts = estimate
        spreads = np.sqrt(variances[:, 1:] * (1 + 1 / counts[:, None]))
        most: Array = means[:, 1:] + _SAFE_DEVIATIONS * spreads
        # Noise may pass the scale, which matters where an overdraft would forfeit a delivery.
        return most.clip(max=(1 + self.problem.restocked) * self.problem.cost_scale)


class Planner(_Part):
    """The part of Pacer that weighs a belief against what is left of the budget.

    Subclass it, write `choose`, and pass the class as Pacer's `planner`. It is built with the
    agent's `problem` and its random generator, `rng`, and keeps both as attributes.
    """

    sees_targets: ClassVar[bool] = False
    """Whether it heeds the problem's `targets` and `minimise`. If not, it is refused there."""

    @abstractmethod
    def choose(self, obs: Observation, belief: Belief, outlook: Outlook) -> int:
        """An action for the request in `obs`, from the `belief`, that `outlook.mask` allows."""

    def shadow_prices(self) -> Array | None:
        """What a unit of each resource is worth. A planner that says so has idle arms probed."""
        return None

    def end_episode(self) -> None:
        """Get ready for a fresh budget."""


def checked_action(planner: Planner, action: Any, n_actions: int) -> int:
    if not isinstance(action, int | np.integer) or not 0 <= action <= planner.problem.skip:
        raise ValueError(
            f"{type(planner).__name__}.choose() gave {checks.show(action)}; "
            f"return a whole number from 0 to {n_actions - 1}."
        )
    return int(action)
