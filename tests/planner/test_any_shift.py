"""Play shifts of random events, with delays and repeats, and check the invariants."""

from dataclasses import replace
from datetime import timedelta
from itertools import count

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from pickwave.db.planning import snapshots
from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import ListWithdrawn, PickList
from pickwave.planner.allocation.allocate import Allocation
from pickwave.planner.state.site import Site
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.memory import MemorySite
from tests.warehouse import SHELVES, Warehouse, event, order, site_data

skus, pickers = st.sampled_from(sorted(SHELVES)), st.sampled_from(["ann", "bob"])
bins = st.sampled_from([bin_ for bin_, _, _ in SHELVES.values()])
names, numbers = st.sampled_from("abcdefgh"), st.integers(0, 99)
_sites = count()
# Shrinking a shift on Postgres takes minutes.
UNSHRUNK = settings(stateful_step_count=40, phases=[Phase.generate], report_multiple_bugs=False)


def lines_with_stock(allocation):
    return {
        (order_id, pick.line)
        for order_id, allocated in allocation.by_order.items()
        for pick in allocated.picks
    }


class Shift(RuleBasedStateMachine):
    """Events reach the inbox late, out of order and twice, unless the shift is `orderly`."""

    orderly = False

    def __init__(self, engine):
        super().__init__()
        self.warehouse = Warehouse(engine, f"site-{next(_sites)}")
        self.site = self.warehouse.site
        self.memory = MemorySite()
        self.on_the_way = []
        self.delivered = []
        self.revisions = {}  # of each list, by its id
        self.over = set()  # the lists that are finished or withdrawn
        for message in site_data(self.site, max_orders=3):
            self.say(message)

    @initialize(mode=st.sampled_from(["pull", "pull", "push"]), wave=st.sampled_from([3, 99]))
    def begin(self, mode, wave):
        self.warehouse.restart(mode=mode, unstarted_lists=1, wave_orders=wave)
        self.say(order("a", self.site, MUG=2, TEA=2, RUG=2, LAMP=2))
        self.ask("ann", 0)
        self.plan(None)

    def say(self, message, delay=0):
        """Send an event. One value of `delay` in four holds it back until later."""
        sent = event(message, self.warehouse.now())
        if delay % 4 == 3 and not self.orderly:
            self.on_the_way.append(sent)
        else:
            self.deliver(sent)
            if self.orderly:
                self.memory.accept(sent)

    def deliver(self, sent):
        assert not self.warehouse.deliver(sent).rejected
        self.delivered.append(sent)

    def tell(self, kind, delay=0, **fields):
        self.say(kind(site=self.site, **fields), delay)

    @rule(name=names, lines=st.dictionaries(skus, st.integers(1, 12), min_size=1), n=numbers)
    def place(self, name, lines, n):
        self.say(order(name, self.site, priority=n % 2, partial=n % 5 == 0, **lines), n)

    @rule(name=names, n=numbers)
    def cancel(self, name, n):
        self.tell(incoming.OrderCancelled, n, order_id=name)

    @rule(sku=skus, bin_=bins, n=numbers)
    def count(self, sku, bin_, n):
        self.tell(incoming.StockLevel, n, sku=sku, bin=bin_, quantity=n // 3)

    @rule(bin_=bins, n=numbers)
    def block(self, bin_, n):
        self.tell(rules.BinBlocked, n, bin=bin_, blocked=n % 3 == 0)

    @rule(picker=pickers, n=numbers)
    def ask(self, picker, n):
        self.tell(incoming.WorkRequested, n, picker=picker)

    def a_list(self, n):
        """Return the latest revision of a list that is not over, or sometimes the one before."""
        live = [self.revisions[name] for name in self.revisions if name not in self.over]
        revisions = live[n % len(live)]
        if n % 7 == 0 and len(revisions) > 1:
            return revisions[-2]
        return revisions[-1]

    @precondition(lambda self: self.revisions.keys() - self.over)
    @rule(n=numbers, short=st.booleans())
    def pick(self, n, short):
        pick_list = self.a_list(n)
        reported = {(s.data.list_id, s.data.line_id) for s in self.reports()}
        about = {"list_id": pick_list.list_id, "revision": pick_list.revision}
        for _, line in pick_list.lines():
            if (pick_list.list_id, line.line_id) not in reported:
                kind, found = (
                    (incoming.LineShort, 0) if short else (incoming.LinePicked, line.quantity)
                )
                return self.tell(kind, n, line_id=line.line_id, quantity=found, **about)
        return self.tell(incoming.ListStarted, **about)

    def reports(self):
        sent = self.delivered + self.on_the_way
        return [s for s in sent if isinstance(s.data, incoming.LineConfirmation)]

    @precondition(lambda self: self.revisions.keys() - self.over)
    @rule(n=numbers)
    def finish(self, n):
        pick_list = self.a_list(n)
        self.over.add(pick_list.list_id)
        self.tell(incoming.ListFinished, n, list_id=pick_list.list_id, revision=pick_list.revision)

    @precondition(lambda self: not self.orderly)
    @rule(n=numbers)
    def catch_up_or_repeat(self, n):
        late = self.on_the_way
        self.deliver(late.pop(n % len(late)) if late else self.delivered[-1 - n % 9])

    @rule(race=st.none() | names)
    def plan(self, race):
        """With `race`, an order is cancelled between a decision and its commit."""
        warehouse = self.warehouse
        for _ in range(20):
            if not (decisions := warehouse.decide()):
                break
            if race and not self.orderly:
                self.cancel(race, 0)
                race = None
            warehouse.commit(decisions)
            if self.orderly:
                self.memory.commit(decisions, warehouse.now())
        assert not decisions
        for message in warehouse.published():
            if isinstance(message, PickList):
                self.revisions.setdefault(message.list_id, []).append(message)
            elif isinstance(message, ListWithdrawn):
                self.over.add(message.list_id)
        self.check_the_allocation()

    @rule()
    def time_passes(self):
        self.warehouse.skip(timedelta(minutes=20))
        self.plan(None)

    def check_the_allocation(self):
        """Check that the planner's allocation serves the same lines as one made afresh."""
        now, kept = self.warehouse.now(), self.warehouse.planner._allocation
        site = Site(self.site, self.warehouse.options)
        site.promoted = set(kept._site.promoted)
        fresh = Allocation(site)
        fresh.reallocate(site.apply(snapshots.load(self.warehouse.engine, self.site, None), now))
        assert lines_with_stock(kept) == lines_with_stock(fresh)
        assert not any(map(kept.free.is_overdrawn, SHELVES))

    def teardown(self):
        while self.on_the_way:
            self.deliver(self.on_the_way.pop())
        if self.orderly:
            return self.compare_the_stores()
        for _ in range(40):
            for name in "ann", "bob":
                self.ask(name, 0)
            self.plan(None)
            if not self.revisions.keys() - self.over:
                break
            while self.revisions.keys() - self.over:
                self.finish(1)
        assert audit(self.warehouse.record, drained=True, lag_s=0) == []
        return None

    def compare_the_stores(self):
        ours, theirs = (
            self.memory.load(None),
            snapshots.load(self.warehouse.engine, self.site, None),
        )
        assert {k: v for k, v in ours.stock.items() if v} == {
            k: v for k, v in theirs.stock.items() if v
        }
        assert {k: v for k, v in ours.orders.items() if v} == theirs.orders
        for name, picker in theirs.pickers.items():
            mine = ours.pickers[name]
            assert (mine.is_asking, replace(mine, request=None)) == (
                picker.is_asking,
                replace(picker, request=None),
            )


class OrderlyShift(Shift):
    orderly = True


def test_no_shift_breaks_an_invariant(engine):
    run_state_machine_as_test(lambda: Shift(engine), settings=settings(UNSHRUNK, max_examples=25))


def test_the_store_in_memory_tells_the_planner_what_postgres_would(engine):
    run_state_machine_as_test(
        lambda: OrderlyShift(engine), settings=settings(UNSHRUNK, max_examples=12)
    )
