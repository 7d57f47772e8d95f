"""Show a pick list in Odoo as a batch transfer, which is named after the list."""

from collections import defaultdict
from collections.abc import Sequence

from markupsafe import Markup

from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Batch, Transfer
from pickwave.connectors.wms.odoo.booking import LINK, UNLINK, UPDATE
from pickwave.connectors.wms.odoo.catalogue import Catalogue
from pickwave.connectors.wms.odoo.client import Client
from pickwave.domain.outgoing import ListLine
from pickwave.domain.values import format_quantity

MODEL = "stock.picking.batch"
NO_BATCHES = "Odoo has no batch transfers: turn them on under Inventory, Configuration, Settings."


class Batches:
    """A batch holds one operation type. A list that has several becomes a batch for each."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue

    def put(self, batch: Batch) -> None:
        """Create the list's batch, or bring it up to date."""
        if not self._client.has_field("stock.picking", "batch_id"):
            raise Refused(NO_BATCHES)
        ids = [int(transfer.ref) for transfer in batch.transfers]
        ids_by_type = defaultdict(list)
        for row in self._client.search_read(
            "stock.picking", [("id", "in", ids)], "picking_type_id"
        ):
            ids_by_type[row["picking_type_id"]].append(row["id"])
        existing = self._open_batches(batch.pick_list.list_id)
        for picking_type, members in ids_by_type.items():
            same = [row for row in existing if row["picking_type_id"] == picking_type]
            # A batch is made empty, so a creation that was repeated leaves only an empty draft.
            if spare := [row["id"] for row in same[1:] if not row["picking_ids"]]:
                self._client.call(MODEL, "unlink", spare)
            row = same[0] if same else self._create(batch, picking_type)
            self._client.write(MODEL, [row["id"]], self._values(batch, members, row))
            if row["state"] == "draft":
                self._client.call(MODEL, "action_confirm", [row["id"]])
            self._post_walking_order(row["id"], batch)

    def take_out(self, list_id: str, transfers: Sequence[Transfer]) -> None:
        """Take transfers out of the list's batch. Odoo cancels one that is left empty."""
        ids = {int(transfer.ref) for transfer in transfers}
        for row in self._open_batches(list_id):
            if commands := [(UNLINK, member) for member in row["picking_ids"] if member in ids]:
                self._client.write(MODEL, [row["id"]], {"picking_ids": commands})

    def _open_batches(self, list_id: str) -> list[Row]:
        domain = [("state", "in", ["draft", "in_progress"]), ("name", "=", list_id)]
        return self._client.search_read(MODEL, domain, "state", "picking_type_id", "picking_ids")

    def _create(self, batch: Batch, picking_type: int) -> Row:
        values = {
            "name": batch.pick_list.list_id,
            "description": f"Planned by pickwave: {batch.link}",
            "picking_type_id": picking_type,
            "company_id": self._catalogue.setup.company,
        }
        return {"id": self._client.create(MODEL, values), "state": "draft", "picking_ids": []}

    def _values(self, batch: Batch, members: list[int], row: Row) -> Row:
        new = [member for member in members if member not in row["picking_ids"]]
        commands: list[tuple[object, ...]] = [(LINK, member) for member in new]
        if self._client.has_field("stock.picking", "batch_sequence"):
            first_totes = {tote.order_id: tote.tote for tote in reversed(batch.pick_list.totes)}
            commands += [
                (UPDATE, int(transfer.ref), {"batch_sequence": first_totes.get(transfer.name, 0)})
                for transfer in batch.transfers
                if int(transfer.ref) in new
            ]
        values: Row = {"picking_ids": commands}
        if batch.new_picker:
            # A picker whom Odoo does not know still gets the list, on their handheld.
            for user in self._client.search_read(
                "res.users", [("login", "=", batch.new_picker)], "id"
            ):
                values["user_id"] = user["id"]
        return values

    def _post_walking_order(self, batch_id: int, batch: Batch) -> None:
        """Log a note with the stops, since a batch has no field for their order."""
        subject = f"Walking order, revision {batch.pick_list.revision}"
        domain = [("model", "=", MODEL), ("res_id", "=", batch_id), ("subject", "=", subject)]
        if not self._client.search_read("mail.message", domain, "id"):
            note = {"subject": subject, "body": str(_walking_order(batch)), "body_is_html": True}
            self._client.call(MODEL, "message_post", [batch_id], None, **note)


def _walking_order(batch: Batch) -> Markup:
    """Return the list as HTML for Odoo's narrow log. `Markup.format` escapes what it puts in."""
    pick_list = batch.pick_list
    html = Markup('<p><a href="{}">Open on a handheld</a>, or walk these {:.0f} m:</p>').format(
        batch.link, pick_list.distance_m
    )
    stops = (
        Markup("<li><b>{}</b>: {}</li>").format(stop.bin, "; ".join(map(_describe, stop.lines)))
        for stop in pick_list.stops
    )
    html += Markup("<ol>{}</ol>").format(Markup().join(stops))
    totes = (f"Tote {tote.tote}: {tote.order_id}" for tote in pick_list.totes)
    html += Markup("<p>{}</p>").format(Markup("<br>").join(totes))
    for entry in pick_list.put_back:
        html += Markup("<p>Leave or put back {} of {} for {}, in {}.</p>").format(
            format_quantity(entry.quantity), entry.sku, entry.order_id, entry.bin
        )
    return html


def _describe(line: ListLine) -> str:
    lot = f", lot {line.lot}," if line.lot else ""
    package = f" from {line.container}" if line.container else ""
    return f"{format_quantity(line.quantity)} of {line.sku}{lot}{package} into tote {line.tote}"
