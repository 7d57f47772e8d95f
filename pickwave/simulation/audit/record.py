"""What the auditor is given, and what it reports."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.domain.outgoing import OUTGOING


class Seen(NamedTuple):
    """An event, and when the WMS sent or received it, in real seconds."""

    at_s: float
    event: Event[Message]


class Kind(StrEnum):
    LOST = "lost"
    NOT_WANTED = "released twice, or not ordered"
    OVERPROMISED = "bin overpromised"
    OVERLOADED = "cart over a limit"
    FORBIDDEN = "blocked or expired stock offered"
    MOVED_AWAY = "stock moved from under a list"
    MIXED = "zones or deliveries mixed"
    SPLIT = "order split unmarked"
    BAD_REVISION = "revision breaks a rule"
    BAD_LIST = "list contradicts itself"
    TWO_LISTS = "picker given two lists"
    CHANGED_REPEAT = "repeat differs"


class Violation(NamedTuple):
    kind: Kind
    detail: str


def in_causal_order(record: Sequence[Seen]) -> list[Seen]:
    """Undo the shuffling of published events by partitions, using their own times."""
    sent = [seen for seen in record if not isinstance(seen.event.data, OUTGOING)]
    published = [seen for seen in record if isinstance(seen.event.data, OUTGOING)]
    # Within one decision, stock is freed before it is promised again.
    published.sort(key=lambda s: (s.event.time, s.event.type.endswith("released")))
    for i in reversed(range(len(published) - 1)):
        published[i] = published[i]._replace(at_s=min(published[i].at_s, published[i + 1].at_s))
    return sorted(sent + published, key=lambda seen: seen.at_s)
