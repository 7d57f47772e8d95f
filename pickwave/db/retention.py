"""Forget what is old, in short transactions, without changing stock or what orders need."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from pickwave.db.core import outbox, revisions
from pickwave.domain.envelope import Event, of_kind
from pickwave.domain.incoming import OrderContent
from pickwave.domain.message import SiteMessage
from pickwave.domain.order_row import OrderRow
from pickwave.domain.rules import OrderSteered
from pickwave.domain.slotting import PutAwayRequested, StockInTransit
from pickwave.planner.slotting.moves import OPEN

# Each step yields the number of rows that it has dealt with, so that its caller can stop.
Steps = Iterator[int]

INBOX_FORGOTTEN = "inbox forgotten"
SHORTEST_HISTORY = timedelta(days=1)
_ROWS, _KEYS = 10_000, 500


def _adding_to(cursor: str, amount: str, merged: str) -> str:
    return f"""
        noted AS (
            INSERT INTO cursors SELECT '{cursor}', {amount} FROM gone HAVING count(*) > 0
            ON CONFLICT (name) DO UPDATE SET position = {merged}
        )
        SELECT count(*) FROM gone
    """


_INBOX = f"""
    WITH gone AS (
        DELETE FROM inbox WHERE ctid = ANY(ARRAY(
            SELECT ctid FROM inbox WHERE received_at < now() - :age LIMIT {_ROWS}
        )) RETURNING 1
    ), {_adding_to(INBOX_FORGOTTEN, "count(*)", "cursors.position + excluded.position")}
"""

# From the front only, and nothing that Kafka is still owed.
_OUTBOX = f"""
    WITH front AS (
        SELECT position, bool_and(created_at < now() - :age) OVER (ORDER BY position) AS is_old
        FROM outbox WHERE position <= (
            SELECT min(position) FROM cursors
            WHERE name IN ('{outbox.KAFKA_CURSOR}', '{outbox.SEQUENCER}')
        ) ORDER BY position LIMIT {_ROWS}
    ), gone AS (
        DELETE FROM outbox WHERE position <= (SELECT max(position) FROM front WHERE is_old)
        RETURNING position
    ), {_adding_to(outbox.FORGOTTEN, "max(position)", "excluded.position")}
"""

_DEAD_LETTERS = f"""
    WITH gone AS (
        DELETE FROM dead_letters WHERE id IN (
            SELECT id FROM dead_letters WHERE received_at < now() - :age LIMIT {_KEYS}
        ) RETURNING 1
    ) SELECT count(*) FROM gone
"""

_LAPSED = """
    DELETE FROM sessions WHERE expires_at < now();
    DELETE FROM processes WHERE expires_at < now() - interval '10 min'
"""

_PLACE = "(site, sku, bin, lot) = (s.site, s.sku, s.bin, s.lot)"
_OLD_PICKS = f"""
    FROM list_lines WHERE {_PLACE} AND settled_at > s.at
        AND coalesce(confirmed_at, closed_at) > s.at
        AND coalesce(confirmed_at, closed_at) <= :before
"""
_OLD_CHANGES = f"FROM stock_adjustments WHERE {_PLACE} AND at <= :before"

_UNFOLDED = f"""
    SELECT DISTINCT sku FROM stock_levels s
    WHERE site = :site AND (EXISTS (SELECT {_OLD_CHANGES}) OR EXISTS (SELECT {_OLD_PICKS}))
"""

# What happened before the horizon becomes a level at the horizon, which also outranks any
# repeat of it. A level cannot be negative, so a deficit stays, as one adjustment.
_FOLD = f"""
    WITH folded AS (
        SELECT site, sku, bin, lot, quantity
            + (SELECT coalesce(sum(change), 0) {_OLD_CHANGES} AND at > s.at)
            - (SELECT coalesce(sum(taken), 0) {_OLD_PICKS}) AS remaining
        FROM stock_levels s
        WHERE site = :site AND sku = ANY(:keys) AND at < :before
            AND (EXISTS (SELECT {_OLD_CHANGES} AND at > s.at) OR EXISTS (SELECT {_OLD_PICKS}))
    ), deficits AS (
        INSERT INTO stock_adjustments
        SELECT site, sku, bin, lot, :before + interval '1 us', gen_random_uuid(), remaining
        FROM folded WHERE remaining < 0
    )
    UPDATE stock_levels s SET quantity = greatest(remaining, 0), at = :before, event = ''
    FROM folded f WHERE (f.site, f.sku, f.bin, f.lot) = (s.site, s.sku, s.bin, s.lot);
    DELETE FROM stock_adjustments WHERE site = :site AND sku = ANY(:keys) AND at <= :before
"""

# Closed, and nothing of it can still bear on stock.
_OLD_ORDERS = """
    SELECT order_id FROM orders o
    WHERE site = :site AND state IN ('picked', 'cancelled') AND at < :before AND NOT EXISTS (
        SELECT FROM list_lines l JOIN stock_levels s USING (site, sku, bin, lot)
        WHERE (l.site, l.order_id) = (o.site, o.order_id)
            AND (coalesce(closed_at >= :before, true) OR settled_at > s.at)
    )
"""
# What was said of an order that never came.
_OLD_STRAYS = """
    SELECT order_id FROM (
        SELECT order_id, max(at) AS at FROM (
            SELECT order_id, at FROM cancellations WHERE site = :site
            UNION ALL SELECT order_id, at FROM order_rows WHERE site = :site
        ) said GROUP BY order_id
    ) last
    WHERE at < :before
        AND NOT EXISTS (SELECT FROM orders WHERE site = :site AND order_id = last.order_id)
"""
_OF_AN_ORDER = "orders", "cancellations", "order_rows", "totes", "wms_orders", "shadow_lines"
_OF_THESE = "WHERE site = :site AND order_id = ANY(:keys)"
_NOTE_HORIZON = (
    "UPDATE sites SET forgotten_before = greatest(forgotten_before, :before) WHERE site = :site"
)
# A list stays whole until all of its orders are gone, so their lines are only disowned.
_FORGET_ORDERS = f"""
    {"".join(f"DELETE FROM {table} {_OF_THESE};" for table in _OF_AN_ORDER)}
    DELETE FROM rules WHERE site = :site AND type = '{OrderSteered.event_type}'
        AND data->>'order_id' = ANY(:keys);
    UPDATE list_lines SET order_id = '' {_OF_THESE};
    {_NOTE_HORIZON}
"""

_OLD_LISTS = """
    SELECT list_id FROM pick_lists p
    WHERE site = :site AND coalesce(finished_at, withdrawn_at) < :before AND NOT EXISTS (
        SELECT FROM list_lines WHERE (site, list_id) = (p.site, p.list_id) AND order_id <> ''
    )
"""
_FORGET_LISTS = """
    DELETE FROM list_lines WHERE site = :site AND list_id = ANY(:keys);
    DELETE FROM pick_lists WHERE site = :site AND list_id = ANY(:keys)
"""

_OLD_TOURS = "SELECT tour_id FROM wms_tours WHERE site = :site AND at < :before"
_FORGET_TOURS = "DELETE FROM wms_tours WHERE site = :site AND tour_id = ANY(:keys)"

# The schedule counts from the latest run, and the metrics show the latest that was done.
_OLD_RUNS = """
    SELECT occurrence FROM slotting_runs r WHERE site = :site AND occurrence < :before AND EXISTS (
        SELECT FROM slotting_runs WHERE site = :site AND occurrence > r.occurrence
            AND (state = 'done' OR r.state <> 'done')
    )
"""
_FORGET_RUNS = "DELETE FROM slotting_runs WHERE site = :site AND occurrence = ANY(:keys)"

# A late report of a forgotten move is a dead letter, so its stock cannot be carried twice.
_OLD_PROPOSALS = f"""
    SELECT proposal_id FROM proposals p
    WHERE site = :site AND proposed_at < :before
        AND proposed_at < (SELECT max(proposed_at) FROM proposals WHERE site = :site)
        AND NOT EXISTS (
            SELECT FROM moves WHERE (site, proposal_id) = (p.site, p.proposal_id)
                AND (state IN {OPEN} OR greatest(released_at, done_at) >= :before)
        )
"""
_FORGET_PROPOSALS = """
    DELETE FROM moves WHERE site = :site AND proposal_id = ANY(:keys);
    DELETE FROM proposals WHERE site = :site AND proposal_id = ANY(:keys)
"""

_OLD_TRANSITS = f"""
    SELECT name FROM rules WHERE site = :site AND type = '{StockInTransit.event_type}'
        AND at < :before AND data->>'blocked' = 'false'
"""
_FORGET_RULES = "DELETE FROM rules WHERE site = :site AND name = ANY(:keys)"

_OLD_PUT_AWAYS = "SELECT request_id FROM put_aways WHERE site = :site AND answered_at < :before"
_FORGET_PUT_AWAYS = f"""
    DELETE FROM put_aways WHERE site = :site AND request_id = ANY(:keys); {_NOTE_HORIZON}
"""

_FORGOTTEN = """
    SELECT i, forgotten_before
    FROM unnest(:places, :sites, :names, :times) AS e(i, site, name, at) JOIN sites USING (site)
    WHERE at < forgotten_before
        AND NOT EXISTS (SELECT FROM {table} WHERE (site, {key}) = (e.site, e.name))
"""
# Events that would be acted on again: their table, its key, and the words for them.
_ACTED_ON = (
    (OrderContent | OrderRow, "orders", "order_id", "orders", "picked"),
    (PutAwayRequested, "put_aways", "request_id", "requests", "answered"),
)


def purge_events(engine: sa.Engine, age: timedelta) -> Steps:
    """A repeat that the inbox has forgotten is written again, which changes nothing."""
    outbox.read(engine, 0, 1)  # gives positions, even if nobody else reads
    for sql in _INBOX, _OUTBOX:
        yield from _until_none(engine, sql, age)


def purge_dead_letters(engine: sa.Engine, age: timedelta) -> Steps:
    yield from _until_none(engine, _DEAD_LETTERS, age)


def purge_lapsed(engine: sa.Engine) -> None:
    with engine.begin() as connection:
        connection.execute(sa.text(_LAPSED))


def purge_history(engine: sa.Engine, site: str, before: datetime) -> Steps:
    parameters = {"site": site, "before": before}
    for find, key, forget in (
        (_UNFOLDED, "sku", _FOLD),
        (_OLD_ORDERS, "order_id", _FORGET_ORDERS),
        (_OLD_STRAYS, "order_id", _FORGET_ORDERS),
        (_OLD_LISTS, "list_id", _FORGET_LISTS),
        (_OLD_TOURS, "tour_id", _FORGET_TOURS),
        (_OLD_RUNS, "occurrence", _FORGET_RUNS),
        (_OLD_PROPOSALS, "proposal_id", _FORGET_PROPOSALS),
        (_OLD_TRANSITS, "name", _FORGET_RULES),
        (_OLD_PUT_AWAYS, "request_id", _FORGET_PUT_AWAYS),
    ):
        with engine.connect() as connection:
            found = connection.scalars(sa.text(find), parameters).all()
        for first in range(0, len(found), _KEYS):
            some: dict[str, Any] = parameters | {"keys": list(found[first : first + _KEYS])}
            with engine.begin() as connection:
                site_revisions = revisions.lock_sites(connection, [site])
                # Events may have come since the search, which took no lock.
                still = connection.scalars(sa.text(f"{find} AND {key} = ANY(:keys)"), some).all()
                if still:
                    connection.execute(sa.text(forget), some | {"keys": list(still)})
                revisions.record(connection, site_revisions, {site: revisions.ChangedKeys()})
            yield len(still)


def too_old(
    connection: sa.Connection, events: Mapping[int, Event[SiteMessage]], now: datetime
) -> dict[int, str]:
    """The events that may be repeats of what is forgotten. Recent ones cost no query."""
    recent, reasons = now - SHORTEST_HISTORY, {}
    old = {i: event for i, event in events.items() if event.time < recent}
    for kind, table, key, plural, acted_on in _ACTED_ON:
        if some := of_kind(kind, old):
            parameters = {
                "places": list(some),
                "sites": [data.site for data in some.values()],
                "names": [getattr(data, key) for data in some.values()],
                "times": [old[i].time for i in some],
            }
            sql = sa.text(_FORGOTTEN.format(table=table, key=key))
            for i, horizon in connection.execute(sql, parameters).all():
                reasons[i] = (
                    f"time: {plural} before {horizon:%Y-%m-%d} are forgotten "
                    "(retention.history_days), and this may be one of them; "
                    f"if it is to be {acted_on}, send it with a later time"
                )
    return reasons


def _until_none(engine: sa.Engine, sql: str, age: timedelta) -> Steps:
    while True:
        with engine.begin() as connection:
            count = connection.scalar(sa.text(sql), {"age": age})
        if not count:
            return
        yield count
