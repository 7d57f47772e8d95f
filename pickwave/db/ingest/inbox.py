"""The inbox, through which every incoming event enters the database.

A batch of records is stored in one transaction. Repeats are dropped, invalid records become dead
letters, and `facts.write` puts the other events into the tables. The commit wakes the planners of
the sites that changed, which run in `service/runtime/site_loop.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Protocol

import sqlalchemy as sa

from pickwave.db import retention
from pickwave.db.core import outbox, revisions
from pickwave.db.core.engine import execute_rows, rows_of
from pickwave.db.ingest import dead_letters, facts, order_rows, unknown_fields
from pickwave.db.planning.list_states import ListStateStore
from pickwave.db.slotting import move_reports
from pickwave.db.tables import infrastructure
from pickwave.domain.envelope import DecodedRecord, Event, RawRecord, of_kind
from pickwave.domain.errors import first_line
from pickwave.domain.incoming import ListProgress
from pickwave.domain.message import SiteMessage
from pickwave.domain.order_row import OrderRow
from pickwave.domain.unknown_fields import UnknownField
from pickwave.domain.values import Clock

# Is called after each commit with the new events, the rejected records with their reasons, and the
# unknown fields that have been seen for the first time.
OnCommit = Callable[
    [Sequence[Event[SiteMessage]], Sequence[tuple[RawRecord, str]], Sequence[UnknownField]], object
]
# Writes something of the caller's own, which must be stored if and only if the batch is.
AlsoWrite = Callable[[sa.Connection], object]

# Store the events' ids, and return those that were not there yet.
_INSERT_EVENT_IDS = f"""
    INSERT INTO inbox (source, id) SELECT * FROM {rows_of(infrastructure.inbox, "source", "id")}
    ON CONFLICT DO NOTHING RETURNING source, id
"""

# The SQLSTATE classes "data exception" and "program limit exceeded".
_BAD_VALUE_CLASSES = "22", "54"


class RecordDecoder(Protocol):
    """Turns a record into the events that it holds. The connectors implement this."""

    def decode_all(self, original: RawRecord) -> list[DecodedRecord]: ...


@dataclass
class Receipt:
    """What became of the records of one batch."""

    accepted: int = 0
    duplicates: int = 0
    rejected: dict[int, str] = field(default_factory=dict)
    """The reason for each rejected record, by its index in the batch."""


class Inbox:
    """Stores batches of decoded records, whether they come from Kafka, HTTP or a file.

    An event whose time is more than `future_s` ahead of the clock is rejected. The context `busy`
    is entered around each transaction, so that the service can pause its searches meanwhile.
    """

    def __init__(
        self,
        engine: sa.Engine,
        clock: Clock,
        future_s: float,
        busy: Callable[[], AbstractContextManager[None]] = nullcontext,
        on_commit: OnCommit = lambda *_: None,
    ) -> None:
        self.engine = engine
        self._clock = clock
        self._max_ahead = timedelta(seconds=future_s)
        self._busy = busy
        self._on_commit = on_commit

    def accept(
        self,
        records: Sequence[DecodedRecord],
        *,
        keeps_rejected: bool = True,
        also: AlsoWrite | None = None,
    ) -> Receipt:
        """Store a batch. When this returns, each record is committed, as facts or a dead letter.

        With `keeps_rejected` false, a rejected record is only reported in the receipt. `also` is
        called in the transaction that stores the last record.
        """
        try:
            return self._store(records, keeps_rejected, also)
        except sa.exc.DBAPIError as error:
            if not _is_bad_value(error) or not records:
                raise
            # Validation should let through no value that Postgres refuses. If it does, that
            # record must not block the others, so the batch is halved until it stands alone.
            if len(records) == 1:
                original, _ = records[0]
                reason = f"Postgres refused a value: {first_line(error)}"
                return self._store([(original, reason)], keeps_rejected, also)
        return self._accept_in_halves(records, keeps_rejected, also)

    def retry(self, decoder: RecordDecoder, dead_letter_id: int) -> Receipt:
        """Decode and store a dead letter again. Raises `NoSuchLetter`.

        The dead letter is deleted if it is accepted, and otherwise stays with the new reason.
        Retrying twice is harmless, as any repeat is.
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

    def _store(
        self, records: Sequence[DecodedRecord], keeps_rejected: bool, also: AlsoWrite | None
    ) -> Receipt:
        """Store a batch in one transaction."""
        events: dict[int, Event[SiteMessage]] = {}
        undecodable: dict[int, str] = {}
        from_the_future: dict[int, str] = {}
        latest_allowed = self._clock() + self._max_ahead
        for index, (_, decoded) in enumerate(records):
            if isinstance(decoded, str):
                undecodable[index] = decoded
            elif decoded.time > latest_allowed:
                # The latest event wins, so this one would hide all real updates until its date.
                from_the_future[index] = too_far_ahead(decoded)
            else:
                events[index] = decoded
        rejected = undecodable | from_the_future

        with self._busy(), self.engine.begin() as connection:
            new_events: list[Event[SiteMessage]] = []
            if events:
                new_events, invalid = _write_events(connection, events, self._clock())
                rejected |= invalid
            first_seen = unknown_fields.count(connection, records, new_events)
            letters = [(records[index][0], reason) for index, reason in sorted(rejected.items())]
            if keeps_rejected:
                dead_letters.store(connection, letters, self._clock())
            if also:
                also(connection)
        self._on_commit(new_events, letters, first_seen)
        duplicates = len(records) - len(rejected) - len(new_events)
        return Receipt(len(new_events), duplicates, rejected)

    def _accept_in_halves(
        self, records: Sequence[DecodedRecord], keeps_rejected: bool, also: AlsoWrite | None
    ) -> Receipt:
        half = len(records) // 2
        first = self.accept(records[:half], keeps_rejected=keeps_rejected)
        second = self.accept(records[half:], keeps_rejected=keeps_rejected, also=also)
        return Receipt(
            accepted=first.accepted + second.accepted,
            duplicates=first.duplicates + second.duplicates,
            rejected=first.rejected | {half + i: reason for i, reason in second.rejected.items()},
        )


def too_far_ahead(event: Event[SiteMessage]) -> str:
    """Return the reason for rejecting an event whose time is too far in the future."""
    return f"time: {event.time} is further ahead than limits.future_s allows"


def _write_events(
    connection: sa.Connection, events: Mapping[int, Event[SiteMessage]], now: datetime
) -> tuple[list[Event[SiteMessage]], dict[int, str]]:
    """Write the events that are valid and new, under the locks of their sites.

    Return those events, and the reason for each invalid one by its index in the batch.
    """
    sites = {event.data.site for event in events.values()}
    site_revisions = revisions.lock_sites(connection, sites)
    list_reports = of_kind(ListProgress, events)
    list_keys = {(report.site, report.list_id) for report in list_reports.values()}
    list_states = ListStateStore(connection, list_keys)

    invalid = _find_invalid(connection, events, list_reports, list_states, now)
    if invalid:
        events = {index: event for index, event in events.items() if index not in invalid}
    new_events = _drop_repeats(connection, list(events.values()))

    changed = {site: revisions.ChangedKeys() for site in site_revisions}
    with_whole_orders = order_rows.assemble(connection, new_events, site_revisions)
    to_publish = facts.write(connection, with_whole_orders, list_states, changed)
    outbox.add(connection, to_publish, now)
    revisions.record(connection, site_revisions, changed)
    return new_events, invalid


def _find_invalid(
    connection: sa.Connection,
    events: Mapping[int, Event[SiteMessage]],
    list_reports: Mapping[int, ListProgress],
    list_states: ListStateStore,
    now: datetime,
) -> dict[int, str]:
    """Return the reason for each event that is well formed, but at odds with what is stored."""
    invalid = {}
    for index, list_report in list_reports.items():
        if reason := list_states.rejection_reason(list_report):
            invalid[index] = reason
    for index, slotting_report in of_kind(move_reports.Report, events).items():
        if reason := move_reports.rejection_reason(connection, slotting_report):
            invalid[index] = reason
    invalid |= order_rows.over_line_limit(connection, of_kind(OrderRow, events))
    invalid |= retention.too_old(connection, events, now)
    return invalid


def _drop_repeats(
    connection: sa.Connection, events: Sequence[Event[SiteMessage]]
) -> list[Event[SiteMessage]]:
    """Return the events whose source and id have not been seen before, and remember those."""
    # The batch is reversed so that, of the repeats within it, the first is the one that is kept.
    by_id = {(event.source, event.id): event for event in reversed(events)}
    rows = [{"source": source, "id": event_id} for source, event_id in by_id]
    new_ids = execute_rows(connection, _INSERT_EVENT_IDS, rows).all()
    return [by_id[source, event_id] for source, event_id in new_ids]


def _is_bad_value(error: sa.exc.DBAPIError) -> bool:
    return str(getattr(error.orig, "pgcode", "")).startswith(_BAD_VALUE_CLASSES)
