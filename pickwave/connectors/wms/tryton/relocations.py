"""Slotting moves and replenishments, as internal shipments whose reference is their id."""

from collections.abc import Collection

from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Place, Relocation, RelocationState, add_up
from pickwave.connectors.wms.tryton import notes
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client, unchanged
from pickwave.connectors.wms.tryton.shipments import quantity_of

MODEL = "stock.shipment.internal"

_REFERENCE = "pickwave "
_NOT_BEGUN = "draft", "waiting", "assigned"


class InternalShipments:
    """One that Tryton cannot assign stays waiting, and is still followed."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue

    def put(self, relocation: Relocation) -> None:
        """Create and assign the relocation's shipment, as far as that has not been done."""
        if not (row := self._find([relocation.id]).get(relocation.id)):
            self._client.call(MODEL, "create", [self._values(relocation)])
            row = self._find([relocation.id])[relocation.id]
        if not notes.read(self._client, MODEL, [row["id"]]):
            notes.add(self._client, MODEL, {row["id"]: f"pickwave: {relocation.note}"})
        if row["state"] == "draft":
            self._press("wait", row)
        if row["state"] in ("draft", "waiting"):
            self._client.call(MODEL, "assign_try", [row["id"]])

    def read(self, ids: Collection[str]) -> dict[str, RelocationState]:
        """Return how far each relocation has come."""
        states = {}
        for relocation_id, row in self._find(ids).items():
            if row["state"] == "done":
                moves = [move for move in row["moves."] if move["state"] == "done"]
                self._catalogue.learn(moves)
                moved = add_up((self._catalogue.place_of(m), quantity_of(m)) for m in moves)
                states[relocation_id] = RelocationState("done", moved)
            elif row["state"] == "cancelled":
                states[relocation_id] = RelocationState("cancelled", {})
            else:
                states[relocation_id] = RelocationState("open", {})
        return states

    def cancel(self, relocation_id: str) -> None:
        """Cancel a relocation that has not been carried out."""
        row = self._find([relocation_id]).get(relocation_id)
        if row and row["state"] in _NOT_BEGUN:
            self._press("cancel", row)

    def _find(self, ids: Collection[str]) -> dict[str, Row]:
        """Return the shipment of each relocation.

        Tryton may carry out a creation long after it timed out and was repeated. The second
        shipment is then cancelled here.
        """
        domain = [("reference", "in", [_REFERENCE + key for key in sorted(ids)])]
        of_moves = "state", "internal_quantity", *self._catalogue.place_fields
        names = "reference", "state", "_timestamp", *(f"moves.{name}" for name in of_moves)
        found: dict[str, Row] = {}
        for row in self._client.search_read(MODEL, domain, *names):
            first = found.setdefault(row["reference"].removeprefix(_REFERENCE), row)
            if row is not first and row["state"] == "draft":
                self._client.call(MODEL, "cancel", [row["id"]])
        return found

    def _press(self, button: str, row: Row) -> None:
        self._client.call(MODEL, button, [row["id"]], context={"_timestamp": unchanged(MODEL, row)})

    def _values(self, relocation: Relocation) -> Row:
        catalogue = self._catalogue
        route = {
            "company": catalogue.setup.company,
            "from_location": catalogue.bins.id_of(relocation.from_bin),
            "to_location": catalogue.bins.id_of(relocation.to_bin),
        }
        moves = []
        for lot in relocation.lots:
            place = Place(
                relocation.sku, relocation.from_bin, lot.lot, lot.container or "", relocation.owner
            )
            move = route | catalogue.move_values(place)
            unit = catalogue.unit_of(move["product"])
            moves.append(move | {"unit": unit, "quantity": float(lot.quantity)})
        today = self._client.today()
        return {
            **route,
            "reference": _REFERENCE + relocation.id,
            "planned_date": today,
            "planned_start_date": today,
            "moves": [("create", moves)],
        }
