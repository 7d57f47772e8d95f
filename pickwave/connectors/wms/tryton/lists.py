"""Show a pick list in Tryton, which has no batches, as a note on each of its shipments."""

from collections.abc import Collection, Sequence

from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Batch, Transfer
from pickwave.connectors.wms.tryton import notes
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client
from pickwave.connectors.wms.tryton.shipments import MODEL


class PickLists:
    """A list's picker is the shipments' "Picked By", if that user has an employee."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue

    def put(self, batch: Batch) -> None:
        """Give each shipment the list's present note, in place of any other list's."""
        self._name_picker(batch)
        texts = {int(t.ref): notes.list_text(batch, t.name) for t in batch.transfers}
        outdated = []
        for shipment, its_notes in notes.read(self._client, MODEL, texts).items():
            shown = list(filter(notes.list_of, its_notes))
            if shown and shown[-1]["message"] == texts[shipment]:
                del texts[shipment], shown[-1]
            outdated += shown
        # In this order no shipment is ever without one, as if a person had taken it off the list.
        notes.add(self._client, MODEL, texts)
        self._delete(outdated)

    def take_out(self, list_id: str, transfers: Sequence[Transfer]) -> None:
        """Remove the list's note and its picker from the shipments."""
        self._set_employee([t for t in transfers if t.picker], None)
        found = notes.read(self._client, MODEL, (int(transfer.ref) for transfer in transfers))
        self._delete([n for of in found.values() for n in of if notes.list_of(n) == list_id])

    def _name_picker(self, batch: Batch) -> None:
        list_id, picker = batch.pick_list.list_id, batch.new_picker
        changing = batch.transfers
        if picker is None:
            picker = next((t.picker for t in batch.transfers if t.batch == list_id), None)
            changing = [t for t in batch.transfers if t.batch != list_id]
        # A picker whom Tryton does not know still gets the list, on their handheld.
        self._set_employee(changing, self._catalogue.employees.get(picker or ""))

    def _set_employee(self, transfers: Collection[Transfer], employee: int | None) -> None:
        if transfers:
            ids = [int(transfer.ref) for transfer in transfers]
            self._client.call(MODEL, "write", ids, {"picked_by": employee})

    def _delete(self, rows: list[Row]) -> None:
        if rows:
            self._client.call(notes.MODEL, "delete", [row["id"] for row in rows])
