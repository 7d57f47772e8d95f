"""Slotting moves and replenishments, as internal transfers whose source document is their id."""

from collections import defaultdict
from collections.abc import Collection

from markupsafe import escape

from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Place, Relocation, RelocationState, add_up, exact
from pickwave.connectors.wms.odoo.booking import CREATE
from pickwave.connectors.wms.odoo.catalogue import Catalogue
from pickwave.connectors.wms.odoo.client import Client, as_text
from pickwave.connectors.wms.odoo.stock import Quants
from pickwave.connectors.wms.odoo.transfers import Pickings, is_picked

_ORIGIN = "pickwave "


class InternalTransfers:
    """A backorder keeps the source document, so a move is followed until all of it has ended."""

    def __init__(
        self, client: Client, catalogue: Catalogue, pickings: Pickings, quants: Quants
    ) -> None:
        self._client = client
        self._catalogue = catalogue
        self._pickings = pickings
        self._quants = quants

    def put(self, relocation: Relocation) -> None:
        """Create and confirm the relocation's transfer, unless that has been done."""
        rows = self._find([relocation.id]).get(relocation.id)
        if rows is None:
            ids = [self._client.create("stock.picking", self._values(relocation))]
        else:
            ids = [row["id"] for row in rows if row["state"] == "draft"]
        if ids:
            self._client.call("stock.picking", "action_confirm", ids)

    def read(self, ids: Collection[str]) -> dict[str, RelocationState]:
        """Return how far each relocation has come."""
        states = {}
        for relocation_id, rows in self._find(ids).items():
            transfers = [self._pickings.transfer_of(row) for row in rows]
            done = [transfer for transfer in transfers if transfer.state == "done"]
            moved = add_up(entry for transfer in done for entry in transfer.picked.items())
            if any(transfer.is_open for transfer in transfers):
                states[relocation_id] = RelocationState("open", {})
            else:
                states[relocation_id] = RelocationState("done" if done else "cancelled", moved)
        return states

    def cancel(self, relocation_id: str) -> None:
        """Cancel what nobody has begun of a relocation."""
        self._cancel(self._find([relocation_id]).get(relocation_id, []))

    def _find(self, ids: Collection[str]) -> dict[str, list[Row]]:
        """Return the transfers of each relocation.

        Odoo may carry out a creation long after it timed out and was repeated. The second transfer
        is then cancelled here.
        """
        origins = [_ORIGIN + relocation_id for relocation_id in sorted(ids)]
        found = defaultdict(list)
        for row in self._pickings.search([("origin", "in", origins)]):
            found[row["origin"].removeprefix(_ORIGIN)].append(row)
        for rows in found.values():
            self._cancel([row for row in rows[1:] if not row["backorder_id"]])
        return dict(found)

    def _cancel(self, rows: list[Row]) -> None:
        ids = [
            row["id"]
            for row in rows
            if row["state"] not in ("done", "cancel")
            and not any(map(is_picked, row["move_line_ids"]))
        ]
        if ids:
            self._client.call("stock.picking", "action_cancel", ids)

    def _values(self, relocation: Relocation) -> Row:
        catalogue = self._catalogue
        route = {
            "location_id": catalogue.bins.id_of(relocation.from_bin),
            "location_dest_id": catalogue.bins.id_of(relocation.to_bin),
        }
        move: Row = route | {
            "product_id": catalogue.skus.id_of(relocation.sku),
            "product_uom_qty": float(sum(lot.quantity for lot in relocation.lots)),
        }
        move |= catalogue.own_unit("stock.move", relocation.sku)
        if self._client.has_field("stock.move", "name"):
            move["name"] = relocation.sku
        lines = []
        for lot in relocation.lots:
            place = Place(
                relocation.sku, relocation.from_bin, lot.lot, lot.container or "", relocation.owner
            )
            line = route | self._quants.line_values(place)
            line |= {"quantity": float(lot.quantity), "picked": False}
            line |= catalogue.own_unit("stock.move.line", relocation.sku)
            if line["package_id"] and self._is_all_of_its_package(line):
                line["result_package_id"] = line["package_id"]
            lines.append((CREATE, 0, line))
        values: Row = route | {
            "picking_type_id": catalogue.setup.internal_type,
            "origin": _ORIGIN + relocation.id,
            "note": str(escape(relocation.note)),
            "move_ids": [(CREATE, 0, move)],
            "move_line_ids": lines,
        }
        if relocation.due_at:
            values["scheduled_date"] = as_text(relocation.due_at)
        return values

    def _is_all_of_its_package(self, line: Row) -> bool:
        domain = [("package_id", "=", line["package_id"]), ("quantity", "!=", 0)]
        quants = self._client.search_read("stock.quant", domain, "quantity")
        return [exact(quant["quantity"]) for quant in quants] == [exact(line["quantity"])]
