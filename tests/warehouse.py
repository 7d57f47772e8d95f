"""A small site on real Postgres, with a planner that runs only when told to."""

import time
import uuid
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import count

from pickwave.connectors.cloudevents import Decoder
from pickwave.db.core import leases, outbox
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.planning import release_forecasts, snapshots
from pickwave.db.planning.store import PostgresStore
from pickwave.db.queries import explain
from pickwave.domain import incoming
from pickwave.domain.envelope import EventParser, RawRecord, wrap
from pickwave.domain.outgoing import OUTGOING, ListReleased
from pickwave.planner.cycle import run_cycle
from pickwave.planner.options import PlannerOptions
from pickwave.planner.planner import Planner
from pickwave.service.runtime.site_loop import new_list_id
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.audit.record import RecordedEvent

NOON = datetime(2026, 3, 2, 12, tzinfo=UTC)
LAYOUT = {"kind": "aisles", "aisles": 6, "aisle_spacing_m": 3, "block_length_m": 20}
# Each SKU's bin, aisle and depth.
SHELVES = {"MUG": ("A1", 1, 5), "TEA": ("A2", 1, 15), "LAMP": ("F1", 6, 5), "RUG": ("F2", 6, 15)}
DECODER = Decoder(1_000_000)
PUBLISHED = EventParser(OUTGOING)


def order(order_id, site="north", kind=incoming.OrderPlaced, **given):
    """Names in capitals are SKUs, with their quantities; the others are the order's fields."""
    lines = [{"line_id": k, "sku": k, "quantity": n} for k, n in given.items() if k.isupper()]
    return kind(site=site, order_id=order_id, **{"lines": lines} | given)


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
    return DECODER.decode(RawRecord("test", sent.model_dump_json().encode()))


class Warehouse:
    def __init__(self, engine, site="north", plans=True):
        self.engine, self.site = engine, site
        self.inbox = Inbox(engine, self.now, future_s=86_400)
        self._ticks, self._cursor, self.record = count(), 0, []
        self._start = NOON
        self.options = PlannerOptions()
        if plans:
            self.restart()

    def now(self):
        return self._start + timedelta(seconds=next(self._ticks) / 10)

    def skip(self, span):
        self._start += span

    def wait(self, minutes):
        """Returns what is published when that time has passed."""
        self.skip(timedelta(minutes=minutes))
        return self.plan()

    def restart(self, **options):
        self.options = PlannerOptions(**{"max_wait_minutes": 0} | options)
        self.planner = Planner(self.site, self.options, new_list_id)
        with self.engine.begin() as connection:
            (self.lease,) = leases.claim(connection, [leases.planner_of(self.site)], "test")

    def set_up(self):
        self.send(*site_data(self.site))

    def send(self, *messages, at=None):
        return self.deliver(*(event(message, at or self.now()) for message in messages))

    def deliver(self, *events):
        self.record += (RecordedEvent(next(self._ticks), sent) for sent in events)
        return self.inbox.accept([delivery(sent) for sent in events])

    def tell(self, kind, at=None, **fields):
        return self.send(kind(site=self.site, **fields), at=at)

    @property
    def store(self):
        return PostgresStore(self.engine, self.site, self.lease, self.options.mode == "shadow")

    def decide(self):
        """The first half of a cycle, so that a test can send events before the commit."""
        now = self.now()
        self.planner.update(self.store.load(self.planner.site_revision), now)
        return self.planner.decide(now, review=True)

    def commit(self, decisions):
        """The second half of a cycle."""
        now = self.now()
        committed = self.store.commit(decisions, now)
        self.planner.record_releases(committed.released, now)
        return committed

    def plan(self):
        """Cycle until nothing is left to decide. Returns what has been published since last."""
        for _ in range(20):
            result = run_cycle(self.planner, self.store, self.now, is_review_due=lambda _: True)
            if not result.committed:
                return self.published()
        raise AssertionError(f"the planner never comes to rest: {result.committed}")

    def published(self):
        events = []
        for row in outbox.read(
            self.engine, self._cursor, 1000, self.site if self.site != "north" else None
        ):
            self._cursor = row.position
            events.append(PUBLISHED.parse(row.document))
        self.record += (RecordedEvent(next(self._ticks), published) for published in events)
        return [published.data for published in events]

    def awaited(self, kind, count=1):
        """So many events of this kind, from a service that is running."""
        deadline = time.monotonic() + 30
        while True:
            self.published()
            found = [seen.event.data for seen in self.record if type(seen.event.data) is kind]
            if len(found) >= count:
                return found
            assert time.monotonic() < deadline, f"only {found} came"
            time.sleep(0.05)

    def ask(self, picker="ann"):
        """The picker's new list, or None."""
        self.tell(incoming.WorkRequested, picker=picker)
        return next((m for m in self.plan() if isinstance(m, ListReleased)), None)

    def finish(self, pick_list, **fields):
        self.tell(incoming.ListFinished, list_id=pick_list.list_id, **fields)

    def start(self, pick_list):
        """As a handheld that follows revisions."""
        self.tell(incoming.ListStarted, list_id=pick_list.list_id, revision=pick_list.revision)
        return pick_list

    def pick(self, pick_list, sku, quantity=None, kind=incoming.LinePicked, **fields):
        """Report the list's first line of this SKU."""
        line = next(line for _, line in pick_list.lines() if line.sku == sku)
        names = {
            "list_id": pick_list.list_id,
            "line_id": line.line_id,
            "revision": pick_list.revision,
        }
        self.tell(kind, quantity=line.quantity if quantity is None else quantity, **names | fields)

    def explain(self, order_id):
        self.plan()
        release_forecasts.store(self.engine, self.site, self.planner.forecast)
        with self.engine.begin() as connection:
            leases.claim(connection, [self.lease.name], "test")
            return explain.read(connection, self.site, order_id, self.options)

    def available(self, sku):
        return sum(
            snapshots.load(self.engine, self.site, None).stock.get(sku, {}).values(), Decimal(0)
        )

    def violations(self):
        self.published()
        return audit(self.record, drained=False, lag_s=0)


def orders_on(pick_list):
    return sorted(tote.order_id for tote in pick_list.totes)


def picks_of(pick_list):
    return sorted((bin_, line.order_id, line.quantity) for bin_, line in pick_list.lines())


def bins_of(pick_list):
    return [stop.bin for stop in pick_list.stops]


def only(kind, messages):
    (found,) = (message for message in messages if type(message) is kind)
    return found
