"""Carry out a planner's decisions: check them under the site's lock, store them, publish them."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from pickwave.db import changes, leases, outbox, shadow
from pickwave.db.changes import Touched
from pickwave.db.engine import execute_rows, insert_rows, rows_of
from pickwave.db.progress import Walks
from pickwave.db.reader import SiteReader
from pickwave.db.tables import facts, lists
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListRevised, PickList
from pickwave.planner.decisions import Amendment, Decisions, Release, still_free
from pickwave.planner.jobs import Job
from pickwave.planner.snapshot import CLOSED, State
from pickwave.planner.stock import FreeStock
from pickwave.planner.walk import Walk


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
) -> list[Message]:
    """Returns what was published. What events have overtaken is dropped, and decided again."""
    with engine.begin() as connection:
        revisions = changes.lock_sites(connection, [site])
        leases.check(connection, lease)
        since = changes.before_lock(connection, site, decisions.revision, revisions[site])
        writer = _Writer(connection, site, now)
        if since is not None:
            writer.write(decisions, since)
        changes.record(connection, revisions, {site: writer.touched})
        outbox.add(connection, writer.published, now)
    return writer.published


class _Writer:
    def __init__(self, connection: sa.Connection, site: str, now: datetime) -> None:
        self.touched = Touched()
        self.published: list[Message] = []
        self._connection = connection
        self._site = site
        self._now = now

    def write(self, decisions: Decisions, since: Touched) -> None:
        self._note_orders(decisions, since)
        resumptions = [r for r in decisions.resumptions if r.message.list_id not in since.lists]
        self._set(_RESUMED, ({"picker": r.picker, "resumed_event": r.request} for r in resumptions))
        self.touched.pickers.update(r.picker for r in resumptions)
        self.published += (r.message for r in resumptions)

        walks = Walks(
            self._connection, [(self._site, a.message.list_id) for a in decisions.amendments]
        )
        amendments = [a for a in decisions.amendments if _stands(a, walks.of(a.message), since)]
        releases = [r for r in decisions.releases if r.message.picker not in since.pickers]
        jobs = [j for a in amendments for j in a.jobs] + [j for r in releases for j in r.jobs]
        reader = SiteReader(self._connection, self._site, is_shadow=decisions.is_shadow)
        orders = reader.orders({job.order_id for job in jobs} & since.orders)
        stock = reader.stock({pick.line.sku for job in jobs for pick in job.picks} & since.stock)
        free = FreeStock(stock.get)

        def may_go(jobs: list[Job]) -> bool:
            return not _redefined(jobs, since) and still_free(jobs, orders, stock.keys(), free)

        for amendment in amendments:
            if may_go(amendment.jobs):
                self._amend(amendment, walks.of(amendment.message))
        releases = [release for release in releases if may_go(release.jobs)]
        if decisions.is_shadow:
            shadow.store(self._connection, [release.message for release in releases], self._now)
            self.touched.orders.update(job.order_id for r in releases for job in r.jobs)
        else:
            self._release(releases, walks)
        walks.save({self._site: self.touched})

    def _note_orders(self, decisions: Decisions, since: Touched) -> None:
        statuses = (
            {"order_id": order_id, "state": state, "hold_reason": reason, "hold_detail": detail}
            for order_id, (state, reason, detail) in decisions.statuses.items()
            # A closed order is not read again, so closing it would bury the news.
            if not (state in CLOSED and order_id in since.orders)
        )
        self._set(_STATUSES, statuses)
        self._set(
            _WARNINGS, ({"order_id": o, "warned_for": t} for o, t in decisions.warnings.items())
        )
        self.touched.orders.update(decisions.statuses, decisions.warnings)
        self.published += () if decisions.is_shadow else decisions.notices

    def _amend(self, amendment: Amendment, walk: Walk) -> None:
        message = amendment.message
        if isinstance(message, ListRevised):
            self._set(_DOCUMENTS, [_document(message)])
            self._add_totes(message, {claim.order_id for claim in walk.claims.values()})
        elif message.reason == "timed_out":
            self._connection.execute(sa.text(_VOID), {"site": self._site, "picker": walk.picker})
        walk.amend(message, self._now)
        self.published.append(message)

    def _release(self, releases: list[Release], walks: Walks) -> None:
        pick_lists = [release.message for release in releases]
        first = {"site": self._site, "revision": 1, "taken_revision": 1, "released_at": self._now}
        rows = [
            _document(x) | first | {"cart": x.cart, "requested_by": x.picker} for x in pick_lists
        ]
        insert_rows(self._connection, lists.pick_lists, rows)
        for pick_list in pick_lists:
            self._add_totes(pick_list, set())
            walks.add(self._site, Walk.of(pick_list, self._now))
        answers = [{"picker": r.message.picker, "answered_event": r.request} for r in releases]
        self._set(_ANSWERED, (answer for answer in answers if answer["picker"]))
        self.touched.pickers.update(x.picker for x in pick_lists if x.picker)
        self.published += pick_lists
        whole = (job.order_id for release in releases for job in release.jobs if not job.more)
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


def _stands(amendment: Amendment, walk: Walk, since: Touched) -> bool:
    """False if the picker has moved on, or one of the list's orders has changed."""
    moved = walk.list_id in since.lists or walk.picker in since.pickers
    return not moved and since.orders.isdisjoint(c.order_id for c in walk.claims.values())


def _redefined(jobs: list[Job], since: Touched) -> bool:
    """Whether the site's rules, or one of the jobs' bins or SKUs, have been defined anew."""
    picks = [pick for job in jobs for pick in job.picks]
    if picks and (since.floor or since.carts or since.rules):
        return True
    return any(pick.place.bin in since.bins or pick.line.sku in since.skus for pick in picks)
