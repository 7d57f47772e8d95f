"""Proposals and put-away, as a caller sees them."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import combinations
from random import Random

import pytest
from pydantic import ValidationError

from pickwave import api
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl, Stopped
from pickwave.solvers.slotting.model.records import Batching, Holding, SkuOrder
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.propose import propose
from tests.solvers.floors import RACK, TWO_LEVELS
from tests.solvers.slotting.cases import order, shelved

CART, ALONE = api.Cart(max_orders=3), api.Cart(max_orders=1)


def days_of(orders, days=20):
    return {date(2026, 3, 1) + timedelta(day): orders[day::days] for day in range(days)}


def proposed(case, orders=None, cart=CART, **how):
    rules = {"skus": case.skus, "bins": case.bins, "options": case.options}
    orders = days_of(case.rounds) if orders is None else orders
    how = {"iterations": 30_000} | how
    return api.propose_moves(case.warehouse, case.stock, orders, cart, **rules, **how)


@pytest.fixture(scope="module")
def case():
    return shelved(1, 8, 8, 50, 600, ruled=False)


def test_a_proposal_saves_on_new_orders_about_what_it_promises(case):
    later = shelved(1, 8, 8, 50, 1200, ruled=False).rounds[600:]
    proposal = proposed(case)
    walked = api.price_moves(case.warehouse, case.stock, proposal.moves, days_of(later), CART)
    saved = (walked.before_m - walked.after_m) / 20
    assert saved == pytest.approx(proposal.saving_m_per_day, rel=0.3)
    assert saved * case.options.horizon_days > proposal.cost_m
    assert "they pay back in" in proposal.reason


def test_groups_are_ranked_each_pays_and_their_costs_are_the_movers_labour(case):
    proposal = proposed(case)
    gains = [group.net_gain_m for group in proposal.groups]
    assert len(gains) > 1
    assert gains == sorted(gains, reverse=True)
    assert all(0 < group.payback_days < 30 for group in proposal.groups)
    assert sorted(m for group in proposal.groups for m in group.moves) == sorted(proposal.moves)
    labour_m = case.path_m(proposal.moves) + case.handling_m(case.carry_out(proposal.moves))
    assert proposal.cost_m == pytest.approx(labour_m)


@pytest.mark.parametrize("seed", range(3))
def test_any_choice_of_groups_is_workable_and_keeps_the_families(seed):
    case = shelved(seed, 8, 8, 50, 600, one_way=seed == 2)
    proposal = proposed(case)
    assert len(proposal.groups) > 1
    for size in 1, 2, len(proposal.groups):
        for chosen in combinations(proposal.groups, size):
            approved = [m for m in proposal.moves if any(m in group.moves for group in chosen)]
            assert case.broken_rule(case.carry_out(approved)) is None


def test_no_group_alone_takes_an_aisle_over_its_cap():
    case = shelved(4, 8, 8, 50, 30, ruled=False, max_aisle_share=0.35)
    history = dict.fromkeys(days_of([]), case.rounds * 5)
    uncapped = proposed(replace(case, options=api.SlottingOptions()), history, ALONE)
    proposal = proposed(case, history, ALONE)
    # The log's copies deal a few lines anew, so its shares are not exactly the orders'.
    case = replace(case, options=api.SlottingOptions(max_aisle_share=0.355))
    assert case.broken_rule(case.carry_out(uncapped.moves)) == "aisle"
    assert proposal.groups
    for moves in proposal.moves, *(group.moves for group in proposal.groups):
        assert case.broken_rule(case.carry_out(moves)) is None


def test_a_short_history_gives_no_moves_and_says_so(case):
    proposal = proposed(case, days_of(case.rounds, 4))
    assert proposal.moves == []
    assert (
        proposal.reason == "The history is too short: it has orders on 4 days, and 10 are needed."
    )


def test_a_run_without_time_does_not_claim_that_nothing_pays(case):
    assert proposed(case, iterations=None, seconds=0).reason.startswith("The time ran out")


def test_moves_that_the_held_out_days_do_not_bear_out_are_not_proposed(case):
    case = replace(
        case,
        stock=[
            api.Stock(sku="FAR", bin="8-8", quantity=1),
            api.Stock(sku="NEAR", bin="1-1", quantity=1),
        ],
    )
    history = {day: [order("1", "FAR")] * 20 for day in days_of([], 10)}
    for age in 0, 1:
        history[date(2026, 3, 10 - age)] = [order("1", "NEAR")] * 20
    proposal = proposed(case, history, ALONE)
    assert (proposal.moves, proposal.held_out_days) == ([], 2)
    assert proposal.reason.endswith("that does not pay back within 30 days.")


def test_a_sku_that_has_stopped_selling_in_the_latest_days_is_not_moved(case):
    stock = [
        api.Stock(sku="GONE", bin="8-8", quantity=1),
        api.Stock(sku="NEAR", bin="1-1", quantity=1),
    ]
    history = {day: [order("1", "GONE" if day.day <= 17 else "NEAR")] * 9 for day in days_of([])}
    proposal = proposed(replace(case, stock=stock), history, ALONE)
    assert (proposal.moves, proposal.held_out_days) == ([], 3)


def test_the_promise_lies_inside_a_range_that_the_groups_share(case):
    proposal = proposed(case)
    percent = 100 * proposal.saving_m_per_day / proposal.walking_m_per_day
    assert percent == pytest.approx(proposal.measured_percent)  # the demand is steady
    assert 0 < proposal.saving_low_percent < percent < proposal.saving_high_percent
    for part in proposal, *proposal.groups:
        assert part.saving_low_m_per_day < part.saving_m_per_day < part.saving_high_m_per_day
    low_m, high_m = proposal.saving_low_m_per_day, proposal.saving_high_m_per_day
    assert f"(likely {low_m:,.0f} to {high_m:,.0f} m)" in proposal.reason


def test_drifting_demand_is_promised_less_than_the_latest_days_saved(case):
    random, skus = Random(1), [level.sku for level in case.stock]
    # Twenty SKUs sell at a time, and every other day a new one takes the place of the oldest.
    days = {
        day: [order(str(n), *random.sample(skus[age // 2 :][:20], 2)) for n in range(40)]
        for age, day in enumerate(days_of([], 50))
    }
    past, future = dict(list(days.items())[:20]), dict(list(days.items())[20:])
    proposal = proposed(case, past, ALONE)
    walked = api.price_moves(case.warehouse, case.stock, proposal.moves, future, ALONE)
    saved = 100 * (1 - walked.after_m / walked.before_m)
    promised = 100 * proposal.saving_m_per_day / proposal.walking_m_per_day
    assert abs(promised - saved) < abs(proposal.measured_percent - saved)
    assert proposal.saving_low_percent < saved < proposal.saving_high_percent
    assert "Demand is drifting" in proposal.reason


def test_a_quiet_weekend_at_the_end_does_not_shrink_the_saving_of_a_usual_day(case):
    stock = [api.Stock(sku="FAR", bin="8-8", quantity=1)]
    case = replace(case, stock=stock, options=api.SlottingOptions(half_life_days=1e6))
    history = {day: [order("1", "FAR")] * (12 if day.day <= 8 else 2) for day in days_of([], 10)}
    proposal = proposed(case, history, ALONE)
    assert proposal.walking_m_per_day == pytest.approx(10 * case.walk(["8-8"]), rel=1e-3)


def test_one_held_out_order_is_too_little_to_rule_out_no_saving(case):
    stock = [api.Stock(sku="FAR", bin="8-8", quantity=1)]
    case = replace(case, stock=stock, options=api.SlottingOptions(min_history_days=2))
    proposal = proposed(case, {day: [order("1", "FAR")] for day in days_of([], 2)}, ALONE)
    assert (len(proposal.moves), proposal.saving_low_percent) == (1, 0)
    assert "but may not within 30 days" in proposal.reason


def test_orders_that_are_pure_chance_move_next_to_nothing():
    case, random = shelved(2, 10, 20, 200, 0, ruled=False), Random(1)
    skus = [level.sku for level in case.stock]
    noise = [order(str(n), *random.sample(skus, 4)) for n in range(100)]
    assert len(replace(case, rounds=noise, times=5).reslot(iterations=100_000).moves) > 20
    assert len(proposed(case, days_of(noise), ALONE).moves) < 5


def test_recent_days_count_for_more(case):
    stock = [
        api.Stock(sku="OLD", bin="8-8", quantity=1),
        api.Stock(sku="NEW", bin="8-7", quantity=1),
    ]
    case = replace(case, stock=stock, options=api.SlottingOptions(max_moves=1, half_life_days=3))
    history = {day: [order("1", "NEW" if day.day > 14 else "OLD")] * 9 for day in days_of([])}
    assert [move.sku for move in proposed(case, history, ALONE).moves] == ["NEW"]


def test_a_forecast_stands_in_for_history(case):
    far = max(case.stock, key=lambda level: case.walk([level.bin])).sku
    assert far in [move.sku for move in proposed(case, [(order("1", far), 25.5)]).moves]
    assert "no orders" in proposed(case, [(order("1", "UNKNOWN"), 3)]).reason
    assert proposed(case, [(order("1", far), 0.03)], seed=1).moves == []


@pytest.mark.parametrize("seed", range(6))
def test_a_forecast_whose_drawn_days_are_nearly_all_empty_gives_no_moves(case, seed):
    rare = [(order("1", case.stock[0].sku), 0.03)]
    assert proposed(case, rare, seed=seed, iterations=100).moves == []


@pytest.mark.parametrize(
    ("layout", "near", "far"),
    [
        (api.PolygonLayout(**RACK), {"x_m": 1, "y_m": 0}, {"x_m": 30, "y_m": 0}),
        (api.NetworkLayout(**TWO_LEVELS), {"node": "lift"}, {"node": "gallery"}),
    ],
)
def test_other_kinds_of_floor(layout, near, far):
    warehouse = api.Warehouse(layout, [api.Bin(bin="near", **near), api.Bin(bin="far", **far)])
    stock, history = [api.Stock(sku="A", bin="far", quantity=1)], days_of([order("1", "A")] * 200)
    proposal = api.propose_moves(warehouse, stock, history, CART, iterations=2000)
    assert [move.to_bin for move in proposal.moves] == ["near"]


def test_progress_rises_to_one_and_a_run_can_be_stopped(case):
    stock = [Holding(level.sku, level.bin, level.quantity) for level in case.stock]
    site = Site(case.warehouse._floor, case.warehouse._stops, stock)
    orders = [SkuOrder(o.order_id, [(li.sku, Decimal(1)) for li in o.lines]) for o in case.rounds]
    seen = []
    control = SearchControl(Budget.of(iterations=5000), workers=2, progress=seen.append)
    inputs = site, days_of(orders), Batching([CART], 30), case.options
    propose(*inputs, control)
    assert (seen, seen[-1]) == (sorted(seen), 1)
    seen.clear()
    with pytest.raises(Stopped):
        propose(*inputs, replace(control, should_stop=lambda: max(seen, default=0) > 0.1))
    assert seen[-1] < 0.2


@pytest.mark.parametrize("method", ["default", "qap-obp"])
def test_a_new_sku_goes_beside_what_it_is_ordered_with(method):
    case = shelved(0, 4, 4, 0, 0, ruled=False)
    free = "4-3", "2-4", "3-4"
    stock = [api.Stock(sku=name, bin=name, quantity=1) for name in case.names if name not in free]
    orders = [order(str(n), "NEW", "4-4") for n in range(5)] + [order("x", "1-1")]
    found = api.put_away(
        case.warehouse, stock, {"NEW": 1}, orders, ALONE, method=method, iterations=50_000
    )
    assert case.walk(["4-4", found.bins["NEW"]]) == case.walk(["4-4"])
    assert sum(walk.distance_m for walk in found.walks) == 5 * case.walk(["4-4"]) + 6


def test_put_away_keeps_sizes_and_classes_and_says_what_has_no_bin():
    case = shelved(0, 2, 2, 0, 0, ruled=False)
    skus = [
        api.Sku(sku="BIG", volume_l=2),
        *(api.Sku(sku=s, storage_class=s) for s in ("ICE", "GAS")),
    ]
    bins = [api.BinRules(bin=name, max_volume_l=9) for name in ("1-1", "1-2")]
    bins.append(api.BinRules(bin="2-1", storage_class="ICE"))
    arrivals, orders = {"BIG": 5, "ICE": 1, "GAS": 1, "HOT": 1}, [order("1", "HOT", "BIG", "GAS")]
    found = api.put_away(
        case.warehouse, [], arrivals, orders, CART, skus=skus, bins=bins, iterations=5000
    )
    assert (found.bins["BIG"], found.bins["ICE"], found.bins["HOT"][0]) == ("2-2", "2-1", "1")
    assert "storage class" in found.unplaced["GAS"]


def test_put_away_joins_a_family_and_needs_no_orders():
    case = shelved(0, 3, 5, 0, 0, ruled=False)
    stock = [api.Stock(sku="A", bin="3-5", quantity=1), api.Stock(sku="B", bin="2-5", quantity=1)]
    skus = [api.Sku(sku=sku, family="F") for sku in "ABC"]
    found = api.put_away(case.warehouse, stock, {"C": 1}, [], CART, skus=skus, bins=case.bins)
    assert found.bins["C"] in ("2-4", "3-4")


def test_put_away_in_a_full_warehouse():
    case = shelved(0, 2, 2, 4, 0, ruled=False)
    found = api.put_away(
        case.warehouse, case.stock, {"NEW": 1}, [order("1", "NEW")], CART, iterations=100
    )
    assert (found.bins, found.unplaced) == ({}, {"NEW": "No bin is free."})


def test_bad_input_is_refused_by_name(case):
    twice = [api.BinRules(bin=name, shelf="S", position=1) for name in ("1-1", "1-2")]
    by_bin = [api.Order(order_id="7", lines=[api.Line(bin="1-1")])]
    for changes, cause in (
        ({"stock": [api.Stock(sku="A", bin="X", quantity=1)]}, "bin X is not among"),
        ({"bins": twice}, "shelf S has more than one bin at position 1"),
        ({"rounds": [order("7", "GONE")]}, "SKU GONE of order 7 is in no bin"),
        ({"rounds": by_bin}, "order 7 has a line without a sku"),
        ({"times": float("nan")}, "times needs"),
    ):
        with pytest.raises(api.PickwaveError, match=cause):
            replace(case, **changes).reslot(iterations=0)
    with pytest.raises(api.PickwaveError, match="method must be one of default"):
        case.reslot(method="magic")
    with pytest.raises(api.PickwaveError, match="The method exact takes"):
        shelved(0, 11, 10, 5, 5).reslot(method="exact")
    with pytest.raises(ValidationError, match="max_move"):
        api.SlottingOptions(max_move=3)
