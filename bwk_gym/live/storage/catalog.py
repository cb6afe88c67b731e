"""Finding, creating and copying the allocators of a database."""

import os
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import sqlalchemy as sql
from sqlalchemy.schema import CreateIndex, CreateTable, DropTable

from bwk_gym.live.storage import procedure
from bwk_gym.live.storage.change import new_stamp
from bwk_gym.live.storage.database import Database, Transaction
from bwk_gym.live.storage.schema import DEFAULT_NAME, PAGE, VERSION, Schema, schema_of
from bwk_gym.support import checks

Migrating = Callable[[Transaction, Schema], None]

# Looking the name up would use a cache, which may not know of a table that has just been made.
_NAMESPACES = """
SELECT name::text, EXISTS (SELECT FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE nspname = name AND relname = 'bwk_allocator')
FROM unnest(current_schemas(false)) WITH ORDINALITY AS path(name, place) ORDER BY place
"""


def find(database: Database, name: str, may_search: bool = True) -> tuple[Schema, int]:
    """The first allocator of that name along the search path, and its version."""
    address, others = database.address, list[str]()

    def search(transaction: Transaction) -> tuple[Schema, int] | None:
        for namespace, is_used in _namespaces(database, transaction)[: None if may_search else 1]:
            schema = schema_of(namespace, name)
            version, names = _contents(database, transaction, schema) if is_used else (0, [])
            if name in names:
                return schema, version
            others.extend(names)
        return None

    is_there = address.path is None or address.path.is_file()
    if is_there and (found := database.transact(search, is_writing=False)):
        return found
    if others:
        raise NoAllocatorError(
            f"{address.label} holds no allocator called {name!r}; give another name=. "
            f"{checks.choices(name, others)}"
        )
    raise NoAllocatorError(f"{address.label} holds no allocator; make one with Allocator.create().")


class NoAllocatorError(ValueError):
    pass


def upgrade(database: Database, schema: Schema, migrate: Migrating) -> None:
    def work(transaction: Transaction) -> None:
        if _contents(database, transaction, schema)[0] < VERSION:  # Or another worker has.
            migrate(transaction, schema)

    database.transact(work, is_writing=True)


def create(
    database: Database,
    name: str,
    fill: Callable[[Transaction, Schema], None],
    migrate: Migrating,
    may_replace: bool = False,
) -> bool:
    """All of it or nothing, in the first schema of the search path. False if the name is taken."""
    if (path := database.address.path) and not path.parent.is_dir():
        raise ValueError(f"There is no folder {path.parent}; make it first.")

    def work(transaction: Transaction) -> bool:
        if not (namespaces := _namespaces(database, transaction)):
            raise ValueError("No schema on the search_path exists; create one first.")
        schema, names = schema_of(namespaces[0][0], name), list[str]()
        if not namespaces[0][1]:
            make(transaction, schema, [schema.registry])
        else:
            version, names = _contents(database, transaction, schema)
            if name in names and not may_replace:
                return False
            if version < VERSION:
                migrate(transaction, schema_of(schema.namespace, DEFAULT_NAME))
        if name in names:  # Its tables stay, with whatever rights were granted on them.
            for table in schema.tables:
                verb = "DELETE FROM" if schema.is_sqlite else "TRUNCATE"
                transaction.rows(f"{verb} {schema.quoted(table.name)}")
        else:
            register(transaction, schema)
        fill(transaction, schema)
        return True

    return database.transact(work, is_writing=True)


def register(transaction: Transaction, schema: Schema) -> None:
    make(transaction, schema, schema.tables)
    insert(transaction, schema, schema.registry, [{"name": schema.name, "version": VERSION}])
    if not schema.is_sqlite:
        transaction.rows(procedure.definition(schema))


def make(transaction: Transaction, schema: Schema, tables: Sequence[sql.Table]) -> None:
    for table in tables:
        for part in (CreateTable(table), *map(CreateIndex, table.indexes)):
            transaction.rows(schema.compile(part).text)


def drop(transaction: Transaction, schema: Schema, table: sql.Table) -> None:
    transaction.rows(schema.compile(DropTable(table)).text)


def insert(
    transaction: Transaction, schema: Schema, table: sql.Table, rows: Sequence[dict[str, Any]]
) -> None:
    statement = schema.compile(table.insert().inline())
    for start in range(0, len(rows), PAGE):
        page = ([row.get(name) for name in statement.names] for row in rows[start : start + PAGE])
        transaction.run_many(statement.text, page)


def copy_rows(
    source: tuple[Transaction, Schema, sql.Table], target: tuple[Transaction, Schema, sql.Table]
) -> None:
    """A page at a time, by the primary key."""
    (reader, schema, table), (writer, other, copy) = source, target
    keys, names = list(table.primary_key.columns), table.c.keys()
    columns = [sql.cast(c, sql.Text) if isinstance(c.type, sql.Text) else c for c in table.c]
    first = sql.select(*columns).order_by(*keys).limit(PAGE)
    rest = first.where(sql.tuple_(*keys) > sql.tuple_(*(sql.bindparam(k.name) for k in keys)))
    page, next_page = reader.rows(schema.compile(first)()), keys and schema.compile(rest)
    while page:
        rows = [dict(zip(names, row, strict=True)) for row in page]
        insert(writer, other, copy, rows)
        page = reader.rows(next_page(**rows[-1])) if next_page else []


def copy(
    source: Database,
    schema: Schema,
    target: Database,
    name: str,
    migrate: Migrating,
    may_replace: bool,
) -> bool:
    """As the source was at one moment. Its workers go on meanwhile."""

    def read(reader: Transaction) -> bool:
        def fill(writer: Transaction, other: Schema) -> None:
            for table, twin in zip(schema.tables, other.tables, strict=True):
                copy_rows((reader, schema, table), (writer, other, twin))
            writer.rows(other.compile(other.books.update().values(revision=new_stamp()))())

        return create(target, name, fill, migrate, may_replace)

    return source.transact(read, is_writing=False)


def names_in(database: Database, schema: Schema) -> list[str]:
    return database.transact(lambda reader: _contents(database, reader, schema)[1], False)


def back_up(source: Database, schema: Schema, target: Path, migrate: Migrating) -> None:
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
        draft = Database(Path(folder, "backup"), source.timeout, may_create=True)
        try:
            copy(source, schema, draft, schema.name, migrate, may_replace=False)
        finally:
            draft.close()
        os.replace(Path(folder, "backup"), target)  # noqa: PTH105


def _namespaces(database: Database, transaction: Transaction) -> list[tuple[str | None, bool]]:
    """Each with whether it has allocators."""
    if database.address.path:
        found = transaction.rows("SELECT 1 FROM sqlite_master WHERE name = 'bwk_allocator'")
        return [(None, bool(found))]
    return transaction.rows(_NAMESPACES)


def _contents(
    database: Database, transaction: Transaction, schema: Schema
) -> tuple[int, list[str]]:
    registry = schema.quoted(schema.registry.name)
    version = transaction.rows(f"SELECT max(version) FROM {registry}")[0][0] or VERSION
    if version > VERSION:
        raise ValueError(
            f"{database.address.label} has schema version {version}, and this bwk-gym reads up to "
            f"{VERSION}; upgrade bwk-gym."
        )
    if version < VERSION:
        return version, [DEFAULT_NAME]
    return version, [name for (name,) in transaction.rows(f"SELECT name FROM {registry}")]
