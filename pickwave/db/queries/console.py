"""What the console and the handheld read. Nothing here decides or changes anything."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa

from pickwave.db.planning.reader import SiteReader
from pickwave.planner.state.snapshot import load_of
from pickwave.planner.waves.baseline import Tote, first_come_m
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.floor.base import BrokenFloor, Unreachable
from pickwave.solvers.floor.build import build_floor

Row = dict[str, Any]

_LIVE = "site = :site AND finished_at IS NULL AND withdrawn_at IS NULL"
_OPEN = "site = :site AND state NOT IN ('picked', 'cancelled')"

_LISTS = f"""
    SELECT list_id, revision, picker, started_at IS NOT NULL OR requested_by IS NOT NULL AS taken, (
        SELECT coalesce(array_agg(line_id), '{{}}') FROM list_lines l
        WHERE (l.site, l.list_id) = (p.site, p.list_id) AND confirmed IS NOT NULL
    ) AS reported
    FROM pick_lists p WHERE {_LIVE} ORDER BY picker, released_at LIMIT 500
"""
_ORDERS = """
    SELECT order_id, state, hold_reason, hold_detail, priority, due_at, warned_for, placed_at,
        jsonb_array_length(lines) AS lines, (
            SELECT list_id FROM totes t WHERE (t.site, t.order_id) = (o.site, o.order_id)
            ORDER BY part DESC LIMIT 1
        ) AS list_id
    FROM orders o WHERE {which} ORDER BY priority DESC, due_at, placed_at, order_id LIMIT :most
"""
ORDERS_BY_VIEW = {
    "waiting": f"{_OPEN} AND state = 'waiting' AND order_id <> ALL(:planned)",
    "planned": f"{_OPEN} AND state = 'waiting' AND order_id = ANY(:planned)",
    "picking": f"{_OPEN} AND state = 'released'",
    "at_risk": f"{_OPEN} AND warned_for IS NOT NULL",
    "held": f"{_OPEN} AND state = 'held'",
}
_FOUND = (
    f"(({_OPEN} AND strpos(lower(order_id), lower(:text)) > 0) OR (site, "
    "order_id) = (:site, :text))"
)

_WALKED = """
    SELECT list_id, cart, distance_m FROM pick_lists
    WHERE site = :site AND finished_at >= :since AND finished_at < :until
"""
_PICKED = """
    SELECT list_id, order_id, sku, bin, taken, (
        SELECT placed_at FROM orders o WHERE (o.site, o.order_id) = (l.site, l.order_id)
    )
    FROM list_lines l WHERE site = :site AND list_id = ANY(:lists) AND taken > 0
"""


class ConsoleQueries:
    def __init__(self, connection: sa.Connection, site: str) -> None:
        self._connection = connection
        self._site = site

    def lists(self) -> list[Row]:
        return self._rows(_LISTS)

    def list_of_each_picker(self) -> dict[str, tuple[str, int]]:
        rows = self._rows(f"SELECT picker, list_id, revision FROM pick_lists WHERE {_LIVE}")
        return {row["picker"]: (row["list_id"], row["revision"]) for row in rows}

    def counts(self, planned: list[str]) -> Row:
        counts = (f"count(*) FILTER (WHERE {which}) AS {n}" for n, which in ORDERS_BY_VIEW.items())
        return self._rows(f"SELECT {', '.join(counts)} FROM orders WHERE {_OPEN}", planned=planned)[
            0
        ]

    def orders(self, view: str, planned: list[str], text: str, most: int) -> list[Row]:
        sql = _ORDERS.format(which=_FOUND if text else ORDERS_BY_VIEW[view])
        return self._rows(sql, planned=planned, text=text, most=most)

    def floor_stamp(self) -> str:
        """Changes whenever the floor or a bin does."""
        sql = """
            SELECT concat_ws(' ', (SELECT at || event FROM floors WHERE site = :site), count(*),
                sum(extract(epoch FROM at))) AS stamp
            FROM bins WHERE site = :site
        """
        return str(self._rows(sql)[0]["stamp"])

    def floor_version(self) -> int:
        rows = self._rows("SELECT version FROM floors WHERE site = :site")
        return rows[0]["version"] if rows else 0

    def last_finish(self) -> datetime | None:
        sql = "SELECT max(finished_at) AS at FROM pick_lists WHERE site = :site"
        at: datetime | None = self._rows(sql)[0]["at"]
        return at

    def walking(self, since: datetime, span: timedelta) -> tuple[int, float, float]:
        """The lines of the lists finished then, their metres, and those of first-come carts."""
        reader = SiteReader(self._connection, self._site)
        lists = {
            row["list_id"]: row for row in self._rows(_WALKED, since=since, until=since + span)
        }
        if not lists or (layout := reader.layout()) is None:
            return 0, 0.0, 0.0
        lines, totes = self._rows(_PICKED, lists=list(lists)), defaultdict(list)
        for line in lines:
            totes[line["list_id"], line["order_id"]].append(line)
        bins, carts = reader.bins({line["bin"] for line in lines}), reader.carts(None)
        sku_specs, by_cart = reader.sku_specs({line["sku"] for line in lines}), defaultdict(list)
        try:
            floor = build_floor(layout)
            stop_of = {name: floor.locate(place) for name, place in bins.items()}
        except (BrokenFloor, Unreachable):
            return 0, 0.0, 0.0
        for (list_id, _), own in totes.items():
            load = load_of(((line["sku"], line["taken"]) for line in own), sku_specs)
            arrival = (own[0]["placed_at"] or since).timestamp()
            by_cart[lists[list_id]["cart"]].append(
                Tote(arrival, {stop_of[x["bin"]] for x in own}, load)
            )
        before_m = sum(
            first_come_m(floor, some, limits_of(carts[c])) for c, some in by_cart.items()
        )
        return len(lines), sum(row["distance_m"] for row in lists.values()), before_m

    def _rows(self, sql: str, **values: object) -> list[Row]:
        found = self._connection.execute(sa.text(sql), {"site": self._site} | values)
        return [dict(row) for row in found.mappings()]
