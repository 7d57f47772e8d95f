from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import sqlalchemy as sa

from pickwave.db.slotting import runs
from pickwave.domain import slotting
from pickwave.domain.errors import PickwaveError
from pickwave.schedules import child_process
from pickwave.schedules.slotting import Slotting
from tests.planner.slotting.helpers import archive, scheduled_jobs
from tests.warehouse import NOON, only


def test_replicas_run_an_occurrence_once_and_catch_up_after_an_outage(site):
    archive(site, 12)
    scheduled_jobs(site).run_what_is_due()
    assert site.published() == []
    site.skip(timedelta(3))
    with ThreadPoolExecutor() as pool:
        list(pool.map(Slotting.run_what_is_due, [scheduled_jobs(site), scheduled_jobs(site)]))
    scheduled_jobs(site).run_what_is_due()
    assert len(only(slotting.SlottingProposed, site.published()).groups) == 1


def test_a_failed_run_is_recorded_and_tried_again_later(site, monkeypatch):
    def state():
        scheduled_jobs(site).run_what_is_due()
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


def test_a_run_whose_process_has_ended_shows_as_failed(site):
    with site.engine.begin() as connection:
        runs.claim(connection, "north", NOON)
        assert runs.latest(connection, "north")["state"] == "running"
        connection.execute(sa.text("UPDATE slotting_runs SET retry_at = now() - interval '1 s'"))
        assert runs.latest(connection, "north")["error"] == "its process ended"
