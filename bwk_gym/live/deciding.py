"""One decision: read, choose outside any transaction, and reserve if what was read still holds."""

import json
from typing import Any

from bwk_gym.live import inputs
from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.ledger.terms import Terms
from bwk_gym.live.policy import exploring, pacing, reasons
from bwk_gym.live.policy.choosing import Claim, Request
from bwk_gym.live.policy.replica import Replica
from bwk_gym.live.results import Decision
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage.schema import Query
from bwk_gym.support import checks


class Decider:
    def __init__(self, store: Store, replica: Replica) -> None:
        self._store, self._replica = store, replica
        self._is_alone = True
        """Alone, a worker's coins go by the seed and the decision's number, so a run can be
        repeated. Once another has taken such a number first, they are its own.
        """

    def decide(
        self,
        call: Call,
        key: str,
        features: Any,
        exclude: list[Any],
        labels: dict[str, str],
        most_cost: Any,
    ) -> tuple[Decision, Row | None]:
        """The decision, and its row if it is new."""
        store, replica, schema = self._store, self._replica, self._store.schema
        read: tuple[Terms | None, Any] = None, None
        asked: list[str] = []

        def asking(terms: Terms, now: float) -> list[Query]:
            caps = terms.settings.caps
            asked[:] = [cap.window(now)[1] for cap in caps]
            accounts = (schema["account"](book=asked[c.place], label=c.label(labels)) for c in caps)
            return [schema["decision"](key=key), replica.next_lessons(mark), *accounts]

        while True:
            mark = replica.bookmark()
            books, (known, lessons, *accounts) = store.look_to_write(call, asking)
            settings = books.settings
            if read[0] is not books.terms:
                read = (
                    books.terms,
                    store.encoding(call, books.terms).read(features, settings.forget),
                )
            bounds = settings.most_cost if most_cost is None else settings.bounds_for(most_cost)
            codes = [reasons.DROPPED * (arm in settings.dropped) for arm in range(len(bounds))]
            for place in map(settings.removable, exclude):
                codes[place] = codes[place] or reasons.EXCLUDED
            journal = Journal(books)
            register_labels(journal, labels)
            if known:
                return decision_of(settings, key, *known[0]), None
            if asked != [cap.window(books.now)[1] for cap in settings.caps]:
                continue
            by = settings.holdout_by
            if is_held_out := settings.holdout > 0 and settings.is_held_out(
                labels[by] if by else key
            ):
                codes = [reasons.HELD_OUT * (arm != settings.fallback) for arm in range(len(codes))]
            claims = _claims(books, bounds, labels, accounts)
            (values, context), number = read[1], books["decisions"]
            coin = exploring.coin(
                settings.seed, number + 1 if self._is_alone else journal.change.stamp
            )
            with replica.current(call, books, mark, lessons) as learner:
                if learner is None:
                    continue
                choice = Request(books, bounds, codes, claims).choose(learner, context, coin)

            arm, is_served = choice.arm, choice.arm is not None
            reserved = [0.0] * len(settings.resources) if arm is None else bounds[arm]
            state = rows.first_state(settings, is_served, is_held_out)
            due = books.now + settings.expire_after if is_served else None
            written = json.dumps(labels) if labels else None
            row = Row(
                number + 1, journal.change.stamp, key, books.now, due, state, arm, written, reserved
            )
            journal.post(row)
            journal.adds["decisions"] += 1
            _guard(journal, claims, choice.offered, labels)
            if self._is_alone:
                journal.change.ceilings["decisions"] = number
            stored = key, arm, choice.probability, written, values, context.astype("<f8").tobytes()
            stored += choice.reasons, rows.written(reserved), state, due  # type: ignore[assignment]
            journal.change.added = [(value,) for value in stored]
            if (earlier := store.commit(call, journal)) is not None:
                replica.save(call, earlier + 1)
                decision = decision_of(settings, key, arm, choice.probability)
                return decision, row._replace(number=earlier + 1)
            self._is_alone = False


def decision_of(settings: Settings, key: str, arm: int | None, probability: float) -> Decision:
    return Decision(key, None if arm is None else settings.arms[arm], probability)


def register_labels(journal: Journal, names: Any) -> None:
    """Check a request's labels, and note new names, which become columns of the log."""
    books = journal.books
    for name in books.settings.needed_labels:
        if name not in names:
            hint = f" {checks.choices(name, names)}" if names else ""
            raise ValueError(f"The limits or the holdout need {name!r} in labels=; give it.{hint}")
    if new := [name for name in names if not books[f"label {name}"]]:
        count = len(new) + len(books.label_names())
        inputs.check_size("names of labels", count, inputs.MOST_LABELS, "use fewer")
        journal.adds |= {f"label {name}": 1 for name in new}


def _claims(
    books: Books, bounds: list[list[float]], labels: dict[str, str], accounts: list[Any]
) -> list[Claim]:
    to_come = pacing.requests_to_come(books)
    claims = [
        Claim([each[r] for each in bounds], budget, books[f".used {r}"], r, to_come)
        for r, budget in enumerate(books.settings.budget)
    ]
    for cap, found in zip(books.settings.caps, accounts, strict=True):
        _, used, seen = found[0] if found else ("", 0, 0)
        uses = [cap.use(arm, each) for arm, each in enumerate(bounds)]
        own = pacing.label_to_come(books, cap, seen, to_come) if cap.is_paced else None
        claims.append(Claim(uses, cap.amount(cap.label(labels)), int(used), cap.resource, own, cap))
    return claims


def _guard(journal: Journal, claims: list[Claim], arms: list[int], labels: dict[str, str]) -> None:
    for claim in claims:
        if (ceiling := claim.ceiling(arms)) is None:
            continue
        if claim.cap:
            journal.charge(claim.cap, claim.cap.label(labels), journal.books.now, 0, 0, ceiling)
        else:
            journal.change.ceilings[f".used {claim.resource}"] = ceiling
