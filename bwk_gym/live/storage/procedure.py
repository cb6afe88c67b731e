"""The function in which PostgreSQL checks and makes a change, so that no lock waits on a worker."""

import binascii
import itertools
import json
import struct
from collections.abc import Iterable
from typing import Any

from bwk_gym.live.storage.change import MOST_DISORDER, Change
from bwk_gym.live.storage.schema import PAGE, Query, Schema

_TEXT_TYPE = 25
# A plan that is cached while a table is tiny would otherwise scan it for ever.
_FUNCTION = """
CREATE OR REPLACE FUNCTION {function}(change jsonb, posted text[], changed text[], added text[])
RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off
SET plan_cache_mode = force_generic_plan AS $body$
DECLARE
    head record; part text; items jsonb; done bigint; written bigint := 0;
    n_decisions bigint; n_lessons bigint; first_lesson bigint;
    mark bigint := change->>'stamp'; moment float8 := change->>'clock';
BEGIN
    PERFORM set_config('lock_timeout', change->>'wait', true),
        CASE WHEN current_setting('synchronous_commit') = 'off'
            THEN set_config('synchronous_commit', 'on', true) END;
    SELECT revision, clock, totals INTO STRICT head FROM {books} WHERE id = 1 FOR NO KEY UPDATE;
    IF head.revision <> (change->'revision')::bigint
        OR cardinality(added) > 0 AND head.clock > moment + {disorder}
        OR EXISTS (SELECT FROM jsonb_each(change->'ceilings')
            WHERE coalesce((head.totals->key)::numeric, 0) > value::numeric)
    THEN RETURN NULL; END IF;
    FOREACH part IN ARRAY posted LOOP
        IF EXISTS (SELECT FROM jsonb_array_elements(part::jsonb) x WHERE (x->>5)::numeric <
            coalesce((SELECT used FROM {accounts} WHERE book = x->>0 AND label = x->>1), 0))
        THEN RETURN NULL; END IF;
    END LOOP;

    n_decisions := coalesce((head.totals->'decisions')::bigint, 0);
    n_lessons := coalesce((head.totals->'lessons')::bigint, 0);
    first_lesson := n_lessons + ((change->'adds'->'lessons') IS NOT NULL)::int;
    FOREACH part IN ARRAY changed LOOP
        items := part;
        UPDATE {decisions} SET stamp = mark, lesson = first_lesson, decided_at = (x->>3)::float8,
            due = (x->>4)::float8, state = (x->5)::int, reward = (x->>6)::float8, cost = x->>7,
            amendments = x->>8
        FROM jsonb_array_elements(items) x WHERE number = (x->0)::bigint AND stamp = (x->1)::bigint;
        {counted}
        INSERT INTO {lessons}
        SELECT n_lessons + row_number() OVER (), mark, (x->0)::bigint, (x->2)::int
        FROM jsonb_array_elements(items) x WHERE (x->2)::int > 0;
        GET DIAGNOSTICS done = ROW_COUNT;
        n_lessons := n_lessons + done;
    END LOOP;
    FOREACH part IN ARRAY added LOOP
        items := part;
        INSERT INTO {decisions} (number, stamp, decided_at, encoding, key, arm, probability,
            labels, features, context, reasons, reserved, state, due)
        SELECT n_decisions + place, mark, moment, (change->'encoding')::int, x->>0, (x->>1)::int,
            (x->>2)::float8, x->>3, x->>4, decode(x->>5, 'base64'), decode(x->>6, 'base64'), x->>7,
            (x->8)::int, (x->>9)::float8
        FROM jsonb_array_elements(items) WITH ORDINALITY AS listed(x, place)
        ON CONFLICT (key) DO NOTHING;
        {counted}
        n_decisions := n_decisions + done;
    END LOOP;
    FOREACH part IN ARRAY posted LOOP
        INSERT INTO {accounts} AS account
        SELECT x->>0, x->>1, (x->>2)::float8, (x->3)::numeric, (x->4)::bigint
        FROM jsonb_array_elements(part::jsonb) x WHERE x->>3 <> '0' OR x->>4 <> '0'
        ON CONFLICT (book, label)
        DO UPDATE SET used = account.used + excluded.used, seen = account.seen + excluded.seen;
    END LOOP;
    IF change ? 'records' THEN
        INSERT INTO {records} (name, content)
        SELECT key, decode(value, 'base64') FROM jsonb_each_text(change->'records')
        ON CONFLICT (name) DO UPDATE SET lessons = NULL, content = excluded.content;
    END IF;
    UPDATE {books} SET
        revision = CASE WHEN change ? 'records' THEN mark ELSE revision END,
        clock = CASE WHEN change ? 'back' THEN moment ELSE greatest(clock, moment) END,
        totals = jsonb_strip_nulls(totals || coalesce((
            SELECT jsonb_object_agg(
                key, nullif(coalesce((head.totals->key)::numeric, 0) + value::numeric, 0))
            FROM jsonb_each(change->'adds')), '{{}}'))
    WHERE id = 1;
    RETURN coalesce((head.totals->'decisions')::bigint, 0);
END $body$
"""
# An error undoes what has been written, but it would also fill the server's log.
_COUNTED = """GET DIAGNOSTICS done = ROW_COUNT;
        written := written + done;
        IF done < jsonb_array_length(items) THEN
            IF written = 0 THEN RETURN NULL; END IF;
            RAISE serialization_failure USING MESSAGE = 'another worker came first';
        END IF;"""


def definition(schema: Schema) -> str:
    tables = {
        t.name.removeprefix(f"{schema.prefix}_"): schema.quoted(t.name) for t in schema.tables
    }
    return _FUNCTION.format(
        function=_function(schema), disorder=MOST_DISORDER, counted=_COUNTED, **tables
    )


def call(schema: Schema, change: Change, wait: float) -> Query:
    head: dict[str, Any] = {"revision": change.revision, "stamp": change.stamp}
    head |= {"clock": change.clock, "encoding": change.encoding, "wait": 1 + int(1000 * wait)}
    head |= {"ceilings": change.ceilings, "adds": change.adds}
    if change.records:
        head["records"] = change.records
    if change.turns_clock_back:
        head["back"] = True
    lists = change.accounts, change.changed, zip(*change.added, strict=True)
    return f"SELECT {_function(schema)}($1, $2, $3, $4)", [_json(head), *map(_in_parts, lists)]


def _function(schema: Schema) -> str:
    return schema.quoted(f"{schema.prefix}_apply")


def _base64(content: bytes) -> str:
    return binascii.b2a_base64(content, newline=False).decode()


_json = json.JSONEncoder(separators=(",", ":"), check_circular=False, default=_base64).encode


def _in_parts(rows: Iterable[Any]) -> bytes:
    """An array of texts in PostgreSQL's binary form, so that the server parses a page at a time."""
    pieces, rest = [], iter(rows)
    while page := list(itertools.islice(rest, PAGE)):
        text = _json(page).encode()
        pieces += [struct.pack("!i", len(text)), text]
    return b"".join([struct.pack("!5i", 1, 0, _TEXT_TYPE, len(pieces) // 2, 1), *pieces])
