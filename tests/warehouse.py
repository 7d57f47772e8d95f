"""A small site on real Postgres, with a planner that runs only when told to."""

import uuid
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import count

from pickwave.connectors.cloudevents import Decoder
from pickwave.db import leases, outbox, snapshots
from pickwave.db.commit import commit
from pickwave.db.dead_letters import Original
from pickwave.db.inbox import Inbox
from pickwave.domain import incoming
from pickwave.domain.envelope import EventParser, wrap
from pickwave.domain.outgoing import OUTGOING, ListReleased
from pickwave.planner.options import PlannerOptions
from pickwave.planner.planner import Planner
from pickwave.service.planning import new_list_id
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.audit.record import Seen

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
LAYOUT = {"kind": "aisles", "aisles": 6, "aisle_spacing_m": 3, "block_length_m": 20}
# Each SKU's bin, aisle and depth.
SHELVES = {"MUG": ("A1", 1, 5), "TEA": ("A2", 1, 15), "LAMP": ("F1", 6, 5), "RUG": ("F2", 6, 15)}
DECODER = Decoder(1_000_000)
PUBLISHED = EventParser(OUTGOING)


def order(order_id, site="north", kind=incoming.OrderPlaced, version=0, priority=0, **quantities):
    lines = [{"line_id": sku, "sku": sku, "quantity": n} for sku, n in quantities.items()]
    return kind(site=site, order_id=order_id, version=version, priority=priority, lines=lines)


def site_data(site="north", max_orders=2):
    yield incoming.FloorDefined(site=site, layout=LAYOUT)
    yield incoming.CartDefined(site=site, cart="trolley", max_orders=max_orders, max_weight_kg=30)
    for picker in "ann", "bob":
        yield incoming.PickerDefined(site=site, picker=picker, cart="trolley")
    for sku, (bin_, aisle, y_m) in SHELVES.items():
        yield incoming.BinDefined(site=site, bin=bin_, aisle=aisle, y_m=y_m)
        yield incoming.SkuDefined(site=site, sku=sku, weight_kg=1)
        yield incoming.StockLevel(site=site, sku=sku, bin=bin_, quantity=10)


def event(message, at=NOON, id=None):
    return wrap(message, source="wms", id=id or uuid.uuid4().hex, time=at)


def delivery(sent):
    return DECODER.decode(Original("test", sent.model_dump_json().encode()))


class Warehouse:
    def __init__(self, engine, site="north"):
        self.engine, self.site = engine, site
        self.inbox = Inbox(engine, self.now, future_s=86_400)
        self._ticks, self._cursor, self._record = count(), 0, []
        self.restart()

    def now(self):
        return NOON + timedelta(seconds=next(self._ticks))

    def restart(self, **options):
        self.planner = Planner(self.site, PlannerOptions(**options), new_list_id)
        with self.engine.begin() as connection:
            (self.lease,) = leases.claim(connection, [leases.planner_of(self.site)], "test")

    def set_up(self):
        self.send(*site_data(self.site))

    def send(self, *messages, at=None):
        return self.deliver(*(event(message, at or self.now()) for message in messages))

    def deliver(self, *events):
        self._record += (Seen(next(self._ticks), sent) for sent in events)
        return self.inbox.accept([delivery(sent) for sent in events])

    def tell(self, kind, at=None, **fields):
        return self.send(kind(site=self.site, **fields), at=at)

    def decide(self):
        if snapshot := snapshots.load(self.engine, self.site, self.planner.revision):
            self.planner.update(snapshot)
        return self.planner.decide()

    def commit(self, decisions):
        return commit(self.engine, self.site, self.lease, decisions, self.now())

    def plan(self):
        """Cycle until nothing is left to decide. Returns what has been published since last."""
        for _ in range(20):
            if not (decisions := self.decide()):
                return self.published()
            self.commit(decisions)
        raise AssertionError(f"the planner never comes to rest: {decisions}")

    def published(self):
        events = []
        for row in outbox.read(self.engine, self._cursor, 1000):
            self._cursor = row.position
            events.append(PUBLISHED.parse(row.document))
        self._record += (Seen(next(self._ticks), published) for published in events)
        return [published.data for published in events]

    def ask(self, picker="ann"):
        """The picker's new list, or None."""
        self.tell(incoming.WorkRequested, picker=picker)
        return next((m for m in self.plan() if isinstance(m, ListReleased)), None)

    def finish(self, pick_list, **fields):
        self.tell(incoming.ListFinished, list_id=pick_list.list_id, **fields)

    def available(self, sku):
        return sum(
            snapshots.load(self.engine, self.site, None).stock.get(sku, {}).values(), Decimal(0)
        )

    def violations(self):
        self.published()
        return audit(self._record, drained=False, lag_s=0)


def orders_on(pick_list):
    return sorted(tote.order_id for tote in pick_list.totes)


def picks_of(pick_list):
    return sorted((bin_, line.order_id, line.quantity) for bin_, line in pick_list.lines())
