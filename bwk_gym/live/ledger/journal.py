"""The one rule by which rows of the log become totals and accounts.

Whatever changes a row takes back what the old row posted, and posts the new one. So the books are
always the sum of the log.
"""

import json
from collections import defaultdict
from typing import Any

from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import TURNOVER, Books, exact
from bwk_gym.live.ledger.rewards import size_class
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.terms import TERMS, Terms
from bwk_gym.live.limits import Cap
from bwk_gym.live.storage.change import Change

# The record of how reservations turn out looks back over about this many of them.
_MEMORY = 5000


class Journal:
    """Gathers one change. Where many reports come together, `seems_silent` judges them all."""

    def __init__(self, books: Books, seems_silent: bool | None = None) -> None:
        self.books, self.terms = books, books.terms
        self.change = Change(books.revision, books.now, encoding=books.terms.encoding)
        self.adds: dict[str, int] = defaultdict(int)
        self._accounts: dict[tuple[str, str], list[Any]] = {}
        self._turnover: dict[int, list[float]] = {}
        self._seems_silent = seems_silent

    def post(self, row: Row, times: int = 1) -> None:
        self.post_to_books(row, times)
        if n_limits := row.state >> rows.LIMITS_SHIFT:
            labels = json.loads(row.labels) if row.labels else {}
            for cap in self.terms.settings.caps[:n_limits]:
                used = 0.0 if row.arm is None else cap.use(row.arm, row.cost or row.reserved)
                self.charge(cap, cap.label(labels), row.decided_at, times * exact(used), times)

    def post_to_books(self, row: Row, times: int) -> None:
        adds, arm, reward, cost = self.adds, row.arm, row.reward, row.cost
        if reward is not None:
            is_reported = row.state & rows.REWARD_REPORTED
            adds["rewards reported" if is_reported else "rewards assumed"] += times
            if is_reported and reward == self.terms.settings.expired_reward:
                adds["failures reported"] += times
            if reward:
                adds[size_class(reward)] += times
        if row.state & rows.PENDING:
            adds[f"pending {arm}"] += times
        if row.number < 0 or row.decided_at < self.terms.start:
            return
        adds[".seen"] += times
        if arm is None:
            adds[".refused"] += times
            return
        adds[f".given {arm}"] += times
        if reward is not None:
            adds[f".rewards {arm}"] += times
            adds[f".reward {arm}"] += times * exact(reward)
        for r, amount in enumerate(cost or row.reserved):
            if total := times * exact(amount):
                adds[f".used {r}"] += total
                if cost is not None:
                    adds[f".spent {r}"] += total
                    adds[f".paid {arm} {r}"] += total

    def charge(
        self, cap: Cap, label: str, moment: float, used: int, seen: int, ceiling: int | None = None
    ) -> None:
        (_, until), book = cap.window(moment)
        account = self._accounts.setdefault((book, label), [until, 0, 0, None])
        account[1] += used
        account[2] += seen * cap.is_paced
        account[3] = account[3] if ceiling is None else ceiling

    def revise(self, old: Row, new: Row) -> Row:
        """Returns the row as it will be stored."""
        if old.due is not None and self._waits_its_turn(old, new):
            new = new._replace(state=new.state | rows.UNTAUGHT, due=old.due)
        self.post(old, -1)
        self.post(new)
        if old.cost is None and new.cost is not None:
            self._time_reservation(old, new.cost)
        if new.cost is not None and new.reward is None and new.state & rows.COST_REPORTED:
            self.adds["lone costs"] += 1
        self.write(old, new, self._news(old, new))
        return new._replace(stamp=self.change.stamp)

    def write(self, old: Row, new: Row, news: int) -> None:
        self.adds["lessons"] += news > 0
        values = new.decided_at, new.due, new.state, new.reward, rows.written(new.cost)
        self.change.changed.append((old.number, old.stamp, news, *values, new.amendments))

    def have_agents_relearn(self) -> None:
        """No agent can unlearn one lesson, so each is built again from the log."""
        self.adds["corrections"] = 1

    def set_terms(self, terms: Terms) -> None:
        self.terms, self.change.records[TERMS] = terms, terms.packed()

    def hold_still(self) -> None:
        """Let the change happen only if no other has, since the books were read."""
        self.change.ceilings["changes"] = self.books["changes"]

    def finish(self) -> Change:
        change, adds = self.change, self.adds
        adds["changes"] += 1
        for r, sums in self._turnover.items():
            # Fading is by what this worker has read, so that it too is a plain addition.
            faded = 1 - (1 - 1 / _MEMORY) ** sums[0]
            for name, was, latest in zip(TURNOVER, self.books.turnover(r), sums, strict=True):
                adds[f"{name} {r}"] += exact(faded * (latest * _MEMORY / sums[0] - was))
        change.adds = {name: amount for name, amount in adds.items() if amount}
        change.accounts = [
            (*where, *account)
            for where, account in sorted(self._accounts.items())
            if account[1] or account[2] or account[3] is not None
        ]
        return change

    def _waits_its_turn(self, old: Row, new: Row) -> bool:
        """Where only successes are reported, a burst's would all be taught before its failures.

        An agent would take that for a change in the world. So they wait for their own expiry.
        """
        is_burst = old.state & rows.IN_BATCH or self.terms.traffic.is_burst
        is_news = (old.state ^ new.state) & rows.REPORTED and not old.is_overdue(self.books.now)
        if not (is_burst and is_news):
            return False
        return self.books.seems_silent() if self._seems_silent is None else self._seems_silent

    def _news(self, old: Row, new: Row) -> int:
        if new.state & rows.UNTAUGHT:
            return 0
        was_taught = not old.state & rows.UNTAUGHT
        reported = new.state & ~(old.state * was_taught)
        is_first = old.reward is None or not was_taught
        has_reward = new.reward is not None and (is_first or reported & rows.REWARD_REPORTED)
        # Where costs come by themselves, an assumed one is no more than a bound.
        is_assumed = not (new.state & rows.COST_REPORTED or self.books["lone costs"])
        has_cost = reported & rows.COST_REPORTED or (has_reward and is_assumed)
        return rows.NEW_REWARD * bool(has_reward) | rows.NEW_COST * bool(has_cost)

    def _time_reservation(self, row: Row, cost: list[float]) -> None:
        books = self.books
        # A campaign has no end in time, so its waits are counted in decisions.
        wait: float = max(books["decisions"] - row.number, 0)
        if self.terms.end is not None:
            wait = min(books.now, row.due or books.now) - row.decided_at
        for r, held in enumerate(row.reserved):
            if held:
                sums, paid = self._turnover.setdefault(r, [0.0] * 4), min(cost[r], held)
                sums[:] = sums[0] + 1, sums[1] + paid, sums[2] + paid * wait, sums[3] + held * wait
