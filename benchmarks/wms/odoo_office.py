"""An `Office` for Odoo 18. Each run has a warehouse of its own, which ships in one step."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from typing import Any, Literal

from benchmarks.wms import odoo_premises
from benchmarks.wms.office import DOZEN, Demand, Order, Premises
from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import ZERO, Place, Quantities, add_up, exact
from pickwave.connectors.wms.odoo.client import Client, as_text
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.transport import Transport, in_chunks
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import utc_now

_PICKING = "stock.picking"
_LINE = "stock.move.line"
_PLACE = "product_id", "location_id", "lot_id", "package_id"
_STATES: dict[str, Literal["ready", "done", "cancelled"]] = {
    "assigned": "ready",
    "done": "done",
    "cancel": "cancelled",
}
_WITHOUT_DIALOGS = {"skip_backorder": True, "skip_sms": True}
# Orders are made without their chatter, which would take most of the time.
_WITHOUT_CHATTER = {"tracking_disable": True}
# The orders of one request. More would run into Odoo's time limit on a slow machine.
_TOGETHER = 100
# A count is entered again if a validation has changed the stock meanwhile.
_COUNT_ATTEMPTS = 5


class OdooOffice:
    """The protocols `Office` and `BatchOffice` say what each method does."""

    has_packages = True
    has_batches = True

    def __init__(self, options: WmsOptions) -> None:
        self.options = options
        self._client = Client(options)

    def version(self) -> str:
        return f"Odoo {self._client.version_info['server_version']}"

    def set_up(self, premises: Premises) -> None:
        odoo_premises.refuse_real_work(self._client, self.options.database)
        self._ids = odoo_premises.create(self._client, premises)
        self._by_the_dozen = {a.sku for a in premises.articles if a.is_sold_by_the_dozen}
        self.options = self.options.model_copy(update={"warehouse": self._ids.code})

    def place(self, orders: Sequence[Demand]) -> list[str]:
        names = self.draft(orders)
        self.reserve(names)
        return names

    def draft(self, orders: Sequence[Demand]) -> list[str]:
        names = []
        for chunk in in_chunks(orders, _TOGETHER):
            values = [self._picking_values(demand) for demand in chunk]
            ids = self._client.call(_PICKING, "create", None, _WITHOUT_CHATTER, vals_list=values)
            names += [row["name"] for row in self._pickings([("id", "in", ids)], "name")]
        return names

    def reserve(self, names: Sequence[str]) -> None:
        for chunk in in_chunks(self._ids_of(names), _TOGETHER):
            self._client.call(_PICKING, "action_assign", chunk, _WITHOUT_CHATTER)

    def place_finished(self, orders: Sequence[Demand]) -> None:
        names = self.place(orders)
        self.validate(names)
        yesterday = as_text(utc_now() - timedelta(days=1))
        self._client.write(_PICKING, self._ids_of(names), {"date_done": yesterday})

    def cancel(self, names: Sequence[str]) -> None:
        for chunk in in_chunks(self._ids_of(names), _TOGETHER):
            self._client.call(_PICKING, "action_cancel", chunk)

    def move_reservation(self, name: str, old: Place, new: Place) -> None:
        """Delete the lines and make new ones, as Odoo itself does when it reserves again."""
        commands: list[tuple[Any, ...]] = []
        for line in self._open_lines(name, old):
            kept = {field: line[field] for field in ("move_id", "quantity", "product_uom_id")}
            commands += [(2, line["id"]), (0, 0, kept | self._ids.values_of(new))]
        self._client.write(_PICKING, self._ids_of([name]), {"move_line_ids": commands})

    def finish_by_hand(self, name: str, picked: Quantities) -> None:
        lines = self._client.call(_LINE, "search", domain=[("picking_id.name", "=", name)])
        self._client.write(_LINE, lines, {"picked": True})
        self.validate([name])

    def read_batches(self) -> list[str]:
        domain = [("picking_type_id", "=", self._ids.picking_type), ("state", "!=", "cancel")]
        rows = self._client.search_read("stock.picking.batch", domain, "name")
        return [row["name"] for row in rows]

    def confirm_pick(self, name: str, place: Place) -> Decimal:
        lines = self._open_lines(name, place)
        self._client.write(_LINE, [line["id"] for line in lines], {"picked": True})
        return sum((exact(line["quantity_product_uom"]) for line in lines), ZERO)

    def validate(self, names: Sequence[str]) -> None:
        for chunk in in_chunks(self._ids_of(names), _TOGETHER):
            try:
                answer = self._client.call(_PICKING, "button_validate", chunk, _WITHOUT_DIALOGS)
            except Refused as refused:
                if "split the same package" not in str(refused):
                    raise
                # Odoo has sent a package along that transfers share. A person clears that field.
                domain = [("picking_id", "in", chunk), ("result_package_id", "!=", False)]
                lines = self._client.call(_LINE, "search", domain=domain)
                self._client.write(_LINE, lines, {"result_package_id": False})
                answer = self._client.call(_PICKING, "button_validate", chunk, _WITHOUT_DIALOGS)
            if isinstance(answer, dict) and answer.get("target") == "new":
                raise PickwaveError(f'Odoo asks "{answer.get("name")}" about {", ".join(names)}.')

    def correct_count(self, place: Place, change: Decimal) -> None:
        domain = [(field, "=", value) for field, value in self._ids.values_of(place).items()]
        for _ in range(_COUNT_ATTEMPTS):
            quant = self._client.search_read("stock.quant", domain, "quantity")[0]
            counted = {"inventory_quantity": quant["quantity"] + float(change)}
            self._client.write("stock.quant", [quant["id"]], counted)
            entered = self._client.search_read("stock.quant", domain, "inventory_diff_quantity")[0]
            if exact(entered["inventory_diff_quantity"]) != change:
                continue
            dialog = self._client.call("stock.quant", "action_apply_inventory", [quant["id"]])
            if not dialog:
                return
        raise PickwaveError(f"Odoo does not take the count of {place.sku} in {place.bin}.")

    def read_orders(self, names: Collection[str] | None = None) -> list[Order]:
        domain = [("picking_type_id", "=", self._ids.picking_type)]
        specification: Row = {
            "name": {},
            "state": {},
            "backorder_id": _nested("name"),
            "batch_id": _nested("name"),
            "move_ids": _nested("product_id", "product_qty", "state"),
            "move_line_ids": _nested(*_PLACE, "quantity_product_uom", "picked", "state"),
        }
        named = [] if names is None else [("name", "in", sorted(names))]
        rows = self._client.search_tree(_PICKING, [*domain, *named], specification)
        return [self._order_of(row) for row in rows]

    def read_stock(self) -> Quantities:
        domain = [("location_id", "child_of", self._ids.stock_location)]
        rows = self._client.search_read("stock.quant", domain, *_PLACE, "quantity")
        return add_up((self._ids.place_of(row), exact(row["quantity"])) for row in rows)

    def close(self) -> None:
        self._client.close()

    def _picking_values(self, demand: Demand) -> Row:
        ids = self._ids
        route = {"location_id": ids.stock_location, "location_dest_id": ids.customers}
        moves = []
        for sku, quantity in demand.items():
            unit, size = (ids.dozen, DOZEN) if sku in self._by_the_dozen else (ids.unit, 1)
            move = {"name": sku, "product_id": ids.products[sku], "product_uom": unit}
            moves.append((0, 0, move | route | {"product_uom_qty": float(quantity / size)}))
        return route | {"picking_type_id": ids.picking_type, "move_ids": moves}

    def _order_of(self, row: Row) -> Order:
        demand: dict[str, Decimal] = defaultdict(Decimal)
        for move in row["move_ids"]:
            if move["state"] != "cancel":
                demand[self._ids.skus[move["product_id"]]] += exact(move["product_qty"])
        picked, reserved = [], []
        for line in row["move_line_ids"]:
            entry = self._ids.place_of(line), exact(line["quantity_product_uom"])
            if line["state"] == "done" or line["picked"]:
                picked.append(entry)
            else:
                reserved.append(entry)
        return Order(
            name=row["name"],
            state=_STATES.get(row["state"], "waiting"),
            demand=dict(demand),
            reserved=add_up(reserved),
            picked=add_up(picked),
            backorder_of=row["backorder_id"]["name"] if row["backorder_id"] else None,
            batch=row["batch_id"]["name"] if row["batch_id"] else None,
        )

    def _open_lines(self, name: str, place: Place) -> list[Row]:
        domain = [(field, "=", value) for field, value in self._ids.values_of(place).items()]
        domain += [("picking_id.name", "=", name), ("picked", "=", False)]
        fields = "move_id", "quantity", "product_uom_id", "quantity_product_uom"
        return self._client.search_read(_LINE, domain, *fields)

    def _pickings(self, domain: list[Any], *fields: str) -> list[Row]:
        own = ("picking_type_id", "=", self._ids.picking_type)
        return self._client.search_read(_PICKING, [own, *domain], *fields)

    def _ids_of(self, names: Sequence[str]) -> list[int]:
        return [row["id"] for row in self._pickings([("name", "in", names)], "id")]


def only_database(options: WmsOptions) -> str:
    """Return the name of the server's database, if it has just one."""
    with closing(Transport(options)) as transport:
        response = transport.post("/web/database/list", b'{"params": {}}', {})
        names = transport.json_object(response).get("result")
    if not names:
        raise PickwaveError(f"Odoo at {options.url} names no database. Give --database.")
    if len(names) > 1:
        raise PickwaveError(f"Odoo has the databases {', '.join(names)}. Give --database.")
    return str(names[0])


def _nested(*names: str) -> Row:
    return {"fields": {name: {} for name in names}}
