"""Creating an allocator, opening one, and copying one to and from a backup."""

import contextlib
import functools
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from bwk_gym.data.reading.reader import read_table
from bwk_gym.live import inputs, migration
from bwk_gym.live.features import Encoding
from bwk_gym.live.ledger import opening
from bwk_gym.live.ledger.store import Call, Store, check_lead
from bwk_gym.live.ledger.terms import Terms
from bwk_gym.live.past import Past
from bwk_gym.live.periods import Clock, is_real, read_clock
from bwk_gym.live.policy.learner import rehearse
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage import catalog
from bwk_gym.live.storage.address import Address
from bwk_gym.live.storage.database import Database, Transaction
from bwk_gym.live.storage.failures import StorageError
from bwk_gym.live.storage.packing import pack
from bwk_gym.live.storage.schema import VERSION, Schema
from bwk_gym.support import checks
from bwk_gym.support.aliases import PathLike

_LONGEST_TIMEOUT = 86_400


class Place:
    """Where an allocator is, and how this worker reaches it."""

    def __init__(self, address: Any, name: Any, timeout: Any, clock: Clock) -> None:
        read_clock(clock)
        self.address, self.name, self.clock = address, inputs.read_name("name", name), clock
        self.timeout = checks.positive("timeout", inputs.in_seconds(timeout), _LONGEST_TIMEOUT)
        self.migrate = functools.partial(migration.migrate, has_own_clock=not is_real(clock))

    def database(self, may_create: bool = False) -> Database:
        return Database(self.address, self.timeout, may_create)


def open_store(place: Place) -> Store:
    schema, version = catalog.find(database := place.database(), place.name)
    if version < VERSION:
        catalog.upgrade(database, schema, place.migrate)
    return Store(database, schema, place.clock)


class Draft:
    """An allocator that has passed every check, and has touched no database yet."""

    def __init__(
        self, settings: Settings, sample: Any, named: dict[str, Any], warm_start: Any, forget: Any
    ) -> None:
        past = None if warm_start is None else Past(warm_start, settings.resources)
        if past is not None and sample is None:
            encoding = Encoding.fit(past.table, **past.described(named))
        else:
            encoding = Encoding.fit(None if sample is None else read_table(sample), **named)
        inputs.check_sizes(len(settings.arms), encoding.size)
        self._lessons = None if past is None else past.lessons(settings.arms, encoding)
        self._settings = replace(settings, forget=encoding.named("forget", forget))
        self._encoding = encoding
        rehearse(Terms.opened(self._settings, 1e9, True), encoding.size)

    def create(self, place: Place, exist_ok: bool) -> bool:
        """Whether it is new."""

        def fill(transaction: Transaction, schema: Schema) -> None:
            now, has_own_clock = read_clock(place.clock), not is_real(place.clock)
            if not has_own_clock:
                check_lead(now - (now := opening.database_time(transaction, schema)))
            if self._lessons is not None:
                opening.add_warm_start(transaction, schema, self._lessons)
            terms = Terms.opened(self._settings, now, has_own_clock)
            opening.open_books(transaction, schema, terms, pack(self._encoding.record()), now, {})

        with contextlib.closing(place.database(may_create=True)) as database:
            try:  # Looking first spares workers the lock, and the right to create tables.
                is_new = not catalog.find(database, place.name, may_search=False)
            except catalog.NoAllocatorError:
                is_new = True
            if (
                is_new := is_new and catalog.create(database, place.name, fill, place.migrate)
            ) or exist_ok:
                return is_new
        raise ValueError(
            f"{database.address.label} already holds an allocator called {place.name!r}; "
            "use Allocator.open(), pass exist_ok=True, or give another name=."
        )

    def compare(self, store: Store, call: Call) -> None:
        stored, encoding = store.terms.settings.record(), store.encoding(call, store.terms)
        names = [name for name, value in self._settings.record().items() if value != stored[name]]
        kinds = [
            {p.name: p.kind for p in each.encoder.parts} for each in (encoding, self._encoding)
        ]
        if names := names + ["features"] * (kinds[0] != kinds[1]):
            call.cautions.append(
                f"The allocator exists, and keeps its own {', '.join(names)}; change it with "
                "set_budget(), set_limit(), add_arm(), drop_arm() and refit(), or use a new name."
            )


def back_up(store: Store, path: PathLike) -> None:
    target, own = Address(path).path, store.database.address.path
    if target is None or not target.parent.is_dir() or target.is_dir():
        raise ValueError("A backup is a SQLite file; give its path, in a folder that exists.")
    if Path(f"{target}-wal").exists() or (own and target.resolve() == own.resolve()):
        raise ValueError(f"{target} is a database that is in use; give the backup another name.")
    if target.exists() and target.stat().st_size and not _is_backup_of(store, target):
        raise ValueError(f"{target} exists, and is no backup of this allocator; give a new name.")
    migrate = functools.partial(migration.migrate, has_own_clock=False)
    catalog.back_up(store.database, store.schema, target, migrate)


def _is_backup_of(store: Store, path: Path) -> bool:
    with contextlib.closing(Database(path, store.database.timeout)) as database:
        try:
            schema, version = catalog.find(database, store.schema.name)
            return (
                version == VERSION
                and len(catalog.names_in(database, schema)) == 1
                and Store(database, schema, time.time).terms.identity == store.terms.identity
            )
        except (StorageError, ValueError):
            return False


def restore(backup: PathLike, place: Place, may_replace: bool) -> None:
    with (
        migration.unmigrated(backup, place.name, place.timeout) as address,
        contextlib.closing(
            open_store(Place(address, place.name, place.timeout, place.clock)).database
        ) as source,
        contextlib.closing(place.database(may_create=True)) as target,
    ):
        if source.address.label == target.address.label:
            raise ValueError("The backup and the database are the same; just open it.")
        schema, _ = catalog.find(source, place.name)
        if not catalog.copy(source, schema, target, place.name, place.migrate, may_replace):
            raise ValueError(
                f"{target.address.label} already holds an allocator called {place.name!r}; "
                "pass replace=True to put the backup in its place."
            )
