"""One decision: read, choose outside any transaction, and reserve if what was read still holds."""

import json
from typing import Any, NamedTuple

from bwk_gym.live import inputs
from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.ledger.terms import Terms
from bwk_gym.live.policy import exploring, pacing, reasons
from bwk_gym.live.policy.choosing import Choice, Claim, Request
from bwk_gym.live.policy.replica import Bookmark, Replica
from bwk_gym.live.results import Decision
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage.schema import Query
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array


class Asked(NamedTuple):
    """What a caller of `decide` gives."""

    key: str
    features: Any
    exclude: list[Any]
    labels: dict[str, str]
    most_cost: Any


class Decider:
    def __init__(self, store: Store, replica: Replica) -> None:
        self._store, self._replica = store, replica
        self._is_alone = True
        """Alone, a worker's coins go by the seed and the decision's number, so a run can be
        repeated. Once another has taken such a number first, they are its own.
        """

    def decide(self, call: Call, asked: Asked) -> tuple[Decision, Row | None]:
        """The decision, and its row if it is new."""
        store, replica, terms = self._store, self._replica, None
        while True:
            mark = replica.bookmark()
            books, (known, lessons, *accounts) = self._look(call, asked, mark)
            settings, journal = books.settings, Journal(books)
            if terms is not books.terms:
                terms = books.terms
                values, context = store.encoding(call, terms).read(asked.features, settings.forget)
                bounds = settings.bounds_for(asked.most_cost)
            register_labels(journal, asked.labels)
            codes = _ruled_out(settings, asked)
            if known:
                return _repeated(call, settings, asked, *known[0]), None
            request = Request(books, bounds, codes, _claims(books, bounds, asked.labels, accounts))
            word = journal.change.stamp
            if self._is_alone:
                journal.change.ceilings["decisions"] = books["decisions"]
                word = books["decisions"] + 1
            with replica.current(call, books, mark, lessons) as learner:
                if learner is None:
                    continue
                choice = request.choose(learner, context, exploring.coin(settings.seed, word))
            row = _record(journal, asked, request, choice, values, context)
            if (earlier := store.commit(call, journal)) is not None:
                replica.save(call, earlier + 1)
                decision = decision_of(settings, asked.key, choice.arm, choice.probability)
                return decision, row._replace(number=earlier + 1)
            self._is_alone = False

    def _look(self, call: Call, asked: Asked, mark: Bookmark | None) -> tuple[Books, list[Any]]:
        """The key's decision, the agent's next lessons, and the request's accounts."""
        schema, guessed = self._store.schema, list[str]()

        def asking(terms: Terms, now: float) -> list[Query]:
            guessed[:] = [cap.window(now)[1] for cap in terms.settings.caps]
            queries = [schema["decision"](key=asked.key), self._replica.next_lessons(mark)]
            for cap, book in zip(terms.settings.caps, guessed, strict=True):
                queries.append(schema["account"](book=book, label=cap.label(asked.labels)))
            return queries

        while True:  # The time is known only with the answer, and may lie in the next window.
            books, found = self._store.look_to_write(call, asking)
            if guessed == [cap.window(books.now)[1] for cap in books.settings.caps]:
                return books, found


def decision_of(settings: Settings, key: str, arm: int | None, probability: float) -> Decision:
    return Decision(key, None if arm is None else settings.arms[arm], probability)


def _repeated(
    call: Call, settings: Settings, asked: Asked, arm: int | None, probability: float, labels: Any
) -> Decision:
    if not has_the_labels(labels, asked.labels):
        call.cautions.append(
            f"The key {asked.key!r} was used before with other labels. That decision stands, and "
            "nothing new is reserved; give each request its own key."
        )
    return decision_of(settings, asked.key, arm, probability)


def has_the_labels(stored: str | None, labels: dict[str, str]) -> bool:
    """As far as both name them: a retry may carry a label that is new since."""
    return all(labels.get(name, was) == was for name, was in json.loads(stored or "{}").items())


def register_labels(journal: Journal, names: Any) -> None:
    """Check a request's labels, and note new names, which become columns of the log."""
    books = journal.books
    for name in books.settings.needed_labels:
        if name not in names:
            hint = f" The request has {checks.show(list(names))}." if names else ""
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


def _ruled_out(settings: Settings, asked: Asked) -> list[int]:
    codes = [reasons.DROPPED * (arm in settings.dropped) for arm in range(len(settings.arms))]
    for arm in map(settings.removable, asked.exclude):
        codes[arm] = codes[arm] or reasons.EXCLUDED
    by = settings.holdout_by
    if settings.holdout and settings.is_held_out(asked.labels[by] if by else asked.key):
        return [reasons.HELD_OUT * (arm != settings.fallback) for arm in range(len(codes))]
    return codes


def _record(
    journal: Journal, asked: Asked, request: Request, choice: Choice, values: str, context: Array
) -> Row:
    books, settings, arm = journal.books, journal.books.settings, choice.arm
    reserved = [0.0] * len(settings.resources) if arm is None else request.bounds[arm]
    state = rows.first_state(settings, arm is not None, reasons.HELD_OUT in request.codes)
    due = None if arm is None else books.now + settings.expire_after
    labels = json.dumps(asked.labels) if asked.labels else None
    row = Row(1, journal.change.stamp, asked.key, books.now, due, state, arm, labels, reserved)
    journal.post(row)
    journal.adds["decisions"] += 1
    for claim in request.claims:
        if (ceiling := claim.ceiling(choice.offered)) is not None and claim.cap:
            journal.charge(claim.cap, claim.cap.label(asked.labels), books.now, 0, 0, ceiling)
        elif ceiling is not None:
            journal.change.ceilings[f".used {claim.resource}"] = ceiling
    described = asked.key, arm, choice.probability, labels, values, context.astype("<f8").tobytes()
    stored = *described, choice.reasons, rows.written(reserved), state, due
    journal.change.added = [(value,) for value in stored]
    return row
