"""The one object that a service holds."""

import datetime as dt
import time
import uuid
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Self

import pandas as pd

from bwk_gym.data.reading.reader import read_table
from bwk_gym.envs.ledger import fits
from bwk_gym.live import exploring, history, limits, pacing
from bwk_gym.live.features import Encoding
from bwk_gym.live.journal import Journal
from bwk_gym.live.past import Past
from bwk_gym.live.periods import Clock
from bwk_gym.live.replica import Replica
from bwk_gym.live.results import Decision, Status, status_of
from bwk_gym.live.settings import Settings, read_settings
from bwk_gym.live.store import AllocatorStore
from bwk_gym.support.aliases import Array, PathLike

Amounts = float | Sequence[float] | Mapping[str, float]


class Allocator:
    """Gives each request an arm, learns from reports, and never commits more than the budget.

    Get one from `create` or `open`; `Allocator(database, clock=…)` is the same as `open`. Threads
    may share it, and any number of processes may open the same database. Every change is committed
    before its call returns.
    """

    def __init__(self, database: PathLike, *, clock: Clock = time.time) -> None:
        self._store = AllocatorStore(database, clock)
        self._encoding = self._store.open()
        self._replica = Replica(self._encoding.size)

    @classmethod
    def create(
        cls,
        database: PathLike,
        *,
        arms: Sequence[str],
        fallback: str,
        budget: Amounts,
        most_cost: float | Mapping[str, Any],
        requests: int,
        period: str | None = None,
        timezone: str = "UTC",
        sample: Any = None,
        features: Sequence[str] | str | None = None,
        text: Sequence[str] | str | None = None,
        categories: Sequence[str] | str | None = None,
        expire_after: float | dt.timedelta = 86_400,
        expired_cost: str = "most",
        expired_reward: float | None = 0.0,
        exploration: float | None = None,
        agent: str = "pacer",
        agent_params: Mapping[str, Any] | None = None,
        warm_start: Any = None,
        seed: int = 0,
        exist_ok: bool = False,
        clock: Clock = time.time,
    ) -> Self:
        """Set up a new allocator, and return it.

        ## Arguments
        - `database`: the path of a SQLite file, or `postgresql://user:password@host:5432/name`.
        - `arms`: the options' names.
        - `fallback`: the arm that is given when nothing else fits. It must cost nothing.
        - `budget`: for each period, a number, or one for each resource:
          `{"euros": 900, "seats": 40}`.
        - `most_cost`: each arm's largest cost, which a decision reserves: `{"5 off": 5}`. With
          several resources, `{"euros": {"a": 2}}` or `{"a": {"euros": 2}}`.
        - `requests`: a guess of the requests in a whole period.
        - `period`: `"day"`, `"week"` or `"month"`, after which the budget renews. None is one
          campaign.
        - `timezone`: where a period starts at midnight, such as `"Europe/Paris"`.
        - `sample`: past requests, as a DataFrame or a file. They fix the features and their
          encoding.
        - `features`, `text`, `categories`: the sample's columns to use (all by default), those of
          free text, and those of codes that would be taken for numbers.
        - `expire_after`: how long a decision waits for its report, in seconds or as a `timedelta`.
        - `expired_cost`: what it then pays: `"most"`, its whole reservation, or `"zero"`.
        - `expired_reward`: what it then earns. With None, the agent learns nothing from it.
        - `exploration`: the share of requests that get an arm at random, so that the log can be
          judged later. By default it is a hundredth, and less for a very dear arm.
        - `agent`, `agent_params`: a registered agent that fits a table of requests, and its
          arguments. `clairvoyant` and the PPO agents are refused.
        - `warm_start`: a past log to learn from first: a `Log` from `offline.read_log`, or another
          allocator's `log()`. Without a `sample`, it also fixes the features.
        - `seed`: seeds all random choices.
        - `exist_ok`: open an allocator that exists, so that every worker can run the same code. It
          keeps its own settings, with a warning if they differ.
        - `clock`: a function that returns seconds since 1970, or a `datetime` with a time zone.
        """
        settings = read_settings(
            arms=arms,
            fallback=fallback,
            budget=budget,
            most_cost=most_cost,
            requests=requests,
            period=period,
            timezone=timezone,
            expire_after=expire_after,
            expired_cost=expired_cost,
            expired_reward=expired_reward,
            exploration=exploration,
            agent=agent,
            agent_params=agent_params,
            seed=seed,
        )
        store = AllocatorStore(database, clock)
        named = {"features": features, "text": text, "categories": categories}
        past = None if warm_start is None else Past(warm_start, settings.resources)
        if past is not None and sample is None:
            encoding = Encoding.fit(past.table, **past.described(named))
        else:
            encoding = Encoding.fit(None if sample is None else read_table(sample), **named)
        limits.check_sizes(len(settings.arms), encoding.size)
        lessons = None if past is None else past.lessons(settings.arms, encoding)
        Replica(encoding.size).rehearse(settings)
        is_new = store.create(settings, encoding, lessons)
        store.database.close()
        if not is_new and not exist_ok:
            raise ValueError(
                f"{store.database.address.label} already holds an allocator; "
                "use Allocator.open(), or pass exist_ok=True."
            )
        allocator = cls(database, clock=clock)
        if not is_new:
            allocator._warn_if_other_than(settings)
        return allocator

    @classmethod
    def open(cls, database: PathLike, *, clock: Clock = time.time) -> Self:
        """Join the allocator in `database`, from any process. `clock` is as in `create`."""
        return cls(database, clock=clock)

    def decide(
        self,
        features: Mapping[str, Any] | None = None,
        key: str | int | uuid.UUID | None = None,
        *,
        exclude: Iterable[str] = (),
    ) -> Decision:
        """Choose an arm for a request, reserve its largest cost, and return a `Decision`.

        `features` must name every feature, with None for a value that is not known. `exclude` rules
        out arms for this request. A `key` that has been seen before gets its first decision again,
        so a call is safe to repeat. Without one, a key is made.
        """
        key = uuid.uuid4().hex if key is None else limits.read_key(key)
        values, context = self._encoding.read(features)
        names = limits.read_exclusions(exclude)
        store, is_agent_used = self._store, False
        with store.database.lock:
            if not self._replica.is_rehearsed:
                self._replica.rehearse(self._settings())
            try:
                with store.writing() as journal:
                    excluded = [journal.settings.removable(name) for name in names]
                    if known := store.database.rows("decision", key=key):
                        arm, probability = known[0]
                    else:
                        is_agent_used = True
                        arm, probability = self._choose(journal, context, excluded)
                        journal.record(key, arm, probability, values, context)
            except BaseException:
                if is_agent_used:
                    self._replica.forget()
                raise
        return Decision(key, journal.settings.arms[arm], probability)

    def report(
        self, key: str | int | uuid.UUID, reward: float, cost: Amounts | None = None
    ) -> bool:
        """Settle the decision under `key`, with the `reward` that it brought and its true `cost`.

        Without a `cost`, it pays all that was reserved. It returns True; or False, changing
        nothing, if the decision has been reported before.
        """
        key, reward = limits.read_key(key), limits.read_amount("reward", reward)
        with self._store.writing() as journal:
            is_counted = journal.report(key, reward, cost)
        self._replica.own_lesson = journal.lesson
        return is_counted

    def status(self) -> Status:
        """The present period's spending, as a `Status`. It writes nothing."""
        with self._store.reading() as journal:
            return status_of(journal.settings, journal.books)

    def log(self) -> pd.DataFrame:
        """A DataFrame with a row for each decision, in order. `offline.read_log` takes it as it is.

        Its columns are `key`, `arm`, `probability`, `reward`, `cost` (or `cost|<resource>` for each
        of several), the features, `decided_at` and `settled_by`. The reward and cost of a pending
        decision are NaN.
        """
        return history.read_log(self._store, self._encoding)

    def add_arm(self, name: str, most_cost: Amounts) -> None:
        """Offer a new arm, `name`, bring back a dropped one, or change an arm's `most_cost`."""
        with self._store.writing() as journal:
            settings = journal.settings.with_arm(name, most_cost)
            limits.check_sizes(len(settings.arms), self._encoding.size)
            journal.revise(settings)

    def drop_arm(self, name: str) -> None:
        """Stop giving the arm called `name`. Its pending decisions can still be reported."""
        with self._store.writing() as journal:
            journal.revise(journal.settings.without_arm(name))

    def set_budget(self, budget: Amounts) -> None:
        """Change the `budget` of this period, and of those that follow."""
        with self._store.writing() as journal:
            journal.revise(settings := journal.settings.with_budget(budget))
            parts = zip(journal.books.free(settings), settings.slack, strict=True)
            if not all(fits(0.0, free, slack) for free, slack in parts):
                journal.cautions.append(
                    "The new budget is below what is already spent and reserved, "
                    "so only free arms are given until there is room again."
                )

    def close(self) -> None:
        """Let go of the connection. A later call makes a new one."""
        self._store.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Allocator at {self._store.database.address.label}>"

    def _settings(self) -> Settings:
        with self._store.reading() as journal:
            return journal.settings

    def _choose(self, journal: Journal, context: Array, excluded: list[int]) -> tuple[int, float]:
        settings, books = journal.settings, journal.books
        arms = pacing.fitting_arms(settings, books, excluded)
        budget, left = pacing.budget_to_plan(settings, books), pacing.requests_left(settings, books)
        open_arms = [settings.fallback] if pacing.is_blindly_ahead(settings, books, left) else arms
        shown = pacing.budget_to_show(settings, books, budget, left)
        learner = self._replica.current(journal, (shown, left))
        favourite = learner.choose(context, open_arms, books.pending)
        pace = [amount / left for amount in budget]
        floors = exploring.floors(settings.exploration, arms, learner.mean_costs(), pace)
        return exploring.draw(favourite, floors, settings.seed, books.decisions + 1)

    def _warn_if_other_than(self, wanted: Settings) -> None:
        stored = asdict(self._settings())
        if names := [name for name, value in asdict(wanted).items() if value != stored[name]]:
            warnings.warn(
                f"The allocator exists, and keeps its own {', '.join(names)}; "
                "change it with set_budget(), add_arm() and drop_arm(), or use a new database.",
                stacklevel=3,
            )
