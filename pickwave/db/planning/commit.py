"""Commit a planner's decisions: check them under the site's lock, and store them.

The planner decides on a snapshot and holds no lock, so events may have arrived meanwhile. Each
decision is checked against what those events changed. The pick lists and notices that pass the
check are published, which means that they go to `core.outbox` in the same transaction. Nothing is
sent from here: the Kafka relay and HTTP clients read the outbox.
"""

from collections.abc import Mapping, Sequence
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
from pickwave.planner.decisions import (
    Committed,
    Decisions,
    ListChange,
    Release,
    ReplenishmentPlan,
    Resumption,
    still_free,
)
from pickwave.planner.state.list_state import PickListState
from pickwave.planner.state.snapshot import CLOSED_STATES, State


def _update_sql(table: sa.Table, key: str, *columns: str) -> str:
    """Return SQL that sets these columns in many rows of one site, which are found by `key`."""
    return f"""
        UPDATE {table.name} t SET {", ".join(f"{name} = r.{name}" for name in columns)}
        FROM {rows_of(table, key, *columns)} WHERE t.site = :site AND t.{key} = r.{key}
    """


_SET_ORDER_STATUSES = _update_sql(facts.orders, "order_id", "state", "hold_reason", "hold_detail")
_SET_AT_RISK_WARNINGS = _update_sql(facts.orders, "order_id", "warned_for")
_MARK_REQUESTS_ANSWERED = _update_sql(facts.work_requests, "picker", "answered_event")
_MARK_REQUESTS_RESUMED = _update_sql(facts.work_requests, "picker", "resumed_event")
_SET_LIST_DOCUMENTS = _update_sql(lists.pick_lists, "list_id", "document", "distance_m")
_DELETE_REPLENISHMENTS = "DELETE FROM replenishments WHERE site = :site AND sku = ANY(:skus)"
_CANCEL_WORK_REQUEST = (
    "UPDATE work_requests SET answered_event = event WHERE site = :site AND picker = :picker"
)


def commit(
    engine: sa.Engine, site: str, lease: leases.Lease, decisions: Decisions, now: datetime
) -> Committed:
    """Carry out the decisions, except those that newer events have made invalid.

    The planner sees those events in its next snapshot, and decides again.
    """
    with engine.begin() as connection:
        site_revisions = revisions.lock_sites(connection, [site])
        leases.check(connection, lease)
        newer = revisions.changes_before_lock(
            connection, site, after=decisions.site_revision, locked=site_revisions[site]
        )
        writer = _DecisionWriter(connection, site, now)
        # If the changes since the snapshot are no longer recorded, no decision can be trusted.
        if newer is not None:
            writer.write(decisions, newer)
        revisions.record(connection, site_revisions, {site: writer.changed})
        outbox.add(connection, writer.committed.published, now)
    return writer.committed


class _DecisionWriter:
    """Writes one cycle's decisions, and collects what it changed and what is to be published.

    Throughout, `newer` is what has changed since the snapshot on which the planner decided.
    """

    def __init__(self, connection: sa.Connection, site: str, now: datetime) -> None:
        self.changed = ChangedKeys()
        self.committed = Committed()
        self._connection = connection
        self._site = site
        self._now = now

    def write(self, decisions: Decisions, newer: ChangedKeys) -> None:
        self._write_order_statuses(decisions, newer)
        self._write_resumptions(decisions.resumptions, newer)
        self._write_replenishments(decisions.replenishments, newer)

        list_keys = [(self._site, change.message.list_id) for change in decisions.list_changes]
        list_states = ListStateStore(self._connection, list_keys)
        list_changes, releases = self._still_valid(decisions, newer, list_states)
        for change in list_changes:
            self._write_list_change(change, list_states)
        self.committed.released = [release.message for release in releases]
        if decisions.is_shadow:
            shadow.store(self._connection, self.committed.released, self._now)
            for release in releases:
                self.changed.orders.update(part.order_id for part in release.parts)
        else:
            self._write_releases(releases, list_states)
        list_states.save({self._site: self.changed})

    def _write_order_statuses(self, decisions: Decisions, newer: ChangedKeys) -> None:
        """Store the orders' new states and at-risk warnings, and publish their notices."""
        # Do not close an order that changed after the snapshot. The planner never loads closed
        # orders, so it would miss the change.
        kept_open = {
            order_id
            for order_id, status in decisions.statuses.items()
            if status.state in CLOSED_STATES and order_id in newer.orders
        }
        self.committed.statuses = {
            order_id: status
            for order_id, status in decisions.statuses.items()
            if order_id not in kept_open
        }
        statuses = [
            {"order_id": order_id, "state": state, "hold_reason": reason, "hold_detail": detail}
            for order_id, (state, reason, detail) in self.committed.statuses.items()
        ]
        self._update(_SET_ORDER_STATUSES, statuses)
        warnings = [
            {"order_id": order_id, "warned_for": due_at}
            for order_id, due_at in decisions.warnings.items()
        ]
        self._update(_SET_AT_RISK_WARNINGS, warnings)
        self.changed.orders.update(decisions.statuses, decisions.warnings)
        if not decisions.is_shadow:
            self.committed.published.extend(
                notice
                for notice in decisions.notices
                if not (isinstance(notice, OrderResumed) and notice.order_id in kept_open)
            )

    def _write_resumptions(self, resumptions: list[Resumption], newer: ChangedKeys) -> None:
        """Send pickers who asked for work their unfinished lists again, unless those changed."""
        rows = []
        for resumption in resumptions:
            if resumption.message.list_id not in newer.lists:
                rows.append({"picker": resumption.picker, "resumed_event": resumption.request})
                self.changed.pickers.add(resumption.picker)
                self.committed.published.append(resumption.message)
        self._update(_MARK_REQUESTS_RESUMED, rows)

    def _write_replenishments(self, plan: ReplenishmentPlan, newer: ChangedKeys) -> None:
        """Replace the SKUs' open replenishments and publish the requests, unless stock changed."""
        skus = plan.open_by_sku.keys() - newer.stock
        if not skus:
            return
        self._connection.execute(
            sa.text(_DELETE_REPLENISHMENTS), {"site": self._site, "skus": list(skus)}
        )
        rows = [
            {"site": self._site, "sku": sku} | replenishment._asdict()
            for sku in skus
            for replenishment in plan.open_by_sku[sku]
        ]
        insert_rows(self._connection, lists.replenishments, rows)
        self.changed.replenishments |= skus
        self.committed.published += (request for request in plan.requests if request.sku in skus)

    def _still_valid(
        self, decisions: Decisions, newer: ChangedKeys, list_states: ListStateStore
    ) -> tuple[list[ListChange], list[Release]]:
        """Return the list changes and the releases that newer events have not made invalid."""
        list_changes = [
            change
            for change in decisions.list_changes
            if not _list_has_changed(
                list_states.for_update(self._site, change.message.list_id), newer
            )
        ]
        releases = [
            release for release in decisions.releases if release.message.picker not in newer.pickers
        ]

        # Only the orders and stock that have changed need to be read again.
        parts = [part for change in list_changes for part in change.parts]
        parts += [part for release in releases for part in release.parts]
        reader = SiteReader(self._connection, self._site, is_shadow=decisions.is_shadow)
        orders = reader.orders({part.order_id for part in parts} & newer.orders)
        skus = {pick.line.sku for part in parts for pick in part.picks}
        stock, _ = reader.stock(skus & newer.stock)
        free = FreeStock(stock.get)

        def take_if_free(parts: list[OrderPart]) -> bool:
            """Take the parts' stock from `free`, so that no later list can count on it too."""
            if _site_data_has_changed(parts, newer):
                return False
            return still_free(parts, orders, stock.keys(), free)

        list_changes = [change for change in list_changes if take_if_free(change.parts)]
        releases = [release for release in releases if take_if_free(release.parts)]
        return list_changes, releases

    def _write_list_change(self, change: ListChange, list_states: ListStateStore) -> None:
        """Store and publish the revision or the withdrawal of a live list."""
        message = change.message
        state = list_states.for_update(self._site, message.list_id)
        if isinstance(message, ListRevised):
            self._update(_SET_LIST_DOCUMENTS, [_document_columns(message)])
            known = {line.order_id for line in state.lines.values()}
            self._insert_parts(message, [p for p in change.parts if p.order_id not in known])
        elif message.reason == "timed_out":
            # A request from a picker who then went silent must not bring them another list.
            parameters = {"site": self._site, "picker": state.picker}
            self._connection.execute(sa.text(_CANCEL_WORK_REQUEST), parameters)
        state.amend(message, self._now)
        self.committed.published.append(message)

    def _write_releases(self, releases: list[Release], list_states: ListStateStore) -> None:
        """Store and publish new pick lists, and update the requests and orders that they serve."""
        pick_lists = [release.message for release in releases]
        self._insert_lists(pick_lists, list_states)
        for release in releases:
            self._insert_parts(release.message, release.parts)
        self.committed.published += pick_lists

        answers = []
        for release in releases:
            if picker := release.message.picker:
                answers.append({"picker": picker, "answered_event": release.request})
                self.changed.pickers.add(picker)
        self._update(_MARK_REQUESTS_ANSWERED, answers)

        # An order that is split counts as released only when its last part is.
        statuses = [
            {"order_id": part.order_id, "state": State.RELEASED}
            for release in releases
            for part in release.parts
            if not part.more
        ]
        self._update(_SET_ORDER_STATUSES, statuses)

    def _insert_lists(self, pick_lists: Sequence[PickList], list_states: ListStateStore) -> None:
        rows = [
            {
                **_document_columns(pick_list),
                "site": self._site,
                "revision": 1,
                "taken_revision": 1,
                "released_at": self._now,
                "cart": pick_list.cart,
                "requested_by": pick_list.picker,
            }
            for pick_list in pick_lists
        ]
        insert_rows(self._connection, lists.pick_lists, rows)
        for pick_list in pick_lists:
            list_states.add(self._site, PickListState.of(pick_list, self._now))

    def _insert_parts(self, pick_list: PickList, parts: list[OrderPart]) -> None:
        """Record that the list carries these parts, each of an order that is new to it."""
        first_totes = {tote.order_id: tote.tote for tote in reversed(pick_list.totes)}
        rows = [
            {
                "site": self._site,
                "order_id": part.order_id,
                "part": part.order.released_parts + 1,
                "list_id": pick_list.list_id,
                "tote": first_totes[part.order_id],
            }
            for part in parts
        ]
        insert_rows(self._connection, lists.totes, rows)

    def _update(self, sql: str, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            execute_rows(self._connection, sql, rows, site=self._site)


def _document_columns(pick_list: PickList) -> dict[str, Any]:
    """Return the key of a list's row, and the columns that each revision replaces."""
    return {
        "list_id": pick_list.list_id,
        "distance_m": pick_list.distance_m,
        "document": pick_list.model_dump_json(),
    }


def _list_has_changed(state: PickListState, newer: ChangedKeys) -> bool:
    """Return whether a newer event is about the list, its picker or one of its orders."""
    if state.list_id in newer.lists or state.picker in newer.pickers:
        return True
    return any(line.order_id in newer.orders for line in state.lines.values())


def _site_data_has_changed(parts: list[OrderPart], newer: ChangedKeys) -> bool:
    """Return whether the floor, a cart, a rule, or one of the parts' bins or SKUs has changed."""
    picks = [pick for part in parts for pick in part.picks]
    if not picks:
        return False
    if newer.floor or newer.carts or newer.rules:
        return True
    return any(pick.bin_lot.bin in newer.bins or pick.line.sku in newer.skus for pick in picks)
