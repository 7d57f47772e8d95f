"""Keep the demand that a shipment leaves without.

When a shipment is picked, Tryton cuts its outgoing moves down to what was taken. A sale then ships
the rest by itself. Anything else would be forgotten, so it goes on a copy of the shipment.
"""

from pickwave.connectors.wms.model import Quantities, by_sku
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client, unchanged
from pickwave.connectors.wms.tryton.rewriting import Command, Rewriter, copy_of
from pickwave.connectors.wms.tryton.shipments import MODEL, Shipment, quantity_of

REFERENCE = "Backorder of "

_FROM_A_SALE = "sale.line,"


class Backorders:
    """A backorder is found again by its reference. It waits until Tryton or a person assigns it."""

    def __init__(self, client: Client, catalogue: Catalogue, rewriter: Rewriter) -> None:
        self._client = client
        self._catalogue = catalogue
        self._rewriter = rewriter

    def ensure(self, shipment: Shipment, picked: Quantities) -> None:
        """Make sure that what is not picked is on a backorder, if it needs one."""
        missing = self._missing_moves(shipment, picked)
        if not missing:
            return
        reference = REFERENCE + shipment.row["number"]
        domain = [
            ("reference", "=", reference),
            ("company", "=", self._catalogue.setup.company),
            ("create_date", ">", shipment.asked_at),
        ]
        names = "state", "moves", "_timestamp"
        if not (rows := self._client.search_read(MODEL, domain, *names)):
            # It is made empty, so a creation that was repeated leaves only an empty draft.
            self._client.call(MODEL, "copy", [shipment.id], {"reference": reference, "moves": None})
            rows = self._client.search_read(MODEL, domain, *names)
        row = rows[0]
        if row["state"] == "draft":
            if not row["moves"]:
                once = {"_timestamp": unchanged(MODEL, row)}
                self._client.call(MODEL, "write", [row["id"]], {"moves": missing}, context=once)
                (row,) = self._client.call(MODEL, "read", [row["id"]], ["_timestamp"])
            once = {"_timestamp": unchanged(MODEL, row)}
            self._client.call(MODEL, "wait", [row["id"]], context=once)

    def _missing_moves(self, shipment: Shipment, picked: Quantities) -> list[Command]:
        """Return the commands that copy what the picks leave of each outgoing move."""
        left = by_sku(picked)
        commands = []
        for move in shipment.outgoing_moves:
            sku = self._catalogue.skus.code_of(move["product"])
            filled = min(left[sku], quantity_of(move))
            left[sku] -= filled
            if filled < quantity_of(move) and not (move["origin"] or "").startswith(_FROM_A_SALE):
                values = self._rewriter.measure(move, quantity_of(move) - filled)
                # Without inventory moves, the move names the bin that was found short.
                values["from_location"] = shipment.row["warehouse_output"]
                commands.append(copy_of(move, values))
        return commands
