"""What the auditor is given, and what it reports."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.domain.outgoing import OUTGOING


class RecordedEvent(NamedTuple):
    """An event, and when the WMS sent or received it, in real seconds."""

    at_s: float
    event: Event[Message]


class Kind(StrEnum):
    """The ways in which a promise can be broken."""

    LOST = "lost"
    NOT_WANTED = "released twice, or not ordered"
    OVERPROMISED = "bin overpromised"
    OVERLOADED = "cart over a limit"
    FORBIDDEN = "blocked or expired stock offered"
    NOT_AS_ORDERED = "another owner, bin, lot or container than was ordered"
    RESERVED = "reserved stock given to another line"
    TOO_EARLY = "released before its time, or before it was reserved again"
    INCOMPLETE = "part of a kit or single lot released"
    MOVED_AWAY = "stock moved from under a list"
    MIXED = "zones or deliveries mixed"
    BAD_TOTE = "tote over a limit, or wrongly shared"
    SPLIT = "order split unmarked, or without cause"
    BAD_REVISION = "revision breaks a rule"
    BAD_LIST = "list contradicts itself"
    TWO_LISTS = "picker given two lists"
    WRONG_PICKER = "list names a picker who does not have it"
    BAD_REQUEST = "replenishment request breaks a rule"
    CHANGED_REPEAT = "repeat differs"


class Violation(NamedTuple):
    """One broken promise, with the order, list or event that it concerns."""

    kind: Kind
    detail: str


class _Entry(NamedTuple):
    when: tuple[float, int]
    """The time and the position in the record, so that events of one instant keep their order."""
    event: Event[Message]


def in_causal_order(record: Sequence[RecordedEvent]) -> list[RecordedEvent]:
    """Return the record with the published events in the order in which they were decided.

    Kafka's partitions may have delivered them in another order, so their own times are used.
    """
    entries = [_Entry((seen.at_s, position), seen.event) for position, seen in enumerate(record)]
    sent = [entry for entry in entries if not isinstance(entry.event.data, OUTGOING)]
    published = [entry for entry in entries if isinstance(entry.event.data, OUTGOING)]
    # Within one decision, stock is freed before it is promised again.
    published.sort(key=lambda entry: (entry.event.time, entry.event.type.endswith("released")))
    # An event was published no later than any event decided after it was received.
    for i in reversed(range(len(published) - 1)):
        published[i] = _Entry(min(published[i].when, published[i + 1].when), published[i].event)
    ordered = sorted(sent + published, key=lambda entry: entry.when)
    return [RecordedEvent(at_s, event) for (at_s, _), event in ordered]
