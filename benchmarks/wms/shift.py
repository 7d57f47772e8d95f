"""Play a shift through the faults, let it settle, and judge it."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from random import Random
from typing import Any, cast

from benchmarks.wms import judge, walking
from benchmarks.wms.desk import Desk
from benchmarks.wms.faults import Faults
from benchmarks.wms.handheld import Handheld
from benchmarks.wms.office import BatchOffice
from benchmarks.wms.pickers import BatchPicker, HandheldPicker, Mishaps, Picker
from benchmarks.wms.rig import Rig
from benchmarks.wms.truth import Truth
from pickwave.cli.common.terminal import step

# Each picker does a line in this time, so that 300 orders last about as long as their faults do.
# A shorter shift is played faster, in proportion.
_LINE_S = 0.75
_ORDERS_AT_THAT_PACE = 150
# Orders come a few at a time, whenever fewer than a backlog have yet to be begun. That is two carts
# for each picker, or most of a short shift.
_ARRIVING_TOGETHER = 8
_BACKLOG = 96
_BACKLOG_SHARE = 0.7
# The last fault is due when this share of the orders has been begun, so that writes are still left.
_FAULTS_UNTIL = 0.9
# If nothing moves for this long, what is unfinished counts as lost. pickwave's longest pause before
# it tries a write again is 60 s.
_PATIENCE_S = 90
# After the last order, pickwave gets this many polls to say what must go back into stock.
_LAST_POLLS = 1.5
_EXAMPLES = 20


def play(rig: Rig, orders: int, faults: int, random: Random) -> dict[str, Any]:
    """Return the figures of a shift in which at least this many orders are to be done."""
    began = time.monotonic()
    with ExitStack() as stack:
        shift = _Shift(stack, rig, orders, faults, random)
        stack.callback(rig.sidecar.stop)
        rig.sidecar.start()
        pool = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(shift.faults.stop.set)
        injecting = pool.submit(shift.faults.run, faults, shift.progress)
        shift.play(injecting)
        shift.faults.stop.set()
        injecting.result()
        time.sleep(_LAST_POLLS * rig.office.options.poll_s)
    return shift.figures() | {"shift_s": round(time.monotonic() - began)}


class _Shift:
    """People take turns on one thread, so that the truth is never in doubt."""

    def __init__(
        self, stack: ExitStack, rig: Rig, orders: int, faults: int, random: Random
    ) -> None:
        self.faults = Faults(rig.proxy, rig.sidecar, rig.server, Random(random.random()))
        self._rig = rig
        self._order_count = orders
        self._fault_count = faults
        self._line_s = _LINE_S * min(orders / _ORDERS_AT_THAT_PACE, 1)
        self._backlog = min(_BACKLOG, round(orders * _BACKLOG_SHARE))
        self._truth = truth = Truth(rig.office.read_stock())
        mishaps = Mishaps(truth, random)
        self._pickers: list[Picker] = []
        for name in rig.premises.pickers:
            handheld = stack.enter_context(closing(Handheld(rig.sidecar.url, name)))
            if rig.office.has_batches and name == rig.premises.pickers[-1]:
                office = cast(BatchOffice, rig.office)
                self._pickers.append(BatchPicker(name, handheld, truth, mishaps, office))
            else:
                self._pickers.append(HandheldPicker(name, handheld, truth, mishaps))
        self._desk = Desk(rig.office, rig.premises.articles, truth, self._pickers, orders, random)
        self._desk.place(self._backlog)

    def progress(self) -> float:
        """Return how far the time for faults has run, from 0 to 1."""
        return len(self._truth.taken) / (self._order_count * _FAULTS_UNTIL)

    def play(self, injecting: Future[None]) -> None:
        """Go on until the faults are over and all is done in the WMS, or nothing moves any more."""
        last_state, moved_at = None, time.monotonic()
        with step("Playing the shift") as say:
            while time.monotonic() < moved_at + _PATIENCE_S:
                next_turn = time.monotonic() + self._line_s
                if injecting.done():
                    injecting.result()
                    if self._is_settled():
                        return
                self._take_turns()
                state = self._truth.played["lines"], self._done(), self.faults.by_kind.total()
                if state != last_state:
                    last_state, moved_at = state, time.monotonic()
                    say("{} lines picked, {} orders done, {} faults".format(*state))
                time.sleep(max(next_turn - time.monotonic(), 0))

    def figures(self) -> dict[str, Any]:
        """Read the WMS's records, and judge them."""
        office, sidecar, truth, desk = self._rig.office, self._rig.sidecar, self._truth, self._desk
        desk.read()
        problems = sidecar.problems()
        desk.return_goods(problems)
        batches = cast(BatchOffice, office).read_batches() if office.has_batches else []
        found = judge.findings(truth, judge.Records(desk.orders, office.read_stock(), batches))
        failures: dict[str, list[str]] = {
            harm: [f.words for f in found if f.harm == harm] for harm in judge.HARMS
        }
        failures["dead_letters"] = sidecar.dead_letters()
        names = [order.name for order in desk.orders]
        return {
            "orders": self._done(),
            "faults": self.faults.by_kind.total(),
            **{name: len(examples) for name, examples in failures.items()},
            **walking.compare(truth.tours, names, office.options.cart_orders, *sidecar.floor()),
            "examples": {name: words[:_EXAMPLES] for name, words in failures.items() if words},
            "problems": [problem.problem for problem in problems],
            "errors_logged": dict(sidecar.errors_logged()),
            "faults_by_kind": dict(sorted(self.faults.by_kind.items())),
            "faults_by_write": dict(sorted(self.faults.by_write.items())),
            "played": {
                "orders_placed": len(truth.placed),
                "backlog": self._backlog,
                "pickers": len(self._pickers),
                "backorders": sum(order.backorder_of is not None for order in desk.orders),
                "left_waiting_for_stock": len(desk.out_of_stock()),
                **dict(sorted(truth.played.items())),
            },
        }

    def _take_turns(self) -> None:
        for picker in self._pickers:
            picker.step()
        # While the WMS's server is down, only the handhelds go on.
        if self.faults.office_hours.acquire(blocking=False):
            try:
                is_quiet = self.faults.by_kind.total() == self._fault_count
                self._desk.step(is_closing=is_quiet and self.progress() >= 1)
                if count := self._arrivals():
                    self._desk.place(count)
            finally:
                self.faults.office_hours.release()

    def _arrivals(self) -> int:
        """Return how many orders come now. The faults that are left need orders too."""
        waiting = len(self._desk.untouched())
        if waiting > max(self._backlog - _ARRIVING_TOGETHER, 0):
            return 0
        lacking = self._order_count - self._expected()
        if faults_left := self._fault_count - self.faults.by_kind.total():
            their_share = self._order_count * faults_left / self._fault_count
            if waiting < their_share * _FAULTS_UNTIL:
                lacking = _ARRIVING_TOGETHER
        return min(max(lacking, 0), _ARRIVING_TOGETHER)

    def _expected(self) -> int:
        """Return how many of the orders that were placed can still be done."""
        return len(self._truth.placed.keys() - self._truth.cancelled - self._desk.out_of_stock())

    def _done(self) -> int:
        """Return how many orders were done at the last reading. Backorders do not count."""
        return sum(o.state == "done" and o.name in self._truth.placed for o in self._desk.orders)

    def _is_settled(self) -> bool:
        truth = self._truth
        in_stock = {place.sku for place, quantity in truth.shelves.items() if quantity}
        is_work_left = any(
            order.state == "ready" or (order.state == "waiting" and order.demand.keys() <= in_stock)
            for order in self._desk.orders
        )
        is_anyone_busy = any(p.pick_list or p.handheld.unsent for p in self._pickers)
        has_read_all = truth.placed.keys() <= {order.name for order in self._desk.orders}
        is_enough = has_read_all and self._done() >= self._order_count
        return is_enough and not (is_work_left or is_anyone_busy or truth.uncounted)
