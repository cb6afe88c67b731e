"""A worker's copy of the agent, which follows the log: from a snapshot, or else from the start."""

import json
from typing import Any

import numpy as np

from bwk_gym.live import schema
from bwk_gym.live.books import Books
from bwk_gym.live.journal import Journal
from bwk_gym.live.learner import LiveAgent
from bwk_gym.live.packing import pack, unpack
from bwk_gym.live.settings import Settings
from bwk_gym.support import saving

# Lessons between snapshots. Large agents wait longer, in proportion to the weights to be written.
_SNAPSHOT_EVERY, _WEIGHTS_A_LESSON = 1000, 200
# A new agent is taught at most this many lessons: the latest, shared equally among the arms.
MOST_RELEARNT = 60_000


class Replica:
    def __init__(self, n_features: int) -> None:
        self._n_features = n_features
        self._learner: LiveAgent | None = None
        self._version: Any = None
        self.is_rehearsed = False
        self.own_lesson: tuple[Any, ...] | None = None
        """This worker's latest committed report, which need not be fetched again."""

    def forget(self) -> None:
        """After a failed transaction, the agent may know what the database does not."""
        self._learner = self.own_lesson = None

    def rehearse(self, settings: Settings) -> None:
        """Try a spare agent. That refuses an unfit one, and compiles code outside the lock."""
        learner = self._build(settings, [0.0, 1.0], [settings.requests, settings.budget])
        if privilege := learner.traits.privilege:
            raise ValueError(f"{settings.agent} needs a simulator ({privilege}); use 'pacer'.")
        if learner.traits.pretrain_steps is not None:
            raise ValueError(
                f"{settings.agent} learns only from its own choices, and not from a log that "
                "workers share; use 'pacer'."
            )
        arms, rng = list(range(min(len(settings.arms), 3))), np.random.default_rng(0)
        for turn in range(12):
            context, arm = rng.normal(size=self._n_features), arms[turn % len(arms)]
            learner.outlook = settings.budget, 808.0 - turn
            learner.choose(context, arms, [1] * len(settings.arms))
            learner.learn(arm, context, rng.random(), settings.most_cost[arm])
        if learner.traits.saved is None or learner.traits.carry_over is None:
            raise ValueError(f"{settings.agent} cannot be stored; derive it from BaseAgent.")
        pack(
            saving.snapshot(learner)
        )  # What cannot be stored must not wait for the first snapshot.
        self.is_rehearsed = True

    def current(self, journal: Journal, outlook: tuple[list[float], float]) -> LiveAgent:
        """The agent, once it has learnt all that any worker has been told."""
        settings, books, learner = journal.settings, journal.books, self._learner
        every = max(_SNAPSHOT_EVERY, len(settings.arms) * self._n_features**2 // _WEIGHTS_A_LESSON)
        version = books.revision, books.reward_bounds, books.start
        is_changed = version != self._version
        if (
            learner is None
            or not books.snapshot_at - every <= learner.lessons <= books.lessons
            or (is_changed and learner.shape != LiveAgent.shape_of(settings, books.reward_bounds))
        ):
            learner, is_changed = self._restored(journal), True
        if is_new := learner is None:
            learner = self._relearnt(journal)
        assert learner is not None
        learner.outlook = outlook
        if is_changed:
            learner.go_on(settings, books.start, _plan(settings, books))
        if (own := self.own_lesson) and own[0] == learner.lessons + 1 <= books.lessons:
            _teach(learner, [own])
            learner.lessons += 1
        while learner.lessons < books.lessons:
            rows = journal.database.rows("lessons", after=learner.lessons, rows=schema.PAGE)
            _teach(learner, rows)
            learner.lessons = rows[-1][0] if len(rows) == schema.PAGE else books.lessons
        if is_new or books.lessons - books.snapshot_at >= every:
            record = {
                "shape": learner.shape,
                "plan": learner.plan,
                "version": saving.FORMAT_VERSION,
            }
            journal.database.run(
                "set snapshot", agent=pack(record | {"state": saving.snapshot(learner)})
            )
            books.snapshot_at = books.lessons
        self._learner, self._version = learner, version
        return learner

    def _build(self, settings: Settings, reward_bounds: list[float], plan: Any) -> LiveAgent:
        return LiveAgent(
            settings, self._n_features, LiveAgent.shape_of(settings, reward_bounds), plan
        )

    def _restored(self, journal: Journal) -> LiveAgent | None:
        """None unless there is a snapshot of an agent of the right shape."""
        if (content := journal.database.value("snapshot")) is None:
            return None
        try:
            record = unpack(content)
            learner = self._build(journal.settings, journal.books.reward_bounds, record["plan"])
            version = record.get("version", 2)
            if record["shape"] != learner.shape or version > saving.FORMAT_VERSION:
                return None
            learner.restore(record["state"], version)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            journal.cautions.append("The agent's snapshot was unreadable, so it relearnt the log.")
            return None
        return learner

    def _relearnt(self, journal: Journal) -> LiveAgent:
        settings, books = journal.settings, journal.books
        learner = self._build(settings, books.reward_bounds, _plan(settings, books))
        each = MOST_RELEARNT // len(settings.arms)
        _teach(learner, journal.database.rows("recent lessons", each=each))
        learner.lessons = books.lessons
        return learner


def _plan(settings: Settings, books: Books) -> list[Any]:
    """The horizon and the budget of the whole period."""
    return [max(round(sum(books.traffic.forecast)), 1), settings.budget]


def _teach(learner: LiveAgent, rows: list[Any]) -> None:
    for _, arm, context, reward, cost in rows:
        learner.learn(arm, np.frombuffer(context, "<f8"), reward, json.loads(cost))
