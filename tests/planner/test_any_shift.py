"""Play shifts of random events, with delays and repeats, and check the invariants."""

from dataclasses import replace
from datetime import timedelta
from itertools import count, product

from hypothesis import Phase, given, note, settings
from hypothesis import strategies as st

from pickwave.db.planning import snapshots
from pickwave.domain import incoming
from pickwave.domain.outgoing import HoldReason
from pickwave.domain.rules import StockBlocked
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import State
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.memory import MemorySite
from tests.planner.random_shift import BINS, LOTS, ORDERS, OWNER, PICKERS, SKUS, RandomShift
from tests.warehouse import NOON, SHELVES, Warehouse, event

# How often each step is taken, relative to the others.
STEPS = {
    **{"plan": 14, "place": 7, "pick": 8, "ask": 5, "count": 4, "start": 3, "finish": 3},
    **{"change": 3, "cancel": 2, "adjust": 2, "block": 2, "put_back": 2, "look_again": 2},
    **{"refill": 2, "catch_up_or_repeat": 4, "wait": 1, "define_sku": 1, "define_cart": 1},
    "restart": 1,
}
ENDLESS = 100  # revisions
_sites = count()


def lines_with_stock(allocation):
    return {
        (order_id, pick.line)
        for order_id, allocated in allocation.by_order.items()
        for pick in allocated.picks
    }


def check_that_nothing_recalled_goes_out(snapshot):
    """Check that no live list asks for blocked goods, or keeps them in a tote without a word."""
    blocks = {(r.sku, r.lot) for r in snapshot.rules if isinstance(r, StockBlocked) and r.blocked}
    for live in snapshot.lists.values():
        named = {(entry.line_id, entry.sku, entry.lot) for entry in live.pick_list.put_back}
        for line_id, line in live.state.lines.items():
            places = [taking.place for taking in line.takings()]
            if live.line_quantities[line_id].promised:
                places.append(line.place)
            for sku, _, lot, _ in places:
                if not live.state.closed_at and blocks & {(sku, lot), (sku, None)}:
                    assert (line_id, sku, lot) in named


class Shift(RandomShift):
    """A shift whose events reach the inbox late, out of order and twice."""

    def __init__(self, warehouse, random):
        self.warehouse, self.site, self.now = warehouse, warehouse.site, warehouse.now
        self.on_the_way = []
        self.delivered = []
        warehouse.restart(
            mode=random.choice(["pull", "pull", "push"]),
            unstarted_lists=1,
            wave_orders=random.choice([3, 99]),
            max_revisions=random.choice([3, ENDLESS]),
        )
        self.open_site(random)
        self.ask(random)
        self.plan()

    def say(self, message, random=None):
        """Send an event. With `random`, it may be held back until later."""
        sent = event(message, self.now())
        if random and random.random() < 0.2:
            self.on_the_way.append(sent)
        else:
            self.deliver(sent)

    def deliver(self, *sent):
        assert not self.warehouse.deliver(*sent).rejected
        self.delivered += sent

    def catch_up_or_repeat(self, random):
        late = self.on_the_way
        self.deliver(late.pop(random.randrange(len(late))) if late else self.delivered[-9])

    def wait(self, random):
        self.warehouse.skip(timedelta(minutes=random.choice([20, 45])))
        self.plan()

    def restart(self, random):
        """Check that a new planner finds nothing to do where the old one had come to rest."""
        self.plan()
        self.warehouse.restart(**dict(self.warehouse.options))
        assert self.plan() == []

    def plan(self, random=None):
        for _ in range(20):
            if not (decisions := self.warehouse.decide()):
                break
            self.commit(decisions, random)
            random = None
        assert not decisions
        published = self.warehouse.published()
        for message in published:
            self.hear(message)
        self.check_at_rest()
        return published

    def commit(self, decisions, random):
        """Commit, but sometimes only after an order has been cancelled in the meantime."""
        if random and random.random() < 0.3:
            self.tell(incoming.OrderCancelled, order_id=random.choice(ORDERS))
        self.warehouse.commit(decisions)

    def snapshot(self):
        return snapshots.load(self.warehouse.engine, self.site, None)

    def check_at_rest(self):
        snapshot = self.snapshot()
        self.check_the_allocation(snapshot)
        if self.warehouse.options.max_revisions == ENDLESS:
            check_that_nothing_recalled_goes_out(snapshot)

    def check_the_allocation(self, snapshot):
        """Check that the planner's allocation serves the same lines as one made afresh."""
        now, kept = self.now(), self.warehouse.planner._allocation
        site = Site(self.site, self.warehouse.options)
        site.promoted = set(kept._site.promoted)
        fresh = Allocation(site)
        changes = site.apply(snapshot, now)
        site.expire_lots(now)
        fresh.reallocate(changes)
        assert lines_with_stock(kept) == lines_with_stock(fresh)
        assert not any(map(kept.free.is_overdrawn, SHELVES))

    def end(self):
        """Pick all that can be picked. Then remove every obstacle, and nothing may be left."""
        if self.on_the_way:
            self.deliver(*self.on_the_way)
        self.drain()
        assert audit(self.warehouse.record, drained=True, lag_s=0) == []
        self.check_the_holds()
        self.remove_obstacles()
        self.drain()
        assert audit(self.warehouse.record, drained=True, lag_s=0) == []
        assert audit(self.warehouse.record, drained=True, lag_s=9) == []
        left = {name: order.status for name, order in self.snapshot().orders.items() if order}
        # Only the WMS can mend a reservation that was short, or is in a reserve bin.
        of_the_wms = HoldReason.AWAITING_RESERVATION, HoldReason.UNREACHABLE_STOCK
        assert [each for each in left.items() if each[1].reason not in of_the_wms] == []

    def check_the_holds(self):
        """Check that each order that is left is held, and that none waits for a refill in vain."""
        for order in filter(None, self.snapshot().orders.values()):
            assert order.status.state is State.HELD
            if "small_bins" not in self.features:
                assert order.status.reason is not HoldReason.AWAITING_REPLENISHMENT

    def drain(self):
        """Pick every list and make every refill, until there are no more."""
        for _ in range(40):
            for picker in PICKERS:
                self.tell(incoming.WorkRequested, picker=picker)
            self.plan()
            if not self.live_lists() and not self.requests:
                return
            while self.requests:
                _, asked = self.requests.popitem()
                self.bring(asked, asked.quantity)
            for *_, last in self.live_lists():
                self.over.add(last.list_id)
                self.tell(incoming.ListFinished, list_id=last.list_id, revision=last.revision)
        raise AssertionError("the lists never end")

    def remove_obstacles(self):
        self.warehouse.skip(timedelta(hours=2))
        plenty = {"quantity": 500, "expires_on": NOON.date() + timedelta(days=900)}
        places = self.places + [
            {"sku": sku, "bin": BINS[0], "lot": lot, "owner": owner}
            for sku, lot, owner in product(SKUS, ["", *LOTS], ["", OWNER])
        ]
        messages = [incoming.StockLevel(site=self.site, **place, **plenty) for place in places]
        messages += [block.model_copy(update={"blocked": False}) for block in self.blocks.values()]
        self.deliver(*(event(message, self.now()) for message in messages))


class OrderlyShift(Shift):
    """A shift whose events come once and in order, and also go to a store in memory."""

    def __init__(self, warehouse, random):
        self.memory = MemorySite()
        self.in_memory = {name: {} for name in ("orders", "stock", "notes", "pickers", "requests")}
        super().__init__(warehouse, random)

    def say(self, message, random=None):
        sent = event(message, self.now())
        self.deliver(sent)
        self.memory.accept(sent)

    def catch_up_or_repeat(self, random):
        self.compare_the_stores()

    def commit(self, decisions, random):
        self.load_from_memory()
        self.warehouse.commit(decisions)
        self.memory.commit(decisions, self.now())

    def check_at_rest(self):
        self.compare_the_stores()

    def end(self):
        self.compare_the_stores()

    def load_from_memory(self):
        """Keep up with the store in memory, which gives only what has changed."""
        changes, known = self.memory.load(None), self.in_memory
        known["orders"] |= changes.orders
        known["stock"] |= changes.stock
        known["notes"] |= {sku: changes.stock_notes.get(sku) for sku in changes.stock}
        known["pickers"] |= changes.pickers
        known["requests"] |= changes.replenishments

    def compare_the_stores(self):
        def filled(by_key):
            return {key: value for key, value in by_key.items() if value}

        self.load_from_memory()
        ours, theirs = self.in_memory, self.snapshot()
        assert filled(ours["stock"]) == filled(theirs.stock)
        assert filled(ours["notes"]) == theirs.stock_notes
        assert filled(ours["orders"]) == theirs.orders
        assert filled(ours["requests"]) == filled(theirs.replenishments)
        for name, picker in theirs.pickers.items():
            mine = ours["pickers"][name]
            assert mine.is_asking == picker.is_asking
            assert replace(mine, request=None) == replace(picker, request=None)


def play(kind, engine, random):
    warehouse = Warehouse(engine, f"site-{next(_sites)}")
    try:
        shift = kind(warehouse, random)
        for step in random.choices(list(STEPS), list(STEPS.values()), k=50):
            getattr(shift, step)(random)
        shift.end()
    except AssertionError:
        for _, sent in warehouse.record:
            note(
                f"{sent.time:%X.%f} {sent.type} {sent.data.model_dump_json(exclude_defaults=True)}"
            )
        raise


# A shift follows from its seed, so there is nothing to shrink.
UNSHRUNK = settings(phases=[Phase.generate], report_multiple_bugs=False)
seeded = st.randoms(use_true_random=True)


def test_no_shift_breaks_an_invariant(engine):
    @settings(UNSHRUNK, max_examples=12)
    @given(seeded)
    def check(random):
        play(Shift, engine, random)

    check()


def test_the_store_in_memory_tells_the_planner_what_postgres_would(engine):
    @settings(UNSHRUNK, max_examples=8)
    @given(seeded)
    def check(random):
        play(OrderlyShift, engine, random)

    check()
