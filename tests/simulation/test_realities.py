from collections import defaultdict
from datetime import timedelta

import pytest

from pickwave.domain import incoming, outgoing
from pickwave.planner.options import PlannerOptions
from pickwave.simulation import offline
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.enrich import with_realities
from pickwave.simulation.generate import generate
from pickwave.simulation.realities import EVERY_REALITY, FloorRealities

SEED = 1
ORDERS = 200
TODAY = offline.START.date()


@pytest.fixture(scope="module")
def shift():
    scenario = generate(SEED, skus=100, pickers=3, backlog=30, orders=ORDERS)
    scenario.short_share = 0.03
    scenario = with_realities(scenario, EVERY_REALITY, SEED, TODAY)

    def ends_in_a_day(wms):
        assert wms.timeline.now - offline.START < timedelta(days=1), wms.book.holds()

    # Things go wrong so often here that lists would run out of revisions.
    options = PlannerOptions(max_revisions=100)
    return offline.play(
        scenario, options, offline.OURS._replace(iterations=200), SEED, ends_in_a_day
    )


def test_with_every_reality_each_order_is_picked_or_waits_for_a_recalled_lot(shift):
    states = shift.book.count()
    assert states["picked"] + states["cancelled"] + states["held"] == ORDERS
    assert states["picked"] > 0.9 * ORDERS
    for hold in shift.book.holds():
        lines = shift.book.orders[hold.order_id].order.lines
        recalled_skus = {sku for sku, _ in shift.stock.recalled_at}
        assert any(line.sku in recalled_skus and (line.lot or line.single_lot) for line in lines)


def test_with_every_reality_the_auditor_and_the_inspector_find_nothing(shift):
    assert audit(shift.record, drained=True, lag_s=0) == []
    assert shift.inspector.findings == []


def test_every_reality_does_happen_in_that_shift(shift):
    sent = defaultdict(list)
    for seen in shift.record:
        sent[type(seen.event.data)].append(seen.event.data)
    orders = sent[incoming.OrderPlaced]
    ordered = [line for order in orders for line in order.lines]
    listed = [line for released in sent[outgoing.ListReleased] for _, line in released.lines()]
    picks = sent[incoming.LinePicked]
    short = {(report.list_id, report.line_id) for report in sent[incoming.LineShort]}
    put_back = [entry for revised in sent[outgoing.ListRevised] for entry in revised.put_back]
    happened = {
        **{
            name: any(getattr(order, name) for order in orders)
            for name in ("owner", "shelf_life_days", "not_before", "keep_stock", "due_at")
        },
        **{
            name: any(getattr(line, name) for line in ordered)
            for name in ("bin", "lot", "single_lot", "kit")
        },
        "fifo": any(sku.rotation == "fifo" for sku in sent[incoming.SkuDefined]),
        "postage": any(line.sku == "POSTAGE" for line in ordered),
        "container": any(line.container for line in listed),
        "weighed": any(pick.quantity * 10 % 1 for pick in picks),
        "reserved again": any(sent[incoming.OrderChanged]),
        "restocked": any(cancelled.restocked for cancelled in sent[incoming.OrderCancelled]),
        "another bin": any(pick.bin for pick in picks),
        "taken back": any(p.quantity and (p.list_id, p.line_id) in short for p in picks),
        "handed over": any(start.picker == "P1b" for start in sent[incoming.ListStarted]),
        "written off": any(
            adjusted.change < 0 and adjusted.bin not in shift.stock.reserve_bins
            for adjusted in sent[incoming.StockAdjusted]
        ),
        "recall put back": any(entry.reason == "unavailable" for entry in put_back),
        "replenished": shift.mover.last_arrival,
        "reminded": any(request.reminder for request in sent[outgoing.ReplenishmentRequested]),
        "shared totes": shift.book.shared_totes,
        "sequence": any(seen.event.sequence for seen in shift.record),
    }
    assert [name for name, did in happened.items() if not did] == []


def test_without_realities_a_scenario_stays_as_it_was_generated():
    def contents(scenario):
        return list(scenario.site_data()), list(scenario.shifts[0])

    enriched = with_realities(generate(1, skus=50, orders=50), FloorRealities(), 1, TODAY)
    assert contents(enriched) == contents(generate(1, skus=50, orders=50))
