"""The one object that a service holds."""

import datetime as dt
import os
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self, TypeAlias

import pandas as pd

from bwk_gym.live import founding, inputs, upkeep
from bwk_gym.live.batches import Batch
from bwk_gym.live.deciding import Asked, Decider
from bwk_gym.live.frames import read_outcomes
from bwk_gym.live.gain import gain
from bwk_gym.live.history import LogWriter
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.store import Call
from bwk_gym.live.limits import Limit
from bwk_gym.live.periods import Clock, looks_like_a_date, read_moment
from bwk_gym.live.policy import reasons
from bwk_gym.live.policy.replica import Replica
from bwk_gym.live.reporting import Outcome, Reporter, refuse_unknown
from bwk_gym.live.results import Decision, Status
from bwk_gym.live.settings import read_settings
from bwk_gym.live.standing import Reader
from bwk_gym.offline.evaluation import Estimate
from bwk_gym.support.aliases import PathLike
from bwk_gym.targets import Target

Amounts: TypeAlias = float | Sequence[float] | Mapping[str, float]
Key: TypeAlias = str | int | uuid.UUID
Moment: TypeAlias = dt.date | str | float


class Allocator:
    """Gives each request an arm, learns from reports, and never commits more than the budget.

    Get one from `create` or `open`; `Allocator(database, clock=…, name=…, timeout=…)` is the same
    as `open`. Threads may share it, and any number of processes may open the same database. Every
    change is committed before its call returns.
    """

    def __init__(
        self,
        database: PathLike,
        *,
        clock: Clock = time.time,
        name: str = "default",
        timeout: float = 60,
    ) -> None:
        self._store = store = founding.open_store(founding.Place(database, name, timeout, clock))
        self._replica, self._reporter, self._reader = Replica(store), Reporter(store), Reader(store)
        self._decider = Decider(store, self._replica)

    @classmethod
    def create(
        cls,
        database: PathLike,
        *,
        arms: Sequence[str],
        fallback: str | None,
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
        name: str = "default",
        timeout: float = 60,
        limits: Sequence[Limit] = (),
        targets: Sequence[Target] = (),
        minimise: str | None = None,
        holdout: float = 0.0,
        holdout_by: str | None = None,
        forget: Sequence[str] | str | bool = False,
    ) -> Self:
        """Set up a new allocator, and return it.

        ## Arguments
        - `database`: the path of a SQLite file, or `postgresql://user:password@host:5432/name`.
        - `arms`: the options' names.
        - `fallback`: the arm that is given when nothing else fits. It must cost nothing. With
          None, every request is served while any arm fits, and money is kept back for the rest.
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
        - `expired_reward`: what it then earns. With None, no decision waits for its reward, and
          one that has none teaches only its cost, if that was reported.
        - `exploration`: the share of requests that get an arm at random, so that the log can be
          judged later. By default it is a hundredth, and less for a very dear arm.
        - `agent`, `agent_params`: a registered agent that fits a table of requests, and its
          arguments. `clairvoyant` and the PPO agents are refused.
        - `warm_start`: a past log to learn from first: a `Log` from `offline.read_log`, or another
          allocator's `log()`. Without a `sample`, it also fixes the features.
        - `seed`: seeds all random choices.
        - `exist_ok`: open an allocator that exists, so that every worker can run the same code. It
          keeps its own settings, with a warning if they differ.
        - `clock`: a function that returns seconds since 1970, or a `datetime` with a time zone. An
          allocator that is made without one goes by the database's clock.
        - `name`: tells apart the allocators of one database.
        - `timeout`: the most seconds that a call waits, before it raises `StorageError`.
        - `limits`: a list of `Limit`s, for each team, customer or arm.
        - `targets`, `minimise`: `Target`s for each period, and the resource to use least of while
          meeting them.
        - `holdout`, `holdout_by`: the share of the customers who always get the fallback, for
          `gain`; and the label that names a customer. Without one, each request is a customer.
        - `forget`: features whose values are not stored, such as prompts; or True for all.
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
            limits=limits,
            targets=targets,
            minimise=minimise,
            holdout=holdout,
            holdout_by=holdout_by,
        )
        place = founding.Place(database, name, timeout, clock)
        named = {"features": features, "text": text, "categories": categories}
        draft = founding.Draft(settings, sample, named, warm_start, forget)
        is_new = draft.create(place, exist_ok)
        allocator = cls(database, clock=clock, name=name, timeout=timeout)
        if not is_new:
            with allocator._store.call() as call:
                draft.compare(allocator._store, call)
        return allocator

    @classmethod
    def open(
        cls,
        database: PathLike,
        *,
        clock: Clock = time.time,
        name: str = "default",
        timeout: float = 60,
    ) -> Self:
        """Join the allocator in `database`, from any process.

        `clock`, `name` and `timeout` are as in `create`. A database of an earlier release is
        migrated, which stops that release's workers.
        """
        return cls(database, clock=clock, name=name, timeout=timeout)

    @classmethod
    def restore(
        cls,
        backup: PathLike,
        database: PathLike,
        *,
        name: str = "default",
        replace: bool = False,
        clock: Clock = time.time,
        timeout: float = 60,
    ) -> Self:
        """Copy the allocator called `name` from a `backup` into a `database`, and return it.

        With `replace`, it takes the place of one that is there, whose workers may go on running.
        What was spent after the backup is then forgotten. `clock` and `timeout` are as in `create`.
        """
        founding.restore(backup, founding.Place(database, name, timeout, clock), replace)
        return cls(database, clock=clock, name=name, timeout=timeout)

    def decide(
        self,
        features: Mapping[str, Any] | None = None,
        key: Key | None = None,
        *,
        exclude: Iterable[str] = (),
        labels: Mapping[str, Key] | None = None,
        most_cost: Mapping[str, Any] | None = None,
    ) -> Decision:
        """Choose an arm for a request, reserve its largest cost, and return a `Decision`.

        ## Arguments
        - `features`: every feature by name, with None for a value that is not known.
        - `key`: your name for the request. One that has been seen before gets its first decision
          again, so a call is safe to repeat. Without one, a key is made.
        - `exclude`: arms that this request may not get.
        - `labels`: whose request it is, such as `{"team": "search"}`. Limits and the holdout go by
          them. They are stored, and are not features.
        - `most_cost`: this request's own largest costs, for any of the arms: `{"large": 0.02}`, or
          with several resources `{"large": {"dollars": 0.02}}`.
        """
        key = os.urandom(16).hex() if key is None else inputs.read_key(key)
        exclusions, own = inputs.read_exclusions(exclude), inputs.read_labels(labels)
        self._replica.get_ready()
        with self._store.call() as call:
            decision, row = self._decider.decide(
                call, Asked(key, features, exclusions, own, most_cost)
            )
            if row is not None:
                self._reporter.remember(row)
        return decision

    def report(self, key: Key, reward: float | None = None, cost: Amounts | None = None) -> bool:
        """Give the `reward` that the decision under `key` brought, its true `cost`, or both.

        Either may come alone, and the other later or never. A reward that comes before any cost
        pays all that was reserved, until a cost is reported. It returns True; or False, changing
        nothing, if that has been reported before.
        """
        with self._store.call() as call:
            return self._reporter.report(call, Outcome.read(key, reward, cost))

    def amend(self, key: Key, reward: float | None = None, cost: Amounts | None = None) -> bool:
        """Correct the `reward` or the `cost` under `key`, in the books and in what was learnt.

        The log keeps the earlier figures. It returns False if nothing differs.
        """
        with self._store.call() as call:
            return self._reporter.report(call, Outcome.read(key, reward, cost), is_amendment=True)

    def decide_many(
        self,
        requests: Any,
        key: str = "key",
        *,
        labels: Sequence[str] | str = (),
        exclude: Any = None,
        most_cost: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Plan a table of requests as a whole, and record all its decisions or none.

        It returns each row's `key`, `arm` and `probability`, in the rows' order and with their
        index. A row whose key has been seen before gets its first decision again, and is refused if
        its labels were others then.

        ## Arguments
        - `requests`: a DataFrame with a column for each feature. It may have others.
        - `key`, `labels`: the column of the keys, and those of the labels.
        - `exclude`: a DataFrame of flags, with a column for each arm that some rows may not get.
        - `most_cost`: as in `decide`, with a number, a column's name or a Series for each amount.
        """
        batch = Batch(requests, key, labels, exclude, most_cost)
        self._replica.get_ready()
        with self._store.call(is_bulk=True) as call:
            return batch.decide(self._store, self._replica, call)

    def report_many(self, outcomes: Any) -> pd.Series:
        """Make all the reports of a DataFrame, or none. It returns what `report` would for each.

        `outcomes` has a column `key`, and `reward` or `cost` or both; with several resources,
        `cost|<resource>` for each. An empty cell is not reported.
        """
        index, reports = read_outcomes(outcomes, self._store.terms.settings.resources)
        with self._store.call(is_bulk=True) as call:
            counted = self._reporter.report_many(call, reports)
            self._replica.spare_others(call, sum(counted))
            return pd.Series(counted, index, bool, "counted")

    def explain(self, key: Key) -> pd.DataFrame:
        """Why the decision under `key` went as it did: a DataFrame with a row for each arm.

        As things stood then, it has the expected `reward` and `cost`, the `price` of a unit of
        cost, the arm's `chance`, why it was `ruled_out` if it was, and whether it was `given`.
        """
        key, store = inputs.read_key(key), self._store
        with store.call() as call:
            books, _, (found,) = store.look(call, lambda *_: [store.schema["reasons"](key=key)])
            return reasons.explained(books.settings, *(found[0] if found else refuse_unknown(key)))

    def status(self, labels: Mapping[str, Key] | None = None) -> Status:
        """The present period's figures, as a `Status`. It writes nothing.

        `labels`, such as `{"customer": 81}`, picks one account of each limit that goes by them.
        """
        return self._reader.status(inputs.read_labels(labels))

    def log(self, since: Moment | None = None, until: Moment | None = None) -> pd.DataFrame:
        """A DataFrame with a row for each decision, in order. `offline.read_log` takes it as it is.

        Its columns are `key`, `arm`, `probability`, `reward`, `cost` (or `cost|<resource>` for each
        of several), the features, `decided_at` and `settled_by`. What is not known yet is NaN.
        Where there are any, it also has `label|<name>`, `held_out`, `outlier` and `amendments`.

        It holds the decisions from `since` and before `until`. A date, or a time without a zone,
        is in the allocator's zone.
        """
        call, books, pages = self._reading("log", since, until)
        return LogWriter(self._store, call, books, has_all_flags=False).frame(pages)

    def export_log(
        self, path: PathLike, since: Moment | None = None, until: Moment | None = None
    ) -> int:
        """Write `log(since, until)` to the Parquet file at `path`, in constant memory.

        It returns the number of rows. No file is overwritten but an earlier export.
        """
        call, books, pages = self._reading("log", since, until)
        return LogWriter(self._store, call, books, has_all_flags=True).write(path, pages, "export")

    def gain(self, since: Moment | None = None, until: Moment | None = None) -> Estimate:
        """The reward and cost over the holdout's, for one request, as an `offline.Estimate`.

        Its 95% intervals allow for customers who recur. `since` and `until` are as in `log`.
        """
        estimate = gain(*self._reading("outcomes", since, until)[1:])
        for note in estimate.notes:
            warnings.warn(note, stacklevel=2)
        return estimate

    def add_arm(self, name: str, most_cost: Amounts) -> None:
        """Offer a new arm, `name`, bring back a dropped one, or change an arm's `most_cost`."""
        with self._store.call() as call:
            upkeep.change_settings(self._store, call, lambda old: old.with_arm(name, most_cost))

    def drop_arm(self, name: str) -> None:
        """Stop giving the arm called `name`. Its pending decisions can still be reported."""
        with self._store.call() as call:
            upkeep.change_settings(self._store, call, lambda old: old.without_arm(name))

    def set_budget(self, budget: Amounts) -> None:
        """Change the `budget` of this period and of those that follow, for any of the resources."""
        with self._store.call() as call:
            books = upkeep.change_settings(self._store, call, lambda old: old.with_budget(budget))
            if books.overdrafts():
                call.cautions.append(
                    "The new budget is below what is already spent and reserved, "
                    "so only free arms are given until there is room again."
                )

    def set_limit(self, limit: Limit) -> None:
        """Change the amounts of the `limit` that has this one's resource, label, arms and period.

        Its exceptions stay, unless new ones are given. If there is no such limit, it is added, and
        counts the decisions from now on.
        """
        with self._store.call() as call:
            upkeep.change_settings(self._store, call, lambda old: old.with_limit(limit))

    def refit(
        self,
        sample: Any = None,
        *,
        features: Sequence[str] | str | None = None,
        text: Sequence[str] | str | None = None,
        categories: Sequence[str] | str | None = None,
    ) -> None:
        """Encode the features afresh, and teach the agent the log again. Workers go on meanwhile.

        The `sample` is by default the latest 10,000 requests. The features stay the same, unless
        `features`, `text` or `categories` name others, as in `create`.
        """
        named = {"features": features, "text": text, "categories": categories}
        with self._store.call(is_bulk=True) as call:
            upkeep.refit(self._store, call, sample, named)

    def repair_clock(self) -> int:
        """Undo what a clock that ran ahead has done, and return how many decisions that changes.

        Decisions that are dated in the future count against the present period, and those that
        expired too soon are pending again.
        """
        with self._store.call(is_bulk=True) as call:
            return upkeep.repair_clock(self._store, call)

    def backup(self, path: PathLike) -> None:
        """Copy the allocator as it stands to a SQLite file at `path`, while its workers go on.

        No file is overwritten but an earlier backup of this allocator.
        """
        founding.back_up(self._store, path)

    def archive(self, path: PathLike, until: Moment) -> int:
        """Move the settled decisions from before `until` to a new Parquet file at `path`.

        It returns their number. The books and the agent stay as they are, but the keys are free
        again, and can no longer be reported or explained.
        """
        if (end := self._moment("until", until)) is None:
            raise ValueError("archive needs until, such as status().start; give it.")
        with self._store.call(is_bulk=True) as call:
            return upkeep.archive(self._store, self._replica, call, path, end)

    def erase(
        self,
        features: Sequence[str] | str | bool = True,
        *,
        until: Moment | None = None,
        keys: Iterable[Key] | Key | None = None,
    ) -> int:
        """Erase the stored values of some `features`, or of all, and count the decisions changed.

        It takes all decisions, or those from before `until`, or those with these `keys`. Their
        encoded features stay, for the agent.
        """
        chosen = None if keys is None else inputs.read_keys(keys)
        with self._store.call(is_bulk=True) as call:
            return upkeep.erase(self._store, call, features, self._moment("until", until), chosen)

    def close(self) -> None:
        """Let go of the connections. A later call makes a new one."""
        self._store.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Allocator at {self._store.database.address.label}>"

    def _moment(self, name: str, given: Moment | None) -> float | None:
        terms = self._store.terms
        if looks_like_a_date(given, terms.start):
            raise ValueError(
                f"{name}={given} would be seconds since 1970; give a date as text, as 2024-01-31."
            )
        return read_moment(name, given, terms.settings.timezone)

    def _reading(
        self, statement: str, since: Moment | None, until: Moment | None
    ) -> tuple[Call, Books, Iterator[list[Any]]]:
        call = self._store.call(is_bulk=True)
        books = self._store.look(call)[0]
        start, end = self._moment("since", since), self._moment("until", until)
        if start is not None and end is not None and start > end:
            raise ValueError("since is later than until; swap them.")
        return call, books, self._store.pages(call, statement, books, start, end)
