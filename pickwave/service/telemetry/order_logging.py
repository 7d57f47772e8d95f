"""Writes the log lines that follow an order, and counts the same events in the metrics.

Each line has `site` and `orders`, so that one search finds an order's whole way.
"""

from collections import defaultdict
from collections.abc import Sequence

import structlog

from pickwave.domain.envelope import Event, RawRecord
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.outgoing import ListReleased
from pickwave.domain.unknown_fields import UnknownField, nearest_known
from pickwave.planner.decisions import Committed
from pickwave.planner.state.snapshot import CLOSED_STATES
from pickwave.service.telemetry.metrics import Metrics

log = structlog.get_logger()

# More orders than this go on further lines, because log collectors cut long lines.
_ORDERS_PER_LINE = 200
# Only this many of one batch's rejections are logged. All of them are among the dead letters.
_REJECTIONS_SHOWN = 20
# The fields of a published event that its log line repeats.
_LOGGED_FIELDS = {"list_id", "revision", "picker", "reason", "detail", "cause", "causes", "due_at"}


def log_received(
    metrics: Metrics,
    events: Sequence[Event[SiteMessage]],
    rejections: Sequence[tuple[RawRecord, str]],
    new_unknown_fields: Sequence[UnknownField],
) -> None:
    """Log a batch that the inbox has stored, with one line for each site and type of event."""
    metrics.accepted.inc(len(events))
    metrics.rejected.inc(len(rejections))
    # The inner dicts are sets that keep their order.
    order_ids: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for event in events:
        # This runs for every event, and `getattr` is slow on a model that lacks the field.
        if order_id := event.data.__dict__.get("order_id"):
            order_ids[event.data.site, event.type][order_id] = None
    for (site, event_type), ids in order_ids.items():
        _log_orders("Orders received", list(ids), site=site, type=event_type)
    for record, reason in rejections[:_REJECTIONS_SHOWN]:
        log.warning("Event rejected", origin=record.origin, reason=reason)
    for site, event_type, field in new_unknown_fields:
        nearest = nearest_known(event_type, field)
        log.warning(
            "Unknown field ignored", site=site, type=event_type, field=field, nearest=nearest
        )


def log_committed(metrics: Metrics, site: str, committed: Committed) -> None:
    """Log each event that a planning cycle has published, and the orders that it has closed."""
    for message in committed.published:
        fields = message.model_dump(mode="json", include=_LOGGED_FIELDS)
        log.info(_title(message), site=site, orders=_order_ids(message), **fields)
        if isinstance(message, ListReleased):
            metrics.released.labels(site).inc()
    for state in CLOSED_STATES:
        closed = [id_ for id_, status in committed.statuses.items() if status.state is state]
        _log_orders(f"Orders {state.value}", closed, site=site)


def _title(message: Message) -> str:
    """Return "List released" for `pickwave.list.released`, and so on."""
    words = message.event_type.removeprefix("pickwave.").replace(".", " ").replace("_", " ")
    return words.capitalize()


def _order_ids(message: Message) -> list[str]:
    """Return the orders in a pick list's totes, or else the one that the message names, if any."""
    parts = getattr(message, "totes", [message])
    return list(dict.fromkeys(part.order_id for part in parts if hasattr(part, "order_id")))


def _log_orders(title: str, order_ids: list[str], **fields: str) -> None:
    """Log the orders on as many lines as they need, which is none if there are none."""
    for first in range(0, len(order_ids), _ORDERS_PER_LINE):
        log.info(title, **fields, orders=order_ids[first : first + _ORDERS_PER_LINE])
