"""The first books of an allocator."""

import json
from typing import Any

from bwk_gym.live.ledger import rows
from bwk_gym.live.ledger.books import Books
from bwk_gym.live.ledger.journal import Journal
from bwk_gym.live.ledger.rows import Row
from bwk_gym.live.ledger.terms import TERMS, Terms, encoding_record
from bwk_gym.live.storage import catalog
from bwk_gym.live.storage.change import new_stamp
from bwk_gym.live.storage.database import Transaction
from bwk_gym.live.storage.schema import PAGE, Schema


def database_time(transaction: Transaction, schema: Schema) -> float:
    return float(transaction.rows(schema["now"]())[0][0])


def add_warm_start(transaction: Transaction, schema: Schema, lessons: Any) -> None:
    """Outcomes from another log, which cost this budget nothing."""
    shared = {"stamp": 0, "state": rows.REPORTED, "lesson": 0, "encoding": 0}
    stored = [
        shared
        | {"number": number, "arm": int(arm), "context": context.astype("<f8").tobytes()}
        | {"reward": float(reward), "cost": rows.written(cost.tolist())}
        for number, (arm, context, reward, cost) in enumerate(
            zip(*lessons, strict=True), -len(lessons[0])
        )
    ]
    catalog.insert(transaction, schema, schema.decisions, stored)


def totals_of_log(transaction: Transaction, schema: Schema, terms: Terms) -> dict[str, int]:
    journal, after = Journal(Books(terms, 0, 0.0, {})), -(2**62)
    while page := transaction.rows(schema["outcomes"](after=after, rows=PAGE)):
        for row in map(Row.read, page):
            journal.post_to_books(row, 1)
            journal.adds["decisions" if row.number > 0 else "warm start"] += 1
        after = page[-1][0]
    return {name: total for name, total in journal.adds.items() if total}


def open_books(
    transaction: Transaction,
    schema: Schema,
    terms: Terms,
    encoding: bytes,
    clock: float,
    carried: dict[str, int],
) -> None:
    """Over whatever the log already holds, and with the totals that are `carried` besides."""
    totals = json.dumps(totals_of_log(transaction, schema, terms) | carried)
    books = {"id": 1, "revision": new_stamp(), "clock": clock, "totals": totals}
    catalog.insert(transaction, schema, schema.books, [books])
    records = {TERMS: terms.packed(), encoding_record(0): encoding}
    stored = [{"name": name, "content": content} for name, content in records.items()]
    catalog.insert(transaction, schema, schema.records, stored)
