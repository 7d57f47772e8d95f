from decimal import Decimal

import pytest

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased, ListRevised, ListWithdrawn
from pickwave.planner.allocation import bin_choice
from pickwave.planner.context import Strategy
from pickwave.planner.planner import Planner
from pickwave.service.runtime.site_loop import new_list_id
from pickwave.solvers.batching.search import Search
from pickwave.solvers.routing import stop_order
from tests.solvers import floors
from tests.warehouse import event, order, orders_on, picks_of


def test_orders_that_lie_together_share_a_cart(warehouse):
    warehouse.send(order("1", MUG=1), order("2", LAMP=1), order("3", TEA=1), order("4", RUG=1))
    assert orders_on(warehouse.ask("ann")) == ["1", "3"]
    assert orders_on(warehouse.ask("bob")) == ["2", "4"]


def test_a_list_has_merged_stops_totes_a_path_and_a_time(warehouse):
    warehouse.send(order("1", MUG=2, LAMP=1), order("2", MUG=3))
    released = warehouse.ask()
    stops = {stop.bin: [(x.tote, x.quantity) for x in stop.lines] for stop in released.stops}
    assert stops == {"A1": [(1, 2), (2, 3)], "F1": [(1, 1)]}
    assert (released.path[0], released.path[-1], released.picker) == ((0, 0), (0, 0), "ann")
    assert released.distance_m == 2 * (5 + 15 + 5)
    assert released.duration_s == 50 + 2 * 5 + 3 * 5


def test_the_most_urgent_order_leaves_first(warehouse):
    warehouse.send(order("1", MUG=1), order("2", TEA=1), order("3", LAMP=1))
    warehouse.send(order("4", RUG=1, priority=5))
    assert orders_on(warehouse.ask()) == ["3", "4"]


@pytest.mark.parametrize("limit", ["max_units", "max_weight_kg", "max_volume_l"])
def test_a_cart_is_filled_exactly_to_each_limit_and_no_further(warehouse, limit):
    warehouse.tell(incoming.SkuDefined, sku="MUG", weight_kg=1, volume_l=1)
    warehouse.tell(incoming.CartDefined, cart="trolley", max_orders=9, **{limit: Decimal("0.3")})
    warehouse.send(*(order(str(n), MUG=Decimal("0.1")) for n in range(6)))
    assert [len(warehouse.ask(picker).totes) for picker in ("ann", "bob")] == [3, 3]


def test_each_picker_gets_a_list_for_their_own_cart(warehouse):
    warehouse.tell(incoming.CartDefined, cart="pallet", max_orders=3)
    warehouse.tell(incoming.PickerDefined, picker="bob", cart="pallet")
    warehouse.tell(incoming.SkuDefined, sku="RUG", weight_kg=40)
    warehouse.send(order("heavy", RUG=1), order("light", MUG=1))
    assert orders_on(warehouse.ask("ann")) == ["light"]
    assert orders_on(warehouse.ask("bob")) == ["heavy"]


def test_a_request_stands_until_there_is_work(warehouse):
    assert warehouse.ask() is None
    warehouse.send(order("1", MUG=1))
    assert [message.picker for message in warehouse.plan()] == ["ann"]


def test_a_request_waits_for_its_picker_to_be_defined(warehouse):
    warehouse.send(order("1", MUG=1))
    assert warehouse.ask("cy") is None
    warehouse.tell(incoming.PickerDefined, picker="cy", cart="trolley")
    assert [message.picker for message in warehouse.plan()] == ["cy"]


def test_asking_while_on_a_list_brings_no_second_list(warehouse):
    warehouse.send(*(order(str(n), MUG=1) for n in range(4)))
    first = warehouse.ask()
    assert warehouse.ask() is None
    warehouse.finish(first)
    assert warehouse.plan() == []


def test_a_request_that_overtakes_the_finish_before_it_is_answered(warehouse):
    warehouse.send(*(order(str(n), MUG=1) for n in range(4)))
    first = warehouse.ask()
    finished_at = warehouse.now()
    assert warehouse.ask() is None
    warehouse.finish(first, at=finished_at)
    assert [message.picker for message in warehouse.plan()] == ["ann"]


def test_push_mode_keeps_the_wms_supplied(warehouse):
    warehouse.restart(mode="push", unstarted_lists=2)
    warehouse.send(*(order(str(n), MUG=1) for n in range(8)))
    first, second = warehouse.plan()
    assert (first.picker, second.picker) == (None, None)
    warehouse.tell(incoming.ListStarted, list_id=first.list_id, picker="ann")
    assert [type(message) for message in warehouse.plan()] == [ListReleased]


def test_a_cancelled_order_leaves_the_wave(warehouse):
    warehouse.send(order("1", MUG=1), order("2", TEA=1))
    warehouse.plan()
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    assert orders_on(warehouse.ask()) == ["2"]


def test_cancelling_trims_an_unstarted_list_and_frees_its_stock(warehouse):
    warehouse.restart(mode="push")
    warehouse.send(order("1", MUG=4), order("2", TEA=1))
    (released,) = warehouse.plan()
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    (revised,) = warehouse.plan()
    assert (type(revised), revised.revision) == (ListRevised, 2)
    assert revised.stops == [stop for stop in released.stops if stop.bin == "A2"]
    assert warehouse.available("MUG") == 10
    warehouse.tell(incoming.OrderCancelled, order_id="2")
    assert [type(message) for message in warehouse.plan()] == [ListWithdrawn]
    assert warehouse.available("TEA") == 10


def test_reducing_an_order_on_two_unstarted_lists_takes_off_only_the_difference(warehouse):
    warehouse.restart(mode="push")
    for version, mugs in enumerate((3, 6, 4)):
        warehouse.send(order("1", version=version, kind=incoming.OrderChanged, MUG=mugs))
        published = warehouse.plan()
    assert [type(message) for message in published] == [ListRevised]
    assert warehouse.available("MUG") == 6


def test_an_order_that_grows_after_picking_gets_a_second_part(warehouse):
    warehouse.send(order("1", MUG=2))
    warehouse.finish(warehouse.ask())
    warehouse.plan()
    warehouse.send(order("1", kind=incoming.OrderChanged, MUG=3, TEA=1))
    again = warehouse.ask()
    assert (again.totes[0].part, picks_of(again)) == (2, [("A1", "1", 1), ("A2", "1", 1)])


def test_orders_beyond_the_wave_get_their_turn(warehouse):
    warehouse.restart(wave_orders=2)
    warehouse.send(*(order(str(n), MUG=1) for n in range(4)))
    assert [orders_on(warehouse.ask(p)) for p in ("ann", "bob")] == [["0", "1"], ["2", "3"]]


def test_a_new_floor_brings_new_distances(warehouse):
    warehouse.send(order("1", LAMP=1))
    warehouse.plan()
    layout = {"kind": "aisles", "aisles": 6, "aisle_spacing_m": 10, "block_length_m": 20}
    warehouse.tell(incoming.FloorDefined, layout=layout)
    assert warehouse.ask().distance_m == 2 * (50 + 5)


def test_a_solver_that_fails_costs_distance_but_no_work(warehouse, monkeypatch):
    def broken(*_, **__):
        raise RuntimeError("the solver is broken")

    warehouse.planner = Planner("north", warehouse.options, new_list_id, strategy=Strategy(broken))
    monkeypatch.setattr(stop_order, "route", broken)
    monkeypatch.setattr(bin_choice, "choose_stops", broken)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="F2", quantity=1)
    warehouse.send(order("1", LAMP=1), order("2", MUG=1), order("3", RUG=1))
    released = warehouse.ask()
    assert (orders_on(released), [stop.bin for stop in released.stops]) == (
        ["1", "2"],
        ["A1", "F1"],
    )


def test_one_background_search_goes_on_from_the_standing_plan_as_orders_come(warehouse):
    updates = []

    class Spy(Search):
        def update(self, problem, warm_start):
            updates.append((self, problem.serials, sorted(batch.orders for batch in warm_start)))
            super().update(problem, warm_start)

    def search():
        run = warehouse.planner.next_search(warehouse.now())
        run.apply_result(run.search(iterations=500))

    warehouse.planner = Planner("north", warehouse.options, new_list_id, strategy=Strategy(Spy))
    warehouse.send(order("1", MUG=1), order("2", LAMP=1), order("3", TEA=1), order("4", RUG=1))
    warehouse.plan()
    search()
    search()
    warehouse.send(order("5", MUG=1))
    warehouse.tell(incoming.OrderCancelled, order_id="2")
    warehouse.plan()
    search()
    solver = updates[0][0]
    assert updates == [(solver, [0, 1, 2, 3], []), (solver, [0, 2, 3, 4], [[0, 1], [2]])]


def test_a_search_that_ends_after_a_release_brings_back_none_of_its_orders(warehouse):
    warehouse.send(order("1", MUG=1), order("2", LAMP=1), order("3", TEA=1), order("4", RUG=1))
    warehouse.plan()
    running = warehouse.planner.next_search(warehouse.now())
    first = warehouse.ask("ann")
    warehouse.send(order("5", RUG=1, priority=1))
    warehouse.plan()
    running.apply_result(running.search(iterations=500))
    assert (orders_on(first), orders_on(warehouse.ask("bob"))) == (["1", "3"], ["4", "5"])


def test_a_request_a_finish_and_a_request_within_one_second_bring_two_lists(warehouse):
    warehouse.send(*(order(str(n), MUG=1) for n in range(4)))
    request, at = incoming.WorkRequested(site="north", picker="ann"), warehouse.now()
    warehouse.deliver(event(request, at, id="1"))
    warehouse.finish(*warehouse.plan(), at=at)
    warehouse.deliver(event(request, at, id="2"))
    assert [released.picker for released in warehouse.plan()] == ["ann"]


def test_a_picker_who_walks_a_pushed_list_gets_no_second_one(warehouse):
    warehouse.restart(mode="push", unstarted_lists=1)
    warehouse.send(*(order(str(n), MUG=1) for n in range(6)))
    (pushed,) = warehouse.plan()
    warehouse.tell(incoming.ListStarted, list_id=pushed.list_id, picker="ann")
    warehouse.plan()
    assert warehouse.ask("ann") is None


def test_heavy_goods_are_picked_before_light_ones(warehouse):
    for sku, precedence in ("RUG", -1), ("TEA", 1):
        warehouse.tell(incoming.SkuDefined, sku=sku, precedence=precedence)
    warehouse.send(order("1", TEA=1, MUG=1, RUG=1))
    assert [line.sku for _, line in warehouse.ask().lines()] == ["RUG", "MUG", "TEA"]


def test_bins_are_chosen_with_the_carts_route_but_not_from_another_orders_units(warehouse):
    warehouse.tell(incoming.BinDefined, bin="C1", aisle=3, y_m=1)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=0)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A2", quantity=9)
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="F1", quantity=1)
    warehouse.send(order("1", MUG=1), order("2", LAMP=1))
    assert picks_of(warehouse.ask("ann")) == [("F1", "1", 1), ("F1", "2", 1)]
    warehouse.send(order("3", MUG=1), order("4", LAMP=1))
    assert picks_of(warehouse.ask("bob")) == [("A2", "3", 1), ("F1", "4", 1)]


@pytest.mark.parametrize(
    ("layout", "position", "distance_m", "at"),
    [
        (floors.RACK, {"x_m": 5.8, "y_m": 0}, 2 * (5 + 2 + 3), (6, 0)),
        (floors.TWO_LEVELS, {"x_m": 4, "y_m": 1, "level": 1}, 2 * (10 + 30 + 6), (4, 0, 1)),
        (floors.MATRIX, {"node": "far"}, 7 + 11, None),
    ],
)
def test_lists_go_out_on_every_kind_of_floor(warehouse, layout, position, distance_m, at):
    warehouse.tell(incoming.FloorDefined, layout=layout)
    warehouse.tell(incoming.BinDefined, bin="A1", **position)
    warehouse.send(order("1", MUG=1))
    released = warehouse.ask()
    assert (released.distance_m, released.stops[0].at) == (distance_m, at)
