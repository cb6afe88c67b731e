"""A plan's targets. Those on the reward limit the budget, and the others shape the allocation.

A model flatters the gains of the people whom it picks, so a target on the reward is judged on the
held-out curve. The allocation earns most for every spend, so only the spend is left to choose.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bwk_gym.goal import ROUNDING, Goal
from bwk_gym.offline.wording import amounts, figure
from bwk_gym.support.aliases import Array
from bwk_gym.targets import REWARD, Target


class Quotas(NamedTuple):
    """The targets on arms and resources, as further columns and limits of the allocation."""

    goal: Goal
    control: int

    @classmethod
    def of(cls, targets: Sequence[Target], subject: Any, control: int) -> "Quotas":
        own = [target for target in targets if not is_on_reward(target)]
        return cls(Goal(own, None, subject.arms, subject.resources), control)

    def priced(self, outcomes: Array, allowed: Any = True) -> Array:
        """Of (..., K, 1 + m) gains and extra costs: the control's row stays 0, as a skip's is."""
        if not self.goal.targets:
            return outcomes
        priced, n = self.goal.priced(outcomes), outcomes.shape[-1]
        priced[..., n:] -= priced[..., [self.control], n:]
        return np.asarray(priced * np.expand_dims(allowed, -1))

    def limits(self, budget: Array, people: float) -> Array:
        if not self.goal.targets:
            return budget
        of_control = self.goal.rows[1:, 1 + len(budget) + self.control]
        return self.goal.limits(budget, people, -people * of_control)

    def require(self, spent: Array, counts: Any) -> None:
        """Refuse an allocation that misses a target by more than its tolerance and one person."""
        totals = np.concatenate([[0], spent, counts, [counts.sum()]])
        for place, target in enumerate(self.goal.targets):
            rounding = len(self.goal.targets) * (target.arm is not None)
            is_missed = self.goal.shortfalls(totals)[place] > target.tolerance
            if is_missed and self.goal.surplus(totals)[place] < -rounding:
                raise ValueError(
                    f"The target '{target}' cannot be met: the nearest that this budget comes is "
                    f"{figure(self.goal.attained(totals)[place])}; raise the budget, or ease the "
                    "targets or the exclusions."
                )


def is_on_reward(target: Target) -> bool:
    return REWARD in (target.outcome, target.per)


def require_floor(target: Target, attained: float) -> None:
    if attained < target.level - target.tolerance * abs(target.level):
        raise ValueError(
            f"The target '{target}' cannot be met: this budget and list attain {figure(attained)}; "
            "raise the budget, or ease the target."
        )


class Standing(NamedTuple):
    """How the targets on the reward stand along a curve."""

    targets: list[Target]
    attained: Array  # (B, n)
    surplus: Array  # (B, n)

    @classmethod
    def of(
        cls, targets: Sequence[Target], subject: Any, gains: Any, spends: Array, base: float
    ) -> "Standing":
        """A ratio counts the gain over the control. A mean adds the control's `base` reward."""
        own, gains = list(filter(is_on_reward, targets)), np.asarray(gains)
        attained, surplus = np.zeros((2, len(gains), len(own)))
        for place, target in enumerate(own):
            goal = Goal([target], None, (), subject.resources)
            totals = np.column_stack(
                [gains + base * (target.per is None), spends, np.ones(len(gains))]
            )
            attained[:, place] = goal.attained(totals).T[0]
            surplus[:, place] = goal.surplus(totals).T[0]
        return cls(own, attained, surplus)

    @property
    def _caps(self) -> Any:
        """Which targets are met by spending less."""
        return np.array([each.per is not None or not each.is_floor for each in self.targets], bool)

    def keeps_caps(self) -> bool:
        slack = np.array([each.tolerance * abs(each.level) for each in self.targets])
        misses = [each.level for each in self.targets] - self.attained
        return not ((self.surplus < 0) & (abs(misses) > slack))[:, self._caps].any()

    def require_floors(self) -> None:
        for target, attained, is_cap in zip(
            self.targets, self.attained[0], self._caps, strict=True
        ):
            if not is_cap:
                require_floor(target, attained)

    def allowances(self, budgets: Array) -> Array:
        """(B, m): each budget, cut to the most at which no ratio or ceiling is yet missed."""
        worst = self.surplus[:, self._caps].min(axis=1, initial=np.inf)
        last = int(np.flatnonzero(worst >= -ROUNDING).max(initial=0))
        if last == len(budgets) - 1:
            return budgets
        step = np.clip(worst[last] / (worst[last] - worst[last + 1]), 0, 1)
        return np.asarray(
            np.minimum(budgets, budgets[last] + step * (budgets[last + 1] - budgets[last]))
        )

    def require_reachable(self, spends: Array, resources: tuple[str, ...]) -> None:
        is_active = spends.any(axis=1)
        for place, target in enumerate(self.targets):
            counted = is_active | (target.per is None)
            if counted.any() and not (self.surplus[counted, place] >= -ROUNDING).any():
                figures = pd.Series(self.attained[:, place]).where(counted)
                best = figures.idxmax() if target.is_floor else figures.idxmin()
                raise ValueError(
                    f"The target '{target}' cannot be met: on unseen rows, the best that any "
                    f"budget attains is {figure(figures[best])}, at a spend of "
                    f"{amounts(spends[best], resources)} for each person; ease the target."
                )
