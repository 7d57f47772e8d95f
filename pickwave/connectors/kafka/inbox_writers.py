"""The threads that write the consumer's batches into the inbox.

A transaction locks every site that it has events for. The events of sites with a backlog
therefore have a writer of their own, whose long transactions hold up no other site.
"""

import threading
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import DecodedRecord

# For each partition, the offset of the next record to read, as kafka-python commits it.
Offsets = dict[Any, Any]


class InboxWriter:
    """A thread that writes one transaction at a time, of all that was queued since the last."""

    def __init__(self, inbox: Inbox, thread_name: str) -> None:
        self._inbox = inbox
        self._thread = ThreadPoolExecutor(1, thread_name)
        self._lock = threading.Lock()
        self._queued: list[DecodedRecord] = []
        self._last_write: Future[None] = self._thread.submit(lambda: None)

    def add(self, decoded: list[DecodedRecord]) -> Future[None]:
        """Queue records for writing.

        They are stored once the returned future and every earlier one have succeeded, since an
        earlier write may take them along.
        """
        with self._lock:
            self._queued += decoded
        self._last_write = self._thread.submit(self._write)
        return self._last_write

    def queued_count(self) -> int:
        """Return the number of records that wait behind the transaction being written."""
        return len(self._queued)

    def wait_until_idle(self, timeout_s: float) -> bool:
        """Wait for every write to end, and return whether they did so within the timeout."""
        return not wait([self._last_write], timeout_s).not_done

    def is_idle(self) -> bool:
        """Return whether every write has ended."""
        return self._last_write.done()

    def close(self) -> None:
        """Wait for the transaction being written, and drop the writes behind it."""
        self._thread.shutdown(cancel_futures=True)

    def _write(self) -> None:
        with self._lock:
            decoded = self._queued
            self._queued = []
        if decoded:
            self._inbox.accept(decoded)


class _Batch(NamedTuple):
    """One poll's records, whose offsets may be committed when all its writes have succeeded."""

    writes: list[Future[None]]
    offsets: Offsets
    size: int


class InboxWriters:
    """The regular writer and the backlog writer, and the offsets that both have passed."""

    def __init__(self, inbox: Inbox) -> None:
        self.regular = InboxWriter(inbox, "inbox")
        self.backlog = InboxWriter(inbox, "inbox backlog")
        self._pending: deque[_Batch] = deque()

    def add(
        self, regular: list[DecodedRecord], backlogged: list[DecodedRecord], offsets: Offsets
    ) -> None:
        """Queue the two parts of one batch. `offsets` are those that follow the whole batch."""
        writes = []
        if regular:
            writes.append(self.regular.add(regular))
        if backlogged:
            writes.append(self.backlog.add(backlogged))
        self._pending.append(_Batch(writes, offsets, len(regular) + len(backlogged)))

    def pending_count(self) -> int:
        """Return the number of records in the batches whose offsets have not been taken yet."""
        return sum(batch.size for batch in self._pending)

    def take_stored_offsets(self) -> Offsets:
        """Return the new offsets before which everything is in Postgres.

        If a write has failed, this raises its error.
        """
        offsets: Offsets = {}
        while self._pending and all(write.done() for write in self._pending[0].writes):
            batch = self._pending.popleft()
            for write in batch.writes:
                write.result()
            offsets |= batch.offsets
        return offsets

    def close(self) -> None:
        """End both threads."""
        self.regular.close()
        self.backlog.close()
