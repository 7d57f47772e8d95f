"""The query that derives stock from levels, adjustments, picks and short picks."""

import functools

from pickwave.db.core.engine import follows
from pickwave.db.planning.features import Features


def same_stock(alias: str) -> str:
    """Return SQL for whether a row is about the stock of the level `s`."""
    columns = "site", "sku", "bin", "lot", "owner", "container"
    return " AND ".join(f"{alias}.{column} = s.{column}" for column in columns)


# A report may name another bin, lot or SKU and leave out the rest, which is then assumed to be as
# on the list. If that has no level, the pick comes off all that it could have been: in the same
# bin if there is any such stock, and otherwise anywhere.
def _could_be(level: str) -> str:
    return f"""({level}.site, {level}.sku, {level}.owner) = (i.site, i.sku, i.owner)
        AND ({level}.lot = i.lot OR NOT is_lot_named)
        AND ({level}.container = i.container OR NOT is_container_named)"""


_ITEMISED_PICK_IS_OF_STOCK = f"""
    {_could_be("s")} AND (
        (i.bin, i.lot, i.container) = (s.bin, s.lot, s.container)
        OR (i.bin = s.bin OR NOT is_bin_named) AND NOT EXISTS (
            SELECT FROM stock_levels e WHERE {_could_be("e")} AND e.bin = i.bin
                AND (i.bin <> s.bin OR (e.lot, e.container) = (i.lot, i.container))
        )
    )
"""

FOLLOWS_LEVEL = follows("c.at", "c.event", "s.at", "s.event")


def changes(features: Features, since: str = "s.at") -> str:
    """Return SQL for what has happened to the stock of the level `s`, and what live lists hold.

    `is_short` marks a short pick that the level does not override.
    """
    sql = f"""
        SELECT change, at, event, false AS is_pick, false AS is_short, 0 AS held,
            change > 0 AND coalesce(a.expires_on, a.received_on) IS NOT NULL AS is_top_up
        FROM stock_adjustments a WHERE {same_stock("a")} AND a.at >= {since}
        UNION ALL
        SELECT CASE WHEN itemised_lot IS NULL THEN -taken ELSE 0 END,
            coalesce(confirmed_at, closed_at), coalesce(confirmed_by, closed_by), true,
            short AND itemised_lot IS NULL AND (confirmed_at, confirmed_by) > (s.at, s.event),
            promised + doubtful, false
        FROM list_lines l WHERE {same_stock("l")} AND settled_at >= {since}
    """
    if features.itemised_picks:
        sql += f"""
            UNION ALL
            SELECT -i.quantity, i.at, i.event, true, short AND (i.at, i.event) > (s.at, s.event),
                0, false
            FROM itemised_picks i WHERE {_ITEMISED_PICK_IS_OF_STOCK} AND i.at >= {since}
        """
    return sql


def totals(features: Features) -> str:
    """Return SQL that joins `on_books`, `on_hand`, `reserved` and `short_at` to the level `s`.

    `on_books` is the level, plus the adjustments and minus the picks after it. After a short pick,
    only what has come since is on hand. The WMS then writes off what is missing, so a negative
    adjustment takes from what has come only once the books show no more than that.
    """
    return f"""
        LATERAL (
            SELECT coalesce(sum(held), 0) AS reserved,
                s.quantity + coalesce(sum(change) FILTER (WHERE {FOLLOWS_LEVEL}), 0) AS on_books,
                bool_or(is_top_up AND {FOLLOWS_LEVEL}) AS is_topped_up,
                max(at) FILTER (WHERE is_short) AS short_at,
                array_agg(event ORDER BY at DESC, event DESC) FILTER (WHERE is_short) AS shorts
            FROM ({changes(features)}) c
        ) books, LATERAL (
            SELECT CASE WHEN short_at IS NULL THEN on_books ELSE (
                SELECT greatest(
                    least(on_books, coalesce(sum(change) FILTER (WHERE is_pick OR change > 0), 0)),
                    coalesce(sum(change), 0)
                )
                FROM ({changes(features, "short_at")}) c
                WHERE {follows("c.at", "c.event", "short_at", "shorts[1]")}
            ) END AS on_hand OFFSET 0
        ) real_stock
    """


def _date(kind: str) -> str:
    """Return SQL for one of the dates of the level `s`.

    A date without a lot belongs to its bin. A lot's receipt applies wherever it is, unless this
    bin or this owner has its own.
    """
    return f"""(
        SELECT day FROM stock_dates d
        WHERE (d.site, d.sku, d.lot, d.kind) = (s.site, s.sku, s.lot, '{kind}')
            AND (s.lot <> '' OR (d.bin, d.owner, d.container) = (s.bin, s.owner, s.container))
        ORDER BY (d.bin, d.owner, d.container) = (s.bin, s.owner, s.container) DESC,
            d.owner = s.owner DESC, d.at DESC, d.event DESC, d.day
        LIMIT 1
    )"""


# Two owners may have different lots of one name, so the owner's own date comes first.
_LOT_EXPIRY = """(
    SELECT expires_on FROM lots d
    WHERE (d.site, d.sku, d.lot) = (s.site, s.sku, s.lot) AND s.lot <> ''
    ORDER BY d.owner = s.owner DESC, d.at DESC, d.event DESC LIMIT 1
)"""

# The earliest dates among the goods that a bin still holds after a top-up with another date. The
# oldest goods are taken to leave first, so some are left while less has come since than is on hand.
_OLDEST_GOODS = f"""
    LATERAL (
        SELECT min(expires_on) FILTER (WHERE s.lot = '') AS expires_on,
            min(received_on) AS received_on
        FROM (
            SELECT *, sum(change) OVER (ORDER BY at DESC RANGE UNBOUNDED PRECEDING EXCLUDE GROUP)
                AS come_since
            FROM (
                SELECT at, change, expires_on, received_on FROM stock_adjustments a
                WHERE {same_stock("a")} AND a.at >= s.at AND change > 0
                UNION ALL SELECT s.at - interval '1 us', 0, s.expires_on, s.received_on
            ) inflows
        ) inflows
        WHERE is_topped_up AND coalesce(come_since, 0) < on_hand
    ) oldest
"""


@functools.cache
def select_stock(features: Features) -> str:
    """Return the query for the stock of each level, to which the caller adds a condition.

    `reserved` is how much of `on_hand` live lists may still pick. `counted_at` is the level's time.
    """
    tables = f"stock_levels s, {totals(features)}"
    expires_on = received_on = "NULL::date"
    if features.stock_dates:
        tables += f", {_OLDEST_GOODS}"
        expires_on = f"least({_LOT_EXPIRY}, {_date('expires_on')}, oldest.expires_on)"
        received_on = f"least({_date('received_on')}, oldest.received_on)"
    return f"""
        SELECT sku, bin, lot, {expires_on} AS expires_on, owner, container,
            {received_on} AS received_on, on_hand, reserved, s.at AS counted_at
        FROM {tables} WHERE
    """


SELECT_STOCK = select_stock(Features())
