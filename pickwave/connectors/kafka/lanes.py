"""Batches on their way into Postgres. A flood has its own lane, and holds up no other site."""

import threading
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import DecodedRecord


class Lane:
    """Writes one transaction at a time, of all that has come since the last."""

    def __init__(self, inbox: Inbox, name: str) -> None:
        self._inbox = inbox
        self._writer = ThreadPoolExecutor(1, name)
        self._lock = threading.Lock()
        self._waiting: list[DecodedRecord] = []
        self._last: Future[None] = self._writer.submit(lambda: None)

    def add(self, deliveries: list[DecodedRecord]) -> Future[None]:
        """They are stored when this future, and every earlier one, has succeeded."""
        with self._lock:
            self._waiting += deliveries
        self._last = self._writer.submit(self._write)
        return self._last

    def waiting(self) -> int:
        return len(self._waiting)

    def is_idle(self, patience_s: float) -> bool:
        return not wait([self._last], patience_s).not_done

    def close(self) -> None:
        self._writer.shutdown(cancel_futures=True)

    def _write(self) -> None:
        with self._lock:
            deliveries, self._waiting = self._waiting, []
        if deliveries:
            self._inbox.accept(deliveries)


class Lanes:
    def __init__(self, inbox: Inbox) -> None:
        self.prompt, self.bulk = Lane(inbox, "inbox"), Lane(inbox, "inbox flood")
        self._batches: deque[tuple[list[Future[None]], dict[Any, Any], int]] = deque()

    def add(
        self, quiet: list[DecodedRecord], flood: list[DecodedRecord], offsets: dict[Any, Any]
    ) -> None:
        parts = (self.prompt, quiet), (self.bulk, flood)
        writes = [lane.add(part) for lane, part in parts if part]
        self._batches.append((writes, offsets, len(quiet) + len(flood)))

    def in_hand(self) -> int:
        return sum(count for *_, count in self._batches)

    def stored(self) -> dict[Any, Any]:
        """The new offsets before which everything is in Postgres. Raises what a write raised."""
        reached: dict[Any, Any] = {}
        while self._batches and all(write.done() for write in self._batches[0][0]):
            writes, offsets, _ = self._batches.popleft()
            for write in writes:
                write.result()
            reached |= offsets
        return reached

    def close(self) -> None:
        self.prompt.close()
        self.bulk.close()
