import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sa

from pickwave.db.planning import snapshots
from pickwave.db.slotting import proposals, runs
from pickwave.domain import incoming, rules, slotting
from pickwave.domain.errors import PickwaveError
from pickwave.domain.outgoing import OrderHeld
from pickwave.planner.slotting.calendar import Calendar
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.schedules import child_process
from pickwave.schedules.slotting import Slotting, compute
from tests.db.test_retention import counts, replay, sweep
from tests.warehouse import NOON, bins_of, only, order

OPTIONS = SlottingOptions(search_minutes=0.03)
RUG = [{"sku": "RUG", "quantity": 1}]


def archive(warehouse, days, first_day=-12):
    for day in range(first_day, first_day + days):
        past = [
            slotting.OrderArchived(site="north", order_id=f"{day}/{n}", lines=RUG) for n in range(8)
        ]
        warehouse.send(*past, at=NOON + timedelta(day))


@pytest.fixture
def site(warehouse):
    """Rugs sell, and lie farthest away. Only NEAR is free, and nothing else may move."""
    warehouse.tell(incoming.BinDefined, bin="NEAR", aisle=1, y_m=1, max_weight_kg=20)
    for sku in "MUG", "TEA", "LAMP":
        warehouse.tell(incoming.SkuDefined, sku=sku, pinned=True)
    return warehouse


def night(warehouse, **changes):
    options = OPTIONS.model_copy(update=changes)
    result = compute(warehouse.engine, "north", warehouse.options, options, warehouse.now())
    with warehouse.engine.begin() as connection:
        proposals.store(connection, result, options, warehouse.now())
    return only(slotting.SlottingProposed, warehouse.published())


def parts(warehouse, options=OPTIONS):
    planning = warehouse.options
    return Slotting(
        warehouse.engine, warehouse.now, lambda _: planning, lambda _: options, threading.Event()
    )


def advance(warehouse):
    parts(warehouse).advance("proposed", "approved", "released")
    return warehouse.published()


@pytest.fixture
def proposal(site):
    archive(site, 12)
    return night(site)


def approve(warehouse, proposal, approved=True):
    warehouse.tell(slotting.ProposalDecided, proposal_id=proposal.proposal_id, approved=approved)
    return advance(warehouse)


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
    walk = site.ask()
    assert approve(site, proposal) == []
    site.pick(walk, "RUG")
    assert advance(site) == []  # it may yet have to be put back
    site.finish(walk)
    assert only(slotting.MovesReleased, advance(site)).moves[0].quantity == 6


@pytest.mark.parametrize(
    ("news", "reason"),
    [
        ({"sku": "TEA", "bin": "NEAR", "quantity": 1}, "bin NEAR now holds TEA"),
        ({"sku": "RUG", "bin": "F2", "quantity": 0}, "bin F2 no longer holds RUG"),
        ({"sku": "RUG", "bin": "F2", "quantity": 21}, "RUG no longer fits bin NEAR"),
    ],
)
def test_a_group_that_has_gone_stale_is_withdrawn(site, proposal, news, reason):
    site.tell(incoming.StockLevel, **news)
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
    parts(site, SlottingOptions(method=method)).advance("approved")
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
    assert night(site).groups == []


@pytest.mark.parametrize("together", [True, False])
def test_late_reports_carry_over_only_what_is_left(site, proposal, together):
    (first,) = only(slotting.MovesReleased, approve(site, proposal)).moves
    site.skip(timedelta(hours=3))
    advance(site)
    site.send(order("1", RUG=4))
    site.finish(site.ask())
    (second,) = only(slotting.MovesReleased, approve(site, night(site))).moves
    done = [slotting.MoveDone(site="north", move_id=move.move_id) for move in (first, second)]
    for batch in [done] if together else [done[:1], done[1:]]:
        site.send(*batch)
    stock = snapshots.load(site.engine, "north", None).stock["RUG"]
    assert {place.bin: quantity for place, quantity in stock.items() if quantity} == {"NEAR": 6}


def test_a_moved_sku_rests_and_its_saving_is_reported_beside_the_promise(site):
    archive(site, 12)
    night(site, approval="automatic")
    site.tell(
        slotting.MoveDone, move_id=only(slotting.MovesReleased, advance(site)).moves[0].move_id
    )
    site.tell(incoming.BinDefined, bin="NEAR", aisle=6, y_m=19)
    site.tell(incoming.BinDefined, bin="F2", aisle=1, y_m=1)
    site.skip(timedelta(8))
    archive(site, 7, first_day=1)
    assert night(site).groups == []
    with site.engine.connect() as connection:
        realised = proposals.read(connection, "north", 2)[1].realised
    assert (realised.days, realised.promised_m_per_day, realised.realised_m_per_day) == (
        6,
        232,
        -264,
    )
    site.skip(timedelta(7))
    assert len(night(site).groups) == 1


def test_too_short_a_history_says_so_and_a_forecast_stands_in_for_it(site):
    archive(site, 3)
    assert "history is too short" in night(site).reason
    site.tell(slotting.ForecastDefined, orders=[{"lines": RUG, "per_day": 50}])
    proposed = night(site, search_minutes=1)
    assert [move.to_bin for group in proposed.groups for move in group.moves] == ["NEAR"]


def test_two_deliveries_are_not_sent_to_the_same_free_bin(site):
    archive(site, 2)
    site.tell(incoming.BinDefined, bin="FAR", aisle=6, y_m=19)
    answers = []
    for name in "123":
        site.tell(slotting.PutAwayRequested, request_id=name, sku="RUG", quantity=5)
        parts(site).put_away()
        answers.append(only(slotting.PutAwayProposed, site.published()))
    assert [(answer.bin, bool(answer.reason)) for answer in answers] == [
        ("NEAR", False),
        ("FAR", False),
        (None, True),
    ]


def test_old_proposals_go_and_a_repeat_moves_no_stock_and_promises_no_bin(site, proposal):
    (move,) = only(slotting.MovesReleased, approve(site, proposal)).moves
    site.tell(slotting.MoveDone, move_id=move.move_id)
    site.tell(slotting.PutAwayRequested, request_id="1", sku="RUG", quantity=5)
    parts(site).put_away()
    site.published()
    night(site)
    tables = "proposals", "moves", "put_aways", "rules"
    assert counts(site, *tables) == [2, 1, 1, 1]
    sweep(site, 1000)
    assert counts(site, *tables) == [1, 0, 0, 0]
    reasons = sorted(reason.split(" ")[0] for reason in replay(site).rejected.values())
    assert reasons == ["data.move_id:", "data.proposal_id:", "time:"]
    parts(site).put_away()
    stock = snapshots.load(site.engine, "north", None).stock["RUG"]
    assert {place.bin: quantity for place, quantity in stock.items() if quantity} == {"NEAR": 10}
    assert counts(site, "put_aways") == [0]


def test_a_move_that_is_still_out_is_kept_however_old(site, proposal):
    approve(site, proposal)
    night(site)
    sweep(site, 1000)
    assert counts(site, "proposals", "moves", "rules") == [2, 1, 1]


def test_of_old_runs_the_latest_and_the_latest_that_was_done_are_kept(site):
    with site.engine.begin() as connection:
        for day, has_failed in enumerate([False, True, False, True, True]):
            run = runs.claim(connection, "north", NOON + timedelta(day))
            if has_failed:
                runs.fail(connection, run, "no memory", NOON)
            else:
                runs.finish(connection, run, NOON)
    sweep(site, 200)
    with site.engine.connect() as connection:
        kept = connection.scalars(sa.text("SELECT occurrence FROM slotting_runs ORDER BY 1")).all()
    assert kept == [NOON + timedelta(2), NOON + timedelta(4)]


def test_a_run_whose_process_has_ended_shows_as_failed(site):
    with site.engine.begin() as connection:
        runs.claim(connection, "north", NOON)
        assert runs.latest(connection, "north")["state"] == "running"
        connection.execute(sa.text("UPDATE slotting_runs SET retry_at = now() - interval '1 s'"))
        assert runs.latest(connection, "north")["error"] == "its process ended"


def test_a_move_into_a_bin_that_put_away_has_promised_is_withdrawn(site, proposal):
    promise = "INSERT INTO put_aways VALUES ('north', '1', 'TEA', 1, 'NEAR', :now)"
    with site.engine.begin() as connection:
        connection.execute(sa.text(promise), {"now": site.now()})
    assert "bin NEAR" in only(slotting.MovesWithdrawn, approve(site, proposal)).reason


def test_replicas_run_an_occurrence_once_and_catch_up_after_an_outage(site):
    archive(site, 12)
    parts(site).run_what_is_due()
    assert site.published() == []
    site.skip(timedelta(3))
    with ThreadPoolExecutor() as pool:
        list(pool.map(Slotting.run_what_is_due, [parts(site), parts(site)]))
    parts(site).run_what_is_due()
    assert len(only(slotting.SlottingProposed, site.published()).groups) == 1


def test_a_failed_run_is_recorded_and_tried_again_later(site, monkeypatch):
    def state():
        parts(site).run_what_is_due()
        with site.engine.begin() as connection:
            return tuple((runs.latest(connection, "north") or {}).values())[1:]

    def broken(*_):
        raise PickwaveError("no memory")

    assert state() == ()
    site.skip(timedelta(1))
    monkeypatch.setattr(child_process, "run", broken)
    assert state() == state() == ("failed", 1, "no memory")
    with site.engine.begin() as connection:
        connection.execute(sa.text("UPDATE slotting_runs SET retry_at = now()"))
    monkeypatch.setattr(child_process, "run", lambda work, _: work())
    assert state() == ("done", 2, None)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Los_Angeles", "America/Santiago"])
@pytest.mark.parametrize("schedule", ["00:00", "00:30", "02:30", "30 1 * * *"])
def test_every_day_of_a_year_has_one_run_whatever_the_clocks_do(zone, schedule):
    calendar, last, times = Calendar(schedule), datetime(2026, 1, 1, 12, tzinfo=UTC), []
    for now in (last + timedelta(hours=5 * n) for n in range(365 * 24 // 5)):
        if due := calendar.latest(times[-1] if times else last, now, ZoneInfo(zone)):
            times.append(due)
    assert len(times) in (364, 365)
    assert {(b - a) / timedelta(hours=1) for a, b in pairwise(times)} == {23, 24, 25}


@pytest.mark.parametrize(
    ("weekday", "day"), [("0", "Sun"), ("7", "Sun"), ("1-5", "Fri"), ("sat", "Sat")]
)
def test_a_cron_line_counts_weekdays_from_sunday(weekday, day):
    due = Calendar(f"0 13 * * {weekday}").latest(NOON - timedelta(9), NOON, ZoneInfo("UTC"))
    assert f"{due:%a}" == day


@pytest.mark.parametrize("schedule", ["25:00", "nightly", "0 2 * * 9", "0 2 1 * mon"])
def test_a_schedule_that_means_nothing_is_refused(schedule):
    with pytest.raises(ValueError, match=r"should be a time|not both"):
        SlottingOptions(schedule=schedule)
