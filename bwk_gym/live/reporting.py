"""Reports and corrections, of one decision or of many."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn, Self

from bwk_gym.live import inputs
from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.storage.schema import PAGE
from bwk_gym.support import checks

_ROWS_REMEMBERED = 10_000
# Among fewer rewards, a large one is no surprise.
_REWARDS_BEFORE_WARNING = 50
_Caution = tuple[str, str]  # Its kind and its text


class Outcome(NamedTuple):
    key: str
    reward: float | None
    cost: Any

    @classmethod
    def read(cls, key: Any, reward: Any, cost: Any) -> Self:
        if reward is None and cost is None:
            raise ValueError(
                "reward must be a number, unless a cost is given; give either or both."
            )
        amount = None if reward is None else inputs.read_amount("reward", reward)
        return cls(inputs.read_key(key), amount, cost)


class Reporter:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._recent: dict[str, Row] = {}
        """This worker's latest rows. The commit checks them, so they need not be read again."""

    def remember(self, row: Row) -> None:
        if len(self._recent) >= _ROWS_REMEMBERED:
            self._recent = {}
        self._recent[row.key or ""] = row

    def report(self, call: Call, outcome: Outcome, is_amendment: bool = False) -> bool:
        store, key = self._store, outcome.key
        old, books = self._recent.pop(key, None), store.recent_books()
        while True:
            is_remembered = old is not None and books is not None
            if old is None or books is None:
                asked = store.schema["row"](key=key)
                books, (found,) = store.look_to_write(call, lambda *_, q=asked: [q])
                old = Row.read(found[0]) if found else refuse_unknown(key)
            journal, cautions = Journal(books), list[_Caution]()
            new = (_amended if is_amendment else _told)(journal, old, outcome, cautions)
            if new is not old:
                new = journal.revise(old, new)
                is_done = store.commit(call, journal) is not None
            else:
                is_done = not is_remembered
            if is_done:
                call.cautions += [text for _, text in cautions]
                if not new.state & rows.REWARD_REPORTED:
                    self.remember(new)
                return new is not old
            old = None

    def report_many(self, call: Call, outcomes: Sequence[Outcome]) -> list[bool]:
        store, keys = self._store, sorted({outcome.key for outcome in outcomes})
        rewards: list[Any] = [outcome.reward for outcome in outcomes if outcome.reward is not None]
        while True:
            books, _ = store.look_to_write(call)
            stored = {row.key: row for row in map(Row.read, find(store, call, "rows", keys))}
            if unknown := [key for key in keys if key not in stored]:
                refuse_unknown(unknown[0], f" Unknown keys: {len(unknown):,} of {len(keys):,}.")
            failures = rewards.count(books.settings.expired_reward)
            journal = Journal(books, books.seems_silent(len(rewards), failures))
            latest, counted, cautions = dict(stored), [], list[_Caution]()
            for outcome in outcomes:
                old = latest[outcome.key]
                new = latest[outcome.key] = _told(journal, old, outcome, cautions)
                counted.append(new is not old)
            # A file may be sorted by its outcomes, which an agent would take for a changing world.
            for old in sorted(stored.values()):
                if (new := latest[old.key]) is not old:
                    journal.revise(old, new)
            if not any(counted) or store.commit(call, journal) is not None:
                call.cautions += _summed_up(cautions)
                return counted


def find(store: Store, call: Call, statement: str, keys: Sequence[str]) -> Any:
    for start in range(0, len(keys), 5 * PAGE):
        yield from store.rows(call, statement, keys=json.dumps(keys[start : start + 5 * PAGE]))


def refuse_unknown(key: str, more: str = "") -> NoReturn:
    raise ValueError(f"No decision has the key {checks.show(key)}; give a decision's key.{more}")


def _read_cost(books: Books, row: Row, given: Any) -> list[float] | None:
    if row.arm is None:
        raise ValueError(
            f"No arm was given to {checks.show(row.key)}, so it has no outcome; report only "
            "decisions whose arm is not None."
        )
    return None if given is None else inputs.read_amounts("cost", given, books.settings.resources)


def _told(journal: Journal, row: Row, outcome: Outcome, cautions: list[_Caution]) -> Row:
    """The row with what is new in a report, or the same row if nothing is."""
    books, reward = journal.books, outcome.reward
    cost = _read_cost(books, row, outcome.cost)
    has_reward = reward is not None and row.state & rows.REWARD_REPORTED
    has_cost = cost is not None and (has_reward or row.state & rows.COST_REPORTED)
    if (has_reward and reward != row.reward) or (has_cost and cost != row.cost):
        known = f"reward {row.reward:g} and " if row.state & rows.REWARD_REPORTED else ""
        paid = ", ".join(f"{amount:g}" for amount in row.cost or ())
        text = f"{row.key!r} was already reported, with {known}cost {paid}. That report stands; "
        cautions.append(("repeated", f"{text}correct it with amend()."))
    cost = None if has_cost else cost
    if has_reward or (reward is None and cost is None):
        return row
    new = row.told(books.settings, reward, cost)
    _doubt(books, new, reward, cost, cautions)
    is_late = row.state & rows.EXPIRED or row.is_overdue(books.now)
    is_released = books.settings.expired_cost == "zero" and not row.state & rows.REPORTED
    if is_late and is_released and any(new.cost or ()):
        text = f"{row.key!r} was reported after its reservation had expired. Its cost is recorded, "
        text += "and may pass the budget; expire_after should be longer than any report takes."
        cautions.append(("late", text))
    return new


def _amended(journal: Journal, row: Row, outcome: Outcome, cautions: list[_Caution]) -> Row:
    books, reward = journal.books, outcome.reward
    cost = _read_cost(books, row, outcome.cost)
    new = row.told(books.settings, reward, cost)
    if cost is None and row.cost is not None:
        new = new._replace(cost=row.cost)
    if (new.reward, new.cost) == (row.reward, row.cost):
        return row
    _doubt(books, new, reward, cost, cautions)
    journal.have_agents_relearn()
    journal.adds["amendments"] += 1
    history = json.loads(row.amendments or "[]")
    history.append({"at": books.now, "reward": row.reward, "cost": row.cost})
    return new._replace(amendments=json.dumps(history))


def _doubt(
    books: Books, row: Row, reward: float | None, cost: Any, cautions: list[_Caution]
) -> None:
    settings = books.settings
    for name, paid, held in zip(settings.resources, cost or (), row.reserved, strict=False):
        if paid > held * (1 + 1e-12):
            text = f"{row.key!r} cost {paid:g} of {name!r}, above the most_cost of "
            text += f"{settings.arms[row.arm or 0]!r}, {held:g}. It is recorded, and may pass the "
            cautions.append(
                ("dear", f"{text}budget; amend() it, or raise the bound with add_arm().")
            )
    is_judged = books["rewards reported"] + books["rewards assumed"] >= _REWARDS_BEFORE_WARNING
    if reward and is_judged and abs(reward) > books.reward_sizes.threshold:
        text = f"The reward of {row.key!r}, {reward:g}, is far outside all that was seen. It is "
        text += (
            "stored as given, but teaches little unless such rewards recur; amend() it if wrong."
        )
        cautions.append(("outlier", text))


def _summed_up(cautions: list[_Caution]) -> list[str]:
    counts, first = Counter(kind for kind, _ in cautions), dict(reversed(cautions))
    return [
        first[kind] + f" So it is with {count - 1:,} more rows." * (count > 1)
        for kind, count in counts.items()
    ]
