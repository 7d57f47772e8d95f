"""Store a connection's records together with the events that follow from them.

Both go in one transaction. So after a crash the records say exactly what pickwave has been told,
and the next comparison with the WMS neither repeats nor misses anything.
"""

import uuid
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Any, TypeVar

import sqlalchemy as sa

from pickwave.connectors.wms.sync.records import Record
from pickwave.db.core import leases, wms_records
from pickwave.db.core.leases import Lease
from pickwave.db.core.wms_records import StoredRecord
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import DecodedRecord, Event, RawRecord, wrap
from pickwave.domain.message import SiteMessage
from pickwave.domain.values import EARLIEST, Clock

R = TypeVar("R", bound=Record)

SOURCE = "pickwave/wms"
"""The source of the events that a connection makes."""

# A transaction locks its site, so a large reading is stored in parts of about this many events.
_EVENTS_PER_TRANSACTION = 2000
_TICK = timedelta(microseconds=1)
_COLUMNS = {"problem", "is_closed"}


class Journal:
    """One site's records, of which the open ones are kept in memory, and its unsent events.

    If a commit fails, the memory is ahead of the database, and the journal must be dropped.
    """

    def __init__(self, site: str, inbox: Inbox, clock: Clock, lease: Lease) -> None:
        self.site = site
        self.engine = inbox.engine
        self.clock = clock
        self._inbox = inbox
        self._lease = lease
        self._open: dict[str, dict[str, Any]] = {}
        self._unsaved: dict[str, dict[str, Any]] = defaultdict(dict)
        self._events: list[Event[SiteMessage]] = []
        self._last_time = EARLIEST

    def open(self, kind: type[R]) -> Mapping[str, R]:
        """Return the open records of one kind, by key. The mapping follows later changes."""
        if kind.kind not in self._open:
            self._open[kind.kind] = self._read(kind, None)
        return self._open[kind.kind]

    def find(self, kind: type[R], keys: Collection[str]) -> dict[str, R]:
        """Return those of the records that exist, whether open or closed."""
        in_memory = self.open(kind), self._unsaved[kind.kind]
        found = {key: known[key] for key in keys for known in in_memory if key in known}
        if rest := [key for key in keys if key not in found]:
            found |= self._read(kind, rest)
        return found

    def put(self, key: str, record: Record) -> None:
        """Replace a record. The next commit stores it, if it has changed."""
        if self.open(type(record)).get(key) == record:
            return
        self._unsaved[record.kind][key] = record
        if record.is_closed:
            self._open[record.kind].pop(key, None)
        else:
            self._open[record.kind][key] = record

    def send(self, message: SiteMessage, at: datetime | None = None) -> Event[SiteMessage]:
        """Add an event to the next commit. By default it happens now, and after all before it."""
        event = wrap(message, source=SOURCE, id=str(uuid.uuid4()), time=at or self.next_time())
        self._events.append(event)
        return event

    def next_time(self, after: datetime | None = None) -> datetime:
        """Return a time for an event that follows all earlier ones, and also `after`."""
        self._last_time = max(self.clock(), self._last_time + _TICK)
        return max(self._last_time, (after or EARLIEST) + _TICK)

    def commit_if_large(self) -> None:
        """Commit if many events are waiting. Call this where the records and the events agree."""
        if len(self._events) >= _EVENTS_PER_TRANSACTION:
            self.commit()

    def commit(self) -> None:
        """Store the changed records and the events. Raises `LeaseLost`."""
        records = [
            StoredRecord(
                kind,
                key,
                record.model_dump(mode="json", exclude=_COLUMNS),
                record.problem,
                record.is_closed,
            )
            for kind, unsaved in self._unsaved.items()
            for key, record in unsaved.items()
        ]

        def store_records(connection: sa.Connection) -> None:
            self._lock(connection)
            wms_records.write(connection, self.site, records)

        if records or self._events:
            self._inbox.accept(list(map(_as_received, self._events)), also=store_records)
        self._unsaved.clear()
        self._events.clear()

    def _read(self, kind: type[R], keys: Collection[str] | None) -> dict[str, R]:
        with self.engine.begin() as connection:
            self._lock(connection)
            rows = wms_records.read(connection, self.site, kind.kind, keys)
        return {
            row.key: kind(**row.document, problem=row.problem, is_closed=row.is_closed)
            for row in rows
        }

    def _lock(self, connection: sa.Connection) -> None:
        """Wait for the last commit of the lease's former holder, and keep out any later one."""
        wms_records.lock(connection, self.site)
        leases.check(connection, self._lease)


def is_from_wms(event_name: str | None) -> bool:
    """Return whether a name that `stamps.name_of` gave is that of a connection's event."""
    return event_name is not None and event_name.endswith(f" {SOURCE}")


def _as_received(event: Event[SiteMessage]) -> DecodedRecord:
    return RawRecord("wms", event.model_dump_json().encode()), event
