"""What `status`, the metrics and an order's explanation say of a connection to a WMS."""

import re
from datetime import timedelta
from pathlib import Path

import pytest

from pickwave.db.core import processes
from pickwave.db.queries import status
from pickwave.service.telemetry.metrics import SharedGauges
from tests.db.queries.connections import StoredConnection
from tests.warehouse import NOON, order

ALERTS = Path(__file__).parents[3] / "examples/alerts.yml"


def gauges(engine):
    return {
        sample.name.removeprefix("pickwave_wms_"): sample.value
        for family in SharedGauges(engine, lambda: NOON).collect()
        for sample in family.samples
        if sample.name.startswith("pickwave_wms_")
    }


def test_a_site_without_a_connection_has_no_status_and_no_gauges_of_one(warehouse):
    assert status.read(warehouse.engine).sites[0].wms is None
    assert gauges(warehouse.engine) == {}


def test_the_gauges_follow_a_connection_and_are_those_that_the_alerts_name(engine):
    stored = StoredConnection(engine)
    well = {"up": 1, "served": 1, "problems": 0, "last_answer_timestamp_seconds": NOON.timestamp()}
    assert gauges(engine) == well
    assert set(re.findall(r"pickwave_wms_(\w+)", ALERTS.read_text())) == well.keys()
    stored.refuse("validate 1", "a lot is missing")
    stored.leave("2")
    stored.note("Odoo cannot be reached")
    assert gauges(engine) == well | {"up": 0, "problems": 2}
    stored.settle("validate 1")
    stored.note()
    stored.lapse(timedelta(seconds=1))
    assert gauges(engine) == well | {"up": 0, "served": 0, "problems": 1}


def test_a_site_whose_wms_has_never_answered_is_shown_though_it_has_sent_no_event(engine):
    StoredConnection(engine, "new", problem="Odoo does not accept the key", heard_at=None)
    (site,) = status.read(engine).sites
    assert (site.site, site.wms.state, site.wms.heard_at) == ("new", "failing", None)
    assert (site.wms.error, site.wms.problems) == ("Odoo does not accept the key", [])
    assert gauges(engine) == {"up": 0, "served": 1, "problems": 0}


@pytest.mark.parametrize(
    ("roles", "alarms_for", "is_quiet_after"),
    [
        (["ingest"], timedelta(minutes=59), timedelta(minutes=61)),
        (["plan", "serve"], timedelta(days=6), timedelta(days=8)),
    ],
)
def test_a_connection_that_no_process_claims_ends_up_as_removed(
    warehouse, roles, alarms_for, is_quiet_after
):
    engine = warehouse.engine
    stored = StoredConnection(engine, problem="Odoo cannot be reached")
    stored.leave("1")
    with engine.begin() as connection:
        processes.check_in(connection, "other", processes.Process(name="host:1", roles=roles))
    stored.lapse(alarms_for)
    assert (status.read(engine).sites[0].wms.state, gauges(engine)["served"]) == ("unserved", 0)
    stored.lapse(is_quiet_after)
    wms = status.read(engine).sites[0].wms
    assert (wms.state, wms.error, wms.problems, gauges(engine)) == ("removed", None, [], {})


def test_an_explanation_has_the_problems_of_its_own_transfer_and_list_only(warehouse):
    warehouse.send(order("1", MUG=1))
    list_id = warehouse.ask().list_id
    stored = StoredConnection(warehouse.engine)
    StoredConnection(warehouse.engine, "south").refuse("validate 1", "not this site's")
    stored.leave("11")
    for what in "book the picks of 1", "book the picks of 11", f"show list {list_id}":
        stored.refuse(what, "no")
    stored.leave("1")
    assert warehouse.explain("1").where[1:] == [
        "1 is left for a person.",
        f"Odoo refuses to show list {list_id}: no",
        "Odoo refuses to book the picks of 1: no",
    ]
