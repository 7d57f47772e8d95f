"""Write what pickers report onto the lists that we released."""

from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from pickwave.db.changes import Touched
from pickwave.db.engine import execute_rows
from pickwave.domain.envelope import Event
from pickwave.domain.incoming import (
    LineConfirmation,
    LinePicked,
    LineShort,
    ListFinished,
    ListProgress,
    ListStarted,
)
from pickwave.domain.message import SiteMessage

Row = dict[str, Any]

_REPORTS = """json_to_recordset(:rows) AS r(
    site text COLLATE "C", list_id text COLLATE "C", line_id int, quantity numeric, reason text,
    picker text COLLATE "C", unpicked_line_ids int[], at timestamptz, event text COLLATE "C"
)"""

_LAST_LINES = f"""
    SELECT site, list_id,
        (SELECT max(line_id) FROM list_lines l WHERE (l.site, l.list_id) = (r.site, r.list_id))
    FROM {_REPORTS}
"""

# Any report on a list shows that someone has started it.
_START = f"""
    UPDATE pick_lists p
    SET started_at = least(p.started_at, r.at), started_by = least(p.started_by, r.picker)
    FROM (
        SELECT site, list_id, min(at) AS at, min(picker) AS picker FROM {_REPORTS} GROUP BY 1, 2
    ) r
    WHERE (p.site, p.list_id) = (r.site, r.list_id)
        AND (p.started_at IS NULL OR r.at < p.started_at OR r.picker IS NOT NULL)
    RETURNING p.site, p.list_id
"""

# Within one instant the greater total is the later one, and a short comes after a pick.
_CONFIRM = f"""
    UPDATE list_lines l
    SET confirmed = r.quantity, confirmed_at = r.at, confirmed_by = r.event,
        short = r.reason IS NOT NULL, short_reason = r.reason, closed_at = p.finished_at
    FROM (
        SELECT DISTINCT ON (site, list_id, line_id) * FROM {_REPORTS}
        ORDER BY site, list_id, line_id, at DESC, quantity DESC, reason IS NULL, event DESC
    ) r JOIN pick_lists p USING (site, list_id)
    WHERE (l.site, l.list_id, l.line_id) = (r.site, r.list_id, r.line_id)
        AND (l.confirmed IS NULL OR (r.at, r.quantity, r.reason IS NOT NULL, r.event)
            > (l.confirmed_at, l.confirmed, l.short, l.confirmed_by))
    RETURNING l.site, l.order_id, l.sku
"""

_EMPTIED = f"""
    SELECT site, l.sku, l.bin, l.lot, 0 AS quantity, r.at, r.event
    FROM {_REPORTS} JOIN list_lines l USING (site, list_id, line_id)
"""

# Lines that are picked in full need no closing; a later correction closes them itself.
_FINISH = f"""
    WITH finished AS (
        SELECT site, list_id, min(at) AS at, array_remove(array_agg(line), NULL) AS unpicked
        FROM {_REPORTS} LEFT JOIN unnest(unpicked_line_ids) AS line ON true GROUP BY 1, 2
    ), lists AS (
        UPDATE pick_lists p SET finished_at = least(p.finished_at, f.at)
        FROM finished f WHERE (p.site, p.list_id) = (f.site, f.list_id)
    )
    UPDATE list_lines l
    SET closed_at = least(l.closed_at, f.at), freed = l.freed OR l.line_id = ANY(f.unpicked)
    FROM finished f
    WHERE (l.site, l.list_id) = (f.site, f.list_id) AND coalesce(l.confirmed, 0) < l.quantity
    RETURNING l.site, l.order_id, l.sku
"""


def strays(connection: sa.Connection, events: Sequence[Event[SiteMessage]]) -> dict[int, str]:
    """Reasons to reject the events that name a list or line we never released, by their index.

    A list is stored before it is published, so waiting for it would be waiting for ever.
    """
    reports = {i: e.data for i, e in enumerate(events) if e.data.channel == "picks"}
    on_lists = {i: data for i, data in reports.items() if isinstance(data, ListProgress)}
    if not on_lists:
        return {}
    named = {(data.site, data.list_id) for data in on_lists.values()}
    rows = [{"site": site, "list_id": list_id} for site, list_id in named]
    last_line = {(s, list_id): n for s, list_id, n in execute_rows(connection, _LAST_LINES, rows)}
    reasons = {}
    for i, data in on_lists.items():
        last = last_line[data.site, data.list_id]
        if last is None:
            reasons[i] = f"data.list_id: site {data.site} has released no list {data.list_id}"
        elif isinstance(data, LineConfirmation):
            if data.line_id > last:
                reasons[i] = f"data.line_id: list {data.list_id} has no line {data.line_id}"
        elif isinstance(data, ListFinished) and (n := max([0, *data.unpicked_line_ids])) > last:
            reasons[i] = f"data.unpicked_line_ids: list {data.list_id} has no line {n}"
    return reasons


def write(
    connection: sa.Connection,
    by_type: Mapping[type[SiteMessage], list[Row]],
    touched: Mapping[str, Touched],
) -> list[Row]:
    """Returns a stock level of 0 for each bin that a picker found short."""
    started, picked, short, finished = (
        by_type.get(kind, []) for kind in (ListStarted, LinePicked, LineShort, ListFinished)
    )
    earliest: dict[tuple[str, str], Row] = {}
    for row in picked + short + finished:
        if row["at"] <= earliest.setdefault((row["site"], row["list_id"]), row)["at"]:
            earliest[row["site"], row["list_id"]] = row
    if reports := [*started, *earliest.values()]:
        for site, list_id in execute_rows(connection, _START, reports):
            touched[site].lists.add(list_id)
    for sql, rows in (_CONFIRM, picked + short), (_FINISH, finished):
        for site, order_id, sku in execute_rows(connection, sql, rows).all() if rows else ():
            touched[site].orders.add(order_id)
            touched[site].stock.add(sku)
    for row in finished:
        touched[row["site"]].lists.add(row["list_id"])
    emptied = (
        [dict(r) for r in execute_rows(connection, _EMPTIED, short).mappings()] if short else []
    )
    for row in emptied:
        touched[row["site"]].stock.add(row["sku"])
    return emptied
