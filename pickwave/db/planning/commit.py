"""Carry out a planner's decisions: check them under the site's lock, store them, publish them."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from pickwave.db.core import leases, outbox, revisions
from pickwave.db.core.engine import execute_rows, insert_rows, rows_of
from pickwave.db.core.revisions import ChangedKeys
from pickwave.db.planning import shadow
from pickwave.db.planning.list_states import ListStateStore
from pickwave.db.planning.reader import SiteReader
from pickwave.db.tables import facts, lists
from pickwave.domain.outgoing import ListRevised, OrderResumed, PickList
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.allocation.stock import FreeStock
from pickwave.planner.decisions import Committed, Decisions, ListChange, Release, still_free
from pickwave.planner.state.list_state import PickListState
from pickwave.planner.state.snapshot import CLOSED, State


def _setting(table: sa.Table, key: str, *names: str) -> str:
    return f"""
        UPDATE {table.name} t SET {", ".join(f"{name} = r.{name}" for name in names)}
        FROM {rows_of(table, key, *names)} WHERE t.site = :site AND t.{key} = r.{key}
    """


_STATUSES = _setting(facts.orders, "order_id", "state", "hold_reason", "hold_detail")
_WARNINGS = _setting(facts.orders, "order_id", "warned_for")
_ANSWERED = _setting(facts.work_requests, "picker", "answered_event")
_RESUMED = _setting(facts.work_requests, "picker", "resumed_event")
_DOCUMENTS = _setting(lists.pick_lists, "list_id", "document", "distance_m")
# A request from a picker who then went silent must not bring them another list.
_VOID = "UPDATE work_requests SET answered_event = event WHERE site = :site AND picker = :picker"


def commit(
    engine: sa.Engine, site: str, lease: leases.Lease, decisions: Decisions, now: datetime
) -> Committed:
    """Carry out the decisions, except those that newer events have made invalid.

    The planner sees those events in its next snapshot, and decides again.
    """
    with engine.begin() as connection:
        site_revisions = revisions.lock_sites(connection, [site])
        leases.check(connection, lease)
        since = revisions.before_lock(connection, site, decisions.revision, site_revisions[site])
        writer = _Writer(connection, site, now)
        if since is not None:
            writer.write(decisions, since)
        revisions.record(connection, site_revisions, {site: writer.touched})
        outbox.add(connection, writer.committed.published, now)
    return writer.committed


class _Writer:
    def __init__(self, connection: sa.Connection, site: str, now: datetime) -> None:
        self.touched = ChangedKeys()
        self.committed = Committed()
        self._connection = connection
        self._site = site
        self._now = now

    def write(self, decisions: Decisions, since: ChangedKeys) -> None:
        self._note_orders(decisions, since)
        resumptions = [r for r in decisions.resumptions if r.message.list_id not in since.lists]
        self._set(_RESUMED, ({"picker": r.picker, "resumed_event": r.request} for r in resumptions))
        self.touched.pickers.update(r.picker for r in resumptions)
        self.committed.published += (r.message for r in resumptions)

        walks = ListStateStore(
            self._connection, [(self._site, a.message.list_id) for a in decisions.list_changes]
        )
        list_changes = [a for a in decisions.list_changes if _stands(a, walks.of(a.message), since)]
        releases = [r for r in decisions.releases if r.message.picker not in since.pickers]
        parts = [j for a in list_changes for j in a.parts] + [j for r in releases for j in r.parts]
        reader = SiteReader(self._connection, self._site, is_shadow=decisions.is_shadow)
        orders = reader.orders({part.order_id for part in parts} & since.orders)
        stock = reader.stock({pick.line.sku for part in parts for pick in part.picks} & since.stock)
        free = FreeStock(stock.get)

        def may_go(parts: list[OrderPart]) -> bool:
            return not _redefined(parts, since) and still_free(parts, orders, stock.keys(), free)

        for list_change in list_changes:
            if may_go(list_change.parts):
                self._amend(list_change, walks.of(list_change.message))
        releases = [release for release in releases if may_go(release.parts)]
        self.committed.released = [release.message for release in releases]
        if decisions.is_shadow:
            shadow.store(self._connection, self.committed.released, self._now)
            self.touched.orders.update(part.order_id for r in releases for part in r.parts)
        else:
            self._release(releases, walks)
        walks.save({self._site: self.touched})

    def _note_orders(self, decisions: Decisions, since: ChangedKeys) -> None:
        # A closed order is not read again, so one that has just changed must stay open.
        overtaken = {
            order_id
            for order_id, status in decisions.statuses.items()
            if status.state in CLOSED and order_id in since.orders
        }
        self.committed.statuses = {
            order_id: status
            for order_id, status in decisions.statuses.items()
            if order_id not in overtaken
        }
        statuses = (
            {"order_id": order_id, "state": state, "hold_reason": reason, "hold_detail": detail}
            for order_id, (state, reason, detail) in self.committed.statuses.items()
        )
        self._set(_STATUSES, statuses)
        self._set(
            _WARNINGS, ({"order_id": o, "warned_for": t} for o, t in decisions.warnings.items())
        )
        self.touched.orders.update(decisions.statuses, decisions.warnings)
        if not decisions.is_shadow:
            self.committed.published += (
                notice
                for notice in decisions.notices
                if not (isinstance(notice, OrderResumed) and notice.order_id in overtaken)
            )

    def _amend(self, list_change: ListChange, walk: PickListState) -> None:
        message = list_change.message
        if isinstance(message, ListRevised):
            self._set(_DOCUMENTS, [_document(message)])
            self._add_totes(message, {claim.order_id for claim in walk.lines.values()})
        elif message.reason == "timed_out":
            self._connection.execute(sa.text(_VOID), {"site": self._site, "picker": walk.picker})
        walk.amend(message, self._now)
        self.committed.published.append(message)

    def _release(self, releases: list[Release], walks: ListStateStore) -> None:
        pick_lists = [release.message for release in releases]
        first = {"site": self._site, "revision": 1, "taken_revision": 1, "released_at": self._now}
        rows = [
            _document(x) | first | {"cart": x.cart, "requested_by": x.picker} for x in pick_lists
        ]
        insert_rows(self._connection, lists.pick_lists, rows)
        for pick_list in pick_lists:
            self._add_totes(pick_list, set())
            walks.add(self._site, PickListState.of(pick_list, self._now))
        answers = [{"picker": r.message.picker, "answered_event": r.request} for r in releases]
        self._set(_ANSWERED, (answer for answer in answers if answer["picker"]))
        self.touched.pickers.update(x.picker for x in pick_lists if x.picker)
        self.committed.published += pick_lists
        whole = (part.order_id for release in releases for part in release.parts if not part.more)
        self._set(_STATUSES, ({"order_id": name, "state": State.RELEASED} for name in whole))

    def _add_totes(self, pick_list: PickList, known: set[str]) -> None:
        key = {"site": self._site, "list_id": pick_list.list_id}
        totes = (tote for tote in pick_list.totes if tote.order_id not in known)
        insert_rows(
            self._connection, lists.totes, [key | t.model_dump(exclude={"more"}) for t in totes]
        )

    def _set(self, sql: str, rows: Iterable[dict[str, Any]]) -> None:
        if found := list(rows):
            execute_rows(self._connection, sql, found, site=self._site)


def _document(pick_list: PickList) -> dict[str, Any]:
    names = pick_list.model_dump(include={"list_id", "distance_m"})
    return names | {"document": pick_list.model_dump_json()}


def _stands(list_change: ListChange, walk: PickListState, since: ChangedKeys) -> bool:
    """False if the picker has moved on, or one of the list's orders has changed."""
    moved = walk.list_id in since.lists or walk.picker in since.pickers
    return not moved and since.orders.isdisjoint(c.order_id for c in walk.lines.values())


def _redefined(parts: list[OrderPart], since: ChangedKeys) -> bool:
    """Whether the site's rules, or one of the jobs' bins or SKUs, have been defined anew."""
    picks = [pick for part in parts for pick in part.picks]
    if picks and (since.floor or since.carts or since.rules):
        return True
    return any(pick.bin_lot.bin in since.bins or pick.line.sku in since.skus for pick in picks)
