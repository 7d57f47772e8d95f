"""Write picks to a shipment, and have Tryton pick it.

Tryton carries out a shipment's moves only all together, and changes none that is assigned. So until
the shipment is picked, a note says what is in its tote. If the picks differ from the moves, the
shipment goes back to waiting, gets new moves, and is assigned again. Meanwhile an earlier note
holds its totals for any reader. Every step follows from a fresh reading and fails if Tryton has
changed since, so the work can stop, be repeated or arrive late at any point.
"""

from collections.abc import Sequence

from pickwave.connectors.wms.adapter import Refused, Stale
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import Place, Quantities, Transfer, add_up
from pickwave.connectors.wms.tryton import notes, rights
from pickwave.connectors.wms.tryton.backorders import Backorders
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client
from pickwave.connectors.wms.tryton.rewriting import Rewriter
from pickwave.connectors.wms.tryton.shipments import MODEL, Shipment, Shipments

# Three steps change a shipment's moves. More are needed only if a call that timed out arrives.
_MOST_STEPS = 8


class Booker:
    """Books and validates one shipment at a time."""

    def __init__(self, client: Client, catalogue: Catalogue, shipments: Shipments) -> None:
        self._client = client
        self._catalogue = catalogue
        self._shipments = shipments
        self._rewriter = Rewriter(client, catalogue)
        self._backorders = Backorders(client, catalogue, self._rewriter)

    def book(self, transfer: Transfer, picked: Quantities, reserved: Quantities) -> None:
        """Make these the shipment's totals."""
        (shipment,) = self._read_as_they_were([transfer])
        number = _next_number(shipment)
        # A shipment that a person has put on hold stays so. Its moves follow when it is validated.
        if transfer.state == "ready":
            self._assign(shipment, transfer, add_up([*picked.items(), *reserved.items()]))
        self._note(shipment, notes.Booking(number, True, picked, reserved))

    def validate(self, transfers: Sequence[Transfer]) -> None:
        """Have the shipments picked with what is booked. What they lack becomes a backorder."""
        shipments = []
        for shipment, transfer in zip(self._read_as_they_were(transfers), transfers, strict=True):
            if shipment.state == "draft" or not transfer.picked:
                raise Refused(f"shipment {transfer.name} is a draft, or has nothing picked")
            self._backorders.ensure(shipment, transfer.picked)
            shipments.append(self._assign(shipment, transfer, self._to_pick(shipment, transfer)))
        for button, is_direct in ("pick", False), ("pack", True):
            if chosen := [shipment for shipment in shipments if shipment.is_direct == is_direct]:
                self._press(button, *chosen)

    def _to_pick(self, shipment: Shipment, transfer: Transfer) -> Quantities:
        """Return the picks, with any lots that a person has entered where they had none."""
        held = self._shipments.held(shipment)
        as_picked = add_up(
            (place if place in transfer.picked else place._replace(lot=""), quantity)
            for place, quantity in held.items()
        )
        return held if as_picked == transfer.picked else transfer.picked

    def _read_as_they_were(self, transfers: Sequence[Transfer]) -> list[Shipment]:
        found = {str(s.id): s for s in self._shipments.read([t.ref for t in transfers])}
        for transfer in transfers:
            shipment = found.get(transfer.ref)
            if shipment is None or self._shipments.transfer_of(shipment) != transfer:
                raise Stale(transfer.name)
        return [found[transfer.ref] for transfer in transfers]

    def _assign(self, shipment: Shipment, transfer: Transfer, wanted: Quantities) -> Shipment:
        """Have the shipment assigned with exactly these goods, and return it as it then is."""
        if self._is_assigned(shipment, wanted):
            return shipment
        # Whatever can be refused in advance is, so that the shipment is not left waiting.
        values = {place: self._catalogue.move_values(place) for place in wanted}
        asked = {move["product"] for move in shipment.outgoing_moves}
        if unasked := [place for place in wanted if values[place]["product"] not in asked]:
            raise Refused(f"shipment {transfer.name} does not ask for {unasked[0].sku}")
        if not self._rewriter.new_lots(shipment, wanted, values):
            rights.require_force_assignment(self._client)
        if not shipment.booking or shipment.booking.is_made:
            totals = transfer.picked, transfer.reserved
            self._note(shipment, notes.Booking(_next_number(shipment), False, *totals))
        for _ in range(_MOST_STEPS):
            self._take_step(shipment, wanted, values)
            shipment = self._read_again(transfer)
            if self._is_assigned(shipment, wanted):
                return shipment
        raise Refused(f"the moves of shipment {transfer.name} do not stay as they are written")

    def _take_step(self, shipment: Shipment, wanted: Quantities, values: dict[Place, Row]) -> None:
        if commands := self._rewriter.new_lots(shipment, wanted, values):
            self._write_moves(shipment, commands)
        elif not self._rewriter.can_rewrite(shipment, values.values()):
            self._press("wait", shipment)
        elif self._rewriter.drafted(shipment) != wanted:
            self._write_moves(shipment, self._rewriter.new_moves(shipment, wanted, values))
        else:
            # The goods are in the tote, whatever Tryton has promised to other shipments.
            self._press("assign_force", shipment)

    def _read_again(self, transfer: Transfer) -> Shipment:
        for again in self._shipments.read([transfer.ref]):
            if again.state in ("waiting", "assigned"):
                return again
        raise Stale(transfer.name)

    def _is_assigned(self, shipment: Shipment, wanted: Quantities) -> bool:
        return shipment.state == "assigned" and self._shipments.held(shipment) == wanted

    def _write_moves(self, shipment: Shipment, commands: Sequence[object]) -> None:
        values = {"moves": commands}
        self._client.call(MODEL, "write", [shipment.id], values, context=shipment.unchanged)

    def _press(self, button: str, *shipments: Shipment) -> None:
        stamps = {key: at for s in shipments for key, at in s.unchanged["_timestamp"].items()}
        self._client.call(MODEL, button, [s.id for s in shipments], context={"_timestamp": stamps})

    def _note(self, shipment: Shipment, booking: notes.Booking) -> None:
        notes.add(self._client, MODEL, {shipment.id: booking.text()})


def _next_number(shipment: Shipment) -> int:
    """Return the number of the booking that has been begun, or else of a new one."""
    last = shipment.booking
    if last is None:
        return 1
    return last.number + 1 if last.is_made else last.number
