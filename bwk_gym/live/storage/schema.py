"""An allocator's tables.

Any change to these tables, to the records in them, or to PostgreSQL's function needs a new
`VERSION` and a migration.
"""

import functools
import hashlib
import re
from typing import Any, NamedTuple

import sqlalchemy as sql
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Table, Text
from sqlalchemy.dialects import postgresql, sqlite

from bwk_gym.live.storage.statements import statements

VERSION = 2
PAGE = 2000
DEFAULT_NAME = "default"

_NUMBER = BigInteger().with_variant(Integer, "sqlite")


class Statement(NamedTuple):
    text: str
    names: tuple[str, ...] = ()
    """Of its parameters, in their order."""
    constants: dict[str, Any] = {}  # noqa: RUF012

    def __call__(self, **values: Any) -> "Query":
        values = self.constants | values if self.constants else values
        return self.text, [values[name] for name in self.names]


Query = tuple[str, list[Any]]


class Schema:
    """One allocator's tables. `namespace` is PostgreSQL's schema, and None on SQLite."""

    def __init__(self, namespace: str | None, name: str) -> None:
        self.namespace, self.name, self.is_sqlite = namespace, name, namespace is None
        dialect: Any = sqlite.base.SQLiteDialect if self.is_sqlite else postgresql.base.PGDialect
        self.dialect = dialect(paramstyle="qmark" if self.is_sqlite else "numeric_dollar")
        self.prefix, self._metadata = _prefix(name), sql.MetaData(schema=namespace)
        # Schema 1 had a table of this name, in which its workers find that they are too old.
        self.registry = Table(
            "bwk_allocator",
            self._metadata,
            Column("name", Text, primary_key=True),
            Column("version", Integer, nullable=False),
        )
        # One row, which each change locks for as long as the database takes to make it.
        self.books = self._table(
            "books",
            _key("id"),
            Column("revision", BigInteger, nullable=False),
            Column("clock", Double, nullable=False),
            Column("totals", Text().with_variant(postgresql.JSONB(), "postgresql"), nullable=False),
        )
        self.accounts = self._table(
            "accounts",
            Column("book", Text, primary_key=True),
            Column("label", Text, primary_key=True),
            Column("until", Double, nullable=False),
            Column("used", Text().with_variant(sql.Numeric(), "postgresql"), nullable=False),
            Column("seen", BigInteger, nullable=False),
            sqlite_with_rowid=False,
        )
        self.decisions = self._table(
            "decisions",
            _key("number"),  # Those of a warm start are negative.
            Column("key", Text, unique=True),  # Rows without one are kept only for the agent.
            Column("stamp", BigInteger, nullable=False),
            Column("decided_at", Double),
            Column("due", Double),  # When it expires
            Column("state", Integer, nullable=False),
            Column("arm", Integer),
            Column("probability", Double),
            Column("reserved", Text),
            Column("reward", Double),
            Column("cost", Text),
            Column("lesson", BigInteger),  # The first of the change that last wrote it
            Column("amendments", Text),
            Column("labels", Text),
            Column("encoding", Integer, nullable=False),
            Column("reasons", LargeBinary),
            Column("context", LargeBinary, nullable=False),
            Column("features", Text),
        )
        due = self.decisions.c.due
        is_due = due.is_not(None)
        sql.Index(f"{self.prefix}_due", due, sqlite_where=is_due, postgresql_where=is_due)
        # The order in which agents learn.
        self.lessons = self._table(
            "lessons",
            _key("number"),
            Column("stamp", BigInteger, nullable=False),
            Column("decision", BigInteger, nullable=False),
            Column("news", Integer, nullable=False),
        )
        self.records = self._table(
            "records",
            Column("name", Text, primary_key=True),
            Column("lessons", BigInteger),  # How many a snapshot of the agent has learnt
            Column("content", LargeBinary, nullable=False),
        )
        self.tables = self.books, self.accounts, self.decisions, self.lessons, self.records
        self._compiled: dict[str, Statement] = {}

    def __getitem__(self, name: str) -> Statement:
        if name not in self._compiled:
            self._compiled[name] = self.compile(self._statements[name])
        return self._compiled[name]

    def compile(self, element: Any) -> Statement:
        compiled = element.compile(dialect=self.dialect)
        binds = getattr(compiled, "bind_names", {}).items()
        constants = {name: bind.value for bind, name in binds if not bind.required}
        return Statement(str(compiled), tuple(getattr(compiled, "positiontup", ())), constants)

    def quoted(self, name: str) -> str:
        quote = self.dialect.identifier_preparer.quote
        return str(f"{quote(self.namespace)}.{quote(name)}" if self.namespace else quote(name))

    def _table(self, name: str, *columns: Any, **options: Any) -> Table:
        return Table(f"{self.prefix}_{name}", self._metadata, *columns, **options)

    @functools.cached_property
    def _statements(self) -> dict[str, Any]:
        return statements(self)


schema_of = functools.lru_cache(64)(Schema)


def _prefix(name: str) -> str:
    """Short, and safe in any statement, whatever the allocator is called."""
    if re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", name) and len(name) <= 32:
        return f"bwk_{name}"
    readable = re.sub(r"[^a-z0-9]+", "_", name.lower())[:16]
    return f"bwk_{readable}__{hashlib.blake2b(name.encode(), digest_size=6).hexdigest()}"


def _key(name: str) -> Column[int]:
    return Column(name, _NUMBER, primary_key=True, autoincrement=False)
