"""The one way in: a batch of deliveries becomes facts and dead letters in one transaction."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Protocol

import sqlalchemy as sa

from pickwave.db import retention
from pickwave.db.core import outbox, revisions
from pickwave.db.core.engine import execute_rows, rows_of
from pickwave.db.ingest import dead_letters, facts, order_rows
from pickwave.db.planning import list_states
from pickwave.db.slotting import move_reports as slotting_reports
from pickwave.db.tables import infrastructure
from pickwave.domain.envelope import DecodedRecord, Event, RawRecord, of_kind
from pickwave.domain.errors import first_line
from pickwave.domain.incoming import ListProgress
from pickwave.domain.message import SiteMessage
from pickwave.domain.order_row import OrderRow
from pickwave.domain.values import Clock

# Is told of the new events, and of the rejections, once they are committed.
OnCommit = Callable[[Sequence[Event[SiteMessage]], Sequence[tuple[RawRecord, str]]], object]

_REMEMBER = f"""
    INSERT INTO inbox (source, id) SELECT * FROM {rows_of(infrastructure.inbox, "source", "id")}
    ON CONFLICT DO NOTHING RETURNING source, id
"""
_BAD_VALUE = "22", "54"  # the SQLSTATE classes "data exception" and "program limit exceeded"


class Decoding(Protocol):
    def decode_all(self, original: RawRecord) -> list[DecodedRecord]: ...


@dataclass
class Receipt:
    accepted: int = 0
    duplicates: int = 0
    rejected: dict[int, str] = field(default_factory=dict)
    """The reasons, by place in the batch."""


class Inbox:
    def __init__(
        self,
        engine: sa.Engine,
        clock: Clock,
        future_s: float,
        busy: Callable[[], AbstractContextManager[None]] = nullcontext,
        on_commit: OnCommit = lambda *_: None,
    ) -> None:
        """`hurry` is entered for each transaction."""
        self._busy = busy
        self._future = timedelta(seconds=future_s)
        self._on_commit = on_commit
        self.engine = engine
        self._clock = clock

    def accept(
        self, deliveries: Sequence[DecodedRecord], *, keeps_rejected: bool = True
    ) -> Receipt:
        """When this returns, every delivery is durable, as facts or as a dead letter."""
        try:
            return self._store(deliveries, keeps_rejected)
        except sa.exc.DBAPIError as error:
            if not str(getattr(error.orig, "pgcode", "")).startswith(_BAD_VALUE):
                raise
            # The contract should let no such value through. If one slips, it must block no other.
            if len(deliveries) == 1:
                reason = f"Postgres refused a value: {first_line(error)}"
                return self._store([(deliveries[0][0], reason)], keeps_rejected)
        half = len(deliveries) // 2
        a = self.accept(deliveries[:half], keeps_rejected=keeps_rejected)
        b = self.accept(deliveries[half:], keeps_rejected=keeps_rejected)
        rejected = a.rejected | {half + i: reason for i, reason in b.rejected.items()}
        return Receipt(a.accepted + b.accepted, a.duplicates + b.duplicates, rejected)

    def retry(self, decoder: Decoding, dead_letter_id: int) -> Receipt:
        """Deliver a dead letter again. It is removed, or else stays with today's reason.

        Raises `NoSuchLetter`. To retry twice is harmless, as any repeat is.
        """
        with self.engine.connect() as connection:
            original = dead_letters.read(connection, dead_letter_id)
        receipt = self.accept(decoder.decode_all(original), keeps_rejected=False)
        with self.engine.begin() as connection:
            if receipt.rejected:
                reason = receipt.rejected[max(receipt.rejected)]
                dead_letters.set_reason(connection, dead_letter_id, reason)
            else:
                dead_letters.delete(connection, dead_letter_id)
        return receipt

    def _store(self, deliveries: Sequence[DecodedRecord], keeps_rejected: bool) -> Receipt:
        rejected = {i: item for i, (_, item) in enumerate(deliveries) if isinstance(item, str)}
        events = {i: item for i, (_, item) in enumerate(deliveries) if not isinstance(item, str)}
        # Such an event would outrank every true one until its time came.
        latest = self._clock() + self._future
        for i in [i for i, event in events.items() if event.time > latest]:
            rejected[i] = too_far_ahead(events.pop(i))
        with self._busy(), self.engine.begin() as connection:
            fresh = _apply(connection, events, rejected, self._clock()) if events else []
            letters = [(deliveries[i][0], reason) for i, reason in sorted(rejected.items())]
            if keeps_rejected:
                dead_letters.store(connection, letters, self._clock())
        self._on_commit(fresh, letters)
        return Receipt(len(fresh), len(events) - len(fresh), rejected)


def too_far_ahead(event: Event[SiteMessage]) -> str:
    return f"time: {event.time} is further ahead than limits.future_s allows"


def _apply(
    connection: sa.Connection,
    events: dict[int, Event[SiteMessage]],
    rejected: dict[int, str],
    now: datetime,
) -> list[Event[SiteMessage]]:
    """Write the events that are not repeats, and return them. Strays move to `rejected`."""
    site_revisions = revisions.lock_sites(
        connection, {event.data.site for event in events.values()}
    )
    on_lists = of_kind(ListProgress, events)
    walks = list_states.ListStateStore(
        connection, {(data.site, data.list_id) for data in on_lists.values()}
    )
    strays = {
        i: reason for i, report in on_lists.items() if (reason := walks.rejection_reason(report))
    }
    for i, report in of_kind(slotting_reports.Report, events).items():
        if reason := slotting_reports.rejection_reason(connection, report):
            strays[i] = reason
    strays |= order_rows.over_line_limit(connection, of_kind(OrderRow, events))
    for i, reason in (strays | retention.too_old(connection, events, now)).items():
        rejected[i] = reason
        del events[i]
    first = {(event.source, event.id): event for event in reversed(events.values())}
    rows = [{"source": source, "id": id_} for source, id_ in first]
    fresh = [first[source, id_] for source, id_ in execute_rows(connection, _REMEMBER, rows).all()]
    touched = {site: revisions.ChangedKeys() for site in site_revisions}
    whole = order_rows.assemble(connection, fresh, site_revisions)
    outbox.add(connection, facts.write(connection, whole, walks, touched), now)
    revisions.record(connection, site_revisions, touched)
    return fresh
