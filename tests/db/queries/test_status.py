"""What `status` says of reserved lines and of replenishments."""

from datetime import timedelta

from pickwave.db.queries import status
from pickwave.domain import incoming
from pickwave.service.telemetry.metrics import SharedGauges
from tests.warehouse import order


def waiting(warehouse):
    return status.read(warehouse.engine).sites[0].waiting_for_data


def reserved(order_id, sku, bin_, quantity=1):
    return order(order_id, lines=[{"line_id": "1", "sku": sku, "quantity": quantity, "bin": bin_}])


def test_where_the_wms_reserves_only_an_unreserved_line_waits_for_a_sku(warehouse):
    for sku in "PEN", "INK":
        warehouse.tell(incoming.StockLevel, sku=sku, bin="A1", quantity=5)
    assert waiting(warehouse) == {"stock_of_unknown_skus": {"count": 2, "example": "INK"}}
    warehouse.send(reserved("1", "PEN", "A1"))
    assert waiting(warehouse) == {}
    warehouse.send(order("2", PEN=1))
    assert waiting(warehouse) == {"stock_of_unknown_skus": {"count": 1, "example": "PEN"}}


def test_a_reserved_line_waits_until_its_bin_is_defined(warehouse):
    warehouse.send(reserved("1", "MUG", "Z9"), reserved("2", "MUG", "Z8", quantity=0))
    assert waiting(warehouse) == {"reserved_lines_in_unknown_bins": {"count": 1, "example": "Z9"}}
    warehouse.tell(incoming.BinDefined, bin="Z9", aisle=2, y_m=3)
    assert waiting(warehouse) == {}


def test_a_replenishment_is_open_then_overdue_and_then_gone(warehouse):
    def gauges(minutes):
        scraped = SharedGauges(
            warehouse.engine, lambda: warehouse.now() + timedelta(0, 60 * minutes)
        )
        samples = {family.name: family.samples for family in scraped.collect()}
        return [samples[f"pickwave_{kind}_replenishments"][0].value for kind in ("open", "overdue")]

    warehouse.tell(incoming.BinDefined, bin="R1", aisle=2, y_m=3, reserve=True)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="R1", quantity=50)
    warehouse.send(order("1", MUG=15))
    warehouse.plan()
    assert (gauges(0), gauges(600)) == ([1, 0], [1, 1])
    (reminder,) = warehouse.wait(600)
    assert (reminder.reminder, gauges(0)) == (True, [1, 1])
    assert status.read(warehouse.engine).sites[0].replenishments["open"] == 1
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=15)
    warehouse.plan()
    assert gauges(600) == [0, 0]
