"""The changes that one transaction can make to the log and the books, which always go together."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bwk_gym.live import limits, schema
from bwk_gym.live.books import Books, Hold
from bwk_gym.live.database import Database
from bwk_gym.live.settings import Settings
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array

_BLANK_ROW = dict.fromkeys(schema.decisions.c.keys())


@dataclass
class Journal:
    database: Database
    settings: Settings
    books: Books
    cautions: list[str] = field(default_factory=list)
    """Warnings wait for the commit, since a program may have turned them into errors."""
    lesson: tuple[Any, ...] | None = None
    """What a report teaches, as the log will hold it."""
    _last_change: tuple[str, dict[str, Any]] | None = None

    def record(self, key: str, arm: int, probability: float, features: str, context: Array) -> None:
        books, reserved = self.books, self.settings.most_cost[arm]
        books.reserve(arm, reserved)
        row = {"number": books.decisions, "key": key, "decided_at": books.clock, "arm": arm}
        row |= {"probability": probability, "features": features, "reserved": json.dumps(reserved)}
        self._last_change = "add decision", _BLANK_ROW | row | {"context": _stored(context)}

    def record_past(self, arms: Any, contexts: Array, rewards: Array, costs: Array) -> None:
        """Lessons from another log, which cost this budget nothing."""
        rows = []
        for arm, context, reward, cost in zip(arms, contexts, rewards, costs, strict=True):
            row = self._outcome("warm start", float(reward), cost.tolist())
            row |= {"number": -row["lesson"], "arm": int(arm), "context": _stored(context)}
            rows.append(_BLANK_ROW | row)
        self.database.run_many("add decision", rows)

    def report(self, key: str, reward: float, given_cost: Any) -> bool:
        settings, books = self.settings, self.books
        if not (found := self.database.rows("outcome", key=key)):
            raise ValueError(f"No decision has the key {checks.show(key)}; give a decision's key.")
        hold, (settled_by, known_reward, known_cost, context) = _hold(found[0]), found[0][4:]
        cost = hold.reserved
        if given_cost is not None:
            cost = limits.read_amounts("cost", given_cost, settings.resources)
        if settled_by == "report":
            if (reward, cost) != (known_reward, json.loads(known_cost)):
                self.cautions.append(
                    f"{key!r} was already reported, with reward {known_reward:g} and cost "
                    f"{known_cost}. That report stands; send one report for each decision."
                )
            return False
        if settled_by is None:
            books.settle(hold, cost, books.clock)
        else:
            books.correct(hold, json.loads(known_cost), cost)
        for r, name in enumerate(settings.resources):
            if cost[r] > hold.reserved[r] * (1 + 1e-12):
                self.cautions.append(
                    f"{key!r} cost {cost[r]:g} of {name!r}, above the most_cost of "
                    f"{settings.arms[hold.arm]!r}, {hold.reserved[r]:g}. It is recorded, and may "
                    "pass the budget; raise the bound with add_arm()."
                )
        if settled_by and any(cost) and settings.expired_cost == "zero":
            self.cautions.append(
                f"{key!r} was reported after its reservation had expired. Its cost is recorded, "
                "and may pass the budget; expire_after should be longer than any report takes."
            )
        outcome = self._outcome("report", reward, cost)
        self._last_change = "settle", outcome | {"which": hold.number}
        self.lesson = outcome["lesson"], hold.arm, context, reward, outcome["cost"]
        return True

    def expire(self, is_writing: bool) -> None:
        """Settle what is overdue. A reader does so only in its own copy of the books."""
        settings, books = self.settings, self.books
        for holds in self._overdue():
            rows = []
            for hold in holds:
                cost = settings.expiry_cost(hold.reserved)
                books.settle(hold, cost, hold.decided_at + settings.expire_after)
                outcome = self._outcome("expiry", settings.expired_reward, cost)
                rows.append(outcome | {"which": hold.number})
            if is_writing and rows:
                self.database.run_many("settle", rows)

    def revise(self, settings: Settings) -> None:
        self.settings = settings
        self.books.revision += 1
        self.books.pending += [0] * (len(settings.arms) - len(self.books.pending))
        self.database.run("set settings", settings=settings.as_json())

    def finish(self) -> None:
        """Write the books, together with the decision or report that changed them."""
        totals = self.books.as_json()
        if self._last_change is None:
            self.database.run("set books", totals=totals)
        else:
            statement, values = self._last_change
            self.database.run_both(statement, "set books", totals=totals, **values)

    def _overdue(self) -> Iterator[list[Hold]]:
        """Decisions are numbered in the order of time, so each is passed only once."""
        books, size = self.books, 4
        due = books.clock - self.settings.expire_after
        while any(books.pending) and books.oldest is not None and books.oldest <= due:
            holds = [*map(_hold, self.database.rows("pending", after=books.swept, rows=size))]
            if not holds:
                raise ValueError("Pending decisions are missing from the log; restore a backup.")
            overdue = [hold for hold in holds if hold.decided_at <= due]
            books.swept = overdue[-1].number if overdue else holds[0].number - 1
            books.oldest = holds[min(len(overdue), len(holds) - 1)].decided_at
            size = min(8 * size, schema.PAGE)
            yield overdue

    def _outcome(self, settled_by: str, reward: float | None, cost: list[float]) -> dict[str, Any]:
        lesson = None if reward is None else self.books.next_lesson(reward)
        paid = json.dumps(cost)
        return {"settled_by": settled_by, "reward": reward, "cost": paid, "lesson": lesson}


def _hold(row: Any) -> Hold:
    return Hold(row[0], row[1], row[2], json.loads(row[3]))


def _stored(context: Array) -> bytes:
    return context.astype("<f8").tobytes()
