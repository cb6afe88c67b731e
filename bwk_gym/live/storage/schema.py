"""The tables, and the statements that are run on them. Users' values are always parameters.

Any change to these tables, to the records in them, or to PostgreSQL's function needs a new
`VERSION` and a migration.
"""

import functools
import hashlib
import re
from typing import Any, NamedTuple

import sqlalchemy as sql
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Table, Text
from sqlalchemy import bindparam as given
from sqlalchemy.dialects import postgresql, sqlite

from bwk_gym.live.storage.change import ADDED_COLUMNS, CHANGED_COLUMNS

VERSION = 2
PAGE = 2000
DEFAULT_NAME = "default"

_NUMBER = BigInteger().with_variant(Integer, "sqlite")
_NOW = {
    True: "(julianday('now') - 2440587.5) * 86400",
    False: "extract(epoch FROM clock_timestamp())::float8",
}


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

    def _among(self, column: Any, name: str) -> Any:
        """The parameter is a list in JSON."""
        if self.is_sqlite:
            return column.in_(sql.select(sql.func.json_each(given(name)).table_valued("value")))
        items = sql.func.jsonb_array_elements_text(sql.cast(given(name), postgresql.JSONB))
        listed = sql.select(sql.cast(items, Text if isinstance(column.type, Text) else BigInteger))
        return column == sql.any_(sql.func.array(listed.scalar_subquery()))

    @functools.cached_property
    def _statements(self) -> dict[str, Any]:
        return self._reads() | self._writes() | self._upkeep()

    def _reads(self) -> dict[str, Any]:
        books, accounts, row, lessons, records = (table.c for table in self.tables)
        names = "number", "stamp", "key", "decided_at", "due", "state", "arm", "labels", "reserved"
        held = [row[name] for name in (*names, "reward", "cost", "amendments")]
        # Only rows of an earlier encoding need their features.
        encoded = (
            row.encoding,
            row.context,
            sql.case((row.encoding != given("encoding"), row.features)),
        )
        taught = row.arm, row.state, row.reserved, row.reward, row.cost, *encoded
        account = sql.select(accounts.label, sql.cast(accounts.used, Text), accounts.seen)
        account = account.where(accounts.book == given("book"))
        now: Any = sql.literal_column(_NOW[self.is_sqlite])
        logged = sql.select(*held, row.probability, row.encoding, row.features)
        latest = row.number > given("after"), row.encoding == given("encoding")
        # Overdue decisions that are alike in all of these expire alike.
        by_label = sql.cast(given("by_label"), Integer) > 0
        overdue = sql.select(
            row.decided_at,
            (row.decided_at >= given("start")).label("is_current"),
            row.state,
            row.arm,
            sql.case((by_label, row.labels)).label("labels"),
            *held[-4:-1],
            sql.case((by_label, row.decided_at)).label("moment"),
        ).where(row.due > given("after"), row.due <= given("now"))
        decided_at, *alike = overdue.subquery().c
        return {
            "books": sql.select(books.revision, books.clock, sql.cast(books.totals, Text), now),
            "now": sql.select(now),
            "record": sql.select(records.content).where(records.name == given("name")),
            "snapshot": sql.select(records.content).where(
                records.name == given("name"), records.lessons > given("lessons")
            ),
            "account": account.where(accounts.label == given("label")),
            "accounts": account.where(self._among(accounts.label, "labels")),
            "first accounts": account.order_by(accounts.label).limit(given("rows")),
            "decision": sql.select(row.arm, row.probability).where(row.key == given("key")),
            "decisions": sql.select(row.key, row.arm, row.probability).where(
                self._among(row.key, "keys")
            ),
            "reasons": sql.select(row.arm, row.probability, row.reasons).where(
                row.key == given("key")
            ),
            "row": sql.select(*held).where(row.key == given("key")),
            "rows": sql.select(*held).where(self._among(row.key, "keys")),
            "next due": sql.select(*held)
            .where(row.due.is_not(None))
            .order_by(row.due)
            .limit(given("rows")),
            "overdue": sql.select(sql.func.count(), sql.func.max(decided_at), *alike[1:]).group_by(
                *alike
            ),
            "times": sql.select(row.number, row.decided_at).where(
                self._among(row.number, "numbers")
            ),
            "next time": _page(sql.select(row.number, row.decided_at), row.number),
            "log": _page(logged, row.number),
            "log by key": logged.where(self._among(row.key, "keys")),
            "outcomes": _page(sql.select(*held), row.number),
            "latest contexts": sql.select(row.context).where(*latest),
            "latest features": sql.select(row.features).where(*latest),
            "lessons": _page(
                sql.select(lessons.number, lessons.stamp, lessons.news, *taught).select_from(
                    self.lessons.outerjoin(self.decisions, row.number == lessons.decision)
                ),
                lessons.number,
            ),
            "earlier lessons": sql.select(row.number, *taught)
            .where(
                row.number > given("after"),
                row.number < given("before"),
                row.lesson <= given("lessons"),
                self._among(2 * row.arm + sql.cast(row.reward.is_not(None), Integer), "kinds"),
            )
            .order_by(row.number.desc())
            .limit(given("rows")),
        }

    def _writes(self) -> dict[str, Any]:
        """On PostgreSQL, a function does what most of these do on SQLite."""
        row, insert = self.decisions.c, (sqlite if self.is_sqlite else postgresql).insert

        def put(table: Table) -> Any:
            new, keys = insert(table).inline(), table.primary_key.columns
            others = {c.name: new.excluded[c.name] for c in table.c if c.name not in keys}
            return new.on_conflict_do_update(index_elements=list(keys), set_=others)

        added = "number", "stamp", "decided_at", "encoding", *ADDED_COLUMNS
        return {
            "put record": put(self.records),
            "put account": put(self.accounts),
            "add lesson": self.lessons.insert().inline(),
            "add decision": insert(self.decisions)
            .values({name: given(name) for name in added})
            .on_conflict_do_nothing()
            .inline(),
            "set decision": _set(self.decisions, "stamp", "lesson", *CHANGED_COLUMNS).where(
                row.number == given("which"), row.stamp == given("was")
            ),
            "set books": _set(self.books, "revision", "clock", "totals"),
        }

    def _upkeep(self) -> dict[str, Any]:
        accounts, row, lessons = self.accounts.c, self.decisions.c, self.lessons.c
        unchanged = self._among(row.number, "numbers"), self._among(row.stamp, "stamps")
        if self.is_sqlite:
            pairs = sql.func.json_each(given("features"))
        else:
            pairs = sql.func.jsonb_each_text(sql.cast(given("features"), postgresql.JSONB))
        new = pairs.table_valued("key", "value").c
        closed = sql.select(accounts.book, accounts.label).where(accounts.until < given("before"))
        oldest = sql.select(lessons.number).where(lessons.number < given("before"))
        return {
            "delete decisions": self.decisions.delete().where(*unchanged).returning(row.number),
            "strip decisions": self.decisions.update()
            .values(dict.fromkeys(("key", "labels", "features", "reasons"), sql.null()))
            .where(*unchanged)
            .returning(row.number),
            "set features": self.decisions.update()
            .values(features=new.value)
            .where(row.number == sql.cast(new.key, BigInteger)),
            "delete accounts": self.accounts.delete()
            .where(sql.tuple_(accounts.book, accounts.label).in_(closed.limit(given("rows"))))
            .returning(accounts.book),
            "delete lessons": self.lessons.delete()
            .where(lessons.number.in_(oldest.order_by(lessons.number).limit(given("rows"))))
            .returning(lessons.number),
        }


schema_of = functools.lru_cache(64)(Schema)


def _prefix(name: str) -> str:
    """Short, and safe in any statement, whatever the allocator is called."""
    if re.fullmatch(r"[a-z0-9]+(_[a-z0-9]+)*", name) and len(name) <= 32:
        return f"bwk_{name}"
    readable = re.sub(r"[^a-z0-9]+", "_", name.lower())[:16]
    return f"bwk_{readable}__{hashlib.blake2b(name.encode(), digest_size=6).hexdigest()}"


def _key(name: str) -> Column[int]:
    return Column(name, _NUMBER, primary_key=True, autoincrement=False)


def _set(table: Table, *names: str) -> Any:
    return table.update().values({name: given(name) for name in names})


def _page(query: Any, order: Any) -> Any:
    """So many `rows`, from those that come `after` a number."""
    return query.where(order > given("after")).order_by(order).limit(given("rows"))
