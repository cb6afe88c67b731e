"""Many decisions, from one table and in one change."""

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bwk_gym.live import inputs
from bwk_gym.live.deciding import has_the_labels, register_labels
from bwk_gym.live.frames import read_column, read_frame, read_ids
from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books, exact, inexact
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.policy import planning, reasons
from bwk_gym.live.policy.batch_prices import Claims
from bwk_gym.live.policy.planning import Plan
from bwk_gym.live.policy.replica import Replica
from bwk_gym.live.reporting import find
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage.packing import compact
from bwk_gym.live.storage.schema import PAGE
from bwk_gym.offline.exclusions import allowed_arms
from bwk_gym.support import checks
from bwk_gym.support.aliases import Array, Indices
from bwk_gym.support.alignment import aligned


class Batch:
    """A table of requests, checked against the allocator's settings."""

    def __init__(self, given: Any, key: Any, labels: Any, exclude: Any, most_cost: Any) -> None:
        self.frame, self._exclude, self._most_cost = read_frame(given), exclude, most_cost
        self.keys = read_ids(self.frame, key, "A key")
        if len(set(self.keys)) < len(self.keys):
            twice = Counter(self.keys).most_common(1)[0][0]
            raise ValueError(
                f"The key {twice!r} stands in two rows; give each row its own. "
                f"Rows that repeat a key: {len(self.keys) - len(set(self.keys)):,}."
            )
        names = [labels] if isinstance(labels, str) else list(labels or ())
        self.labels = {
            inputs.read_name("A label's name", name): [
                label.strip() for label in read_ids(self.frame, name, f"The label {name!r}")
            ]
            for name in names
        }

    def decide(self, store: Store, replica: Replica, call: Call) -> pd.DataFrame:
        by_key = sorted(range(len(self.keys)), key=self.keys.__getitem__)
        keys, terms = [self.keys[row] for row in by_key], None
        earlier: dict[int, Claims] = {}
        while True:
            store.look_to_write(call)  # What expires here must be learnt too.
            replica.learn_all(call)
            books, _ = store.look_to_write(call)  # Learning may have taken long.
            settings, journal = books.settings, Journal(books)
            register_labels(journal, self.labels)
            if terms is not books.terms:
                terms = books.terms
                self._read(store, call, books)
            arms, probabilities = self._known(call, books, find(store, call, "decisions", keys))
            if not (new := np.array(by_key, int)[np.isnan(probabilities[by_key])].tolist()):
                break
            # The order and the draws go by the keys, and so not by a row's place in the file.
            seed = [settings.seed, zlib.crc32("\0".join(self.keys[row] for row in new).encode())]
            order = np.random.default_rng(seed).permutation(new)
            with replica.current(call, books) as learner:
                if learner is None or learner.n_arms < len(settings.arms):
                    continue
                expected = planning.expect(
                    learner, books, self._contexts[order], self._bounds[order]
                )
            claims = self._claims(store, call, books, order)
            _leave_room(claims, earlier)
            plan = planning.plan(books, expected, self._codes[order], claims, [*seed, 1])
            del expected
            self._record(journal, order, claims, plan)
            if store.commit(call, journal) is not None:
                arms[order], probabilities[order] = plan.arms, plan.probabilities
                break
            earlier = dict(enumerate(claims))
        names = np.array([*settings.arms, None], object)[arms]
        given = {"key": self.keys, "arm": names, "probability": probabilities}
        return pd.DataFrame(given, self.frame.index)

    def _known(self, call: Call, books: Books, found: Iterable[Any]) -> tuple[Indices, Array]:
        """The arms and chances of the rows that are decided already. The others' chance is NaN."""
        n, places = len(self.keys), dict[str, int]()
        arms, probabilities, is_other = np.full(n, -1), np.full(n, np.nan), np.zeros(n, bool)
        for key, arm, probability, labels, encoding, stored in found:
            places = places or dict(zip(self.keys, range(n), strict=True))
            row = places[key]
            if not has_the_labels(labels, {name: own[row] for name, own in self.labels.items()}):
                raise ValueError(
                    f"The key {key!r} was used before with other labels, so this is no repeat; "
                    "give each request its own key, such as the date and the customer."
                )
            arms[row], probabilities[row] = -1 if arm is None else arm, probability
            if encoding == books.terms.encoding and stored != self._contexts[row].tobytes():
                context = np.frombuffer(stored, "<f8")
                is_other[row] = not np.allclose(context, self._contexts[row], atol=1e-6)
        is_barred = (arms >= 0) & (self._codes[np.arange(n), arms] == reasons.EXCLUDED)
        for flags, how in ((is_other, "had other features"), (is_barred, "is now excluded")):
            if flags.any():
                call.cautions.append(
                    f"Rows whose key has an earlier decision that {how}: {flags.sum():,}, such "
                    f"as {self.keys[flags.argmax()]!r}. It stands, and nothing new is "
                    "reserved; give each request its own key."
                )
        return arms, probabilities

    def _read(self, store: Store, call: Call, books: Books) -> None:
        settings, frame, n = books.settings, self.frame, len(self.frame)
        encoding, shape = store.encoding(call, books.terms), np.shape(settings.most_cost)
        width = shape[0] * (1 + shape[1] + len(settings.limits))
        fix = "split the batch"
        inputs.check_size(
            "rows × arms × (1 + resources + limits)", n * width, inputs.MOST_BATCH_NUMBERS, fix
        )
        inputs.check_size("bytes in all", 8 * n * encoding.size, inputs.MOST_BATCH_BYTES, fix)
        self._features, self._contexts = encoding.read_many(frame, settings.forget)
        size = self._contexts.nbytes + sum(map(len, self._features)) + sum(map(len, self.keys))
        size += 4 * n * shape[0] * (3 + 2 * shape[1])
        size += sum(sum(map(len, labels)) for labels in self.labels.values())
        inputs.check_size("bytes in all", size, inputs.MOST_BATCH_BYTES, fix)
        self._bounds = self._read_bounds(settings)
        fallback = None if settings.fallback is None else settings.arms[settings.fallback]
        allowed = allowed_arms(self._exclude, n, frame.index, settings.arms, fallback)
        self._codes: Indices = np.where(allowed, 0, reasons.EXCLUDED)
        self._codes[:, settings.dropped] = reasons.DROPPED
        self._is_held_out = np.zeros(n, bool)
        if settings.holdout:
            names = self.labels[settings.holdout_by] if settings.holdout_by else self.keys
            self._is_held_out[:] = [*map(settings.is_held_out, names)]
            self._codes[self._is_held_out] = reasons.HELD_OUT
            self._codes[:, settings.fallback] = reasons.OFFERED

    def _read_bounds(self, settings: Settings) -> Array:
        bounds = np.tile(settings.most_cost, (len(self.frame), 1, 1))
        stated = () if self._most_cost is None else settings.stated_bounds(self._most_cost)
        for arm, resource, given in stated:
            name = f"most_cost[{settings.arms[arm]!r}]"
            given = read_column(self.frame, given) if isinstance(given, str) else given
            amounts = checks.floats(name, aligned(name, given, "the requests", self.frame.index))
            if amounts.ndim:
                amounts = checks.array(name, amounts, (len(self.frame),), low=0)
            for extreme in (amounts.min(initial=0), amounts.max(initial=0)):
                inputs.read_amount(name, float(extreme), 0)
            bounds[:, arm, resource] = amounts
        settings.require_free(bounds.max(axis=0, initial=0))
        return bounds

    def _claims(self, store: Store, call: Call, books: Books, order: Indices) -> list[Claims]:
        settings, bounds, together = books.settings, self._bounds[order], np.zeros(len(order), int)
        claims = [
            Claims(
                bounds[..., r],
                together,
                [""],
                np.array([budget]),
                [books[f".used {r}"]],
                np.zeros(1),
                r,
            )
            for r, budget in enumerate(settings.budget)
        ]
        for cap in settings.caps:
            owners, labels = together, [""]
            if cap.limit.per is not None:
                owners, distinct = pd.factorize(np.array(self.labels[cap.limit.per], object)[order])
                labels = distinct.tolist()
            book, found, ordered = cap.window(books.now)[1], dict[str, Any](), sorted(labels)
            for start in range(0, len(labels), 5 * PAGE):
                asked = compact(ordered[start : start + 5 * PAGE])
                found |= {
                    row[0]: row for row in store.rows(call, "accounts", book=book, labels=asked)
                }
            _, used, seen = zip(*(found.get(label, ("", 0, 0)) for label in labels), strict=True)
            uses = np.ones(bounds.shape[:2]) if cap.resource is None else bounds[..., cap.resource]
            amounts = np.array([*map(cap.amount, labels)])
            claims.append(
                Claims(
                    uses * cap.covers,
                    owners,
                    labels,
                    amounts,
                    [*map(int, used)],
                    np.array(seen),
                    cap.resource,
                    cap,
                )
            )
        return claims

    def _record(self, journal: Journal, order: Indices, claims: list[Claims], plan: Plan) -> None:
        books, settings, n = journal.books, journal.books.settings, len(order)
        is_served, places = plan.arms >= 0, order.tolist()
        states = rows.first_state(settings, is_served, self._is_held_out[order]) | rows.IN_BATCH
        arms = [arm if arm >= 0 else None for arm in plan.arms.tolist()]
        reserved = [*map(tuple, (self._bounds[order, plan.arms] * is_served[:, None]).tolist())]
        for (arm, state, amounts), times in Counter(
            zip(arms, states.tolist(), reserved, strict=True)
        ).items():
            journal.post_to_books(
                Row(1, 0, "", books.now, None, state, arm, None, list(amounts)), times
            )
        journal.adds["decisions"] += n
        # A large batch may have been an extra one, so it fades before it can bring the end forward.
        largest = books[".batch"]
        journal.adds[".batch"] += max(n, int(largest * (1 - books.progress))) - largest
        for each, most in zip(claims, plan.most_taken, strict=True):
            _guard(journal, each, most, each.uses[np.arange(n), plan.arms] * is_served)
        labels: list[Any] = [None] * n
        if self.labels:
            by_row = list(zip(*self.labels.values(), strict=True))
            labels = [compact(dict(zip(self.labels, by_row[row], strict=True))) for row in places]
        written, due = (
            {each: rows.written(list(each)) for each in set(reserved)},
            books.now + settings.expire_after,
        )
        journal.change.added = [
            [self.keys[row] for row in places],
            arms,
            plan.probabilities.tolist(),
            labels,
            [self._features[row] for row in places],
            _as_bytes(self._contexts[order].astype("<f8", copy=False)),
            _as_bytes(plan.reasons),
            [written[each] for each in reserved],
            states.tolist(),
            [None if arm is None else due for arm in arms],
        ]


def _leave_room(claims: list[Claims], earlier: dict[int, Claims]) -> None:
    """Others spent while the last plan was made. This one leaves them twice as much."""
    for place, each in enumerate(claims):
        if was := earlier.get(place):
            before = dict(zip(was.labels, zip(was.used, was.margins, strict=True), strict=True))
            for account, (label, used) in enumerate(zip(each.labels, each.used, strict=True)):
                used_then, margin = before.get(label, (used, 0.0))
                each.margins[account] = max(margin, 2 * inexact(used - used_then))
            each.free -= each.margins


def _guard(journal: Journal, claims: Claims, most_taken: Array, taken: Array) -> None:
    """As for one decision, whether the commit succeeds must not depend on what was drawn."""
    needed = np.minimum(most_taken, np.maximum(claims.free, 0.0)).tolist()
    ceilings = [
        max(exact(amount) - exact(need), used) if most else None
        for amount, need, most, used in zip(
            claims.amounts.tolist(), needed, most_taken.tolist(), claims.used, strict=True
        )
    ]
    if claims.cap is None:
        if ceilings[0] is not None:
            journal.change.ceilings[f".used {claims.resource}"] = ceilings[0]
        return
    totals = [0] * len(ceilings)
    for owner, amount in zip(
        claims.owners[taken > 0].tolist(), taken[taken > 0].tolist(), strict=True
    ):
        totals[owner] += exact(amount)
    for label, used, seen, ceiling in zip(
        claims.labels, totals, claims.sizes.tolist(), ceilings, strict=True
    ):
        journal.charge(claims.cap, label, journal.books.now, used, seen, ceiling)


def _as_bytes(table: Array) -> list[bytes]:
    whole, width = table.tobytes(), table.shape[1] * table.itemsize
    return [whole[row * width : (row + 1) * width] for row in range(len(table))]
