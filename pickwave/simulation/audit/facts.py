"""Which of the WMS's events the service may have gone by.

An event takes a while to reach the service, so each question is asked with a time, `known_by_s`.
The service must have known what was sent by then, and it may have known what was sent later.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from datetime import datetime
from typing import Any

from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.domain.values import EARLIEST
from pickwave.simulation.audit.record import RecordedEvent


class Facts:
    """Every version of each thing that the WMS has defined, by its kind and its key."""

    def __init__(self) -> None:
        self._histories: dict[tuple[str, Hashable], list[RecordedEvent]] = defaultdict(list)

    def add(self, kind: str, key: Hashable, seen: RecordedEvent) -> None:
        """Take in a version of a fact."""
        self._histories[kind, key].append(seen)

    def history(self, kind: str, key: Hashable) -> Sequence[RecordedEvent]:
        """Return all the versions of a fact, in the order in which they were sent."""
        return self._histories.get((kind, key), ())

    def versions(self, kind: str, key: Hashable, known_by_s: float) -> list[Any]:
        """Return the versions of a fact that the service may have gone by."""
        return [seen.event.data for seen in not_yet_replaced(self.history(kind, key), known_by_s)]

    def is_known(self, kind: str, key: Hashable, known_by_s: float) -> bool:
        """Return whether the service must have known some version of a fact."""
        history = self.history(kind, key)
        return bool(history) and history[0].at_s <= known_by_s

    def is_certain(
        self, kind: str, key: Hashable, known_by_s: float, test: Callable[[Any], object]
    ) -> bool:
        """Return whether the service must have known a fact, and every version passes `test`."""
        return self.is_known(kind, key, known_by_s) and all(
            map(test, self.versions(kind, key, known_by_s))
        )


def not_yet_replaced(
    history: Sequence[RecordedEvent], known_by_s: float
) -> Sequence[RecordedEvent]:
    """Return the versions that were not replaced by anything sent by `known_by_s`."""
    if len(history) <= 1:
        return history
    known = (_rank(seen) for seen in history if seen.at_s <= known_by_s)
    latest_known = max(known, default=(0, EARLIEST))
    left = [seen for seen in history if _rank(seen) >= latest_known]
    rivals = [seen for seen in left if seen.event.sequence and seen.at_s <= known_by_s]
    return [
        seen
        for seen in left
        if not any(_rank(r) == _rank(seen) and follows(r.event, seen.event) for r in rivals)
    ]


def follows(event: Event[Message], other: Event[Message] | None) -> bool:
    """Return whether an event is known to have happened after another, if there is another."""
    if other is None:
        return True
    if event.time != other.time:
        return event.time > other.time
    if event.source != other.source or other.sequence is None:
        return False
    return place_in_sequence(event) > place_in_sequence(other)


def place_in_sequence(event: Event[Message]) -> tuple[int, str]:
    """Return a sort key for one source's events of one instant. A longer sequence is later."""
    sequence = event.sequence or ""
    return len(sequence), sequence


def version_of(data: object) -> int:
    """Return a message's `version`, or 0 if it has none."""
    return getattr(data, "version", 0)


def _rank(seen: RecordedEvent) -> tuple[int, datetime]:
    return version_of(seen.event.data), seen.event.time
