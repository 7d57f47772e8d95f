from pickwave.db.planning import shadow
from pickwave.db.queries import status
from pickwave.domain import incoming
from pickwave.domain.values import EARLIEST
from tests.warehouse import SHELVES, order, orders_on

SKUS = {"1": "MUG", "2": "LAMP", "3": "TEA", "4": "RUG"}


def send_wms_tour(warehouse, *names):
    picks = [{"order_id": name, "bin": SHELVES[SKUS[name]][0]} for name in names]
    warehouse.tell(incoming.TourWalked, tour_id="".join(names), picks=picks)


def test_shadow_mode_releases_nothing_and_compares_its_walking_with_that_of_the_wms(warehouse):
    warehouse.restart(mode="shadow")
    warehouse.send(*(order(name, **{sku: 1}) for name, sku in SKUS.items()), order("5", MUG=99))
    send_wms_tour(warehouse, "1", "2")
    assert warehouse.ask() is None
    send_wms_tour(warehouse, "3", "4")
    assert warehouse.plan() == []
    with warehouse.engine.connect() as connection:
        found = shadow.compare(connection, "north", EARLIEST)
    assert (found.orders, found.wms_m, found.pickwave_m) == (4, 50 + 70, 30 + 60)
    assert (found.saving_percent, warehouse.available("MUG")) == (25, 10)
    assert status.read(warehouse.engine).sites[0].orders["picked"] == 4


def test_going_live_releases_just_the_orders_that_the_wms_has_not_picked(warehouse):
    warehouse.restart(mode="shadow")
    warehouse.send(order("1", MUG=1), order("2", LAMP=1))
    warehouse.plan()
    send_wms_tour(warehouse, "1")
    warehouse.plan()
    warehouse.restart(mode="pull")
    assert orders_on(warehouse.ask()) == ["2"]


def test_a_hold_that_began_in_shadow_mode_is_announced_on_going_live(warehouse):
    warehouse.restart(mode="shadow")
    warehouse.send(order("1", MUG=99))
    assert warehouse.plan() == []
    warehouse.restart(mode="pull")
    assert [held.detail for held in warehouse.plan()] == ["SKU MUG: fewer than 99 free"]
