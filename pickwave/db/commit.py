"""Carry out a planner's decisions: check them under the site's lock, store them, publish them."""

from collections.abc import Mapping
from datetime import datetime

import sqlalchemy as sa

from pickwave.db import changes, leases, outbox, tables
from pickwave.db.changes import Touched
from pickwave.db.engine import execute_rows, insert_rows, rows_of
from pickwave.db.snapshots import SiteReader
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListRevised, ListWithdrawn
from pickwave.planner.decisions import Decisions, Release, still_free
from pickwave.planner.snapshot import CLOSED, Status

_STATUSES = f"""
    UPDATE orders o SET state = r.state, hold_reason = r.hold_reason, hold_detail = r.hold_detail
    FROM {rows_of(tables.orders, "order_id", "state", "hold_reason", "hold_detail")}
    WHERE o.site = :site AND o.order_id = r.order_id
"""

_ANSWER = f"""
    UPDATE work_requests w SET answered_event = r.event
    FROM {rows_of(tables.work_requests, "picker", "event")}
    WHERE w.site = :site AND w.picker = r.picker
"""

_AMEND_LINES = f"""
    WITH kept AS (SELECT * FROM {rows_of(tables.list_lines, "line_id", "quantity")})
    UPDATE list_lines l SET
        freed = freed OR line_id NOT IN (SELECT line_id FROM kept),
        quantity = coalesce((SELECT quantity FROM kept WHERE line_id = l.line_id), quantity)
    WHERE site = :site AND list_id = :list_id
    RETURNING order_id, sku
"""


def commit(
    engine: sa.Engine, site: str, lease: leases.Lease, decisions: Decisions, now: datetime
) -> list[Message]:
    """Returns what was published. What events have overtaken is dropped, and decided again."""
    with engine.begin() as connection:
        revisions = changes.lock_sites(connection, [site])
        leases.check(connection, lease)
        since = changes.between(connection, site, decisions.revision, revisions[site] - 1)
        writer = _Writer(connection, site, now)
        if since is not None:
            writer.set_statuses(decisions.statuses, since)
            writer.published += decisions.notices
            for amendment in decisions.amendments:
                writer.amend(amendment, since)
            writer.release(decisions.releases, since)
        changes.record(connection, revisions, {site: writer.touched})
        outbox.add(connection, writer.published, now)
    return writer.published


def _redefined(release: Release, since: Touched) -> bool:
    """Whether the floor, or one of the list's bins or SKUs, has been defined anew."""
    lines = release.pick_list.lines()
    return since.floor or any(bin_ in since.bins or x.sku in since.skus for bin_, x in lines)


class _Writer:
    def __init__(self, connection: sa.Connection, site: str, now: datetime) -> None:
        self.touched = Touched()
        self.published: list[Message] = []
        self._connection = connection
        self._site = site
        self._now = now

    def set_statuses(self, statuses: Mapping[str, Status], since: Touched) -> None:
        rows = [
            {"order_id": order_id, "state": state, "hold_reason": reason, "hold_detail": detail}
            for order_id, (state, reason, detail) in statuses.items()
            # A closed order is not read again, so closing it would bury the news.
            if not (state in CLOSED and order_id in since.orders)
        ]
        if rows:
            execute_rows(self._connection, _STATUSES, rows, site=self._site)
            self.touched.orders.update(statuses)

    def amend(self, amendment: ListRevised | ListWithdrawn, since: Touched) -> None:
        lists, lines = tables.pick_lists, tables.list_lines
        list_id = amendment.list_id
        on_list = sa.select(lines.c.order_id).filter_by(site=self._site, list_id=list_id)
        if list_id in since.lists or since.orders.intersection(self._connection.scalars(on_list)):
            return
        update = sa.update(lists).filter_by(site=self._site, list_id=list_id)
        update = update.values(revision=amendment.revision)
        if isinstance(amendment, ListWithdrawn):
            kept, update = [], update.values(withdrawn_at=self._now)
        else:
            kept = [dict(line) for _, line in amendment.lines()]
            document = amendment.model_dump_json()
            update = update.values(document=document, distance_m=amendment.distance_m)
        self._connection.execute(update)
        for order_id, sku in execute_rows(
            self._connection, _AMEND_LINES, kept, site=self._site, list_id=list_id
        ):
            self.touched.orders.add(order_id)
            self.touched.stock.add(sku)
        self.touched.lists.add(list_id)
        self.published.append(amendment)

    def release(self, planned: list[Release], since: Touched) -> None:
        jobs = [job for release in planned for job in release.jobs]
        order_ids = {job.order.order_id for job in jobs}
        skus = {pick.line.sku for job in jobs for pick in job.picks}
        reader = SiteReader(self._connection, self._site)
        carts = reader.carts()
        planned = [r for r in planned if carts[r.cart.cart] == r.cart and not _redefined(r, since)]
        releases = still_free(planned, reader.orders(order_ids), reader.stock(skus))
        lists, totes, lines = [], [], []
        for pick_list in (release.pick_list for release in releases):
            key = {"site": self._site, "list_id": pick_list.list_id}
            lists.append(
                key
                | pick_list.model_dump(include={"revision", "cart", "distance_m"})
                | {
                    "requested_by": pick_list.picker,
                    "document": pick_list.model_dump_json(),
                    "released_at": self._now,
                }
            )
            totes += [key | dict(tote) for tote in pick_list.totes]
            lines += [
                key | line.model_dump(exclude={"tote"}) | {"bin": bin_}
                for bin_, line in pick_list.lines()
            ]
            self.touched.lists.add(pick_list.list_id)
            self.published.append(pick_list)
        insert_rows(self._connection, tables.pick_lists, lists)
        insert_rows(self._connection, tables.totes, totes)
        insert_rows(self._connection, tables.list_lines, lines)
        if answered := [r.request for r in releases if r.request]:
            rows = [{"picker": request.picker, "event": request.event} for request in answered]
            execute_rows(self._connection, _ANSWER, rows, site=self._site)
        self.touched.orders |= order_ids
        self.touched.stock |= skus
