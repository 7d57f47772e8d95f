from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import OrderHeld
from tests.warehouse import SHELVES, bins_of, only, order, orders_on, picks_of


def zone(warehouse, name, *skus):
    for bin_, aisle, y_m in (SHELVES[sku] for sku in skus):
        warehouse.tell(incoming.BinDefined, bin=bin_, aisle=aisle, y_m=y_m, zone=name)


def parts_of(pick_list):
    return [(tote.order_id, tote.part, tote.more) for tote in pick_list.totes]


def test_frozen_goods_go_on_their_own_cart_as_a_marked_part(warehouse):
    zone(warehouse, "frozen", "TEA")
    warehouse.tell(rules.ZoneDefined, zone="frozen", exclusive=True)
    warehouse.send(order("1", MUG=1, TEA=1))
    warehouse.send(*(incoming.WorkRequested(site="north", picker=name) for name in ("ann", "bob")))
    first, second = warehouse.plan()
    assert parts_of(first) + parts_of(second) == [("1", 1, True), ("1", 2, False)]
    assert sorted((x.zones, bins_of(x)) for x in (first, second)) == [
        ([], ["A1"]),
        (["frozen"], ["A2"]),
    ]


def test_pickers_keep_to_their_zones_and_an_order_is_split_only_if_none_covers_it(warehouse):
    zone(warehouse, "west", "MUG", "TEA")
    zone(warehouse, "east", "LAMP", "RUG")
    warehouse.tell(incoming.PickerDefined, picker="ann", cart="trolley", zones=["west"])
    warehouse.send(order("both", MUG=1, RUG=1))
    assert warehouse.ask("ann") is None
    warehouse.tell(incoming.PickerDefined, picker="bob", cart="trolley", zones=["east"])
    assert bins_of(*warehouse.plan()) == ["A1"]
    assert bins_of(warehouse.ask("bob")) == ["F2"]


def test_stock_in_a_zone_that_nobody_may_enter_holds_the_order(warehouse):
    zone(warehouse, "cage", "RUG")
    for name in "ann", "bob":
        warehouse.tell(incoming.PickerDefined, picker=name, cart="trolley", zones=["west"])
    warehouse.send(order("1", RUG=1))
    assert only(OrderHeld, warehouse.plan()).detail == "SKU RUG: no picker may enter zone cage"


def test_a_partial_order_ships_what_there_is_and_holds_the_rest(warehouse):
    warehouse.send(order("1", MUG=12, TEA=1, partial=True))
    warehouse.tell(incoming.WorkRequested, picker="ann")
    released, held = warehouse.plan()
    assert (picks_of(released), parts_of(released)) == (
        [("A1", "1", 10), ("A2", "1", 1)],
        [("1", 1, True)],
    )
    assert held.detail == "SKU MUG: fewer than 2 free"


def test_the_later_parts_of_a_large_order_keep_their_stock(warehouse):
    warehouse.send(order("huge", MUG=10, TEA=10, LAMP=10, RUG=10), order("small", LAMP=1, RUG=1))
    assert only(OrderHeld, warehouse.plan()).order_id == "small"


def test_one_line_too_large_for_a_cart_is_split_in_whole_packs(warehouse):
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=99)
    warehouse.send(
        order("1", lines=[{"line_id": "1", "sku": "MUG", "quantity": 4, "pack_size": 12}])
    )
    assert [picks_of(warehouse.ask(name)) for name in ("ann", "bob")] == [[("A1", "1", 24)]] * 2


def test_a_truck_is_picked_stop_by_stop_from_its_last(warehouse):
    for name, stop, priority in ("a", 1, 5), ("b", 2, 0), ("c", 3, 0), ("d", 2, 0):
        warehouse.send(order(name, MUG=1, priority=priority, delivery={"route": "7", "stop": stop}))
    warehouse.send(order("loose", MUG=1, priority=1))
    served = []
    for _ in range(4):
        served.append(orders_on(released := warehouse.ask()))
        warehouse.finish(released)
    assert served == [["c"], ["b", "d"], ["a"], ["loose"]]


def test_expired_and_blocked_stock_is_named_in_the_hold(warehouse):
    warehouse.tell(
        incoming.StockLevel, sku="MUG", bin="A2", lot="x", quantity=5, expires_on="2026-01-01"
    )
    warehouse.tell(rules.BinBlocked, bin="A1", reason="spill")
    warehouse.send(order("1", MUG=1))
    assert warehouse.explain("1").why == (
        "SKU MUG: bin A1 is blocked (spill); SKU MUG: lot x expires on 2026-01-01."
    )


def test_a_farther_bin_is_used_if_the_nearer_ones_picker_has_left(warehouse):
    zone(warehouse, "west", "MUG")
    zone(warehouse, "east", "RUG")
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="F2", quantity=5)
    for name, area in ("ann", "east"), ("bob", "west"):
        warehouse.tell(incoming.PickerDefined, picker=name, cart="trolley", zones=[area])
    warehouse.send(order("1", MUG=1))
    warehouse.plan()
    warehouse.tell(incoming.PickerStatus, picker="bob", status="off")
    assert bins_of(warehouse.ask("ann")) == ["F2"]


def test_a_farther_bin_is_used_if_the_nearer_one_would_split_the_order(warehouse):
    zone(warehouse, "frozen", "MUG")
    warehouse.tell(rules.ZoneDefined, zone="frozen", exclusive=True)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="F2", quantity=5)
    warehouse.send(order("1", MUG=1, TEA=1))
    assert parts_of(warehouse.ask()) == [("1", 1, False)]
