"""A site as the events describe it."""

from collections.abc import Iterator
from typing import Any

from pickwave.domain import incoming, rules, slotting
from pickwave.domain.outgoing import ListLine
from pickwave.domain.values import EARLIEST
from pickwave.simulation.audit.facts import Facts
from pickwave.simulation.audit.lines import ListedLine, StockKey
from pickwave.simulation.audit.lists import ListHistory
from pickwave.simulation.audit.orders import OrderBook
from pickwave.simulation.audit.record import RecordedEvent
from pickwave.simulation.audit.stock import StockBook


class Ledger:
    """All that the WMS has said about one site, and all that the service has released there."""

    def __init__(self) -> None:
        self.now = EARLIEST
        self.facts = Facts()
        self.orders = OrderBook(self.facts)
        self.stock = StockBook(self.facts)
        self.lists: dict[str, ListHistory] = {}
        self.has_zones = False
        self.moves: dict[str, slotting.ReleasedMove] = {}
        self.moving: dict[str, tuple[str, str]] = {}
        """For each move that is out, its SKU and the bin that it leaves."""
        self.requests: dict[str, RecordedEvent] = {}
        """The last event of each request for replenishment."""

    def apply(self, seen: RecordedEvent) -> None:
        """Take in an event from the WMS."""
        match data := seen.event.data:
            case incoming.ListProgress():
                self._apply_list_report(seen, data)
            case incoming.OrderContent():
                self.orders.add_version(seen, data)
            case incoming.OrderCancelled():
                self.facts.add("cancel", data.order_id, seen)
            case incoming.StockMessage():
                self.stock.add_event(seen, data)
            case incoming.FloorDefined():
                self.facts.add("floor", "", seen)
            case incoming.SkuDefined():
                self.facts.add("sku", data.sku, seen)
                if data.tolerance_percent or not data.stocked:
                    self.orders.note_unusual_sku(data.sku)
            case incoming.CartDefined():
                self.facts.add("cart", data.cart, seen)
            case incoming.BinDefined():
                self.facts.add("bin", data.bin, seen)
                self.has_zones |= data.zone is not None
            case incoming.PickerDefined():
                self.facts.add("picker", data.picker, seen)
            case slotting.MoveReport() if data.move_id in self.moves:
                self._apply_move_report(seen, data)
            case incoming.TourWalked():
                self.orders.picked_by_wms.update(pick.order_id for pick in data.picks)
            case rules.ZoneDefined():
                self.facts.add("zone", data.zone, seen)
            case rules.BinBlocked():
                self.facts.add("block", (None, data.bin, None), seen)
            case rules.StockBlocked():
                self.facts.add("block", (data.sku, data.bin, data.lot), seen)

    def add_line(self, history: ListHistory, bin_: str, line: ListLine) -> ListedLine:
        """Take in a line that is new on a list."""
        stock = StockKey(line.sku, bin_, line.lot, line.owner or "", line.container or "")
        # A revision that crossed the list's finish on its way was seen by nobody.
        listed = ListedLine(line, stock, line.quantity, history.released.event, history.ended)
        history.lines[line.line_id] = listed
        self.orders.lines_of[line.order_id].append(listed)
        self.stock.follow_line(listed)
        return listed

    def _apply_list_report(self, seen: RecordedEvent, report: incoming.ListProgress) -> None:
        history = self.lists.get(report.list_id)
        if history is None:
            return
        history.add_report(seen, report)
        if isinstance(report, incoming.LineConfirmation) and report.line_id in history.lines:
            self.stock.follow_line(history.lines[report.line_id])

    def _apply_move_report(self, seen: RecordedEvent, report: slotting.MoveReport) -> None:
        """End a move. One that was made counts as an adjustment of each of its two bins."""
        self.moving.pop(report.move_id, None)
        if not isinstance(report, slotting.MoveDone):
            return
        move = self.moves.pop(report.move_id)
        for moved in _lots_moved(move, report):
            goods = {"site": report.site, "sku": move.sku, "owner": move.owner, **moved}
            if moved["lot"]:  # its date applies in every bin, and may have changed since
                goods["expires_on"] = None
            for bin_, sign in (move.from_bin, -1), (move.to_bin, 1):
                change = incoming.StockAdjusted(**goods, bin=bin_, change=sign * moved["quantity"])
                event = seen.event.model_copy(update={"data": change})
                self.stock.add_event(seen._replace(event=event), change)


def _lots_moved(move: slotting.ReleasedMove, report: slotting.MoveDone) -> Iterator[dict[str, Any]]:
    """Yield the fields of each lot and container that a move took.

    A reported lot that names no container is of the loose stock, and then of those released.
    """
    if not report.lots:
        yield from map(dict, move.lots)
        return
    for reported in report.lots:
        sources = [
            released
            for released in sorted(move.lots, key=lambda each: each.container is not None)
            if released.lot == reported.lot and reported.container in (None, released.container)
        ]
        left = reported.quantity
        for source in sources[:-1]:
            quantity = min(left, source.quantity)
            left -= quantity
            yield dict(source, quantity=quantity)
        yield dict(sources[-1] if sources else reported, quantity=left)
