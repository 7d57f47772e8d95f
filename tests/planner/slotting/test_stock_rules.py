"""Slotting and put-away among owners, containers, reserve bins, reservations and replenishments."""

from datetime import date, timedelta

import pytest

from pickwave.db.planning import snapshots
from pickwave.db.slotting import proposals
from pickwave.domain import incoming, slotting
from pickwave.domain.outgoing import ReplenishmentRequested
from pickwave.planner.slotting.items import item_of, sku_and_owner
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.planner.state.snapshot import BinLot
from tests.planner.slotting.helpers import (
    RUG,
    advance,
    approve,
    archive,
    run_slotting,
    scheduled_jobs,
)
from tests.warehouse import NOON, bins_of, only, order

MAY, JUNE = date(2026, 5, 1), date(2026, 6, 1)
JANUARY = date(2026, 1, 5)


def moves_of(proposal):
    return [(m.sku, m.owner, m.from_bin, m.to_bin) for g in proposal.groups for m in g.moves]


def rugs(site):
    return snapshots.load(site.engine, "north", None).stock["RUG"]


def release(site, proposal):
    (move,) = only(slotting.MovesReleased, approve(site, proposal)).moves
    return move


def reserve(site, sku, bin_):
    line = {"line_id": "1", "sku": sku, "quantity": 1, "bin": bin_}
    site.send(order("reserved", lines=[line]))


def put_away(site, *owners):
    """Ask for a bin for each owner's rugs, and return the answers."""
    for n, owner in enumerate(owners):
        site.tell(slotting.PutAwayRequested, request_id=n, sku="RUG", quantity=5, owner=owner)
    scheduled_jobs(site).put_away()
    return {answer.owner: answer.bin for answer in site.published()}


def call_down(site, sku):
    """Have an order wait for a SKU from reserve, and return the bin that is to be refilled."""
    site.tell(incoming.BinDefined, bin="BULK", aisle=1, y_m=2, reserve=True)
    site.tell(incoming.SkuDefined, sku=sku, weight_kg=1)
    site.tell(incoming.StockLevel, sku=sku, bin="BULK", quantity=50)
    site.send(order("large", **{sku: 12}))
    return only(ReplenishmentRequested, site.plan()).to_bin


@pytest.fixture
def acme(site):
    """Acme's rugs sell, and lie far away. The unowned rugs lie near, and do not sell."""
    site.tell(incoming.BinDefined, bin="F2", aisle=1, y_m=19)
    site.tell(incoming.BinDefined, bin="FAR", aisle=6, y_m=19)
    site.tell(incoming.StockLevel, sku="RUG", bin="FAR", owner="acme", quantity=7)
    return site


def test_no_two_owners_goods_have_the_same_name():
    goods = [("a/b", None), ("a", "b"), ("a/b", "c"), ("a", "b/c"), ("a" * 100, "b" * 100)]
    assert [sku_and_owner(item_of(*each)) for each in goods] == goods


def test_a_reserve_bin_is_no_target_of_a_move_or_a_put_away(site, proposal):
    site.tell(incoming.BinDefined, bin="NEAR", aisle=1, y_m=1, reserve=True)
    assert only(slotting.MovesWithdrawn, advance(site)).reason == "bin NEAR is now a reserve bin"
    assert (moves_of(run_slotting(site)), put_away(site, None)) == ([], {None: None})


def test_stock_in_reserve_neither_moves_nor_shortens_the_walk(site, proposal):
    site.tell(incoming.BinDefined, bin="BULK", aisle=1, y_m=0.5, reserve=True)
    site.tell(incoming.StockLevel, sku="RUG", bin="BULK", quantity=15)
    again = run_slotting(site)
    assert moves_of(again) == [("RUG", None, "F2", "NEAR")]
    assert again.walking_m_per_day == proposal.walking_m_per_day


def test_an_owners_orders_move_that_owners_stock_and_its_saving_is_measured(acme):
    archive(acme, 12, owner="acme")
    proposal = run_slotting(acme)
    assert moves_of(proposal) == [("RUG", "acme", "FAR", "NEAR")]
    acme.tell(incoming.StockLevel, sku="RUG", bin="FAR", owner="zeta", quantity=3)
    move = release(acme, proposal)
    assert (move.owner, move.quantity) == ("acme", 7)
    acme.tell(slotting.MoveDone, move_id=move.move_id)
    assert rugs(acme) == {
        BinLot("F2", ""): 10,
        BinLot("FAR", "", owner="zeta"): 3,
        BinLot("NEAR", "", owner="acme"): 7,
    }
    acme.skip(timedelta(8))
    archive(acme, 7, first_day=1, owner="acme")
    run_slotting(acme)
    with acme.engine.connect() as connection:
        realised = proposals.read(connection, "north", 2)[1].realised
    assert realised.realised_m_per_day == realised.promised_m_per_day > 0


def test_two_owners_swap_their_stock_of_one_sku(acme):
    acme.tell(incoming.BinDefined, bin="NEAR", aisle=1, y_m=1, pinned=True)
    archive(acme, 12, owner="acme")
    for move in only(slotting.MovesReleased, approve(acme, run_slotting(acme))).moves:
        acme.tell(slotting.MoveDone, move_id=move.move_id)
    assert rugs(acme) == {BinLot("FAR", ""): 10, BinLot("F2", "", owner="acme"): 7}


def test_forecast_and_placed_orders_count_for_their_owner(acme):
    acme.send(order("1", RUG=1, owner="acme"), at=NOON - timedelta(1))
    acme.send(order("2", RUG=1, owner="acme"))
    placed = run_slotting(acme, min_history_days=2)
    acme.tell(slotting.ForecastDefined, orders=[{"lines": RUG, "per_day": 5, "owner": "acme"}])
    expected = run_slotting(acme)
    assert moves_of(placed) == moves_of(expected) == [("RUG", "acme", "FAR", "NEAR")]


@pytest.mark.parametrize(("owner", "moved"), [("acme", 2), ("zeta", 1)])
def test_affinity_shares_a_bin_only_within_an_owner(acme, owner, moved):
    acme.tell(incoming.BinDefined, bin="NEAR", aisle=1, y_m=1, max_volume_l=100)
    acme.tell(incoming.BinDefined, bin="F3", aisle=6, y_m=18)
    for sku in "RUG", "POT":
        acme.tell(incoming.SkuDefined, sku=sku, volume_l=1)
    acme.tell(incoming.StockLevel, sku="POT", bin="F3", owner=owner, quantity=5)
    archive(acme, 12, owner="acme")
    archive(acme, 12, owner=owner, lines=[{"sku": "POT", "quantity": 1}])
    targets = [to_bin for *_, to_bin in moves_of(run_slotting(acme, method="affinity"))]
    assert targets == ["NEAR"] * moved


def test_a_move_into_a_bin_that_another_owner_has_begun_to_use_is_withdrawn(site, proposal):
    site.tell(incoming.BinDefined, bin="NEAR", aisle=1, y_m=1, max_volume_l=100)
    site.tell(incoming.SkuDefined, sku="RUG", volume_l=1)
    site.tell(incoming.StockLevel, sku="RUG", bin="NEAR", owner="acme", quantity=1)
    scheduled_jobs(site, SlottingOptions(method="affinity")).advance("proposed")
    assert only(slotting.MovesWithdrawn, site.published()).reason == "bin NEAR now holds acme's RUG"


def test_each_owners_delivery_gets_its_own_bin_by_its_own_orders(site):
    site.tell(incoming.BinDefined, bin="FAR", aisle=6, y_m=19)
    archive(site, 2, owner="zeta")
    assert put_away(site, "acme", "zeta") == {"acme": "FAR", "zeta": "NEAR"}


def test_lots_containers_and_dates_go_with_a_move(site, proposal):
    level = {"kind": incoming.StockLevel, "sku": "RUG", "bin": "F2"}
    site.tell(**level, quantity=2, expires_on=MAY)
    site.tell(**level, quantity=3, container="C1", expires_on=JUNE, received_on=JANUARY)
    site.tell(**level, quantity=4, container="C1", lot="L", expires_on=MAY, received_on=JANUARY)
    before = rugs(site)
    move = release(site, proposal)
    assert [(x.lot, x.container) for x in move.lots] == [("", None), ("", "C1"), ("L", "C1")]
    site.tell(slotting.MoveDone, move_id=move.move_id)
    assert rugs(site) == {place._replace(bin="NEAR"): n for place, n in before.items()}


def test_moved_stock_takes_no_date_from_the_stock_before_it_or_after_it(site, proposal):
    level = {"kind": incoming.StockLevel, "sku": "RUG"}
    site.tell(**level, bin="NEAR", quantity=0, expires_on=JANUARY, received_on=JANUARY)
    site.tell(**level, bin="F2", quantity=10, expires_on=MAY)
    move = release(site, proposal)
    moved_at = site.now()
    site.tell(**level, bin="F2", quantity=5, expires_on=JUNE)
    site.tell(slotting.MoveDone, move_id=move.move_id, at=moved_at)
    assert rugs(site) == {BinLot("NEAR", "", MAY): 10, BinLot("F2", "", JUNE): 5}


@pytest.mark.parametrize(
    ("lots", "moved"),
    [
        ([{"quantity": 15}], {"": 10, "C1": 3, "C2": 2}),
        ([{"quantity": 1, "container": "C1"}] * 2, {"C1": 2}),
        ([{"quantity": 11}, {"quantity": 3, "container": "C1"}], {"": 10, "C1": 3, "C2": 1}),
    ],
)
def test_a_report_that_names_no_container_means_the_released_ones(site, proposal, lots, moved):
    for container in "C1", "C2":
        site.tell(incoming.StockLevel, sku="RUG", bin="F2", container=container, quantity=3)
    site.tell(slotting.MoveDone, move_id=release(site, proposal).move_id, lots=lots)
    assert {x.container: n for x, n in rugs(site).items() if x.bin == "NEAR"} == moved


def test_reserved_stock_stays_until_it_is_picked(site, proposal):
    reserve(site, "RUG", "F2")
    assert approve(site, proposal) == []
    pick_list = site.ask()
    assert (bins_of(pick_list), advance(site)) == (["F2"], [])
    site.finish(pick_list)
    assert only(slotting.MovesReleased, advance(site)).moves[0].quantity == 9


def test_reserved_stock_is_proposed_only_once_its_order_is_cancelled(site):
    archive(site, 12)
    reserve(site, "RUG", "F2")
    assert moves_of(run_slotting(site)) == []
    site.tell(incoming.OrderCancelled, order_id="reserved")
    assert moves_of(run_slotting(site)) == [("RUG", None, "F2", "NEAR")]


def test_a_bin_in_which_an_unknown_sku_is_reserved_is_not_free_until_it_is_counted(site, proposal):
    reserve(site, "GHOST", "NEAR")
    withdrawn = only(slotting.MovesWithdrawn, advance(site))
    assert withdrawn.reason == "bin NEAR is promised to other goods"
    site.tell(incoming.TourWalked, tour_id="1", picks=[{"order_id": "reserved", "bin": "NEAR"}])
    assert moves_of(run_slotting(site)) == []
    site.tell(incoming.StockLevel, sku="GHOST", bin="NEAR", quantity=0)
    site.tell(incoming.StockLevel, sku="GHOST", bin="A1", quantity=1)
    assert moves_of(run_slotting(site)) == [("RUG", None, "F2", "NEAR")]


def test_a_bin_that_is_being_refilled_is_not_emptied(site, proposal):
    assert (call_down(site, "RUG"), moves_of(run_slotting(site))) == ("F2", [])


def test_an_approved_move_waits_for_the_replenishment_of_its_bin(site, proposal):
    call_down(site, "RUG")
    assert approve(site, proposal) == []
    site.tell(incoming.StockAdjusted, sku="RUG", bin="F2", change=5)
    site.finish(site.ask())
    assert only(slotting.MovesReleased, advance(site)).moves[0].quantity == 3


def test_a_bin_that_is_being_refilled_is_not_given_to_other_goods(site, proposal):
    assert call_down(site, "POT") == "NEAR"
    withdrawn = only(slotting.MovesWithdrawn, approve(site, proposal))
    assert withdrawn.reason == "bin NEAR is promised to other goods"
    assert (moves_of(run_slotting(site)), put_away(site, None)) == ([], {None: None})


def test_unwanted_lines_and_services_are_no_demand(site, proposal):
    site.tell(incoming.SkuDefined, sku="LAMP", stocked=False)
    nothing = [{"sku": "TEA", "quantity": 0}, {"sku": "LAMP", "quantity": 1}]
    archive(site, 12, first_day=-11, owner="acme", lines=nothing[:1])
    site.send(order("postage", TEA=0, LAMP=1), order("nothing", TEA=0))
    again = run_slotting(site)
    assert moves_of(again) == moves_of(proposal)
    assert again.walking_m_per_day == proposal.walking_m_per_day
    site.tell(slotting.ForecastDefined, orders=[{"lines": nothing, "per_day": 50}])
    assert "The forecast has no orders" in run_slotting(site).reason
