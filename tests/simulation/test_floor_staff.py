from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from pickwave.domain.incoming import OrderPlaced, StockLevel
from pickwave.domain.outgoing import ListLine, OrderHeld, ReplenishmentRequested
from pickwave.simulation.generate import generate
from pickwave.simulation.inspector import Inspector, Pick
from pickwave.simulation.mover import Mover
from pickwave.simulation.offline import START
from pickwave.simulation.realities import FloorRealities
from pickwave.simulation.stock import Place
from pickwave.simulation.warehouse import Warehouse

MUGS = Place("MUG", "A1", "NEW")
IN_RESERVE = MUGS._replace(bin="HIGH")
LINE = ListLine(
    line_id=1, sku="MUG", lot="NEW", quantity=2, tote=1, order_id="1", order_line_id="1"
)


def warehouse_with(order=(), line=(), **realities):
    plain = generate(1, skus=5)
    good_until = START.date() + timedelta(days=20)
    scenario = replace(
        plain,
        bins=[plain.bins[0].model_copy(update={"bin": "HIGH", "reserve": True})],
        stock=[
            StockLevel(site="demo", quantity=units, expires_on=good_until, **place._asdict())
            for place, units in ((MUGS, 5), (IN_RESERVE, 100))
        ],
        realities=FloorRealities(**realities),
    )
    warehouse = Warehouse(scenario, START, seed=1)
    lines = [{"line_id": "1", "sku": "MUG", "quantity": 2, **dict(line)}]
    warehouse.book.place(OrderPlaced(site="demo", order_id="1", lines=lines, **dict(order)), START)
    return warehouse, Inspector(warehouse)


def wait(warehouse, minutes):
    warehouse.timeline.run_until(warehouse.timeline.now + timedelta(minutes=minutes))


@pytest.mark.parametrize(
    ("order", "line", "place", "wanted", "finding"),
    [
        ({"owner": "north"}, {}, MUGS, 2, "another owner"),
        ({"shelf_life_days": 30}, {}, MUGS, 2, "too old"),
        ({"not_before": START + timedelta(hours=1)}, {}, MUGS, 2, "before its time"),
        ({}, {"lot": "OLD"}, MUGS, 2, "not the lot"),
        ({}, {"bin": "A2"}, MUGS, 2, "not the bin"),
        ({}, {}, IN_RESERVE, 2, "a reserve bin"),
        ({}, {}, MUGS, 6, "only 5 there"),
    ],
)
def test_the_inspector_finds_a_pick_that_is_wrong(order, line, place, wanted, finding):
    _, inspector = warehouse_with(order, line)
    inspector.check_pick("L1", LINE, place, Decimal(wanted))
    assert [finding in found for found in inspector.findings] == [True]


def test_the_inspector_finds_too_much_and_a_recalled_lot_on_a_cart():
    warehouse, inspector = warehouse_with()
    warehouse.book.orders["1"].add_goods("1", MUGS, Decimal(3))
    warehouse.stock.recalled_at["MUG", "NEW"] = START
    wait(warehouse, 10)
    inspector.check_cart("L1", [Pick(LINE, MUGS, Decimal(3))])
    too_much, recalled = inspector.findings
    assert "1 too many" in too_much
    assert "recalled lot NEW" in recalled


@pytest.mark.parametrize(("quantity", "findings"), [(5, 1), (6, 0)])
def test_the_inspector_finds_a_hold_only_if_its_stock_is_there(quantity, findings):
    warehouse, inspector = warehouse_with(line={"quantity": quantity})
    hold = OrderHeld(site="demo", order_id="1", reason="out_of_stock", detail="SKU MUG: too few")
    warehouse.book.orders["1"].hold = hold
    for _ in range(2):
        inspector.check_holds()
        wait(warehouse, 10)
    assert len(inspector.findings) == findings


@pytest.mark.parametrize("mislaid", [0, 1])
def test_a_request_and_its_reminder_make_one_trip(mislaid):
    warehouse, inspector = warehouse_with(request_mislaid=mislaid)
    mover = Mover(warehouse, inspector)
    request = ReplenishmentRequested(
        site="demo",
        request_id="R1",
        sku="MUG",
        lot="NEW",
        from_bin="HIGH",
        to_bin="A1",
        quantity=20,
        needed_by=START,
    )
    mover.see_request(request)
    wait(warehouse, 30 if mislaid else 1)
    assert warehouse.stock.units[MUGS] == 5
    mover.see_request(request.model_copy(update={"reminder": True}))
    wait(warehouse, 30)
    assert warehouse.stock.units == {MUGS: 25, IN_RESERVE: 80}
    assert [event.data.change for event in warehouse.timeline.take_unsent()] == [-20, 20]
