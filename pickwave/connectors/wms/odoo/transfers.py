"""Read Odoo's transfers. What is reserved and what is picked are both in their move lines."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cached_property
from typing import Literal

from pickwave.connectors.wms.codes import as_code
from pickwave.connectors.wms.feed import ChangeFeed, Row
from pickwave.connectors.wms.model import Place, Transfer, add_up, exact
from pickwave.connectors.wms.odoo.catalogue import PLACE, Catalogue
from pickwave.connectors.wms.odoo.client import Client, Domain, as_text, fields, time_of

# `product_qty` and `quantity_product_uom` are in the product's own unit, whatever the line's is.
_MOVE = fields("product_id", "product_qty", "product_uom_qty", "state", "location_dest_usage")
_LINE = PLACE | fields(
    "quantity_product_uom", "picked", "state", "move_id", "result_package_id", "location_dest_id"
)
_BATCH = fields(
    batch_id=fields("name", "description", user_id=fields("login")),
    picking_type_id=fields("auto_batch"),
    partner_id=fields("name", country_id=fields("name")),
    location_id=fields("display_name"),
    location_dest_id=fields("display_name"),
)
_HEADER = "state", "priority", "scheduled_date", "date_deadline", "move_type"
_STATES: dict[str, Literal["ready", "done", "cancelled"]] = {
    "assigned": "ready",
    "done": "done",
    "cancel": "cancelled",
}
# Odoo dates a new transfer "now". Only a date this much later is a cut-off that somebody has set.
_SOONEST_CUT_OFF = timedelta(minutes=1)
# Odoo keeps two decimals by default, so a quantity can be off by this much of its unit.
_ROUNDING = Decimal("0.005")
# A larger unit than this is not a pack but a measure, such as tonnes of what is kept in kg.
_LARGEST_PACK = 100


class Pickings:
    """The transfers that take goods from the warehouse's shelves for its customers."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue
        # How often each transfer's moves and lines were seen to change. That does not touch it.
        self._changes: Counter[int] = Counter()

    def ready(self) -> Mapping[str, Hashable]:
        """Return a sign for each transfer that is ready."""
        for feed in self._feeds:
            self._changes.update(row["picking_id"] for row in feed.changed_rows())
        # The time of writing is no sign: one transfer that joins a batch rewrites all the others.
        names = [*_HEADER, "user_id"]
        if self._has_batches:
            names.append("batch_id")
        domain = [*self._picked_here(), ("state", "=", "assigned")]
        rows = self._client.search_read("stock.picking", domain, *names)
        self._changes = Counter({row["id"]: self._changes[row["id"]] for row in rows})
        return {str(row["id"]): (*row.values(), self._changes[row["id"]]) for row in rows}

    def read(self, refs: Collection[str]) -> list[Transfer]:
        """Return those of the transfers that still exist, and are still picked here."""
        return [self.transfer_of(row) for row in self.rows(refs)]

    def finished(self, start: datetime, end: datetime) -> list[Transfer]:
        """Return the transfers that were done in a period."""
        period = ("date_done", ">=", as_text(start)), ("date_done", "<", as_text(end))
        rows = self.search([*self._picked_here(), ("state", "=", "done"), *period])
        return [self.transfer_of(row) for row in rows]

    def rows(self, refs: Collection[str]) -> list[Row]:
        """Return transfers as Odoo gives them."""
        return self.search([*self._picked_here(), ("id", "in", sorted(map(int, refs)))])

    def search(self, domain: Domain) -> list[Row]:
        """Return the transfers that match, with their moves and lines that count."""
        specification = fields(
            *(*_HEADER, "name", "origin", "create_date", "date_done"),
            "backorder_id",
            move_ids=_MOVE,
            move_line_ids=_LINE,
        )
        if self._has_batches:
            specification |= _BATCH
        rows = self._client.search_tree("stock.picking", domain, specification)
        for row in rows:
            # Goods that are scrapped from a transfer stay on it, as a move that is done.
            moves = [
                move
                for move in row["move_ids"]
                if move["state"] != "cancel" and move["location_dest_usage"] != "inventory"
            ]
            move_ids = {move["id"] for move in moves}
            row["move_ids"] = moves
            row["move_line_ids"] = [n for n in row["move_line_ids"] if n["move_id"] in move_ids]
        self._catalogue.learn(
            part for row in rows for part in (*row["move_ids"], *row["move_line_ids"])
        )
        return rows

    def transfer_of(self, row: Row) -> Transfer:
        """Return the transfer in a row that `search` gave."""
        demand: dict[str, Decimal] = defaultdict(Decimal)
        moves = {move["id"]: move for move in row["move_ids"]}
        for move in moves.values():
            sku = self._catalogue.skus.code_of(move["product_id"])
            demand[sku] += _whole_if_meant(exact(move["product_qty"]), move)
        picked: list[tuple[Place, Decimal]] = []
        reserved: list[tuple[Place, Decimal]] = []
        for line in row["move_line_ids"]:
            place, quantity = self._catalogue.place_of(line), max(quantity_of(line), Decimal(0))
            if is_picked(line):
                picked.append((place, quantity))
            else:
                reserved.append((place, _whole_if_meant(quantity, moves[line["move_id"]])))
        batch = row.get("batch_id") or {}
        created_at = time_of(row["create_date"])
        dates = [time_of(row[name]) for name in ("scheduled_date", "date_deadline") if row[name]]
        return Transfer(
            ref=str(row["id"]),
            name=as_code(row["name"]),
            state=_STATES.get(row["state"], "waiting"),
            demand=dict(demand),
            reserved=add_up(reserved),
            picked=add_up(picked),
            priority=int(row["priority"] or 0),
            due=min((at for at in dates if at - created_at > _SOONEST_CUT_OFF), default=None),
            ships_whole=row["move_type"] == "one",
            batch=as_code(batch["name"]) if batch else None,
            picker=as_code(batch["user_id"]["login"]) if batch.get("user_id") else None,
            is_batched_automatically=_is_batched_automatically(row),
            is_batch_unclaimed=_is_batch_unclaimed(row),
            created_at=created_at,
            done_at=time_of(row["date_done"]) if row["date_done"] else None,
        )

    def _picked_here(self) -> Domain:
        types = self._catalogue.setup.picking_types
        return [("picking_type_id", "in", types), *self._catalogue.in_stock_area()]

    @property
    def _has_batches(self) -> bool:
        return self._client.has_field("stock.picking", "batch_id")

    @cached_property
    def _feeds(self) -> list[ChangeFeed]:
        # Odoo has an index for this condition, so its history costs nothing.
        domain = [("picking_id.state", "=", "assigned")]
        line = "picking_id", "quantity", "picked", "location_id", "lot_id", "package_id"
        return [
            self._client.feed(
                "stock.move", domain, "picking_id", "product_qty", "quantity", "state"
            ),
            self._client.feed("stock.move.line", domain, *line),
        ]


def _whole_if_meant(quantity: Decimal, move: Row) -> Decimal:
    """Undo Odoo's rounding in a move's own unit, by which one item of a dozen becomes 0.96."""
    if not move["product_uom_qty"]:
        return quantity
    pack = exact(move["product_qty"] / move["product_uom_qty"])
    whole = quantity.to_integral_value()
    if 1 < pack <= _LARGEST_PACK and abs(quantity - whole) <= pack * _ROUNDING:
        return whole
    return quantity


def _is_batched_automatically(row: Row) -> bool:
    return "batch_id" in row and bool(row["picking_type_id"]["auto_batch"])


def _is_batch_unclaimed(row: Row) -> bool:
    """Return whether a transfer is in an automatic batch for which nobody is responsible.

    Odoo does not record who made a batch. But it describes its own by what their transfers have in
    common, and that description may be empty, while a person's is then not set.
    """
    batch = row.get("batch_id")
    if not batch or batch["user_id"] or not _is_batched_automatically(row):
        return False
    partner = row["partner_id"] or {}
    in_common = [
        partner.get("name"),
        (partner.get("country_id") or {}).get("name"),
        row["location_id"]["display_name"],
        row["location_dest_id"]["display_name"],
    ]
    description = batch["description"]
    return description == "" or any(
        f"{description}, ".startswith(f"{name}, ") for name in in_common if name
    )


def quantity_of(line: Row) -> Decimal:
    """Return a move line's quantity in its product's own unit."""
    return exact(line["quantity_product_uom"])


def is_picked(line: Row) -> bool:
    """Return whether a move line's goods have been taken."""
    return bool(line["picked"] or line["state"] == "done")
