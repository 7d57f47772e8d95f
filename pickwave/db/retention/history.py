"""Purge a site's old history: stock changes, closed orders, their lists, and slotting's records.

Each kind of row has a query that finds the keys which are due, and a statement that purges some of
those keys. `:before` is the horizon, the time before which history is purged.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from pickwave.db.core import revisions
from pickwave.db.planning.features import Features
from pickwave.db.planning.stock_statements import FOLLOWS_LEVEL, changes, same_stock, totals
from pickwave.domain.rules import OrderSteered
from pickwave.domain.slotting import StockInTransit
from pickwave.planner.slotting.moves import OPEN_STATES

# The keys that one transaction purges. It holds the site's lock, so more would keep the site's
# events and planner waiting for longer.
_KEYS_PER_TRANSACTION = 500

_STOCK_KEY = "site, sku, bin, lot, owner, container"
_CHANGES = changes(Features())
_IS_OLD_CHANGE = f"{FOLLOWS_LEVEL} AND c.at <= :before AND (c.change <> 0 OR c.is_short)"

_FIND_SKUS_WITH_OLD_CHANGES = f"""
    SELECT DISTINCT sku FROM stock_levels s
    WHERE site = :site AND (
        EXISTS (SELECT FROM stock_adjustments a WHERE {same_stock("a")} AND a.at <= :before)
        OR EXISTS (SELECT FROM ({_CHANGES}) c WHERE {_IS_OLD_CHANGE})
    )
"""
# Replace the picks and adjustments before the horizon with a level at the horizon, which also
# overrides any repeat of them. That level overrides an old short pick too, so it leaves out what
# the short found missing. A level cannot be negative, so a deficit stays, as one adjustment.
_FOLD_CHANGES_INTO_LEVELS = f"""
    WITH folded AS (
        SELECT {_STOCK_KEY}, quantity + old_change
            + CASE WHEN short_at <= :before THEN on_hand - on_books ELSE 0 END AS remaining
        FROM stock_levels s, {totals(Features())}, LATERAL (
            SELECT sum(change) AS old_change FROM ({_CHANGES}) c WHERE {_IS_OLD_CHANGE}
        ) old
        WHERE site = :site AND sku = ANY(:keys) AND at < :before AND old_change IS NOT NULL
    ), deficits AS (
        INSERT INTO stock_adjustments ({_STOCK_KEY}, at, event_hash, change)
        SELECT {_STOCK_KEY}, :before + interval '1 us', gen_random_uuid(), remaining
        FROM folded WHERE remaining < 0
    )
    UPDATE stock_levels s SET quantity = greatest(remaining, 0), at = :before, event = '',
        expires_on = NULL, received_on = NULL
    FROM folded f WHERE {same_stock("f")};
    DELETE FROM stock_adjustments WHERE site = :site AND sku = ANY(:keys) AND at <= :before
"""

# Find the closed orders none of whose picks can still affect available stock.
_FIND_ORDERS = f"""
    SELECT order_id FROM orders o
    WHERE site = :site AND state IN ('picked', 'cancelled') AND at < :before AND NOT EXISTS (
        SELECT FROM list_lines l LEFT JOIN stock_levels s ON {same_stock("l")}
        WHERE (l.site, l.order_id) = (o.site, o.order_id) AND (
            closed_at IS NULL OR greatest(closed_at, confirmed_at) >= :before
            OR settled_at > s.at AND itemised_lot IS NULL AND (taken > 0 OR short)
        )
    )
"""
# Find the orders that have old cancellations or rows, but that never arrived themselves.
_FIND_ORDERS_NEVER_PLACED = """
    SELECT order_id FROM (
        SELECT order_id, max(at) AS at FROM (
            SELECT order_id, at FROM cancellations WHERE site = :site
            UNION ALL SELECT order_id, at FROM order_rows WHERE site = :site
        ) said GROUP BY order_id
    ) last
    WHERE at < :before
        AND NOT EXISTS (SELECT FROM orders WHERE site = :site AND order_id = last.order_id)
"""
_ORDER_TABLES = "orders", "cancellations", "order_rows", "totes", "wms_orders", "shadow_lines"
_WHERE_THESE_ORDERS = "WHERE site = :site AND order_id = ANY(:keys)"
# Store the horizon, by which `horizon.too_old` recognises repeats of what is purged.
_ADVANCE_HORIZON = (
    "UPDATE sites SET forgotten_before = greatest(forgotten_before, :before) WHERE site = :site"
)
# A list stays whole until all of its orders are purged, so their lines only lose their order's id.
_PURGE_ORDERS = f"""
    {"".join(f"DELETE FROM {table} {_WHERE_THESE_ORDERS};" for table in _ORDER_TABLES)}
    DELETE FROM rules WHERE site = :site AND type = '{OrderSteered.event_type}'
        AND data->>'order_id' = ANY(:keys);
    UPDATE list_lines SET order_id = '' {_WHERE_THESE_ORDERS};
    {_ADVANCE_HORIZON}
"""

# Find the closed lists all of whose orders have been purged.
_FIND_LISTS = """
    SELECT list_id FROM pick_lists p
    WHERE site = :site AND coalesce(finished_at, withdrawn_at) < :before AND NOT EXISTS (
        SELECT FROM list_lines WHERE (site, list_id) = (p.site, p.list_id) AND order_id <> ''
    )
"""
_PURGE_LISTS = """
    DELETE FROM itemised_picks WHERE site = :site AND list_id = ANY(:keys);
    DELETE FROM list_lines WHERE site = :site AND list_id = ANY(:keys);
    DELETE FROM pick_lists WHERE site = :site AND list_id = ANY(:keys)
"""

_FIND_WMS_TOURS = "SELECT tour_id FROM wms_tours WHERE site = :site AND at < :before"
_PURGE_WMS_TOURS = "DELETE FROM wms_tours WHERE site = :site AND tour_id = ANY(:keys)"

# Two slotting runs are always kept: the latest, from which the schedule counts, and the latest
# that succeeded, which the metrics show.
_FIND_RUNS = """
    SELECT occurrence FROM slotting_runs r WHERE site = :site AND occurrence < :before AND EXISTS (
        SELECT FROM slotting_runs WHERE site = :site AND occurrence > r.occurrence
            AND (state = 'done' OR r.state <> 'done')
    )
"""
_PURGE_RUNS = "DELETE FROM slotting_runs WHERE site = :site AND occurrence = ANY(:keys)"

# Find the proposals, other than the latest, that have no open or recent move. A late report of a
# purged move becomes a dead letter, so its stock cannot be moved twice.
_FIND_PROPOSALS = f"""
    SELECT proposal_id FROM proposals p
    WHERE site = :site AND proposed_at < :before
        AND proposed_at < (SELECT max(proposed_at) FROM proposals WHERE site = :site)
        AND NOT EXISTS (
            SELECT FROM moves WHERE (site, proposal_id) = (p.site, p.proposal_id)
                AND (state IN {OPEN_STATES} OR greatest(released_at, done_at) >= :before)
        )
"""
_PURGE_PROPOSALS = """
    DELETE FROM moves WHERE site = :site AND proposal_id = ANY(:keys);
    DELETE FROM proposals WHERE site = :site AND proposal_id = ANY(:keys)
"""

# Find the rules that blocked stock while it was being moved, and have since been lifted.
_FIND_LIFTED_TRANSIT_RULES = f"""
    SELECT name FROM rules WHERE site = :site AND type = '{StockInTransit.event_type}'
        AND at < :before AND data->>'blocked' = 'false'
"""
_PURGE_RULES = "DELETE FROM rules WHERE site = :site AND name = ANY(:keys)"

_FIND_PUT_AWAYS = "SELECT request_id FROM put_aways WHERE site = :site AND answered_at < :before"
_PURGE_PUT_AWAYS = f"""
    DELETE FROM put_aways WHERE site = :site AND request_id = ANY(:keys); {_ADVANCE_HORIZON}
"""


class _Purge(NamedTuple):
    """How one kind of row is purged."""

    find_sql: str
    """Selects the keys that are due. It ends in its WHERE clause, so a condition can be added."""
    key_column: str
    purge_sql: str


# The order matters: an order waits for its picks to be folded, and a list for its orders.
_PURGES = (
    _Purge(_FIND_SKUS_WITH_OLD_CHANGES, "sku", _FOLD_CHANGES_INTO_LEVELS),
    _Purge(_FIND_ORDERS, "order_id", _PURGE_ORDERS),
    _Purge(_FIND_ORDERS_NEVER_PLACED, "order_id", _PURGE_ORDERS),
    _Purge(_FIND_LISTS, "list_id", _PURGE_LISTS),
    _Purge(_FIND_WMS_TOURS, "tour_id", _PURGE_WMS_TOURS),
    _Purge(_FIND_RUNS, "occurrence", _PURGE_RUNS),
    _Purge(_FIND_PROPOSALS, "proposal_id", _PURGE_PROPOSALS),
    _Purge(_FIND_LIFTED_TRANSIT_RULES, "name", _PURGE_RULES),
    _Purge(_FIND_PUT_AWAYS, "request_id", _PURGE_PUT_AWAYS),
)


def purge_history(engine: sa.Engine, site: str, before: datetime) -> Iterator[int]:
    """Purge a site's history before a time, yielding how many keys each transaction purged."""
    for purge in _PURGES:
        with engine.connect() as connection:
            parameters = {"site": site, "before": before}
            keys = connection.scalars(sa.text(purge.find_sql), parameters).all()
        for start in range(0, len(keys), _KEYS_PER_TRANSACTION):
            some_keys = keys[start : start + _KEYS_PER_TRANSACTION]
            yield _purge_keys(engine, purge, site, before, some_keys)


def _purge_keys(
    engine: sa.Engine, purge: _Purge, site: str, before: datetime, keys: Sequence[Any]
) -> int:
    """Purge those of the keys that are still due, under the site's lock, and count them."""
    parameters = {"site": site, "before": before, "keys": list(keys)}
    with engine.begin() as connection:
        site_revisions = revisions.lock_sites(connection, [site])
        # The keys were found without the lock, so events about them may have come since.
        find_again = sa.text(f"{purge.find_sql} AND {purge.key_column} = ANY(:keys)")
        still_due = list(connection.scalars(find_again, parameters))
        if still_due:
            connection.execute(sa.text(purge.purge_sql), parameters | {"keys": still_due})
        revisions.record(connection, site_revisions, {site: revisions.ChangedKeys()})
    return len(still_due)
