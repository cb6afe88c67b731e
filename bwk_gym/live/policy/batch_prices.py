"""The prices at which a whole batch keeps to its budgets, its targets and its limits."""

from dataclasses import dataclass

import numpy as np

from bwk_gym.live.ledger.books import Books, exact, inexact
from bwk_gym.live.limits import Cap
from bwk_gym.live.policy import pacing, reasons
from bwk_gym.solvers.prices import blur_at, solve_prices
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.compiled import kernel

# Prices are found to within this ratio, and each row sees them moved by up to this share.
_CLOSE, _BLUR = 1.0003, 0.02
_SWEEPS, _SWEEPS_WITH_LIMITS = 3, 24
# A label with fewer rows is only capped: its share of the pace might not pay for one arm.
_FEW_ROWS = 30


@dataclass
class Claims:
    """What each row would take of a budget, or of its label's account under a limit."""

    uses: Array  # (n, K)
    owners: Indices  # (n,): each row's account
    labels: list[str]
    amounts: Array
    used: list[int]
    seen: Array
    resource: int | None
    cap: Cap | None = None

    def __post_init__(self) -> None:
        pairs = zip(self.amounts.tolist(), self.used, strict=True)
        self.free = np.array([inexact(exact(amount) - used) for amount, used in pairs])
        self.sizes = np.bincount(self.owners, minlength=len(self.labels))
        self.margins = np.zeros(len(self.labels))
        """What is left out of `free`, for other workers to spend meanwhile."""

    @property
    def code(self) -> int:
        return reasons.LIMIT + self.cap.place if self.cap else reasons.BUDGET + (self.resource or 0)

    def by_account(self, amounts: Array) -> Array:
        """The totals of (n,) amounts."""
        return np.asarray(np.bincount(self.owners, amounts, len(self.labels)), float)

    def most_taken(self, codes: Indices) -> Array:
        """By each account, whatever is drawn."""
        return self.by_account((self.uses * (codes == 0)).max(axis=1))


def requests_of_accounts(books: Books, claims: Claims, to_come: float) -> Array:
    cap, terms, n = claims.cap, books.terms, len(claims.owners)
    if cap is None:
        return np.array([to_come])
    if not cap.has_own_period:
        return np.asarray(
            pacing.label_to_come(books, cap, claims.seen + claims.sizes - 1, to_come, n)
        )
    # Batches like this one are taken to come at even steps.
    step = np.inf if terms.end is None else (terms.end - terms.start) * n / terms.traffic.total
    return np.asarray(claims.sizes * ((cap.window(books.now)[0][1] - books.now) // step))


def beside_exploring(paces: Array, uses: Array, floors: Array, claims: Claims) -> Array:
    """(accounts, r): the paces of the favourites, once the (n, K) least chances have their part."""
    spent = np.column_stack([*map(claims.by_account, np.einsum("na,nar->rn", floors, uses))])
    shares = floors.sum(axis=1)
    n_exploring = np.maximum(claims.by_account(np.sign(shares)), 1)
    explored = claims.by_account(shares) / n_exploring
    rest = (paces - spent / claims.sizes[:, None]) / np.maximum(1 - explored, 1e-3)[:, None]
    return np.asarray(np.where(paces >= 0, np.maximum(rest, 0.0), rest))


class LimitPrices:
    """The prices of a limit's accounts: of what they are expected to spend, and of reservations."""

    def __init__(
        self,
        books: Books,
        means: Array,
        claims: Claims,
        most: Array,
        need: Array,
        to_come: float,
        floors: Array,
    ) -> None:
        assert claims.cap is not None
        self._claims, self._covers, sizes = claims, np.array(claims.cap.covers), claims.sizes
        self._prices = np.zeros((len(sizes), 2))
        self.charges: Array = np.zeros(1)
        room, paced = np.maximum(claims.free - need, 0.0), np.full(len(sizes), np.inf)
        if claims.cap.is_paced:
            share = sizes / (sizes + requests_of_accounts(books, claims, to_come))
            paced = np.where(sizes >= _FEW_ROWS, np.maximum(claims.free, 0.0) * share, np.inf)
        self._paces = np.column_stack([paced, room]) / np.maximum(sizes, 1)[:, None]
        self._is_tight = (most > np.minimum(paced, room)) & (sizes > 1)
        self.may_bind = bool(self._is_tight.any())
        self._costs = means[..., 1 + (claims.resource or 0)]
        if (is_large := sizes >= _FEW_ROWS).any():
            uses = np.stack([self._costs * self._covers, claims.uses], axis=2)
            rest = beside_exploring(self._paces, uses, floors, claims)
            self._paces[is_large] = rest[is_large]

    def solve(self, values: Array) -> None:
        claims = self._claims
        order = np.argsort(claims.owners, kind="stable")
        tables = np.stack([values, self._costs * self._covers, claims.uses], axis=2)[order]
        ends, charges = np.cumsum(claims.sizes), np.zeros(values.shape)
        _solve_each(tables, ends, self._is_tight, self._paces, self._prices, charges)
        self.charges = np.empty(values.shape)
        self.charges[order] = charges

    def add_prices(self, prices: Array) -> None:
        if (resource := self._claims.resource) is not None:
            prices[..., resource] += np.outer(
                self._prices.sum(axis=1)[self._claims.owners], self._covers
            )


def net_values(tables: Array, pace: Array, limits: list[LimitPrices]) -> tuple[Array, Array]:
    """Each arm's objective net of all that it uses, and the prices that the whole batch shares."""
    objective, prices, shared = (
        tables[..., 0].copy(),
        np.zeros(len(pace)),
        np.zeros(tables.shape[:2]),
    )
    latest = np.zeros(1 + len(limits))
    for _ in range(_SWEEPS_WITH_LIMITS if limits else 1):
        for limit in limits:
            limit.solve(objective - shared - sum(e.charges for e in limits if e is not limit))
        tables[..., 0] = objective - sum(limit.charges for limit in limits)
        for _ in range(_SWEEPS):
            before = prices.copy()
            solve_prices(tables, 0, len(tables), pace, prices, _BLUR, False, _CLOSE)
            if np.count_nonzero(prices) <= 1 and not before[prices == 0].any() and pace.min() >= 0:
                break
        _charge(tables, prices, shared)
        settled, latest = latest, np.array([shared.sum(), *(e.charges.sum() for e in limits)])
        if np.allclose(settled, latest, 2e-3, 0):
            break
    return tables[..., 0] - shared, prices


@kernel
def _charge(tables: Array, prices: Array, charges: Array) -> None:
    for row in range(len(tables)):
        for arm in range(tables.shape[1]):
            charges[row, arm] = 0.0
            for r in range(len(prices)):
                charges[row, arm] += blur_at(row, _BLUR) * prices[r] * tables[row, arm, 1 + r]


@kernel
def _solve_each(
    tables: Array, ends: Indices, is_tight: Array, paces: Array, prices: Array, charges: Array
) -> None:
    for account in range(len(ends)):
        if is_tight[account]:
            start, end = ends[account - 1] if account else 0, ends[account]
            own = tables[start:end]
            solve_prices(own, 0, len(own), paces[account], prices[account], _BLUR, False, _CLOSE)
            # A few rows fill their room at a range of prices. At either end of it one of them
            # is on the brink, and then no other price can move.
            dearest, less = prices[account].copy(), paces[account].copy()
            less[1] *= 1 - 1e-9
            solve_prices(own, 0, len(own), less, dearest, _BLUR, False, _CLOSE)
            prices[account, 1] = (prices[account, 1] + dearest[1]) / 2
            _charge(own, prices[account], charges[start:end])
