"""The benchmark's office, in a small warehouse and with short ways to say things."""

from decimal import Decimal

from benchmarks.wms.office import Article, Premises
from benchmarks.wms.tryton_office import SHIPMENT, TrytonOffice
from pickwave.connectors.wms.model import Place

BINS = ["F-05", "A-01", "B-03", "D-02", "Bulk-01"]
ARTICLES = [
    Article("MUG", "4006381333931", Decimal("0.4"), Decimal("1.5")),
    Article("RUG", "R1", Decimal(3), Decimal(20)),
    Article("PEN", "P1", Decimal(0), Decimal(0)),
    Article("MILK", "M1", Decimal(1), Decimal(1), has_lots=True),
    Article("EGG", "E1", Decimal("0.06"), Decimal("0.1"), is_sold_by_the_dozen=True),
]
STOCK = {
    "MUG A-01": 10,
    "MUG B-03": 5,
    "RUG F-05": 10,
    "PEN Bulk-01": 100,
    "MILK B-03 OLD": 6,
    "MILK B-03 NEW": 4,
    "MILK D-02 NEW": 1,
    "EGG D-02": 60,
}


def place(words):
    return Place(*words.split())


def in_words(quantities):
    return {" ".join(filter(None, place)): quantity for place, quantity in quantities.items()}


class People(TrytonOffice):
    def __init__(self, tryton, layout):
        super().__init__(tryton, layout)
        stock = {place(words): Decimal(quantity) for words, quantity in STOCK.items()}
        self.set_up(Premises(BINS, ARTICLES, stock, ["ann", "bob"]))

    def order(self, **demand):
        (name,) = self.place([{sku: Decimal(quantity) for sku, quantity in demand.items()}])
        return name

    def read(self, name):
        (order,) = self.read_orders([name])
        return order

    def picked(self, name):
        return in_words(self.read(name).picked)

    def reserved(self, name):
        return in_words(self.read(name).reserved)

    def stock(self, sku):
        return in_words({p: n for p, n in self.read_stock().items() if p.sku == sku})

    def backorders(self, name):
        return [order for order in self.read_orders() if order.backorder_of == name]

    def shipment(self, name, *fields):
        (row,) = self.client.call(SHIPMENT, "read", self.ids_of([name]), fields)
        return row

    def press(self, button, name, *arguments):
        self.client.call(SHIPMENT, button, self.ids_of([name]), *arguments)

    def notes(self, name):
        """Return the text of each note on a shipment, by its id."""
        domain = [("resource", "=", f"{SHIPMENT},{self.ids_of([name])[0]}")]
        return {
            n["id"]: n["message"] for n in self.client.search_read("ir.note", domain, "message")
        }

    def in_our_bins(self, model, field, *fields):
        """Return the records whose field names one of this warehouse's bins."""
        return self.client.search_read(model, [(field, "in", [*self.ids.bins.values()])], *fields)
