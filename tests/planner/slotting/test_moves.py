from datetime import timedelta

import pytest
import sqlalchemy as sa

from pickwave.db.planning import snapshots
from pickwave.domain import incoming, rules, slotting
from pickwave.domain.outgoing import OrderHeld
from pickwave.planner.slotting.options import SlottingOptions
from tests.planner.slotting.helpers import (
    advance,
    approve,
    run_slotting,
    scheduled_jobs,
)
from tests.warehouse import bins_of, only, order


def test_a_move_is_proposed_approved_released_and_changes_the_model_only_when_done(site, proposal):
    (group,) = proposal.groups
    assert [(m.sku, m.from_bin, m.to_bin) for m in group.moves] == [("RUG", "F2", "NEAR")]
    assert (group.saving_m_per_day, advance(site)) == (4 * (60 - 2), [])
    (move,) = only(slotting.MovesReleased, approve(site, proposal)).moves
    site.send(order("1", RUG=1))
    assert only(OrderHeld, site.plan()).detail == "SKU RUG: the stock in bin F2 is being moved"
    for _ in range(2):
        site.tell(slotting.MoveDone, move_id=move.move_id)
    assert (site.available("RUG"), bins_of(site.ask())) == (10, ["NEAR"])


def test_a_rejected_proposal_releases_nothing(site, proposal):
    assert approve(site, proposal, approved=False) + approve(site, proposal) == []


def test_stock_on_a_live_list_is_not_moved_from_under_it(site, proposal):
    site.send(order("1", RUG=4))
    pick_list = site.ask()
    assert approve(site, proposal) == []
    site.pick(pick_list, "RUG")
    assert advance(site) == []  # it may yet have to be put back
    site.finish(pick_list)
    assert only(slotting.MovesReleased, advance(site)).moves[0].quantity == 6


@pytest.mark.parametrize(
    ("level", "reason"),
    [
        ({"sku": "TEA", "bin": "NEAR", "quantity": 1}, "bin NEAR now holds TEA"),
        ({"sku": "RUG", "bin": "F2", "quantity": 0}, "bin F2 no longer holds RUG"),
        ({"sku": "RUG", "bin": "F2", "quantity": 21}, "RUG no longer fits bin NEAR"),
    ],
)
def test_a_group_that_has_gone_stale_is_withdrawn(site, proposal, level, reason):
    site.tell(incoming.StockLevel, **level)
    assert only(slotting.MovesWithdrawn, advance(site)).reason == reason
    assert approve(site, proposal) == []


@pytest.mark.parametrize(
    ("method", "teas", "outcome"),
    [("affinity", 5, "released"), ("affinity", 6, "withdrawn"), ("default", 5, "withdrawn")],
)
def test_only_affinity_shares_a_bin_and_only_within_its_volume(
    site, proposal, method, teas, outcome
):
    site.tell(incoming.BinDefined, bin="NEAR", aisle=1, y_m=1, max_volume_l=15)
    for sku in "RUG", "TEA":
        site.tell(incoming.SkuDefined, sku=sku, volume_l=1)
    site.tell(incoming.StockLevel, sku="TEA", bin="NEAR", quantity=teas)
    site.tell(slotting.ProposalDecided, proposal_id=proposal.proposal_id, approved=True)
    scheduled_jobs(site, SlottingOptions(method=method)).advance("approved")
    assert [x.event_type for x in site.published()] == [f"pickwave.moves.{outcome}"]


@pytest.mark.parametrize("refused", [True, False])
def test_a_move_that_is_refused_or_never_reported_frees_its_stock(site, proposal, refused):
    (move,) = only(slotting.MovesReleased, approve(site, proposal)).moves
    if refused:
        site.tell(slotting.MoveRefused, move_id=move.move_id, reason="no ladder")
    else:
        site.skip(timedelta(hours=2))
        assert only(slotting.MovesWithdrawn, advance(site)).move_ids == [move.move_id]
    site.send(order("1", RUG=1))
    assert bins_of(site.ask()) == ["F2"]


@pytest.mark.parametrize(
    ("rule", "data", "reason"),
    [
        (
            rules.StockBlocked,
            {"sku": "RUG", "lot": "BAD", "bin": "F2"},
            "lot BAD in bin F2 is blocked",
        ),
        (rules.AisleBlocked, {"aisle": 1}, "bin NEAR is cut off by a blocked aisle"),
    ],
)
def test_nothing_moves_out_of_a_block_or_into_one(site, proposal, rule, data, reason):
    site.tell(incoming.StockLevel, sku="RUG", bin="F2", lot="BAD", quantity=1)
    site.tell(rule, **data)
    assert only(slotting.MovesWithdrawn, approve(site, proposal)).reason == reason
    assert run_slotting(site).groups == []


@pytest.mark.parametrize("together", [True, False])
def test_late_reports_carry_over_only_what_is_left(site, proposal, together):
    (first,) = only(slotting.MovesReleased, approve(site, proposal)).moves
    site.skip(timedelta(hours=3))
    advance(site)
    site.send(order("1", RUG=4))
    site.finish(site.ask())
    (second,) = only(slotting.MovesReleased, approve(site, run_slotting(site))).moves
    done = [slotting.MoveDone(site="north", move_id=move.move_id) for move in (first, second)]
    for batch in [done] if together else [done[:1], done[1:]]:
        site.send(*batch)
    stock = snapshots.load(site.engine, "north", None).stock["RUG"]
    assert {lot.bin: quantity for lot, quantity in stock.items() if quantity} == {"NEAR": 6}


def test_a_move_into_a_bin_that_put_away_has_promised_is_withdrawn(site, proposal):
    promise = "INSERT INTO put_aways VALUES ('north', '1', 'TEA', 1, 'NEAR', :now)"
    with site.engine.begin() as connection:
        connection.execute(sa.text(promise), {"now": site.now()})
    assert "bin NEAR" in only(slotting.MovesWithdrawn, approve(site, proposal)).reason
