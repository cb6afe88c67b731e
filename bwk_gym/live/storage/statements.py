"""Every statement that is run on an allocator's tables. Users' values are always parameters."""

from typing import Any

import sqlalchemy as sql
from sqlalchemy import BigInteger, Integer, Table, Text
from sqlalchemy import bindparam as given
from sqlalchemy.dialects import postgresql, sqlite

from bwk_gym.live.storage.change import ADDED_COLUMNS, CHANGED_COLUMNS

_NOW = {
    True: "(julianday('now') - 2440587.5) * 86400",
    False: "extract(epoch FROM clock_timestamp())::float8",
}


def statements(schema: Any) -> dict[str, Any]:
    return _reads(schema) | _writes(schema) | _upkeep(schema)


def _reads(schema: Any) -> dict[str, Any]:
    books, accounts, row, lessons, records = (table.c for table in schema.tables)
    names = "number", "stamp", "key", "decided_at", "due", "state", "arm", "labels", "reserved"
    held = [row[name] for name in (*names, "reward", "cost", "amendments")]
    # Only rows of an earlier encoding need their features.
    encoded = (
        row.encoding,
        row.context,
        sql.case((row.encoding != given("encoding"), row.features)),
    )
    made = row.arm, row.probability, row.labels
    taught = row.arm, row.state, row.reserved, row.reward, row.cost, *encoded
    account = sql.select(accounts.label, sql.cast(accounts.used, Text), accounts.seen)
    account = account.where(accounts.book == given("book"))
    now: Any = sql.literal_column(_NOW[schema.is_sqlite])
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
        "accounts": account.where(_among(schema, accounts.label, "labels")),
        "most used accounts": account.order_by(
            sql.cast(accounts.used, sql.Double).desc(), accounts.label
        ).limit(given("rows")),
        "decision": sql.select(*made).where(row.key == given("key")),
        "decisions": sql.select(row.key, *made, row.encoding, row.context).where(
            _among(schema, row.key, "keys")
        ),
        "reasons": sql.select(row.arm, row.probability, row.reasons).where(row.key == given("key")),
        "row": sql.select(*held).where(row.key == given("key")),
        "rows": sql.select(*held).where(_among(schema, row.key, "keys")),
        "next due": sql.select(*held)
        .where(row.due.is_not(None))
        .order_by(row.due)
        .limit(given("rows")),
        "overdue": sql.select(sql.func.count(), sql.func.max(decided_at), *alike[1:]).group_by(
            *alike
        ),
        "times": sql.select(row.number, row.decided_at).where(
            _among(schema, row.number, "numbers")
        ),
        "next time": _page(sql.select(row.number, row.decided_at), row.number),
        "log": _page(logged, row.number),
        "log by key": logged.where(_among(schema, row.key, "keys")),
        "outcomes": _page(sql.select(*held), row.number),
        "latest contexts": sql.select(row.context).where(*latest),
        "latest features": sql.select(row.features).where(*latest),
        "lessons": _page(
            sql.select(lessons.number, lessons.stamp, lessons.news, *taught).select_from(
                schema.lessons.outerjoin(schema.decisions, row.number == lessons.decision)
            ),
            lessons.number,
        ),
        "earlier lessons": sql.select(row.number, *taught)
        .where(
            row.number > given("after"),
            row.number < given("before"),
            row.lesson <= given("lessons"),
            _among(schema, 2 * row.arm + sql.cast(row.reward.is_not(None), Integer), "kinds"),
        )
        .order_by(row.number.desc())
        .limit(given("rows")),
    }


def _writes(schema: Any) -> dict[str, Any]:
    """On PostgreSQL, a function does what most of these do on SQLite."""
    row, insert = schema.decisions.c, (sqlite if schema.is_sqlite else postgresql).insert

    def put(table: Table) -> Any:
        new, keys = insert(table).inline(), table.primary_key.columns
        others = {c.name: new.excluded[c.name] for c in table.c if c.name not in keys}
        return new.on_conflict_do_update(index_elements=list(keys), set_=others)

    added = "number", "stamp", "decided_at", "encoding", *ADDED_COLUMNS
    return {
        "put record": put(schema.records),
        "put account": put(schema.accounts),
        "add lesson": schema.lessons.insert().inline(),
        "add decision": insert(schema.decisions)
        .values({name: given(name) for name in added})
        .on_conflict_do_nothing()
        .inline(),
        "set decision": _set(schema.decisions, "stamp", "lesson", *CHANGED_COLUMNS).where(
            row.number == given("which"), row.stamp == given("was")
        ),
        "set books": _set(schema.books, "revision", "clock", "totals"),
    }


def _upkeep(schema: Any) -> dict[str, Any]:
    accounts, row, lessons = schema.accounts.c, schema.decisions.c, schema.lessons.c
    unchanged = _among(schema, row.number, "numbers"), _among(schema, row.stamp, "stamps")
    if schema.is_sqlite:
        pairs = sql.func.json_each(given("features"))
    else:
        pairs = sql.func.jsonb_each_text(sql.cast(given("features"), postgresql.JSONB))
    new = pairs.table_valued("key", "value").c
    closed = sql.select(accounts.book, accounts.label).where(accounts.until < given("before"))
    oldest = sql.select(lessons.number).where(lessons.number < given("before"))
    return {
        "delete decisions": schema.decisions.delete().where(*unchanged).returning(row.number),
        "strip decisions": schema.decisions.update()
        .values(dict.fromkeys(("key", "labels", "features", "reasons"), sql.null()))
        .where(*unchanged)
        .returning(row.number),
        "set features": schema.decisions.update()
        .values(features=new.value)
        .where(row.number == sql.cast(new.key, BigInteger)),
        "delete accounts": schema.accounts.delete()
        .where(sql.tuple_(accounts.book, accounts.label).in_(closed.limit(given("rows"))))
        .returning(accounts.book),
        "delete lessons": schema.lessons.delete()
        .where(lessons.number.in_(oldest.order_by(lessons.number).limit(given("rows"))))
        .returning(lessons.number),
    }


def _among(schema: Any, column: Any, name: str) -> Any:
    """The parameter is a list in JSON."""
    if schema.is_sqlite:
        return column.in_(sql.select(sql.func.json_each(given(name)).table_valued("value")))
    items = sql.func.jsonb_array_elements_text(sql.cast(given(name), postgresql.JSONB))
    listed = sql.select(sql.cast(items, Text if isinstance(column.type, Text) else BigInteger))
    return column == sql.any_(sql.func.array(listed.scalar_subquery()))


def _set(table: Table, *names: str) -> Any:
    return table.update().values({name: given(name) for name in names})


def _page(query: Any, order: Any) -> Any:
    """So many `rows`, from those that come `after` a number."""
    return query.where(order > given("after")).order_by(order).limit(given("rows"))
