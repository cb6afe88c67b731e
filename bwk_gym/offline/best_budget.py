"""What budget to ask for, read off a plan's held-out curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.offline import wording
from bwk_gym.offline.wording import figure, span
from bwk_gym.support.aliases import Array
from bwk_gym.targets import REWARD, Target

_STEPS = 200


@dataclass(frozen=True, eq=False, repr=False)
class BestBudget:
    """What to ask for, as `Plan.best_budget` gives it. Amounts are for one person."""

    budget_per_request: float
    """The budget with the most profit, or 0 for nothing."""
    low: float
    """The least budget that the log cannot rule out as the best, at about 95%."""
    high: float
    """The most."""
    gain: float
    """What `budget_per_request` gains over the control."""
    profit: float
    """That gain's value, less the spend."""
    targeted: bool
    """Whether the figures are for the targeted list, or for a random one."""
    text: str
    """All of that in sentences."""

    def __repr__(self) -> str:
        return self.text


def best_on(
    plan: wording.Subject, curve: pd.DataFrame, is_targeted: Any, value: float, least: float
) -> BestBudget:
    """Each row of `curve` has the `spend`, `gain`, `low` and `high` of its budget's own list."""
    budgets = np.union1d(curve["budget"], np.linspace(0, curve["budget"].max(), _STEPS))
    spend, gain, low, high, targeted = (
        np.interp(budgets, curve["budget"], values)
        for values in (*(curve[name] for name in ("spend", "gain", "low", "high")), is_targeted)
    )
    budgets = np.minimum(budgets, spend.clip(0))  # Nobody should ask for what would go unspent.
    profit, variance = value * gain - spend, (value * (high - low) / 2) ** 2
    pays = (value * gain >= least * spend) & (profit > 0) & (low > 0) & (not plan.doubts)
    best = int(np.where(pays, profit, 0).round(12).argmax()) if pays.any() else 0
    # One list holds the next smaller, so two profits differ by the noise of the people in between.
    rivals = profit + np.sqrt(abs(variance - variance[best])) > profit[best] - 1e-12 * (
        budgets <= budgets[best]
    )
    rivals &= value * high >= least * spend
    rivals[best], is_sure = True, (value * low >= least * spend) & (budgets <= budgets[best])
    limits = min(budgets[rivals].min(), budgets[is_sure].max(initial=0)), budgets[rivals].max()
    if pays.any():
        returns = (
            value * each[best] / spend[best] if spend[best] > 0 else np.inf
            for each in (gain, low, high)
        )
        text = (
            "Ask for {} for each person, though any budget from {} may be the best. With {}, "
            "it gains {}, for a profit of {}, and returns {} for each 1 spent (95% limits {} to "
            "{})."
        ).format(
            figure(budgets[best]), span(*limits), wording.list_name(targeted[best] >= 0.5),
            figure(gain[best]), figure(profit[best]), *map(figure, returns),
        )  # fmt: skip
    else:
        text = f"Ask for nothing: {_why_not(plan, bool((low > 0).any()), least)}."
    found = budgets[best], *limits, gain[best] * pays.any(), profit[best] * pays.any()
    budget, lowest, highest, gained, earned = map(float, found)
    return BestBudget(budget, lowest, highest, gained, earned, bool(targeted[best] >= 0.5), text)


def in_proportion(best: BestBudget, budget: Array) -> Array:
    """(m,): the best budget of the first resource, with the others as `budget` has them to it."""
    return np.asarray(best.budget_per_request * (budget / (budget[0] or 1.0)))


def return_floor(value: float, least: float, resource: str) -> Target:
    """What a list must attain to make a profit, and to return `least` for each 1 spent."""
    return Target(REWARD, at_least=max(least, 1.0) / value, per=resource)


def _why_not(plan: wording.Subject, has_gain: bool, least: float) -> str:
    if plan.doubts:
        return "this log's gains cannot be relied on"
    if not has_gain:
        return "the log shows no clear gain at any budget"
    return (
        f"no budget with a clear gain makes a profit and returns {figure(least)} for each 1 spent"
    )
