"""Put events in order: by their time, and within an instant by one source's `sequence`.

What an event writes is stamped with the event's time and name. Names break ties between events
about the same thing, so that the order of arrival decides nothing.
"""

import hashlib
from datetime import datetime

from pickwave.domain.envelope import Event
from pickwave.domain.incoming import OrderChanged
from pickwave.domain.message import Message

# The name of an event that has a sequence begins with this, and goes on with its source's digest.
SEQUENCED = "2"
_DIGEST_LENGTH = 12
# Two sequenced names that agree in this many characters are from the same source.
SOURCE_LENGTH = len(SEQUENCED) + _DIGEST_LENGTH


def name_of(event: Event[Message]) -> str:
    """Return the event's name. Of two events at the same time, the greater name is the later."""
    if event.sequence is None:
        return name_by_id(event)
    source = hashlib.sha256(event.source.encode()).hexdigest()[:_DIGEST_LENGTH]
    # The length comes first, so that 10 follows 9.
    return f"{SEQUENCED}{source} {len(event.sequence):03} {event.sequence} {event.id}"


def name_by_id(event: Event[Message]) -> str:
    """Return the name that the event would have without a sequence.

    Its first digit puts a change after the placing of an order, and the id's length puts id 10
    after id 9.
    """
    rank = "1" if type(event.data) is OrderChanged else "0"
    return f"{rank}{len(event.id):03} {event.id} {event.source}"


def if_sequenced(name: str) -> str:
    """Return the name if its event has a sequence, and otherwise ""."""
    return name if name.startswith(SEQUENCED) else ""


def follows(at: datetime, name: str, other_at: datetime, other_name: str) -> bool:
    """Return whether one event is known to have happened after another."""
    if at != other_at:
        return at > other_at
    is_same_source = name[:SOURCE_LENGTH] == other_name[:SOURCE_LENGTH]
    return name.startswith(SEQUENCED) and is_same_source and name > other_name
