"""Reject events that may repeat something which has been purged.

A site's horizon is the time before which its closed orders and answered put-away requests may have
been purged. If an old topic is read again, such an order would look new, and be picked twice.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa

from pickwave.domain.envelope import Event, of_kind
from pickwave.domain.incoming import OrderContent
from pickwave.domain.message import SiteMessage
from pickwave.domain.order_row import OrderRow
from pickwave.domain.slotting import PutAwayRequested

# No setting keeps less history than this, so a newer event needs no check against the horizon.
SHORTEST_HISTORY = timedelta(days=1)

# Find the events that are from before their site's horizon, and whose key is not in the table.
_SELECT_UNKNOWN_BEFORE_HORIZON = """
    SELECT i, forgotten_before
    FROM unnest(:indexes, :sites, :names, :times) AS e(i, site, name, at) JOIN sites USING (site)
    WHERE at < forgotten_before
        AND NOT EXISTS (SELECT FROM {table} WHERE (site, {key}) = (e.site, e.name))
"""


class _Check(NamedTuple):
    """A kind of event that would be acted on again, with the words for its rejection."""

    kind: Any
    table: str
    key: str
    plural: str
    participle: str


_CHECKS = (
    _Check(OrderContent | OrderRow, "orders", "order_id", "orders", "picked"),
    _Check(PutAwayRequested, "put_aways", "request_id", "requests", "answered"),
)


def too_old(
    connection: sa.Connection, events: Mapping[int, Event[SiteMessage]], now: datetime
) -> dict[int, str]:
    """Return the reason for rejecting each event that may repeat something purged.

    A batch of recent events costs no query.
    """
    recent_from = now - SHORTEST_HISTORY
    old_events = {index: event for index, event in events.items() if event.time < recent_from}
    reasons = {}
    for check in _CHECKS:
        messages = of_kind(check.kind, old_events)
        if not messages:
            continue
        parameters = {
            "indexes": list(messages),
            "sites": [message.site for message in messages.values()],
            "names": [getattr(message, check.key) for message in messages.values()],
            "times": [old_events[index].time for index in messages],
        }
        sql = sa.text(_SELECT_UNKNOWN_BEFORE_HORIZON.format(table=check.table, key=check.key))
        for index, horizon in connection.execute(sql, parameters).all():
            reasons[index] = (
                f"time: {check.plural} before {horizon:%Y-%m-%d} are forgotten "
                "(retention.history_days), and this may be one of them; "
                f"if it is to be {check.participle}, send it with a later time"
            )
    return reasons
