"""Count what was lost, duplicated or broken, by comparing the WMS's records with the service's."""

import json
from collections import Counter
from collections.abc import Collection

import sqlalchemy as sa

from pickwave.db.planning import snapshots
from pickwave.domain import incoming, outgoing
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.wms import SimulatedWms

# Faults overlap, so an event may take this long to be acted on.
_LAG_S = 45
# Each revision of a list may be announced by only one of these.
_LIST_MESSAGES = outgoing.ListReleased, outgoing.ListRevised, outgoing.ListWithdrawn


def lost(wms: SimulatedWms, engine: sa.Engine, poison: Collection[bytes]) -> dict[str, int]:
    """Count the events that never arrived, and the orders that were never picked.

    `poison` is the bad records that were sent on purpose, each of which must be a dead letter.
    """
    sent = {seen.event.id for seen in wms.record if seen.event.source != outgoing.SOURCE}
    received = {seen.event.id for seen in wms.record if seen.event.source == outgoing.SOURCE}
    with engine.connect() as connection:
        stored = set(connection.scalars(sa.text("SELECT id FROM inbox")))
        outbox = map(json.loads, connection.scalars(sa.text("SELECT document FROM outbox")))
        # Heartbeats go on while this is counted.
        published = {event["id"] for event in outbox if event["type"] != "pickwave.heartbeat"}
    orders = wms.book.orders.values()
    return {
        "events in": len(sent - stored),
        "events out": len(published - received),
        "dead letters": len(set(poison) - _dead_letters(engine)),
        "orders": sum(booked.unpicked > 0 and not booked.cancelled for booked in orders),
    }


def duplicated(wms: SimulatedWms) -> dict[str, int]:
    """Count what happened twice. An event that is repeated with the same id is allowed."""
    by_id = {
        seen.event.id: seen.event for seen in wms.record if seen.event.source == outgoing.SOURCE
    }
    messages = [event.data for event in by_id.values()]
    revisions = [(m.list_id, m.revision) for m in messages if isinstance(m, _LIST_MESSAGES)]
    rejections = [m.origin for m in messages if isinstance(m, outgoing.EventRejected)]
    return {
        "orders picked twice": sum(booked.unpicked < 0 for booked in wms.book.orders.values()),
        "revisions": len(revisions) - len(set(revisions)),
        "dead letters": len(rejections) - len(set(rejections)),
    }


def violations(
    wms: SimulatedWms, engine: sa.Engine, site: str, poison: Collection[bytes]
) -> dict[str, int]:
    """Count the auditor's violations by kind, with wrong rejections and wrong stock."""
    audited = audit(wms.record, drained=True, lag_s=_LAG_S)
    counts = Counter(str(violation.kind) for violation in audited)
    counts["sound events rejected"] = len(_dead_letters(engine) - set(poison))
    counts["stock is not what the shelf holds"] = _bins_with_wrong_stock(wms, engine, site)
    return counts


def _bins_with_wrong_stock(wms: SimulatedWms, engine: sa.Engine, site: str) -> int:
    """Count the bins in which the service offers something other than what is there.

    A bin that has been counted since its opening level may offer too little, but never too much.
    """
    snapshot = snapshots.load(engine, site, None)
    assert snapshot is not None
    available = {
        (sku, bin_lot.bin): quantity
        for sku, bin_lots in snapshot.stock.items()
        for bin_lot, quantity in bin_lots.items()
    }
    messages = (seen.event.data for seen in wms.record)
    levels_sent = Counter((m.sku, m.bin) for m in messages if isinstance(m, incoming.StockLevel))
    wrong = 0
    for place, on_hand in wms.stock.quantities.items():
        offered = available.get(place, 0)
        if offered > on_hand or (offered < on_hand and levels_sent[place] == 1):
            wrong += 1
    return wrong


def _dead_letters(engine: sa.Engine) -> set[bytes]:
    with engine.connect() as connection:
        return set(map(bytes, connection.scalars(sa.text("SELECT body FROM dead_letters"))))
