"""How GS1 codes are read, and what they mean for a line."""

from datetime import date
from decimal import Decimal

import pytest

from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.line_stock import LineStock
from pickwave.domain import incoming, rules
from pickwave.web.gs1 import Label, UnreadableLabel, read_label
from pickwave.web.scans import Verdict, judge
from tests.warehouse import order

EAN = "4006381333931"
GTIN = f"0{EAN}"
SSCC = "340063810000000018"


@pytest.mark.parametrize(
    "code",
    [
        f"]C101{GTIN}17270300310300196010B7\x1d21S-1",
        f"]d201{GTIN}10B7\x1d1727033121S-1\x1d3103001960",
        f"]Q301{GTIN}15270331310200019610B7\x1d21S-1",
        f"01{GTIN}1526010117270331310300196010B7\x1d21S-1",
        f"\x1d01{GTIN}17270331310300196010B7\x1d21S-1",
        f"(01){GTIN}(17)270331(3103)001960(10)B7(21)S-1",
        f"]Q1https://brand.example/01/{GTIN}/10/B7/21/S-1?17=270331&3103=001960",
    ],
)
def test_a_label_is_read_in_each_form_that_scanners_send(code):
    expected = Label({GTIN}, None, "B7", date(2027, 3, 31), "S-1", Decimal("1.96"), None)
    assert read_label(code) == expected


@pytest.mark.parametrize("code", ["10A", "21-04-12", EAN, f"]E0{EAN}", "]C010A", "]", "]C1"])
def test_a_plain_code_is_not_taken_for_a_label(code):
    assert read_label(code) is None


@pytest.mark.parametrize(
    "code", [f"01{GTIN[:-1]}2", f"01{GTIN}17271331", "]C1nonsense", "(01)1", "http://["]
)
def test_a_wrong_check_digit_or_date_makes_a_label_unreadable(code):
    with pytest.raises(UnreadableLabel):
        read_label(code)


class Picking:
    """Ann at the first line of her list, which is of milk."""

    def __init__(self, warehouse):
        self.warehouse = warehouse
        warehouse.tell(incoming.SkuDefined, sku="MILK", barcodes=[EAN])

    def stock(self, bin_, quantity=9, **fields):
        self.warehouse.tell(incoming.StockLevel, sku="MILK", bin=bin_, quantity=quantity, **fields)

    def begin(self, terms=None, **fields):
        lines = [{"line_id": "1", "sku": "MILK", "quantity": 2} | (terms or {})]
        self.warehouse.send(order("1", lines=lines, **fields))
        self.list_id = self.warehouse.ask().list_id

    def scan(self, code):
        return self._ask(lambda stock, sku: judge(stock, sku, stock.listed, code))

    def alternatives(self):
        return self._ask(lambda s, _: [(p.bin, p.lot, s.most_from(p)) for p in s.alternatives()])

    def _ask(self, question):
        warehouse = self.warehouse
        with warehouse.engine.connect() as connection:
            reader = SiteReader(connection, warehouse.site)
            live, ordered = reader.lists([self.list_id])[self.list_id], reader.orders(["1"])["1"]
            stock = LineStock(reader, live, 1, ordered, warehouse.options, warehouse.now())
            return question(stock, reader.skus(["MILK"])["MILK"])


@pytest.fixture
def picking(warehouse):
    return Picking(warehouse)


def test_another_lot_is_offered_unless_it_is_too_old_blocked_or_another_owners(warehouse, picking):
    picking.stock("A1", lot="OLD", expires_on="2026-05-01")
    picking.stock("A1", lot="NEW", expires_on="2026-09-01")
    picking.stock("F1", lot="THEIRS", owner="shop")
    warehouse.tell(rules.StockBlocked, sku="MILK", lot="BAD", reason="recall")
    picking.begin(shelf_life_days=30)

    own, other = (picking.scan(f"01{GTIN}10{lot}") for lot in ("OLD", "NEW"))
    assert (own.refusal, own.goods.is_instead) == (None, False)
    assert (other.refusal, other.goods.is_instead, other.goods.source.most) == (None, True, 9)
    assert "expires on 2026-03-20" in picking.scan(f"01{GTIN}1726032010OLD").refusal
    assert "lot BAD is blocked (recall)" in picking.scan(f"01{GTIN}10BAD").refusal
    assert "is shop's" in picking.scan(f"01{GTIN}10THEIRS").refusal
    assert "is shop's" in picking.scan("F1").refusal
    assert picking.scan("(01)05901234123457(10)OLD") == Verdict()


@pytest.mark.parametrize(
    ("terms", "cause"), [({"lot": "OLD"}, "only lot OLD"), ({"single_lot": True}, "a single lot")]
)
def test_a_line_that_is_tied_to_its_lot_takes_no_other(picking, terms, cause):
    picking.stock("A1", lot="OLD", expires_on="2026-05-01")
    picking.stock("A1", lot="NEW", expires_on="2026-09-01")
    picking.begin(terms)
    assert cause in picking.scan(f"01{GTIN}10NEW").refusal
    assert picking.alternatives() == []


def test_a_lot_that_the_wms_does_not_keep_is_checked_but_not_booked(warehouse, picking):
    picking.stock("A1")
    warehouse.tell(rules.StockBlocked, sku="MILK", lot="BAD")
    picking.begin()
    goods = picking.scan(f"01{GTIN}310300196010B7").goods
    assert (goods.source.lot, goods.is_instead, goods.quantity) == ("", False, None)
    assert "lot BAD is blocked" in picking.scan(f"01{GTIN}10BAD").refusal


def test_a_reserved_line_without_a_level_passes_the_scanned_lot_on(picking):
    picking.begin({"bin": "A1"})
    verdict = picking.scan(f"01{GTIN}10B7")
    assert (verdict.refusal, verdict.goods.source.lot) == (None, "B7")


def test_a_count_sets_the_quantity_unless_it_is_that_of_the_lines_container(picking):
    picking.stock("A1", container=SSCC)
    picking.begin()
    assert picking.scan(f"(02){GTIN}(37)2").goods.quantity == 2
    assert picking.scan(f"(00){SSCC}(02){GTIN}(37)500").goods.quantity is None


def test_other_bins_come_by_rotation_and_without_what_others_are_promised(warehouse, picking):
    warehouse.tell(incoming.BinDefined, bin="HIGH", aisle=3, y_m=6, reserve=True)
    warehouse.tell(incoming.BinDefined, bin="COLD", aisle=3, y_m=9, zone="frozen")
    warehouse.tell(incoming.PickerDefined, picker="ann", cart="trolley", zones=["ambient"])
    for month, bin_ in enumerate(("A1", "F2", "F1", "A2", "HIGH", "COLD"), 4):
        picking.stock(bin_, lot=f"L{month}", expires_on=date(2026, month, 1))
    picking.begin()
    for bin_, quantity in ("F1", 9), ("A2", 4):
        lines = [{"line_id": "1", "sku": "MILK", "quantity": quantity, "bin": bin_}]
        warehouse.send(order(bin_, lines=lines))
    assert picking.alternatives() == [("F2", "L5", 9), ("A2", "L7", 5)]


@pytest.mark.parametrize(("may_choose", "others"), [(False, []), (True, [("F2", "L2", 9)])])
def test_a_reserved_line_is_taken_elsewhere_only_if_the_wms_allows_it(picking, may_choose, others):
    picking.stock("A1", lot="L1")
    picking.stock("F2", lot="L2")
    picking.begin({"bin": "A1", "lot": "L1", "picker_may_choose": may_choose})
    assert picking.alternatives() == others
