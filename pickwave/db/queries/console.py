"""The queries of the console and the handheld. Nothing here decides or changes anything."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from pickwave.db.planning.reader import SiteReader
from pickwave.domain.floor import AnyLayout
from pickwave.planner.state.snapshot import load_of
from pickwave.planner.waves.baseline import Tote, first_come_m, own_totes_of
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.floor.base import BrokenFloor, Unreachable
from pickwave.solvers.floor.build import build_floor

Row = dict[str, Any]

# The most live lists that the console is sent. This bounds the size of an answer that is polled.
_MAX_LISTS = 500

_IS_LIVE_LIST = "site = :site AND finished_at IS NULL AND withdrawn_at IS NULL"
_IS_OPEN_ORDER = "site = :site AND state NOT IN ('picked', 'cancelled')"

# The live lists, each with whether a picker has it, and the ids of its reported lines.
_SELECT_LIVE_LISTS = f"""
    SELECT list_id, revision, picker, started_at IS NOT NULL OR requested_by IS NOT NULL AS taken, (
        SELECT coalesce(array_agg(line_id), '{{}}') FROM list_lines l
        WHERE (l.site, l.list_id) = (p.site, p.list_id) AND confirmed IS NOT NULL
    ) AS reported
    FROM pick_lists p WHERE {_IS_LIVE_LIST} ORDER BY picker, released_at LIMIT {_MAX_LISTS}
"""

# The orders that meet a condition, most urgent first, each with the last list that carried it.
_SELECT_ORDERS = """
    SELECT order_id, state, hold_reason, hold_detail, priority, due_at, warned_for, placed_at,
        jsonb_array_length(lines) AS lines, (
            SELECT list_id FROM totes t WHERE (t.site, t.order_id) = (o.site, o.order_id)
            ORDER BY part DESC LIMIT 1
        ) AS list_id
    FROM orders o WHERE {condition}
    ORDER BY priority DESC, due_at, placed_at, order_id LIMIT :limit
"""
# The condition for each of the console's views. `:planned` is the orders in the release forecast.
_VIEW_CONDITIONS = {
    "waiting": f"{_IS_OPEN_ORDER} AND state = 'waiting' AND order_id <> ALL(:planned)",
    "planned": f"{_IS_OPEN_ORDER} AND state = 'waiting' AND order_id = ANY(:planned)",
    "picking": f"{_IS_OPEN_ORDER} AND state = 'released'",
    "at_risk": f"{_IS_OPEN_ORDER} AND warned_for IS NOT NULL",
    "held": f"{_IS_OPEN_ORDER} AND state = 'held'",
}
# A search finds an open order by a part of its id, and a closed one only by its whole id.
_SEARCH_CONDITION = f"""
    (({_IS_OPEN_ORDER} AND strpos(lower(order_id), lower(:text)) > 0)
        OR (site, order_id) = (:site, :text))
"""

_SELECT_REPLENISHMENTS = """
    SELECT request_id, sku, lot, owner, container, from_bin, to_bin, awaited::float,
        due_at, count(*) OVER () AS total
    FROM replenishments WHERE site = :site ORDER BY due_at, sku, request_id LIMIT :limit
"""

_SELECT_FINISHED_LISTS = """
    SELECT list_id, cart, distance_m FROM pick_lists
    WHERE site = :site AND finished_at >= :since AND finished_at < :until
"""
_SELECT_PICKED_LINES = """
    SELECT list_id, order_id, order_line_id, sku, bin, taken, (
        SELECT placed_at FROM orders o WHERE (o.site, o.order_id) = (l.site, l.order_id)
    )
    FROM list_lines l WHERE site = :site AND list_id = ANY(:lists) AND taken > 0
"""


class ConsoleQueries:
    """Reads what the pages show of one site."""

    def __init__(self, connection: sa.Connection, site: str) -> None:
        self._connection = connection
        self._site = site

    def lists(self) -> list[Row]:
        """Return the live lists, with their progress."""
        return self._rows(_SELECT_LIVE_LISTS)

    def list_of_each_picker(self) -> dict[str, tuple[str, int]]:
        """Return the id and the revision of each picker's live list: of several, the oldest."""
        rows = self._rows(f"""
            SELECT picker, list_id, revision FROM pick_lists WHERE {_IS_LIVE_LIST}
            ORDER BY released_at DESC, list_id
        """)
        return {row["picker"]: (row["list_id"], row["revision"]) for row in rows}

    def counts(self, planned: list[str]) -> Row:
        """Return the number of orders in each view. `planned` is those in the release forecast."""
        columns = ", ".join(
            f"count(*) FILTER (WHERE {condition}) AS {view}"
            for view, condition in _VIEW_CONDITIONS.items()
        )
        (row,) = self._rows(f"SELECT {columns} FROM orders WHERE {_IS_OPEN_ORDER}", planned=planned)
        return row

    def orders(self, view: str, planned: list[str], text: str, most: int) -> list[Row]:
        """Return the most urgent orders of a view or, if `text` is given, of a search by id."""
        condition = _SEARCH_CONDITION if text else _VIEW_CONDITIONS[view]
        sql = _SELECT_ORDERS.format(condition=condition)
        return self._rows(sql, planned=planned, text=text, limit=most)

    def replenishments(self, most: int) -> list[Row]:
        """Return the open replenishments that are due first, each with the `total` of all."""
        return self._rows(_SELECT_REPLENISHMENTS, limit=most)

    def floor_stamp(self) -> str:
        """Return a text that changes whenever the floor or a bin does, for use as a cache key."""
        sql = """
            SELECT concat_ws(' ', (SELECT at || event FROM floors WHERE site = :site), count(*),
                sum(extract(epoch FROM at))) AS stamp
            FROM bins WHERE site = :site
        """
        return str(self._rows(sql)[0]["stamp"])

    def floor_version(self) -> int:
        """Return the version of the site's floor, or 0 if it has none."""
        rows = self._rows("SELECT version FROM floors WHERE site = :site")
        return rows[0]["version"] if rows else 0

    def last_finish(self) -> datetime | None:
        """Return when a list was last finished."""
        sql = "SELECT max(finished_at) AS at FROM pick_lists WHERE site = :site"
        at: datetime | None = self._rows(sql)[0]["at"]
        return at

    def walking(self, since: datetime, span: timedelta) -> tuple[int, float, float]:
        """Return the lines picked, the metres walked, and the baseline's metres, in a period.

        The figures are for the lists that were finished in the period. The baseline picks the
        same totes on first-come carts. All three are 0 if the baseline cannot be measured.
        """
        reader = SiteReader(self._connection, self._site)
        finished = self._rows(_SELECT_FINISHED_LISTS, since=since, until=since + span)
        layout = reader.layout() if finished else None
        if layout is None:
            return 0, 0.0, 0.0
        cart_of_list = {row["list_id"]: row["cart"] for row in finished}
        lines = self._rows(_SELECT_PICKED_LINES, lists=list(cart_of_list))
        baseline_m = _baseline_m(reader, layout, lines, cart_of_list, since)
        if baseline_m is None:
            return 0, 0.0, 0.0
        return len(lines), sum(row["distance_m"] for row in finished), baseline_m

    def _rows(self, sql: str, **parameters: object) -> list[Row]:
        result = self._connection.execute(sa.text(sql), {"site": self._site} | parameters)
        return [dict(row) for row in result.mappings()]


def _baseline_m(
    reader: SiteReader,
    layout: AnyLayout,
    lines: list[Row],
    cart_of_list: Mapping[str, str],
    default_arrival: datetime,
) -> float | None:
    """Return the metres that first-come carts would walk for the lines.

    The result is None if the floor is broken, or one of the lines' bins cannot be reached.
    """
    bins = reader.bins({line["bin"] for line in lines})
    carts = reader.carts(None)
    sku_specs = reader.sku_specs({line["sku"] for line in lines})
    try:
        floor = build_floor(layout)
        stop_of_bin = {name: floor.locate(definition) for name, definition in bins.items()}
    except (BrokenFloor, Unreachable):
        return None

    lines_by_tote = defaultdict(list)
    for line in lines:
        lines_by_tote[line["list_id"], line["order_id"]].append(line)
    totes_by_cart = defaultdict(list)
    for (list_id, _), tote_lines in lines_by_tote.items():
        # An order that has been purged has no time of placing.
        arrival = (tote_lines[0]["placed_at"] or default_arrival).timestamp()
        stops = {stop_of_bin[line["bin"]] for line in tote_lines}
        load = load_of(((line["sku"], line["taken"]) for line in tote_lines), sku_specs)
        cart = cart_of_list[list_id]
        picks = ((line["order_line_id"], line["sku"], line["taken"]) for line in tote_lines)
        own_totes = own_totes_of(picks, sku_specs, limits_of(carts[cart]))
        totes_by_cart[cart].append(Tote(arrival, stops, load, own_totes))
    return sum(
        first_come_m(floor, totes, limits_of(carts[cart])) for cart, totes in totes_by_cart.items()
    )
