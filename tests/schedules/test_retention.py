"""What the retention job keeps of slotting's proposals, moves and runs."""

from datetime import timedelta

import sqlalchemy as sa

from pickwave.db.planning import snapshots
from pickwave.db.slotting import runs
from pickwave.domain import slotting
from tests.db.retention.test_retention import counts, purge_after, replay
from tests.planner.slotting.helpers import (
    approve,
    run_slotting,
    scheduled_jobs,
)
from tests.warehouse import NOON, only


def test_old_proposals_go_and_a_repeat_moves_no_stock_and_promises_no_bin(site, proposal):
    (move,) = only(slotting.MovesReleased, approve(site, proposal)).moves
    site.tell(slotting.MoveDone, move_id=move.move_id)
    site.tell(slotting.PutAwayRequested, request_id="1", sku="RUG", quantity=5)
    scheduled_jobs(site).put_away()
    site.published()
    run_slotting(site)
    tables = "proposals", "moves", "put_aways", "rules"
    assert counts(site, *tables) == [2, 1, 1, 1]
    purge_after(site, 1000)
    assert counts(site, *tables) == [1, 0, 0, 0]
    reasons = sorted(reason.split(" ")[0] for reason in replay(site).rejected.values())
    assert reasons == ["data.move_id:", "data.proposal_id:", "time:"]
    scheduled_jobs(site).put_away()
    stock = snapshots.load(site.engine, "north", None).stock["RUG"]
    assert {lot.bin: quantity for lot, quantity in stock.items() if quantity} == {"NEAR": 10}
    assert counts(site, "put_aways") == [0]


def test_a_move_that_is_still_out_is_kept_however_old(site, proposal):
    approve(site, proposal)
    run_slotting(site)
    purge_after(site, 1000)
    assert counts(site, "proposals", "moves", "rules") == [2, 1, 1]


def test_of_old_runs_the_latest_and_the_latest_that_was_done_are_kept(site):
    with site.engine.begin() as connection:
        for day, has_failed in enumerate([False, True, False, True, True]):
            run = runs.claim(connection, "north", NOON + timedelta(day))
            if has_failed:
                runs.fail(connection, run, "no memory", NOON)
            else:
                runs.finish(connection, run, NOON)
    purge_after(site, 200)
    with site.engine.connect() as connection:
        kept = connection.scalars(sa.text("SELECT occurrence FROM slotting_runs ORDER BY 1")).all()
    assert kept == [NOON + timedelta(2), NOON + timedelta(4)]
