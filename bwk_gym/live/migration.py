"""From schema 1, whose writers all took turns on one row, to today's. Nothing else knows of it."""

import contextlib
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sql
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Table, Text

from bwk_gym.live.ledger import opening, rows
from bwk_gym.live.ledger.books import TURNOVER, exact
from bwk_gym.live.ledger.terms import AGENT, Terms
from bwk_gym.live.settings import Settings
from bwk_gym.live.storage import catalog
from bwk_gym.live.storage.change import new_stamp
from bwk_gym.live.storage.database import Database, Transaction
from bwk_gym.live.storage.schema import DEFAULT_NAME, VERSION, Schema, schema_of
from bwk_gym.live.traffic import STEPS, Traffic

_MOVED_AT_ONCE = 50_000
# Whoever could use the old tables can use the new ones.
_RIGHTS = """
SELECT format('GRANT %s ON {table} TO %s',
    CASE privilege_type WHEN 'SELECT' THEN 'SELECT' ELSE 'INSERT, UPDATE, DELETE' END,
    CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
FROM pg_class, aclexplode(relacl)
WHERE oid = $1::regclass AND privilege_type IN ('SELECT', 'UPDATE')
UNION ALL SELECT format('ALTER TABLE {table} OWNER TO %s', relowner::regrole::text)
FROM pg_class WHERE oid = $1::regclass
"""


def _old_tables(namespace: str | None) -> list[Table]:
    metadata = sql.MetaData(schema=namespace)
    kinds: dict[str, dict[str, Any]] = {
        "books": {"totals": Text},
        "allocator": {"version": Integer, "settings": Text, "encoding": LargeBinary},
        "snapshot": {"agent": LargeBinary},
        "decisions": {"number": BigInteger, "arm": Integer, "lesson": BigInteger}
        | dict.fromkeys(("key", "features", "reserved", "settled_by", "cost"), Text)
        | dict.fromkeys(("decided_at", "probability", "reward"), Double)
        | {"context": LargeBinary},
    }
    return [
        Table(
            f"bwk_{name}",
            metadata,
            *(Column(k, v, primary_key=k == "number") for k, v in each.items()),
        )
        for name, each in kinds.items()
    ]


def migrate(transaction: Transaction, schema: Schema, has_own_clock: bool) -> None:
    """An old worker then finds no books to lock, so it fails and spends nothing."""
    tables, rights = _old_tables(schema.namespace), []
    if not schema.is_sqlite:
        books = schema.quoted("bwk_books")
        transaction.rows(f"LOCK TABLE {books}")
        rights = transaction.rows((_RIGHTS, [books]))
    ((totals,),), ((_, settings, encoding),), ((agent,),) = (
        transaction.rows(schema.compile(table.select())()) for table in tables[:3]
    )
    old, settings = json.loads(totals), Settings.from_record(json.loads(settings))
    for table in tables[:3]:
        catalog.drop(transaction, schema, table)
    catalog.make(transaction, schema, [schema.registry])
    catalog.register(transaction, schema)
    _move_log(transaction, schema, tables[3], settings.expire_after, old["decisions"])
    catalog.drop(transaction, schema, tables[3])

    traffic = _traffic(**old["traffic"])
    terms = Terms(settings, old["start"], old["end"], traffic, new_stamp(), has_own_clock)
    carried = {"lessons": old["lessons"], "decisions": old["decisions"]}
    for r, sums in enumerate(old["turnover"]):
        carried |= {f"{name} {r}": exact(each) for name, each in zip(TURNOVER, sums, strict=True)}
    opening.open_books(transaction, schema, terms, encoding, old["clock"], carried)
    if agent is not None:
        transaction.rows(
            schema["put record"](name=AGENT, lessons=old["snapshot_at"], content=agent)
        )
    for table in (schema.registry, *schema.tables):
        for (statement,) in rights:
            transaction.rows(statement.replace("{table}", schema.quoted(table.name), 1))


@contextlib.contextmanager
def unmigrated(address: Any, name: str, timeout: float) -> Iterator[Any]:
    """An address that is safe to open: that of a copy, if opening would stop older workers."""
    source = Database(address, timeout)
    with contextlib.closing(source), tempfile.TemporaryDirectory() as folder:
        schema, version = catalog.find(source, name)
        if version < VERSION:
            address, twin = Path(folder, "copy.db"), schema_of(None, DEFAULT_NAME)

            def copy(reader: Transaction, writer: Transaction) -> None:
                catalog.make(writer, twin, copies := _old_tables(None))
                for table, other in zip(_old_tables(schema.namespace), copies, strict=True):
                    catalog.copy_rows((reader, schema, table), (writer, twin, other))

            with contextlib.closing(Database(address, timeout, may_create=True)) as target:
                source.transact(lambda r: target.transact(lambda w: copy(r, w), True), False)
        yield address


def _move_log(
    transaction: Transaction, schema: Schema, table: Table, expire_after: float, last: int
) -> None:
    old, stamp = table.c, _literal(new_stamp())
    first = transaction.rows(schema.compile(sql.select(sql.func.min(old.number)))())[0][0] or 1
    is_pending = old.settled_by.is_(None)
    same = "key", "decided_at", "arm", "probability", "reserved", "reward", "cost", "lesson"
    columns = {name: old[name] for name in (*same, "context", "features")} | {
        # A warm start was numbered backwards.
        "number": sql.case((old.number < 0, _literal(first - 1) - old.number), else_=old.number),
        "stamp": stamp,
        "encoding": _literal(0),
        "due": sql.case((is_pending, old.decided_at + _literal(expire_after))),
        "state": sql.case(
            (is_pending, _literal(rows.PENDING)),
            (old.settled_by == "expiry", _literal(rows.EXPIRED)),
            else_=_literal(rows.REPORTED),
        ),
    }
    news = _literal(rows.NEW_COST | rows.NEW_REWARD)
    lessons = sql.select(old.lesson, stamp, old.number, news).where(old.number > 0, old.lesson > 0)
    page = old.number.between(sql.bindparam("low"), sql.bindparam("high"))
    for move in (
        schema.decisions.insert().from_select(
            list(columns), sql.select(*columns.values()).where(page)
        ),
        schema.lessons.insert().from_select(schema.lessons.c.keys(), lessons.where(page)),
    ):
        for low in range(first, last + 1, _MOVED_AT_ONCE):
            transaction.rows(schema.compile(move)(low=low, high=low + _MOVED_AT_ONCE - 1))


def _literal(number: float) -> Any:
    return sql.literal_column(repr(number))


def _traffic(forecast: list[float], seen: list[int], since: float) -> Traffic:
    """From the requests that were expected in equal slices of time."""
    sums = np.cumsum([0, *forecast])
    times = np.interp(np.linspace(0, sums[-1], STEPS + 1), sums, np.linspace(0, 1, len(sums)))
    return Traffic(float(sums[-1]), times.tolist(), since, None if len(set(forecast)) == 1 else 0.0)
