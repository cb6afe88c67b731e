"""One request: which arms fit, which the agent favours, and with what chances one is drawn."""

import math
from typing import NamedTuple

import numpy as np

from bwk_gym.envs.ledger import ROUNDING, fits
from bwk_gym.live.ledger.books import Books, exact, inexact
from bwk_gym.live.limits import Cap
from bwk_gym.live.policy import exploring, pacing, reasons
from bwk_gym.live.policy.learner import LiveAgent
from bwk_gym.models.model import Prediction
from bwk_gym.solvers.prices import solve_prices
from bwk_gym.support.aliases import Array

_AMPLE = 100.0  # Times what the dearest arm would need


class Claim(NamedTuple):
    """What one request would take of a budget, or of its account under a limit."""

    uses: list[float]
    """For each arm."""
    amount: float
    used: int
    resource: int | None
    to_come: float | None
    """The later requests that share the amount, if it is paced."""
    cap: Cap | None = None

    @property
    def free(self) -> float:
        return inexact(exact(self.amount) - self.used)

    def ceiling(self, arms: list[int]) -> int | None:
        """The most that others may have used by the commit, for all these arms still to fit.

        If only the drawn arm had to fit, cheap arms would be given more often than was recorded.
        """
        most = max((self.uses[arm] for arm in arms), default=0.0)
        return max(exact(self.amount) - exact(most), self.used) if most else None


class Choice(NamedTuple):
    arm: int | None
    probability: float
    offered: list[int]
    reasons: bytes


class Request:
    def __init__(
        self, books: Books, bounds: list[list[float]], codes: list[int], claims: list[Claim]
    ) -> None:
        """`codes` say why arms are ruled out so far. The budgets' claims come first."""
        self.books, self.bounds, self.codes, self.claims = books, bounds, codes, claims
        self._fitting = [True] * len(codes)
        for place, claim in enumerate(claims):
            code = reasons.LIMIT + claim.cap.place if claim.cap else reasons.BUDGET + place
            free, slack = claim.free, ROUNDING * claim.amount
            for arm, use in enumerate(claim.uses):
                if use and not fits(use, free, slack):
                    codes[arm] = codes[arm] or code
                    self._fitting[arm] &= claim.cap is not None

    def choose(self, learner: LiveAgent, context: Array, coin: float) -> Choice:
        books, settings, codes = self.books, self.books.settings, self.codes
        to_come, costs = self.claims[0].to_come or 0.0, learner.mean_costs(settings.most_cost)
        if settings.fallback is None:
            self._keep_back(costs)
        budget = pacing.budget_to_plan(books, to_come)
        left = 1 + to_come * (1 - settings.holdout)
        learner.outlook = self._shown(budget, left), left
        if settings.targets:
            learner.surplus = pacing.target_surplus(books)
        offered = self._open()
        if offered and pacing.is_blindly_ahead(books, to_come):
            spared = self._last_resort(costs)
            self._rule_out([arm for arm in offered if arm != spared], reasons.BLIND)
        obs = learner.observe(context, self._open())
        prediction, pace = learner.predict(obs), [amount / left for amount in budget]
        extra = self._price_limits(learner, prediction, costs, pace)
        arm, chances = None, [0.0] * len(codes)
        if offered:
            obs["action_mask"][: learner.n_arms] = [not code for code in codes[: learner.n_arms]]
            favourite = (
                None
                if reasons.HELD_OUT in codes
                else learner.choose(obs, pacing.awaited(books, offered))
            )
            arm = exploring.draw(
                self._last_resort(costs) if favourite is None else favourite,
                learner.exploration(costs, pace),
                [code <= reasons.OVER_LIMIT_PACE for code in codes],
                coin,
                chances,
            )
        stored = self._explanation(learner, prediction, costs, extra, chances)
        return Choice(arm, 1.0 if arm is None else chances[arm], offered, stored)

    def _open(self) -> list[int]:
        return [arm for arm, code in enumerate(self.codes) if not code]

    def _rule_out(self, arms: list[int], code: int) -> None:
        for arm in arms:
            self.codes[arm] = code

    def _last_resort(self, costs: list[list[float]]) -> int:
        fallback = self.books.settings.fallback
        return pacing.cheapest(self.books, costs, self._open()) if fallback is None else fallback

    def _keep_back(self, costs: list[list[float]]) -> None:
        if not (arms := self._open()):
            return
        usual = pacing.cheapest(self.books, costs, self.books.settings.offered)
        spared = self._last_resort(costs)
        for claim in self.claims:
            if claim.resource is not None and claim.to_come and claim.uses[usual]:
                need = pacing.kept_back(
                    costs[usual][claim.resource], claim.uses[usual], claim.to_come
                )
                spare = max(claim.free - need, claim.uses[spared])
                self._rule_out([arm for arm in arms if claim.uses[arm] > spare], reasons.KEPT_BACK)

    def _shown(self, budget: list[float], left: float) -> list[float]:
        """A resource limits nothing once no arm that uses it fits. Agents, who do not know the
        arms' bounds, would fear that a free arm might overdraw it.
        """
        settings = self.books.settings
        arms = [arm for arm in settings.offered if self._fitting[arm]]
        return [
            amount
            if not arms or any(claim.uses[arm] for arm in arms)
            else _AMPLE * left * (max(claim.uses) or 1.0)
            for amount, claim in zip(budget, self.claims, strict=False)
        ]

    def _price_limits(
        self,
        learner: LiveAgent,
        prediction: Prediction | None,
        costs: list[list[float]],
        pace: list[float],
    ) -> list[tuple[Claim, float]]:
        """Rule out what is dearer than the best arm at each limit's own price, and lower `pace`.

        That is the price at which the latest requests, whoever sent them, would keep to its pace.
        """
        settings, n_arms = self.books.settings, learner.n_arms
        paced = [claim for claim in self.claims if claim.cap and claim.to_come is not None]
        if not paced or n_arms < len(settings.arms):
            return []
        if prediction is None:
            hopes = np.column_stack([np.nan_to_num(self.books.mean_rewards()), costs])
        else:
            hopes = prediction.means.copy()
            hopes[:, 0] += np.sqrt(prediction.variances[:, 0] / prediction.counts)
        place = learner.recent.next_place()
        learner.recent.rows[place] = hopes
        recent, found = learner.recent.held, []
        priced, tables = settings.goal.priced(recent), np.empty((len(recent), n_arms, 2))
        tables[..., 0] = priced[..., 0] - priced[..., 1:] @ np.nan_to_num(learner.prices())
        tables[:, settings.dropped, 0] = -np.inf
        for claim in paced:
            assert claim.cap is not None
            assert claim.resource is not None
            tables[..., 1] = recent[..., 1 + claim.resource] * claim.cap.covers
            own_pace, price = max(claim.free, 0.0) / (1 + (claim.to_come or 0.0)), np.zeros(1)
            solve_prices(tables, 0, len(tables), np.array([own_pace]), price, 0.0, False, 1.02)
            if price[0] and (arms := self._open()):
                tables[..., 0] -= price[0] * tables[..., 1]
                values, uses = tables[place].T.tolist()
                most = uses[max(arms, key=values.__getitem__)]
                self._rule_out([arm for arm in arms if uses[arm] > most], reasons.OVER_LIMIT_PACE)
                pace[claim.resource] = min(pace[claim.resource], own_pace)
                found.append((claim, float(price[0])))
        return found

    def _explanation(
        self,
        learner: LiveAgent,
        prediction: Prediction | None,
        costs: list[list[float]],
        extra: list[tuple[Claim, float]],
        chances: list[float],
    ) -> bytes:
        means = [] if prediction is None else prediction.means.tolist()
        means += [[math.nan, *cost] for cost in costs[len(means) :]]
        prices, n_resources, numbers = learner.prices(), len(costs[0]), []
        for arm, outcomes in enumerate(means):
            own = prices[:n_resources]
            for claim, price in extra:
                own[claim.resource or 0] += price * bool(claim.cap and claim.cap.covers[arm])
            numbers += [*outcomes, *own, chances[arm], self.codes[arm]]
        return reasons.packed(numbers + prices[n_resources:]).tobytes()
