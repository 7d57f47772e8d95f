"""Write picks to a transfer's move lines, and validate it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from pickwave.connectors.wms.adapter import Refused, Stale
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import ZERO, Place, Quantities, Transfer, difference, exact
from pickwave.connectors.wms.odoo.catalogue import Catalogue
from pickwave.connectors.wms.odoo.client import Client
from pickwave.connectors.wms.odoo.stock import Quants
from pickwave.connectors.wms.odoo.transfers import Pickings, is_picked, quantity_of

# Odoo's commands for changing the records that belong to another.
CREATE, UPDATE, DELETE, UNLINK, LINK = range(5)
_Command = tuple[Any, ...]

# With these Odoo asks nothing. It makes a backorder, unless the operation type says "never".
_WITHOUT_DIALOGS = {"skip_backorder": True, "skip_sms": True}


class Booker:
    """Each booking is one write, and so one transaction.

    A line that is picked just as it was reserved is ticked. Any other is deleted and made anew.
    Deleting fails if the line has gone, so a write cannot be carried out twice, and cannot undo a
    new reservation.
    """

    def __init__(
        self, client: Client, catalogue: Catalogue, pickings: Pickings, quants: Quants
    ) -> None:
        self._client = client
        self._catalogue = catalogue
        self._pickings = pickings
        self._quants = quants

    def book(self, transfer: Transfer, picked: Quantities, reserved: Quantities) -> None:
        """Make these the transfer's totals."""
        rows = self._pickings.rows([transfer.ref])
        if [self._pickings.transfer_of(row) for row in rows] != [transfer]:
            raise Stale(transfer.name)
        (row,) = rows
        lines_at: dict[Place, list[Row]] = defaultdict(list)
        for line in row["move_line_ids"]:
            lines_at[self._catalogue.place_of(line)].append(line)

        newly_picked = difference(picked, transfer.picked)
        changed = newly_picked.keys() | difference(reserved, transfer.reserved).keys()
        ticked = {
            place
            for place, quantity in newly_picked.items()
            if place not in reserved
            and quantity == sum(quantity_of(n) for n in lines_at.get(place, ()) if not is_picked(n))
        }
        replaced = changed - ticked
        if replaced and lines_at and not replaced & lines_at.keys():
            replaced.add(min(lines_at))  # so that this write, too, deletes something
        old_lines = [line for place in sorted(replaced) for line in lines_at[place]]
        kept_lines = [line for line in row["move_line_ids"] if line not in old_lines]

        commands: list[_Command] = [(DELETE, line["id"]) for line in old_lines]
        commands += [
            (UPDATE, line["id"], {"picked": True})
            for place in sorted(ticked - replaced)
            for line in lines_at[place]
            if not is_picked(line)
        ]
        commands += _unpack(kept_lines, opened_for=old_lines)
        new_lines = [
            (place, totals[place], totals is picked)
            for totals in (picked, reserved)
            for place in sorted(replaced & totals.keys())
        ]
        commands += self._create(row, new_lines, kept_lines, lines_at)
        values = {"move_line_ids": commands}
        # Odoo reserves no more for a move that it has once seen picked, unless it is told.
        if emptied := {place.sku for place in newly_picked} - {place.sku for place in picked}:
            moves = [move for sku in sorted(emptied) for move in self._moves_of(row, sku)]
            values["move_ids"] = [(UPDATE, move["id"], {"picked": False}) for move in moves]
        self._client.write("stock.picking", [row["id"]], values)

    def validate(self, transfers: Sequence[Transfer]) -> None:
        """Validate the transfers with what is picked."""
        rows = self._pickings.rows([transfer.ref for transfer in transfers])
        # Odoo would take a transfer in which nothing is picked to be picked in full.
        if {row["id"]: self._pickings.transfer_of(row) for row in rows} != {
            int(transfer.ref): transfer for transfer in transfers
        }:
            raise Stale(transfers[0].name)
        for row in rows:
            lines = row["move_line_ids"]
            if commands := _unpack(lines, opened_for=self._not_all_of_their_package(lines)):
                self._client.write("stock.picking", [row["id"]], {"move_line_ids": commands})
        ids = [row["id"] for row in rows]
        answer = self._client.call("stock.picking", "button_validate", ids, _WITHOUT_DIALOGS)
        if isinstance(answer, dict) and answer.get("target") == "new":
            raise Refused(f'it asks "{answer.get("name")}", which a person must answer')

    def _not_all_of_their_package(self, lines: list[Row]) -> list[Row]:
        """Return the lines whose package is meant to leave, although some of it stays behind.

        Besides a short, Odoo causes that itself when several transfers reserve one package.
        """
        whole = [line for line in lines if _travels_whole(line)]
        if not whole:
            return []
        left: dict[int, Decimal] = defaultdict(Decimal)
        domain = [("package_id", "in", sorted({line["result_package_id"] for line in whole}))]
        for quant in self._client.search_read("stock.quant", domain, "package_id", "quantity"):
            left[quant["package_id"]] += exact(quant["quantity"])
        for line in filter(is_picked, whole):
            left[line["result_package_id"]] -= quantity_of(line)
        return [line for line in whole if left[line["result_package_id"]]]

    def _create(
        self,
        row: Row,
        new_lines: list[tuple[Place, Decimal, bool]],
        kept_lines: list[Row],
        lines_at: dict[Place, list[Row]],
    ) -> Iterator[_Command]:
        """Yield the commands for new lines, which fill the moves of their product in turn."""
        room = {move["id"]: exact(move["product_qty"]) for move in row["move_ids"]}
        for line in kept_lines:
            room[line["move_id"]] -= quantity_of(line)
        for place, left, picked in new_lines:
            moves = self._moves_of(row, place.sku)
            if not moves:
                raise Refused(f"{row['name']} does not ask for {place.sku}")
            values = self._quants.line_values(place, lines_at[place])
            values |= _destination(lines_at[place])
            values |= {"picked": picked} | self._catalogue.own_unit("stock.move.line", place.sku)
            for move in moves:
                quantity = left if move is moves[-1] else min(left, max(room[move["id"]], ZERO))
                if quantity:
                    yield CREATE, 0, values | {"move_id": move["id"], "quantity": float(quantity)}
                    room[move["id"]] -= quantity
                    left -= quantity

    def _moves_of(self, row: Row, sku: str) -> list[Row]:
        product = self._catalogue.skus.id_of(sku)
        return [move for move in row["move_ids"] if move["product_id"] == product]


def _travels_whole(line: Row) -> bool:
    """Return whether Odoo expects the line's package to leave with it."""
    return bool(line["package_id"]) and line["package_id"]["id"] == line["result_package_id"]


def _unpack(lines: list[Row], opened_for: list[Row]) -> list[_Command]:
    """Return the commands by which lines leave their package, if others do not take it along."""
    opened = {line["result_package_id"] for line in opened_for if _travels_whole(line)}
    return [
        (UPDATE, line["id"], {"result_package_id": False})
        for line in lines
        if _travels_whole(line) and line["result_package_id"] in opened
    ]


def _destination(old_lines: list[Row]) -> Row:
    """Return where a place's former lines were going, and in what a person had packed them."""
    if not old_lines:
        return {}
    line = old_lines[0]
    package = not _travels_whole(line) and line["result_package_id"]
    return {"location_dest_id": line["location_dest_id"], "result_package_id": package}
