"""The log lines that follow an order. Each has `site` and `orders`, for one search to find."""

from collections import defaultdict
from collections.abc import Sequence

import structlog

from pickwave.domain.envelope import Event, RawRecord
from pickwave.domain.message import SiteMessage
from pickwave.domain.outgoing import ListReleased
from pickwave.planner.decisions import Committed
from pickwave.planner.state.snapshot import CLOSED
from pickwave.service.telemetry.metrics import Metrics

log = structlog.get_logger()

_ORDERS_PER_LINE = 200  # collectors cut long lines
_REJECTIONS_SHOWN = 20  # of one batch; all are among the dead letters
_TOLD = {"list_id", "revision", "picker", "reason", "detail", "cause", "causes", "due_at"}


def received(
    metrics: Metrics,
    events: Sequence[Event[SiteMessage]],
    rejections: Sequence[tuple[RawRecord, str]],
) -> None:
    metrics.accepted.inc(len(events))
    metrics.rejected.inc(len(rejections))
    orders: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
    for event in events:
        if order_id := event.data.__dict__.get("order_id"):
            orders[event.data.site, event.type][order_id] = None
    for (site, kind), names in orders.items():
        _say("Orders received", list(names), site=site, type=kind)
    for original, reason in rejections[:_REJECTIONS_SHOWN]:
        log.warning("Event rejected", origin=original.origin, reason=reason)


def decided(metrics: Metrics, site: str, committed: Committed) -> None:
    for message in committed.published:
        facts = message.model_dump(mode="json", include=_TOLD)
        about = getattr(message, "totes", [message])
        orders = [x.order_id for x in about if hasattr(x, "order_id")]
        title = message.event_type.removeprefix("pickwave.").replace(".", " ").replace("_", " ")
        log.info(title.capitalize(), site=site, orders=orders, **facts)
        if isinstance(message, ListReleased):
            metrics.released.labels(site).inc()
    for state in CLOSED:
        closed = [name for name, status in committed.statuses.items() if status.state is state]
        _say(f"Orders {state.value}", closed, site=site)


def _say(title: str, orders: list[str], **facts: str) -> None:
    for first in range(0, len(orders), _ORDERS_PER_LINE):
        log.info(title, **facts, orders=orders[first : first + _ORDERS_PER_LINE])
