"""Noticing that an arm has changed, whether it is in use or not."""

import math
from typing import Any, NamedTuple

import numpy as np

from bwk_agents.pacer import settings
from bwk_agents.pacer.optimism import Round, RoundReader, write_priced
from bwk_agents.pacer.parts import Belief, Estimate, Outlook
from bwk_gym import Problem
from bwk_gym.models.apart import WHOLE
from bwk_gym.support.aliases import Array, Observation
from bwk_gym.support.compiled import state_kernel
from bwk_gym.support.saving import saves

PROBE_EVERY = 8  # Rounds, so that looking costs little
_RISE, _FALL = range(2)


@saves("sums", "credit", "recency")
class _Evidence(NamedTuple):
    sums: Array
    """For each arm, outcome and test: the evidence of a rise, and of a fall."""
    credit: Array
    """What each idle arm has saved up for a probe, in rounds' worth of reward."""
    recency: Array
    """1 when an arm has just changed. It fades."""
    tests: Array  # (tests, 2): an allowance and a limit
    surprises: Array
    prices: Array
    most_surprise: float
    by_chance: float
    calm_share: float
    changed_share: float
    fading: float
    budget_ratio: float
    promise: float


class ChangeDetector:
    """An arm in use gets Page's CUSUM tests. An idle one is probed as often as is cheap."""

    saved = ("evidence", "is_on")

    def __init__(self, problem: Problem) -> None:
        n_arms, n_resources, every = problem.n_arms, problem.n_resources, PROBE_EVERY
        self.evidence = _Evidence(
            sums=np.zeros((n_arms, 1 + n_resources, len(settings.CUSUM), 2)),
            credit=np.zeros(n_arms),
            recency=np.zeros(n_arms),
            tests=np.array(settings.CUSUM, float),
            surprises=np.zeros(1 + n_resources),
            prices=np.zeros(n_resources + len(problem.targets)),
            most_surprise=settings.MOST_SURPRISE,
            by_chance=math.log(max(n_resources / settings.FEW_RESOURCES, 1.0)),
            calm_share=every * settings.CALM_SHARE / n_arms,
            changed_share=every * settings.CHANGED_SHARE,
            fading=1 - every / settings.CHANGE_MEMORY,
            budget_ratio=settings.BUDGET_RATIO,
            promise=settings.PROMISE,
        )
        self.is_on = False
        """Whether the belief has surprises to test."""
        self._reader = RoundReader(problem)

    def has_changed(self, arm: int, surprises: Array, part: slice = WHOLE) -> bool:
        """Only that `part` of the outcome was seen, and the evidence on the rest stands."""
        self.is_on, evidence = True, self.evidence
        evidence.surprises[: len(surprises)] = surprises
        if not _test(evidence, arm, part.start or 0, part.stop or len(evidence.surprises)):
            return False
        evidence.sums[:, part], evidence.recency[arm] = 0, 1.0
        return True

    def probe(self, obs: Observation, belief: Belief, outlook: Outlook, prices: Array) -> int:
        """An idle arm that has saved up for what a pull of it is expected to lose; or else −1."""
        estimate, now = self._reader.read(belief, obs, outlook), self._reader.round
        if belief.awaited is not None:  # One probe at a time is enough.
            now.mask[: len(belief.awaited)] &= belief.awaited == 0
        self.evidence.prices[...] = prices
        return _probe(self.evidence, estimate, now, outlook.demand)

    def _fit_to_state(self, state: dict[str, Any]) -> dict[str, Any]:
        """Evidence that other tests gathered means nothing to these."""
        if state["evidence"]["sums"].shape != self.evidence.sums.shape:
            return state | {"evidence": state["evidence"] | {"sums": self.evidence.sums}}
        return state


@state_kernel
def _test(evidence: _Evidence, arm: int, first: int, end: int) -> bool:
    evidence.credit[arm], is_alarmed, most = 0.0, False, evidence.most_surprise
    for outcome in range(first, end):
        surprise = min(max(evidence.surprises[outcome], -most), most)
        for test in range(len(evidence.tests)):
            allowance, limit = evidence.tests[test, 0], evidence.tests[test, 1]
            for side in range(2):
                cell = arm, outcome, test, side
                evidence.sums[cell] = max(
                    evidence.sums[cell] + (1 - 2 * side) * surprise - allowance, 0.0
                )
                is_alarmed |= evidence.sums[cell] > limit + evidence.by_chance / (2 * allowance)
    return is_alarmed


@state_kernel
def _probe(evidence: _Evidence, estimate: Estimate, now: Round, demand: float) -> int:
    means, prices, surpluses = estimate.means, evidence.prices, now.hopes[:, 0]
    best = reward = 0.0
    for arm in range(len(means)):
        for index in range(means.shape[1]):
            now.hopes[arm, index] = means[arm, index]
        write_priced(now, now.hopes[arm], arm)
        for r in range(len(prices)):
            surpluses[arm] -= prices[r] * now.hopes[arm, 1 + r]
        best = max(best, surpluses[arm])
    for r in range(len(prices)):
        reward += prices[r] * now.budget[r] / demand
    reward, chosen = max(abs(reward + best), 1e-300), -1  # By duality, this is what a round earns.
    for arm in range(len(means)):
        evidence.recency[arm] *= evidence.fading
        # Evidence that an arm has become better or cheaper brings its next probe forward.
        promise, price = evidence.sums[arm, 0, 0, _RISE], (best - surpluses[arm]) / reward
        for r in range(means.shape[1] - 1):
            promise = max(promise, evidence.sums[arm, 1 + r, 0, _FALL] - 1.5 * evidence.by_chance)
            price = max(
                price,
                means[arm, 1 + r] * demand / max(now.budget[r], 1e-300) / evidence.budget_ratio,
            )
        share = evidence.calm_share + evidence.changed_share * evidence.recency[arm]
        evidence.credit[arm] += share * math.exp(min(evidence.promise * promise, 8.0))
        if now.mask[arm] and evidence.credit[arm] >= price and chosen < 0:
            chosen, evidence.credit[arm] = arm, 0.0
    return chosen
