"""From rows of the log to an agent's lessons: as they come, or all over again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bwk_gym.live.features import Encoding
from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.store import Call, Store
from bwk_gym.live.policy.learner import LiveAgent
from bwk_gym.live.refitting import convert
from bwk_gym.live.storage.schema import PAGE
from bwk_gym.support.aliases import Array

# A new agent is taught the latest so many rewards, shared equally among the arms, and a quarter as
# many costs that came alone.
MOST_RELEARNT = 60_000
# They are sought among so many decisions, and so many at a time.
_LOOK_BACK, _SCANNED = 5_000_000, 50_000
_STEP = 50


def teach(
    store: Store,
    call: Call,
    books: Books,
    learner: LiveAgent,
    encoding: Encoding,
    lessons: Sequence[tuple[int, Sequence[Any]]],
) -> None:
    """Each lesson is what is news, and its decision as the statement "lessons" gives it."""
    sizes, is_apart = books.reward_sizes, learner.traits.learns_apart
    contexts = _contexts(store, call, books, learner.encoding, encoding, lessons)
    for (news, (arm, _, reserved, reward, cost, *_)), context in zip(
        lessons, contexts, strict=True
    ):
        if arm is None or arm >= learner.n_arms or cost is None:
            continue
        has_reward = bool(news & rows.NEW_REWARD) and reward is not None
        if has_cost := bool(news & rows.NEW_COST) if is_apart else has_reward:
            cost = learner.tamed_cost(rows.amounts_of(cost), rows.amounts_of(reserved))
        if has_reward or has_cost:
            reward = learner.tamed_reward(reward, sizes) if has_reward else None
            learner.learn(arm, context, reward, cost if has_cost else None)


def worth_relearning(
    store: Store, books: Books, encoding: int, timeout: float
) -> Iterator[list[Any]]:
    """Pages of decisions, the latest first, as they stood at `books["lessons"]`."""
    each, arms = MOST_RELEARNT // len(books.settings.arms), range(len(books.settings.arms))
    quotas = Counter({2 * arm + 1: each for arm in arms})
    quotas.update({2 * arm: each // 4 for arm in arms if books["lone costs"]})
    before = books["decisions"] + 1
    first = max(-books["warm start"], before - _LOOK_BACK)
    while before > first and (kinds := [kind for kind, left in quotas.items() if left > 0]):
        after = max(before - _SCANNED, first - 1)
        window = {"after": after, "before": before, "rows": PAGE, "kinds": str(kinds)}
        page = store.rows(
            Call(timeout), "earlier lessons", lessons=books["lessons"], encoding=encoding, **window
        )
        before, kept = page[-1][0] if len(page) == PAGE else after + 1, []
        for row in page:
            if quotas[kind := 2 * row[1] + (row[4] is not None)] > 0:
                quotas[kind] -= 1
                kept.append(row)
        yield kept


def relearn(store: Store, books: Books, learner: LiveAgent, encoding: Encoding) -> Iterator[float]:
    """Teach a new agent in the order of the decisions. Each step yields its work, in lessons."""
    found, timeout, last = [], store.database.timeout, books["lessons"]
    latest = store.rows(Call(timeout), "lessons", after=last - 1, rows=1, encoding=learner.encoding)
    learner.position = last, latest[0][1] if latest and latest[0][0] == last else None
    learner.corrections = books["corrections"]
    for page in worth_relearning(store, books, learner.encoding, timeout):
        found += page
        yield _STEP + len(page) / 20
    assumes_costs = not books["lone costs"]
    while found:
        lessons = []
        for row in reversed(found[-_STEP:]):
            has_cost = row[2] & rows.COST_REPORTED or (assumes_costs and row[4] is not None)
            if not row[2] & rows.UNTAUGHT:
                lessons.append((rows.NEW_REWARD | rows.NEW_COST * bool(has_cost), row[1:]))
        del found[-_STEP:]
        teach(store, Call(timeout), books, learner, encoding, lessons)
        yield len(lessons)


def _contexts(
    store: Store,
    call: Call,
    books: Books,
    number: int,
    encoding: Encoding,
    lessons: Sequence[tuple[int, Sequence[Any]]],
) -> list[Array]:
    contexts = [np.frombuffer(row[6] or b"", "<f8") for _, row in lessons]
    for other in {row[5] for _, row in lessons} - {number, None}:
        places = [place for place, (_, row) in enumerate(lessons) if row[5] == other]
        stored = [(lessons[place][1][7], contexts[place]) for place in places]
        old = store.encoding(call, books.terms, other)
        for place, context in zip(places, convert(old, encoding, stored), strict=True):
            contexts[place] = context
    return contexts
