"""What was lost, duplicated or broken: the WMS's own books against the service's."""

import json
from collections import Counter
from collections.abc import Collection

import sqlalchemy as sa

from pickwave.db.planning import snapshots
from pickwave.domain import incoming, outgoing
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.wms import SimulatedWms

_LAG_S = 45  # faults overlap, so an event may take this long to be acted on
_ONCE = outgoing.ListReleased, outgoing.ListRevised, outgoing.ListWithdrawn


def lost(wms: SimulatedWms, engine: sa.Engine, poison: Collection[bytes]) -> dict[str, int]:
    sent = {seen.event.id for seen in wms.record if seen.event.source != outgoing.SOURCE}
    received = {seen.event.id for seen in wms.record if seen.event.source == outgoing.SOURCE}
    with engine.connect() as connection:
        stored = set(connection.scalars(sa.text("SELECT id FROM inbox")))
        published = map(json.loads, connection.scalars(sa.text("SELECT document FROM outbox")))
        # Heartbeats go on while this is counted.
        owed = {event["id"] for event in published if event["type"] != "pickwave.heartbeat"}
    unpicked = (x.unpicked > 0 and not x.cancelled for x in wms.book.orders.values())
    return {
        "events in": len(sent - stored),
        "events out": len(owed - received),
        "dead letters": len(set(poison) - _dead_letters(engine)),
        "orders": sum(unpicked),
    }


def duplicated(wms: SimulatedWms) -> dict[str, int]:
    """A repeat with the same id is allowed, and is not counted."""
    distinct = {
        seen.event.id: seen.event for seen in wms.record if seen.event.source == outgoing.SOURCE
    }
    messages = [event.data for event in distinct.values()]
    revisions = Counter((x.list_id, x.revision) for x in messages if isinstance(x, _ONCE))
    letters = Counter(x.origin for x in messages if isinstance(x, outgoing.EventRejected))
    return {
        "orders picked twice": sum(booked.unpicked < 0 for booked in wms.book.orders.values()),
        "revisions": revisions.total() - len(revisions),
        "dead letters": letters.total() - len(letters),
    }


def violations(
    wms: SimulatedWms, engine: sa.Engine, site: str, poison: Collection[bytes]
) -> dict[str, int]:
    found = Counter(str(x.kind) for x in audit(wms.record, drained=True, lag_s=_LAG_S))
    found["sound events rejected"] = len(_dead_letters(engine) - set(poison))
    stock = snapshots.load(engine, site, None)
    assert stock is not None
    believed = {(sku, p.bin): n for sku, places in stock.stock.items() for p, n in places.items()}
    # After a count, the service may offer too little, never too much.
    levels = (seen.event.data for seen in wms.record)
    counted = Counter((x.sku, x.bin) for x in levels if isinstance(x, incoming.StockLevel))
    for shelf, there in wms.stock.quantities.items():
        offered = believed.get(shelf, 0)
        found["stock is not what the shelf holds"] += offered > there or (
            offered < there and counted[shelf] == 1
        )
    return found


def _dead_letters(engine: sa.Engine) -> set[bytes]:
    with engine.connect() as connection:
        return set(map(bytes, connection.scalars(sa.text("SELECT body FROM dead_letters"))))
