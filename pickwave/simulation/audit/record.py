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
    # Events of the same instant keep the order in which they were seen.
    timed = [((seen.at_s, n), seen.event) for n, seen in enumerate(record)]
    sent = [(at, event) for at, event in timed if not isinstance(event.data, OUTGOING)]
    published = [(at, event) for at, event in timed if isinstance(event.data, OUTGOING)]
    # Within one decision, stock is freed before it is promised again.
    published.sort(key=lambda pair: (pair[1].time, pair[1].type.endswith("released")))
    for i in reversed(range(len(published) - 1)):
        published[i] = min(published[i][0], published[i + 1][0]), published[i][1]
    return [Seen(at[0], event) for at, event in sorted(sent + published, key=lambda pair: pair[0])]
