from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from pickwave.connectors.floors.aisles import BinPosition
from pickwave.connectors.wms.model import Place, Transfer
from pickwave.domain.errors import PickwaveError
from pickwave.domain.incoming import CartDefined, SkuDefined
from pickwave.service.runtime.site_loop import new_list_id
from pickwave.simulation.floor_plans import FloorHints, plan_floor
from pickwave.simulation.from_log import WmsFacts
from pickwave.simulation.from_wms import log_of_transfers
from pickwave.simulation.replay import ReplayOptions, replay
from pickwave.simulation.scenario import SITE

VISITING_ORDER = ["A-9", "B-1", "A-1"]
MORNING = datetime(2026, 3, 2, 8, tzinfo=UTC)


def done(name, bin_, sku="MUG", **more):
    more = {"created_at": MORNING - timedelta(days=3), "done_at": MORNING} | more
    return Transfer(name, name, "done", picked={Place(sku, bin_): Decimal(1)}, **more)


def log_of(*transfers):
    plan = plan_floor(dict.fromkeys(VISITING_ORDER, BinPosition()), FloorHints())
    cart = CartDefined(site=SITE, cart="cart", max_orders=4, max_weight_kg=Decimal(50))
    skus = {"SAFE": SkuDefined(site=SITE, sku="SAFE", weight_kg=Decimal(51))}
    facts = WmsFacts("Odoo", cart, skus)
    return log_of_transfers(transfers, VISITING_ORDER, plan, facts, ZoneInfo("Europe/Berlin"))


def replayed(*transfers):
    return replay(log_of(*transfers), ReplayOptions(), lambda *_: None)


def test_before_is_the_wms_batches_in_its_order_of_locations_and_other_transfers_alone():
    batch = [done(bin_, bin_, batch="BATCH/1") for bin_ in sorted(VISITING_ORDER)]
    result = replayed(*batch, done("alone", "A-9"))
    assert [tour.bins for tour in result.before] == [VISITING_ORDER, ["A-9"]]
    assert any("median batch had 3 transfers" in note for note in result.notes)


def test_a_line_is_picked_where_the_wms_chose_although_another_bin_is_on_the_way():
    later = {"created_at": MORNING + timedelta(hours=5), "done_at": MORNING + timedelta(hours=6)}
    result = replayed(done("1", "A-9"), done("2", "A-1", **later))
    assert [tour.bins for tour in result.after] == [["A-9"], ["A-1"]]


def test_an_automatic_batch_that_nobody_took_is_no_tour():
    result = replayed(*(done(n, "A-9", batch="B", is_batch_unclaimed=True) for n in "12"))
    assert (result.has_own_lists, result.before_m) == (False, 27)
    assert any("one transfer at a time" in note and "54 m" in note for note in result.notes)


def test_a_transfer_that_waited_for_days_arrives_on_the_day_on_which_it_was_picked():
    tomorrow = MORNING + timedelta(days=1)
    logged = log_of(done("1", "A-1"), done("2", "A-1", done_at=tomorrow))
    assert [str(line.at) for line in logged.lines] == ["2026-03-02 01:00:00", "2026-03-03 01:00:00"]


def test_transfers_that_are_all_validated_in_the_evening_still_arrive_through_the_day():
    made = [MORNING + timedelta(hours=hours) for hours in (0, 3, 6)]
    evening = MORNING + timedelta(hours=8)
    logged = log_of(*(done(str(at), "A-1", created_at=at, done_at=evening) for at in made))
    assert [line.at.hour for line in logged.lines] == [9, 12, 15]


def test_lines_that_would_falsify_the_comparison_are_left_out_and_counted():
    odd = done("1", "Returns"), done("2", "A-1", "SAFE"), done("3", "A-1", batch=new_list_id())
    logged = log_of(*odd, done("4", "A-1"))
    assert ([line.order_id for line in logged.lines], logged.skipped_rows) == (["4"], 3)
    with pytest.raises(PickwaveError, match=r"No line can be replayed.*such as Returns"):
        log_of(*odd)
