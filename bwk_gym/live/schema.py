"""The tables, and every statement that is run on them. Users' values are always parameters.

Any change to these tables, or to the records in them, needs a new `VERSION` and a migration.
"""

from typing import Any

import sqlalchemy as sql
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Table, Text, bindparam

VERSION = 1
PAGE = 2000

tables = sql.MetaData()
allocator = Table(
    "bwk_allocator",
    tables,
    Column("version", Integer, nullable=False),
    Column("settings", Text, nullable=False),
    Column("encoding", LargeBinary, nullable=False),
)
# One row, which every writer locks first. That puts all changes in one order.
books = Table("bwk_books", tables, Column("totals", Text, nullable=False))
snapshot = Table("bwk_snapshot", tables, Column("agent", LargeBinary))
decisions = Table(
    "bwk_decisions",
    tables,
    # Rows of a warm start have negative numbers, and no key.
    Column(
        "number",
        BigInteger().with_variant(Integer, "sqlite"),
        primary_key=True,
        autoincrement=False,
    ),
    Column("key", Text, unique=True),
    Column("decided_at", Double),
    Column("arm", Integer, nullable=False),
    Column("probability", Double),
    Column("features", Text),
    Column("context", LargeBinary, nullable=False),
    Column("reserved", Text),
    Column("settled_by", Text),
    Column("reward", Double),
    Column("cost", Text),
    # The order in which agents learn.
    Column("lesson", BigInteger),
)
_row = decisions.c
_is_lesson = _row.lesson.is_not(None)
sql.Index("bwk_lessons", _row.lesson, sqlite_where=_is_lesson, postgresql_where=_is_lesson)


def _set(table: Table, *names: str) -> Any:
    return table.update().values({name: bindparam(name) for name in names})


def _page(query: Any, order: Any) -> Any:
    """So many `rows`, from those that come `after` a number."""
    return query.where(order > bindparam("after")).order_by(order).limit(bindparam("rows"))


_HELD = _row.number, _row.decided_at, _row.arm, _row.reserved
_OUTCOME = _row.settled_by, _row.reward, _row.cost
_LESSON = _row.lesson, _row.arm, _row.context, _row.reward, _row.cost
_age = sql.func.row_number().over(partition_by=_row.arm, order_by=_row.lesson.desc())
_aged = sql.select(_row.number, _age.label("age")).where(_is_lesson).subquery()
_recent = sql.select(_aged.c.number).where(_aged.c.age <= bindparam("each"))

STATEMENTS: dict[str, Any] = {
    "add allocator": allocator.insert(),
    "add books": books.insert(),
    "add snapshot": snapshot.insert(),
    "add decision": decisions.insert().inline(),
    "version": sql.select(allocator.c.version),
    "settings": sql.select(allocator.c.settings),
    "encoding": sql.select(allocator.c.encoding),
    "books": sql.select(books.c.totals),
    "locked books": sql.select(books.c.totals).with_for_update(),
    "snapshot": sql.select(snapshot.c.agent),
    "set settings": _set(allocator, "settings"),
    "set books": _set(books, "totals"),
    "set snapshot": _set(snapshot, "agent"),
    "settle": _set(decisions, "settled_by", "reward", "cost", "lesson").where(
        _row.number == bindparam("which")
    ),
    "decision": sql.select(_row.arm, _row.probability).where(_row.key == bindparam("key")),
    "outcome": sql.select(*_HELD, *_OUTCOME, _row.context).where(_row.key == bindparam("key")),
    "pending": _page(sql.select(*_HELD).where(_row.settled_by.is_(None)), _row.number),
    "lessons": _page(sql.select(*_LESSON), _row.lesson),
    "recent lessons": sql.select(*_LESSON).where(_row.number.in_(_recent)).order_by(_row.lesson),
    "log": _page(
        sql.select(*_HELD, *_OUTCOME, _row.key, _row.probability, _row.features), _row.number
    ),
}
