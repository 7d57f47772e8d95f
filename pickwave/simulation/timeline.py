"""Simulated time: the processes that wait for it, and the events that they send.

This is a discrete-event simulation. Each activity is a generator that yields how long it waits.
"""

import heapq
import uuid
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import count

from pickwave.domain.envelope import Event, wrap
from pickwave.domain.message import Message

# Something that happens over time: it yields the simulated seconds to wait before going on.
Process = Iterator[float]


class Timeline:
    """Runs processes in order of time, and collects their messages as events."""

    def __init__(self, now: datetime, *, sequenced: bool) -> None:
        self.now = now
        self._sequenced = sequenced
        self._source = f"simulated-wms/{uuid.uuid4()}"
        # These number the events, and keep processes that are due together in order.
        self._numbers = count(1)
        self._unsent: list[Event[Message]] = []
        self._schedule: list[tuple[datetime, int, Process]] = []

    def start(self, process: Process, after_s: float = 0.0) -> None:
        """Schedule a process."""
        due = self.now + timedelta(seconds=after_s)
        heapq.heappush(self._schedule, (due, next(self._numbers), process))

    def next_due(self) -> datetime | None:
        """Return when the next process goes on, or None if there is none."""
        return self._schedule[0][0] if self._schedule else None

    def run_until(self, until: datetime) -> None:
        """Run all that is due by this time."""
        while (due := self.next_due()) and due <= until:
            _, _, process = heapq.heappop(self._schedule)
            self.now = max(self.now, due)
            pause_s = next(process, None)
            if pause_s is not None:
                self.start(process, pause_s)
        self.now = max(self.now, until)

    def send(self, message: Message, ago: timedelta = timedelta()) -> None:
        """Queue a message. It gets a sequence, or else a time of its own, so its turn is clear."""
        if not self._sequenced:
            self.now += timedelta(microseconds=1)
        number = next(self._numbers)
        event = wrap(message, source=self._source, id=str(number), time=self.now - ago)
        if self._sequenced:
            event = event.model_copy(update={"sequence": f"{number:012}"})
        self._unsent.append(event)

    def take_unsent(self) -> list[Event[Message]]:
        """Return the events that have been queued since the last call."""
        events, self._unsent = self._unsent, []
        return events
