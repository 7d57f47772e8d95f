"""Short ways to play a WMS and its pickers, for the tests of stock rules and real picks."""

from collections import Counter
from datetime import timedelta

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased, ListResumed, ListRevised
from tests.warehouse import NOON, event

# The bins, from the nearest to the farthest.
NEAR, MIDDLE, FAR, FARTHEST = "B", "C", "D", "E"


def in_days(days):
    return NOON.date() + timedelta(days)


def totals(pick_list, *fields):
    """Return what a list asks for, summed by these fields of its lines or by `bin`."""
    found = Counter()
    for bin_, line in pick_list.lines() if pick_list else ():
        key = tuple(bin_ if name == "bin" else getattr(line, name) for name in fields)
        found[key if len(key) > 1 else key[0]] += line.quantity
    return dict(found)


def put_back(pick_list):
    return [(entry.sku, entry.quantity, entry.reason) for entry in pick_list.put_back]


class RealFloor:
    """A warehouse with four more bins, and a cart that takes four orders of any weight."""

    def __init__(self, warehouse):
        self.warehouse = warehouse
        self.tell = warehouse.tell
        self._skus = set()
        self._published = []
        self.tell(incoming.CartDefined, cart="trolley", max_orders=4)
        for aisle, bin_ in enumerate([NEAR, MIDDLE, FAR, FARTHEST], 2):
            self.tell(incoming.BinDefined, bin=bin_, aisle=aisle, y_m=10)

    def sku(self, sku, **fields):
        self._skus.add(sku)
        self.tell(incoming.SkuDefined, sku=sku, **fields)

    def level(self, sku, bin_, quantity, **fields):
        if sku not in self._skus:
            self.sku(sku)
        self.tell(incoming.StockLevel, sku=sku, bin=bin_, quantity=quantity, **fields)

    def lots(self, sku, old, new):
        """Put the lot OLD and the lot NEW each in a bin, given with its quantity."""
        self.level(sku, *old, lot="OLD", expires_on=in_days(20))
        self.level(sku, *new, lot="NEW", expires_on=in_days(90))

    def adjust(self, sku, bin_, change, **fields):
        self.tell(incoming.StockAdjusted, sku=sku, bin=bin_, change=change, **fields)

    def order(self, order_id, *lines, **fields):
        """Send an order. A line is a SKU and a quantity, and perhaps a dict of other fields."""
        self.tell(incoming.OrderChanged, order_id=order_id, lines=order_lines(*lines), **fields)

    def in_sequence(self, at, **by_sequence):
        """Deliver events of one instant. Each keyword is a letter and the event's sequence."""
        for key, message in by_sequence.items():
            self.warehouse.deliver(event(message, at).model_copy(update={"sequence": key[1:]}))

    def plan(self):
        self._published += self.warehouse.plan()

    def take(self, kind, **matching):
        """Plan, and return the events of this kind that no earlier call has returned."""
        self.plan()
        found = [
            message
            for message in self._published
            if isinstance(message, kind) and matching.items() <= dict(message).items()
        ]
        self._published = [message for message in self._published if message not in found]
        return found

    def work(self, picker="ann"):
        """Ask for work, and start the list that comes, if one does."""
        self.tell(incoming.WorkRequested, picker=picker)
        return self.answer(picker)

    def answer(self, picker="ann"):
        """Start the list that an open request has brought, if it has."""
        for pick_list in self.take(ListReleased | ListResumed, picker=picker):
            self.report(incoming.ListStarted, pick_list, picker=picker)
            return pick_list
        return None

    def walk(self, *lines, **fields):
        """Start order 1, whose first two stops are MUG and TEA, so that `lines` may be revised."""
        self.sku("MUG", precedence=-2)
        self.sku("TEA", precedence=-1)
        self.change_walk(*lines, **fields)
        return self.work()

    def change_walk(self, *lines, **fields):
        self.order("1", ("MUG", 1), ("TEA", 1), *lines, **fields)

    def latest(self, pick_list):
        """Acknowledge each revision of the list, and return the last."""
        while revisions := self.take(ListRevised, list_id=pick_list.list_id):
            pick_list = revisions[-1]
            self.report(incoming.ListStarted, pick_list, picker=pick_list.picker)
        return pick_list

    def report(self, kind, pick_list, **fields):
        self.tell(kind, list_id=pick_list.list_id, revision=pick_list.revision, **fields)

    def pick(self, pick_list, of, quantity=None, kind=incoming.LinePicked, **fields):
        """Report the list's first line of the SKU `of`."""
        line = next(line for _, line in pick_list.lines() if line.sku == of)
        quantity = line.quantity if quantity is None else quantity
        self.report(kind, pick_list, line_id=line.line_id, quantity=quantity, **fields)

    def short(self, pick_list, sku, quantity=0):
        self.pick(pick_list, sku, quantity, incoming.LineShort)

    def finish(self, pick_list):
        self.report(incoming.ListFinished, pick_list)

    def stock(self, sku, *fields):
        """Return the SKU's available stock, by bin or by these fields of its places."""
        found = Counter()
        for place, quantity in self.warehouse.store.load(None).stock.get(sku, {}).items():
            key = tuple(getattr(place, name) for name in fields or ["bin"])
            found[key if len(key) > 1 else key[0]] += quantity
        return {key: quantity for key, quantity in found.items() if quantity}

    def hold(self, order_id):
        """Return the reason and the detail of the order's hold."""
        self.plan()
        status = self.warehouse.store.load(None).orders[order_id].status
        return status.reason, status.detail


def order_lines(*lines):
    return [
        {"line_id": str(number), "sku": sku, "quantity": quantity, **dict(*more)}
        for number, (sku, quantity, *more) in enumerate(lines, 1)
    ]
