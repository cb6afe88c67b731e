"""Creating and opening an allocator's tables, and bringing its books up to the present."""

import contextlib
import json
import warnings
from collections.abc import Iterator
from typing import Any

from bwk_gym.live import schema
from bwk_gym.live.books import Books
from bwk_gym.live.database import Database
from bwk_gym.live.features import Encoding
from bwk_gym.live.journal import Journal
from bwk_gym.live.packing import pack, unpack
from bwk_gym.live.periods import Clock, read_clock
from bwk_gym.live.settings import Settings

# Seconds. Clocks differ a little between machines, and that needs no warning.
_FAR_BEHIND = 86_400


class AllocatorStore:
    def __init__(self, address: Any, clock: Clock) -> None:
        read_clock(clock)
        self.database, self._clock = Database(address), clock
        self._revision = -1
        self._settings: Settings | None = None

    def create(self, settings: Settings, encoding: Encoding, lessons: Any) -> bool:
        """All of it or nothing. Returns False if there is an allocator already."""
        database, path = self.database, self.database.address.path
        if path and not path.parent.is_dir():
            raise ValueError(f"There is no folder {path.parent}; make it first.")
        with database.transaction("create"):
            if database.has_tables():
                return False
            database.create_tables()
            books = Books.opened(settings, read_clock(self._clock))
            if lessons is not None:
                Journal(database, settings, books).record_past(*lessons)
            fixed = {"version": schema.VERSION, "encoding": pack(encoding.record())}
            database.run("add allocator", settings=settings.as_json(), **fixed)
            database.run("add books", totals=books.as_json())
            database.run("add snapshot", agent=None)
        return True

    def open(self) -> Encoding:
        database, address = self.database, self.database.address
        absent = f"{address.label} holds no allocator; make one with Allocator.create()."
        if address.path and not address.path.is_file():
            raise ValueError(absent)
        with database.transaction("read"):
            if not database.has_tables():
                raise ValueError(absent)
            if (version := database.value("version")) != schema.VERSION:
                raise ValueError(
                    f"{address.label} has schema version {version}, and this bwk-gym reads up to "
                    f"{schema.VERSION}; upgrade bwk-gym."
                )
            return Encoding.from_record(unpack(database.value("encoding")))

    @contextlib.contextmanager
    def reading(self) -> Iterator[Journal]:
        """The books as they would be after a write, though nothing is written."""
        with self.database.transaction("read"):
            yield self._journal(self.database.value("books"), is_writing=False)

    @contextlib.contextmanager
    def writing(self) -> Iterator[Journal]:
        with self.database.transaction("write") as stored:
            journal = self._journal(stored, is_writing=True)
            yield journal
            journal.finish()
        for caution in journal.cautions:
            warnings.warn(caution, stacklevel=4)

    def _journal(self, stored: str, is_writing: bool) -> Journal:
        books, now = Books.from_json(stored), read_clock(self._clock)
        if self._settings is None or books.revision != self._revision:
            self._settings = Settings(**json.loads(self.database.value("settings")))
            self._revision = books.revision
        journal = Journal(self.database, self._settings, books)
        if now < books.clock - _FAR_BEHIND:
            journal.cautions.append(
                "The clock is more than a day behind the allocator's last change, so time stands "
                "still and the budget will not renew; check the clocks of all workers."
            )
        books.advance(journal.settings, now)
        journal.expire(is_writing)
        return journal
