"""A batch, planned as a whole: prices for all its rows, and then one pass that keeps every cap."""

from typing import NamedTuple

import numpy as np

from bwk_gym.envs.ledger import ROUNDING, fits
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.policy import exploring, pacing, reasons
from bwk_gym.live.policy.batch_prices import (
    Claims,
    LimitPrices,
    beside_exploring,
    net_values,
    requests_of_accounts,
)
from bwk_gym.live.policy.learner import LiveAgent
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import inner_kernel, kernel

_KEPT_BACK = reasons.KEPT_BACK
_fits, _draw = inner_kernel(fits), inner_kernel(exploring.draw)


class Expectations(NamedTuple):
    means: Array  # (n, K, 1 + m)
    errors: Array  # (n, K): of the rewards
    mean_costs: list[list[float]]


class Plan(NamedTuple):
    arms: Indices
    """-1 where no arm fits."""
    probabilities: Array
    reasons: Array
    most_taken: list[Array]


def expect(learner: LiveAgent, books: Books, contexts: Array, bounds: Array) -> Expectations:
    means, errors = learner.predict_many(contexts)
    is_tried = learner.counts > 0
    means[..., 1:] = np.where(is_tried, means[..., 1:].clip(0, bounds), bounds)
    return Expectations(means, errors, learner.mean_costs(books.settings.most_cost))


def plan(
    books: Books, known: Expectations, codes: Indices, claims: list[Claims], seed: list[int]
) -> Plan:
    """Each row has its own draw from what the agent believes, so the batch explores as it earns."""
    settings, (n, n_arms), rng = books.settings, codes.shape, np.random.default_rng(seed)
    for each in claims:
        free, slack = each.free[each.owners, None], ROUNDING * each.amounts[each.owners, None]
        codes[(codes == 0) & (each.uses > 0) & ~fits(each.uses, free, slack)] = each.code
    most_taken = [each.most_taken(codes) for each in claims]
    to_come = pacing.requests_to_come(books, n)
    share, n_resources = n / (n + to_come), len(settings.resources)
    budget = share * np.array(pacing.budget_to_plan(books, to_come))
    shares = np.array(exploring.shares(settings.exploration, known.mean_costs, list(budget / n)))
    cheap_uses, later = _needs(books, known, codes, claims, to_come)

    drawn = known.means.copy()
    drawn[..., 0] += known.errors * rng.standard_normal((n, n_arms))
    reserved = [each.uses[..., None] for each in claims[:n_resources]]
    tables = np.concatenate([settings.goal.priced(drawn), *reserved], axis=2)
    tables[..., 0][codes > 0] = -np.inf
    surplus = share * pacing.target_surplus(books) if settings.targets else 0.0
    rooms = [max(claims[r].free[0] - later[r][0], 0.0) for r in range(n_resources)]
    pace = np.append(settings.goal.limits(budget, n, surplus), rooms) / n
    n_offered = (codes == 0).sum(axis=1, keepdims=True)
    floors = (codes == 0) * shares * (n_offered > 1) / np.maximum(n_offered, 1)
    pace = beside_exploring(pace[None], tables[..., 1:], floors, claims[0])[0]
    limits = [
        LimitPrices(books, known.means, each, most, need, to_come, floors)
        for each, most, need in list(zip(claims, most_taken, later, strict=True))[n_resources:]
    ]
    values, prices = net_values(tables, pace, [each for each in limits if each.may_bind])
    del tables, drawn

    starts = np.cumsum([0, *(len(each.labels) for each in claims)])
    kept = [
        each.by_account(use) + need
        for each, use, need in zip(claims, cheap_uses, later, strict=True)
    ]
    arms, chances = np.empty(n, np.int64), np.zeros((n, n_arms))
    _assign(
        values,
        np.stack([each.uses for each in claims], axis=1),
        np.column_stack([start + each.owners for start, each in zip(starts, claims, strict=False)]),
        np.array([each.code for each in claims]),
        np.concatenate([each.free + ROUNDING * each.amounts for each in claims]),
        np.column_stack(cheap_uses),
        np.concatenate(kept),
        shares,
        rng.random((n,)),
        codes,
        arms,
        chances,
    )
    own = np.tile(prices[:n_resources] + prices[-n_resources:], (n, n_arms, 1))
    for limit in limits:
        limit.add_prices(own)
    by_arm = np.concatenate([known.means, own, chances[..., None], codes[..., None]], axis=2)
    of_targets = np.tile(prices[n_resources:-n_resources], (n, 1))
    stored = reasons.packed(np.hstack([by_arm.reshape(n, -1), of_targets]))
    return Plan(arms, np.where(arms < 0, 1.0, chances[np.arange(n), arms]), stored, most_taken)


def _needs(
    books: Books, known: Expectations, codes: Indices, claims: list[Claims], to_come: float
) -> tuple[list[Array], list[Array]]:
    """For each claim: what each row's cheapest arm takes, and what later requests will need."""
    settings, n = books.settings, len(codes)
    if settings.fallback is not None:
        return [np.zeros(n)] * len(claims), [np.zeros(len(each.labels)) for each in claims]
    usual = pacing.cheapest(books, known.mean_costs, settings.offered)
    dearness = sum(each.uses / (each.amounts[0] or 1e-18) for each in claims if not each.cap)
    cheapest = np.where(codes == 0, dearness, np.inf).argmin(axis=1)
    is_served = (codes == 0).any(axis=1)
    later = []
    for each in claims:
        need = np.zeros(len(each.labels))
        if each.resource is not None and (not each.cap or each.cap.is_paced):
            count, most = requests_of_accounts(books, each, to_come), each.uses[:, usual].max()
            need = pacing.kept_back(known.mean_costs[usual][each.resource], most, count)
            need *= (count > 0) & (most > 0)
        later.append(need)
    return [each.uses[np.arange(n), cheapest] * is_served for each in claims], later


@kernel
def _assign(
    values: Array,
    uses: Array,  # (n, claims, K)
    accounts: Indices,  # (n, claims)
    claim_codes: Indices,
    free: Array,
    cheap_uses: Array,  # (n, claims)
    kept: Array,
    shares: Array,
    coins: Array,
    codes: Indices,
    arms: Indices,
    chances: Array,
) -> None:
    """Row by row, so that each chance is true given the draws before it."""
    n_arms = values.shape[1]
    is_offered, lost = np.zeros(n_arms, np.int64), np.zeros(len(free))
    for row in range(len(values)):
        for claim in range(len(claim_codes)):
            account = accounts[row, claim]
            kept[account] -= cheap_uses[row, claim]
            for arm in range(n_arms):
                use = uses[row, claim, arm]
                if codes[row, arm] == 0 and use > 0 and not _fits(use, free[account], 0.0):
                    codes[row, arm] = claim_codes[claim]
        for claim in range(len(claim_codes)):
            account, least = accounts[row, claim], np.inf
            for arm in range(n_arms):
                if codes[row, arm] == 0:
                    least = min(least, uses[row, claim, arm])
            for arm in range(n_arms):
                use = uses[row, claim, arm]
                if codes[row, arm] == 0 and use > max(least, free[account] - kept[account]):
                    codes[row, arm] = _KEPT_BACK
        favourite = -1
        for arm in range(n_arms):
            is_offered[arm] = codes[row, arm] == 0
            if is_offered[arm] and (favourite < 0 or values[row, arm] > values[row, favourite]):
                favourite = arm
        arms[row] = favourite
        if favourite >= 0:
            arms[row] = _draw(favourite, shares, is_offered, coins[row], chances[row])
            for claim in range(len(claim_codes)):
                # Kahan's summation, since a million roundings would outgrow the ledger's slack.
                account = accounts[row, claim]
                step = -uses[row, claim, arms[row]] - lost[account]
                total = free[account] + step
                lost[account], free[account] = (total - free[account]) - step, total
