"""The inbox counts unknown fields, and `status` and the metrics report them."""

import json
from functools import partial
from unittest.mock import Mock

import sqlalchemy as sa

from pickwave.db import retention
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.queries import gauges, status
from pickwave.domain.envelope import RawRecord
from pickwave.domain.unknown_fields import MAX_FIELDS_PER_TYPE
from pickwave.domain.values import utc_now
from pickwave.service.telemetry import order_logging
from pickwave.service.telemetry.metrics import Metrics
from tests.warehouse import DECODER


def cloud_event(event_id, event_type="order.cancelled", **fields):
    return {
        "specversion": "1.0",
        "source": "wms",
        "id": event_id,
        "time": "2026-03-02T12:00:00Z",
        "type": f"pickwave.{event_type}",
        "data": {"site": "north", "order_id": "1"} | fields,
    }


def deliver(engine, *events):
    inbox = Inbox(engine, utc_now, 0, on_commit=partial(order_logging.log_received, Metrics()))
    return inbox.accept([DECODER.decode(RawRecord("t", json.dumps(e).encode())) for e in events])


def counts(engine):
    sites = status.read(engine).sites
    return {(s.site, found.field): found.events for s in sites for found in s.unknown_fields}


def test_each_accepted_event_counts_once_and_each_new_field_is_logged_once(engine, monkeypatch):
    monkeypatch.setattr(order_logging, "log", log := Mock())
    first, second = (cloud_event(name, restock=True) for name in "12")
    assert deliver(engine, first, first, cloud_event("3")).accepted == 2
    deliver(engine, first)
    deliver(engine, first, second, cloud_event("4", site="south", why="late"))
    assert counts(engine) == {("north", "data.restock"): 2, ("south", "data.why"): 1}
    logged = [(call.kwargs["field"], call.kwargs["nearest"]) for call in log.warning.mock_calls]
    assert logged == [("data.restock", "data.restocked"), ("data.why", None)]
    assert [site.unknown_fields for site in gauges.read(engine, utc_now()).sites] == [1, 1]


def test_a_rejected_event_is_not_counted(engine):
    report = cloud_event("1", "list.started", list_id="none")
    assert deliver(engine, report, cloud_event("2")).rejected
    assert counts(engine) == {}


def test_endless_names_fill_only_their_own_type_and_known_ones_still_count(engine):
    deliver(engine, cloud_event("first", why=1))
    for batch in "ab":
        deliver(engine, *(cloud_event(f"{batch}{n}", **{f"{batch}{n}": 1}) for n in range(80)))
    deliver(engine, cloud_event("x", why=1), cloud_event("y", "order.steered", steer="hold", z=1))
    found = counts(engine)
    assert len(found) == MAX_FIELDS_PER_TYPE + 1
    assert (found["north", "data.why"], found["north", "data.z"]) == (2, 1)


def test_a_name_that_postgres_could_not_store_costs_the_event_nothing(engine):
    names = {"a\0b": 1, "\U0010ffff" * 5000: 1}
    assert deliver(engine, cloud_event("1", site="\U0001f4e6" * 100, **names)).accepted == 1
    assert len(counts(engine)) == 2


def test_a_field_lapses_when_no_event_has_carried_it_for_a_week(engine):
    deliver(engine, cloud_event("1", mended=1, still=1))
    with engine.begin() as connection:
        connection.execute(
            sa.text("UPDATE unknown_fields SET last_seen_at = now() - '8 d'::interval")
        )
    deliver(engine, cloud_event("2", still=1))
    retention.purge_lapsed(engine)
    assert counts(engine) == {("north", "data.still"): 2}
