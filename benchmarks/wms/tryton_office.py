"""An `Office` for Tryton 8.2. An order is a customer shipment, which is done once it is picked."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Literal

from benchmarks.wms import tryton_premises
from benchmarks.wms.office import DOZEN, Demand, Order, Premises
from benchmarks.wms.tryton_server import Tryton
from pickwave.connectors.wms.adapter import Refused, Stale
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Place, Quantities, add_up, exact
from pickwave.connectors.wms.transport import in_chunks
from pickwave.connectors.wms.tryton.backorders import REFERENCE
from pickwave.connectors.wms.tryton.client import Domain, unchanged

SHIPMENT = "stock.shipment.out"
INTERNAL = "stock.shipment.internal"
MOVE = "stock.move"

_STATES: dict[str, Literal["waiting", "ready", "done", "cancelled"]] = {
    "draft": "waiting",
    "waiting": "waiting",
    "assigned": "ready",
    "cancelled": "cancelled",
}
_MOVE = "product", "lot", "from_location", "to_location", "internal_quantity", "state"
_WITH_MOVES = [f"moves.{name}" for name in (*_MOVE, "unit", "quantity", "origin")]
# The orders of one request. More would keep Tryton's moves locked for long.
_TOGETHER = 100


class TrytonOffice:
    """The protocol `Office` says what each method does. `options` are for pickwave's user."""

    has_packages = False
    has_batches = False

    def __init__(self, tryton: Tryton, layout: tryton_premises.Layout = "usual") -> None:
        self.options = tryton.options()
        self.client = tryton.admin()
        self.names_lots = True
        """Whether a lot is entered on each move before it is assigned. Tryton chooses none."""
        self._layout = layout

    def version(self) -> str:
        return f"Tryton {self.client.version}"

    def set_up(self, premises: Premises) -> None:
        self.ids = tryton_premises.create(self.client, premises, self._layout)
        self._by_the_dozen = {a.sku for a in premises.articles if a.is_sold_by_the_dozen}
        self.options = self.options.model_copy(update={"warehouse": self.ids.code})

    def place(self, orders: Sequence[Demand]) -> list[str]:
        names = self.draft(orders)
        self.reserve(names)
        return names

    def draft(self, orders: Sequence[Demand], day: date | None = None) -> list[str]:
        """They are left waiting, since a draft has no number."""
        names = []
        for chunk in in_chunks(orders, _TOGETHER):
            values = [self._shipment_values(demand) | {"effective_date": day} for demand in chunk]
            ids = self.client.call(SHIPMENT, "create", values)
            self.client.call(SHIPMENT, "wait", ids)
            names += [row["number"] for row in self._shipments([("id", "in", ids)], "number")]
        return names

    def reserve(self, names: Sequence[str]) -> None:
        for chunk in in_chunks(names, _TOGETHER):
            ids = self.ids_of(chunk)
            if self.names_lots and self.ids.lots:
                self._name_lots(ids)
            self.client.call(SHIPMENT, "assign_try", ids)

    def place_finished(self, orders: Sequence[Demand]) -> None:
        names = self.draft(orders, self.client.today() - timedelta(days=1))
        self.reserve(names)
        for chunk in in_chunks(names, _TOGETHER):
            assigned = self._shipments([("number", "in", chunk), ("state", "=", "assigned")])
            self.client.call(SHIPMENT, self._finishing, [row["id"] for row in assigned])

    def cancel(self, names: Sequence[str]) -> None:
        for chunk in in_chunks(names, _TOGETHER):
            self._press("cancel", self._open(chunk))

    def move_reservation(self, name: str, old: Place, new: Place) -> None:
        """Put the shipment back to waiting, enter its inventory moves anew, and assign it."""
        (row,) = self._open([name], *_WITH_MOVES)
        moves = []
        for move in self._picks(row):
            kept = "product", "lot", "from_location", "to_location", "unit", "quantity", "origin"
            values = {field: move[field] for field in kept}
            if self.ids.place_of(move) == old:
                values |= self.ids.goods_of(new) | {"from_location": self.ids.bins[new.bin]}
            moves.append(values)
        self._press("wait", [row])
        (row,) = self._open([name], *_WITH_MOVES)
        commands = [("delete", [move["id"] for move in self._picks(row)]), ("create", moves)]
        self._press("write", [row], {"moves": commands})
        self._press("assign_force", self._open([name]))

    def finish_by_hand(self, name: str, picked: Quantities) -> None:
        (row,) = self._open([name], "reference", *_WITH_MOVES)
        if self._order_of(row).reserved != picked:
            raise Refused(f"Shipment {name} has been assigned otherwise meanwhile.")
        self._press(self._finishing, [row])

    def correct_count(self, place: Place, change: Decimal) -> None:
        ends = self.ids.lost_and_found, self.ids.bins[place.bin]
        source, destination = ends if change > 0 else ends[::-1]
        route = {"from_location": source, "to_location": destination}
        move = self.ids.goods_of(place) | {"unit": self.ids.unit, "quantity": float(abs(change))}
        ids = self.client.call(
            INTERNAL, "create", [route | {"moves": [("create", [route | move])]}]
        )
        for button in "wait", "assign_force", "do":
            self.client.call(INTERNAL, button, ids)

    def read_orders(self, names: Collection[str] | None = None) -> list[Order]:
        named = [] if names is None else [("number", "in", sorted(names))]
        rows = self._shipments(named, "number", "reference", "state", *_WITH_MOVES)
        # A backorder that is just being made has no number yet, and its order still has the demand.
        return [self._order_of(row) for row in rows if row["number"]]

    def read_stock(self) -> Quantities:
        bins = list(self.ids.bins.values())
        touching = ["OR", ("from_location", "in", bins), ("to_location", "in", bins)]
        moves = self.client.search_read(MOVE, [("state", "=", "done"), touching], *_MOVE)
        return add_up(
            (self.ids.place_of(move, side), sign * exact(move["internal_quantity"]))
            for side, sign in (("to_location", 1), ("from_location", -1))
            for move in moves
            if move[side] in bins
        )

    def close(self) -> None:
        self.client.close()

    def ids_of(self, names: Sequence[str]) -> list[int]:
        """Return the ids of these shipments."""
        return [row["id"] for row in self._shipments([("number", "in", names)])]

    @property
    def _finishing(self) -> str:
        return "pack" if self._layout == "direct" else "pick"

    def _shipment_values(self, demand: Demand) -> Row:
        ids = self.ids
        shared = {
            "from_location": ids.output,
            "to_location": ids.customers_location,
            "unit_price": Decimal(6),
            "currency": ids.currency,
        }
        moves = []
        for sku, quantity in demand.items():
            unit, size = (ids.dozen, DOZEN) if sku in self._by_the_dozen else (ids.unit, 1)
            move = {"product": ids.products[sku], "unit": unit, "quantity": float(quantity / size)}
            moves.append(shared | move)
        return ids.customer | {
            "warehouse": ids.warehouse,
            "warehouse_storage": ids.storage,
            "warehouse_output": ids.output,
            "moves": [("create", moves)],
        }

    def _name_lots(self, shipments: list[int]) -> None:
        """Give each move that waits to be assigned the lot of which most is free."""
        products = sorted({self.ids.products[sku] for sku, _ in self.ids.lots})
        domain = [
            ("shipment", "in", [f"{SHIPMENT},{shipment}" for shipment in shipments]),
            ("state", "=", "draft"),
            ("from_location", "=", self.ids.storage),
            ("product", "in", products),
        ]
        if not (moves := self.client.search_read(MOVE, domain, "product", "internal_quantity")):
            return
        unassigned = {"locations": [self.ids.storage], "stock_assign": True}
        wanted = [("product", "in", sorted({move["product"] for move in moves}))]
        free: dict[int, Counter[int]] = defaultdict(Counter)
        for row in self.client.search_read(
            "stock.lot", wanted, "product", "quantity", context=unassigned
        ):
            free[row["product"]][row["id"]] = row["quantity"]
        by_lot = defaultdict(list)
        for move in moves:
            ((lot, _),) = free[move["product"]].most_common(1)
            free[move["product"]][lot] -= move["internal_quantity"]
            by_lot[lot].append(move["id"])
        writes = [part for lot, ids in by_lot.items() for part in (ids, {"lot": lot})]
        self.client.call(MOVE, "write", *writes)

    def _order_of(self, row: Row) -> Order:
        state = _STATES.get(row["state"], "done")
        demand: dict[str, Decimal] = defaultdict(Decimal)
        for move in row["moves."]:
            is_asked = move["state"] != "cancelled" and move["internal_quantity"]
            if is_asked and move["to_location"] == self.ids.customers_location:
                demand[self.ids.skus[move["product"]]] += exact(move["internal_quantity"])
        held = add_up(
            (self.ids.place_of(move), exact(move["internal_quantity"]))
            for move in self._picks(row)
            if move["state"] in ("assigned", "done")
        )
        reference = row["reference"] or ""
        return Order(
            name=row["number"],
            state=state,
            demand=dict(demand),
            reserved={} if state == "done" else held,
            picked=held if state == "done" else {},
            backorder_of=reference.removeprefix(REFERENCE) or None,
        )

    def _picks(self, row: Row) -> list[Row]:
        if self._layout == "direct":
            return list(row["moves."])
        return [move for move in row["moves."] if move["to_location"] == self.ids.output]

    def _open(self, names: Sequence[str], *fields: str) -> list[Row]:
        rows = self._shipments([("number", "in", names)], "number", "state", "_timestamp", *fields)
        for row in rows:
            if row["state"] not in ("waiting", "assigned"):
                raise Refused(f"Shipment {row['number']} is {row['state']}.")
        return rows

    def _press(self, button: str, rows: list[Row], *arguments: object) -> None:
        """Act on shipments as Tryton's own clients do: not if somebody else just has."""
        context = {"_timestamp": unchanged(SHIPMENT, *rows)}
        try:
            self.client.call(SHIPMENT, button, [r["id"] for r in rows], *arguments, context=context)
        except Stale as error:
            raise Refused(str(error)) from None

    def _shipments(self, domain: Domain, *fields: str) -> list[Row]:
        own = ("warehouse", "=", self.ids.warehouse)
        return self.client.search_read(SHIPMENT, [own, *domain], *fields)
