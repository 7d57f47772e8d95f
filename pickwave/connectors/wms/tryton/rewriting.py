"""Work out the commands that make a shipment's moves name other goods."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import ZERO, Place, Quantities, add_up, exact
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client
from pickwave.connectors.wms.tryton.move_feed import MOVE
from pickwave.connectors.wms.tryton.shipments import Shipment, quantity_of

# One of Tryton's commands for changing the records that belong to another.
Command = tuple[object, ...]

# Tryton keeps prices to four places unless it is set up otherwise, and refuses any more.
_PRICE_PLACES = 4


class Rewriter:
    """`values` has, for each place, the fields with which a move names it."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue
        self._factors: dict[int, float] = {}

    def new_lots(
        self, shipment: Shipment, wanted: Quantities, values: Mapping[Place, Row]
    ) -> list[Command]:
        """Return the commands if only lots must change, which an assigned move allows."""
        if shipment.state != "assigned" or not self._catalogue.has_lots:
            return []
        left = dict(wanted)
        commands: list[Command] = []
        for move in filter(quantity_of, shipment.pick_moves):
            own, quantity = self._catalogue.place_of(move), quantity_of(move)
            fitting = [p for p in left if p._replace(lot=own.lot) == own and left[p] >= quantity]
            if not fitting:
                return []
            place = min(fitting, key=left.__getitem__)
            left[place] -= quantity
            commands.append(("write", [move["id"]], {"lot": values[place]["lot"]}))
        return [] if any(left.values()) else commands

    def can_rewrite(self, shipment: Shipment, values: Iterable[Row]) -> bool:
        """Return whether all moves are drafts, with one for each product that is to be named."""
        moves = shipment.pick_moves
        return (
            shipment.state == "waiting"
            and all(move["state"] in ("draft", "staging") for move in moves)
            and {place["product"] for place in values} <= {move["product"] for move in moves}
        )

    def drafted(self, shipment: Shipment) -> Quantities:
        """Return what the moves name, whatever their state."""
        return add_up((self._catalogue.place_of(m), quantity_of(m)) for m in shipment.pick_moves)

    def new_moves(
        self, shipment: Shipment, wanted: Quantities, values: Mapping[Place, Row]
    ) -> list[Command]:
        """Return the commands by which the goods fill the moves of their product in turn.

        A move is copied for each further place, so every part keeps its origin and its price.
        """
        left = dict(sorted(wanted.items()))
        last_moves = {move["product"]: move for move in shipment.pick_moves}
        commands: list[Command] = []
        for move in shipment.pick_moves:
            room, parts = quantity_of(move), []
            for place in left:
                if values[place]["product"] == move["product"]:
                    is_last = move is last_moves[move["product"]]
                    quantity = left[place] if is_last else min(left[place], max(room, ZERO))
                    if quantity:
                        parts.append((values[place], quantity))
                        left[place] -= quantity
                        room -= quantity
            commands += self._split(shipment, move, parts)
        return commands

    def measure(self, move: Row, quantity: Decimal) -> Row:
        """Return the fields that give a move a quantity: in its own unit, if that can say it."""
        own_unit = self._catalogue.unit_of(move["product"])
        if move["unit"] == own_unit:
            return {"quantity": float(quantity)}
        size = move["unit."]["factor"] / self._factor_of(own_unit)
        rounding = move["unit."]["rounding"]
        rounded = exact(round(float(quantity) / size / rounding) * rounding)
        if exact(float(rounded) * size) == quantity:
            return {"quantity": float(rounded)}
        return self._in_own_unit(move, quantity)

    def _split(
        self, shipment: Shipment, move: Row, parts: list[tuple[Row, Decimal]]
    ) -> list[Command]:
        """Return the commands that turn a move into these places and quantities."""
        if not parts:
            return [("delete", [move["id"]])]
        commands: list[Command] = []
        measure = self.measure
        if any("unit" in measure(move, quantity) for _, quantity in parts):
            measure = self._in_own_unit
            # Otherwise Tryton would give the single units the price of the larger one.
            commands += [
                ("write", [outgoing["id"]], measure(outgoing, quantity_of(outgoing)))
                for outgoing in shipment.outgoing_moves
                if move["origin"] == f"{MOVE},{outgoing['id']}"
            ]
        first, *others = (place | measure(move, quantity) for place, quantity in parts)
        return [*commands, *(copy_of(move, n) for n in others), ("write", [move["id"]], first)]

    def _in_own_unit(self, move: Row, quantity: Decimal) -> Row:
        own_unit = self._catalogue.unit_of(move["product"])
        fields: Row = {"quantity": float(quantity), "unit": own_unit}
        if move["unit_price"] is not None:
            size = Decimal(move["unit."]["factor"] / self._factor_of(own_unit))
            fields["unit_price"] = round(move["unit_price"] / size, _PRICE_PLACES)
        return fields

    def _factor_of(self, unit: int) -> float:
        if unit not in self._factors:
            (row,) = self._client.call("product.uom", "read", [unit], ["factor"])
            self._factors[unit] = row["factor"]
        return self._factors[unit]


def copy_of(move: Row, values: Row) -> Command:
    """Return the command that adds a copy of a move, with these differences."""
    return "copy", [move["id"]], {"origin": move["origin"]} | values
