"""Work out the stock from Tryton's moves, since it has no table of stock by location.

Tryton's own figures take a request for each bin. So they are asked for once, as of the day before,
and each reading adds the moves since then.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.connectors.wms.codes import as_code
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.model import ZERO, Place, Stock, exact
from pickwave.connectors.wms.tryton import shipments
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import ARCHIVED_TOO, Client, Domain
from pickwave.connectors.wms.tryton.move_feed import MOVE, MoveFeed

# Reading this many moves takes about as long as asking for one bin's stock.
MOVES_PER_BIN = 200

_DAY = timedelta(days=1)
_EXPIRY_DATES = "shelf_life_expiration_date", "expiration_date"


class _Goods(NamedTuple):
    product: int
    lot: int | None


# What each location holds, by its id.
_Balances = defaultdict[int, defaultdict[_Goods, Decimal]]


class Ledger:
    """The stock in the warehouse's bins."""

    def __init__(self, client: Client, catalogue: Catalogue) -> None:
        self._client = client
        self._catalogue = catalogue
        ended = [("state", "in", ["done", "cancelled"]), ("effective_date", "!=", None)]
        names = "product", "from_location", "to_location", "effective_date"
        self._recent = MoveFeed(client, ended, *names)
        self._all = MoveFeed(client, ended, *names, is_whole=True)
        # The stock at the end of `_day`, for the bins of which it is known.
        self._opening = _no_balances()
        self._day: date | None = None

    def read(self, skus: Collection[str] | None) -> dict[Place, Stock]:
        """Return the stock of these SKUs, or with None of all."""
        products = None if skus is None else set(self._catalogue.skus.known_ids(sorted(skus)))
        today = self._client.today()
        if products is None:
            self._forget_backdated(self._all.changed_rows())
        bins = self._catalogue.locations.keys()
        day = self._day = self._day or today - _DAY
        if unknown := [bin_ for bin_ in bins if bin_ not in self._opening]:
            self._open(unknown, day)

        since = [
            ("state", "=", "done"),
            ("effective_date", ">", day),
            ("effective_date", "<=", today),
        ]
        # Where there are no inventory moves, packed goods stay on their bins' books until they go.
        packed = [
            ("state", "=", "assigned"),
            ("shipment.state", "in", shipments.PICKED_STATES, shipments.MODEL),
        ]
        of_products = [] if products is None else [("product", "in", sorted(products))]
        moves = self._moves(bins, [["OR", since, packed], *of_products])
        balances = _no_balances()
        for bin_ in bins:
            for goods, quantity in self._opening[bin_].items():
                if products is None or goods.product in products:
                    balances[bin_][goods] = quantity
        _apply(moves, balances, bins)
        if products is None and day < today - _DAY:
            self._carry_forward(moves, today - _DAY)
        return self._in_our_terms(balances)

    def changed(self) -> set[str]:
        """Return the SKUs of the moves that have been done or undone since the last call."""
        moves = self._recent.changed_rows()
        self._catalogue.learn_locations(move["to_location"] for move in moves)
        self._forget_backdated(moves)
        bins = self._catalogue.locations
        products = {
            move["product"]
            for move in moves
            if move["from_location"] in bins or move["to_location"] in bins
        }
        self._catalogue.learn_products(products)
        return set(map(self._catalogue.skus.code_of, products))

    def _forget_backdated(self, moves: Iterable[Row]) -> None:
        for move in moves:
            if self._day and move["effective_date"] <= self._day:
                self._opening.pop(move["from_location"], None)
                self._opening.pop(move["to_location"], None)

    def _carry_forward(self, moves: list[Row], day: date) -> None:
        """Move the opening stock on to a later day, so that the moves since stay few."""
        bins = self._catalogue.locations.keys()
        for gone in self._opening.keys() - bins:
            del self._opening[gone]
        past = [m for m in moves if m["state"] == "done" and m["effective_date"] <= day]
        _apply(past, self._opening, bins)
        self._day = day

    def _open(self, bins: list[int], day: date) -> None:
        """Find out what these bins held at the end of a day, in whichever way is quicker."""
        until = [("state", "=", "done"), ("effective_date", "<=", day)]
        limit = MOVES_PER_BIN * len(bins)
        domain = [*self._touching(bins), *until]
        if self._client.call(MOVE, "search_count", domain, 0, limit + 1) <= limit:
            balances = _no_balances()
            _apply(self._moves(bins, until), balances, set(bins))
            self._opening.update({bin_: balances[bin_] for bin_ in bins})
        else:
            for bin_ in bins:
                self._opening[bin_] = self._ask_for(bin_, day)

    def _ask_for(self, bin_: int, day: date) -> defaultdict[_Goods, Decimal]:
        here = {"locations": [bin_], "with_childs": False, "stock_date_end": day, **ARCHIVED_TOO}

        def in_stock(model: str, *names: str) -> list[Row]:
            domain = [("quantity", "!=", 0)]
            return self._client.search_read(model, domain, "quantity", *names, context=here)

        held: defaultdict[_Goods, Decimal] = defaultdict(Decimal)
        for product in in_stock("product.product"):
            held[_Goods(product["id"], None)] = exact(product["quantity"])
        if self._catalogue.has_lots:
            for lot in in_stock("stock.lot", "product"):
                held[_Goods(lot["product"], lot["id"])] = exact(lot["quantity"])
                held[_Goods(lot["product"], None)] -= exact(lot["quantity"])
        return held

    def _moves(self, bins: Collection[int], domain: Domain) -> list[Row]:
        names = ["product", "from_location", "to_location", "internal_quantity"]
        names += "state", "effective_date"
        if self._catalogue.has_lots:
            names.append("lot")
        return self._client.search_read(MOVE, [*self._touching(bins), *domain], *names)

    def _touching(self, bins: Collection[int]) -> Domain:
        return [
            ("company", "=", self._catalogue.setup.company),
            ["OR", ("from_location", "in", list(bins)), ("to_location", "in", list(bins))],
        ]

    def _in_our_terms(self, balances: _Balances) -> dict[Place, Stock]:
        held = [(bin_, *entry) for bin_ in balances for entry in balances[bin_].items() if entry[1]]
        catalogue = self._catalogue
        catalogue.learn_products(goods.product for _, goods, _ in held)
        lots = self._lots({goods.lot for _, goods, _ in held if goods.lot})
        stock: dict[Place, Stock] = {}
        for bin_, goods, quantity in held:
            lot: Row = lots[goods.lot] if goods.lot else {"number": ""}
            sku = catalogue.skus.code_of(goods.product)
            place = Place(sku, catalogue.bins.code_of(bin_), as_code(lot["number"]))
            before = stock.get(place, Stock(ZERO))
            dates = filter(None, [before.expires_on, *map(lot.get, _EXPIRY_DATES)])
            stock[place] = Stock(before.quantity + quantity, min(dates, default=None))
        return stock

    def _lots(self, ids: set[int]) -> dict[int, Row]:
        if not ids:
            return {}
        dates = _EXPIRY_DATES if "stock_lot_sled" in self._client.modules else ()
        rows = self._client.search_read(
            "stock.lot", [("id", "in", sorted(ids))], "number", *dates, context=ARCHIVED_TOO
        )
        return {row["id"]: row for row in rows}


def _no_balances() -> _Balances:
    return defaultdict(lambda: defaultdict(Decimal))


def _apply(moves: Iterable[Row], balances: _Balances, bins: Collection[int]) -> None:
    for move in moves:
        goods, quantity = _Goods(move["product"], move.get("lot")), shipments.quantity_of(move)
        if move["from_location"] in bins:
            balances[move["from_location"]][goods] -= quantity
        if move["to_location"] in bins:
            balances[move["to_location"]][goods] += quantity
