"""The running service under a backlog, with dialects, and as an operator sees it."""

import json
import re
import time
from contextlib import closing
from pathlib import Path

import httpx
import pytest
import structlog.testing
from prometheus_client.parser import text_string_to_metric_families

from pickwave.connectors.kafka import clients
from pickwave.db.core import outbox, revisions
from pickwave.db.queries import status
from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased
from pickwave.domain.values import utc_now
from pickwave.simulation.links import HttpLink, KafkaLink
from tests.service.harness import ask_for_a_list, first, get, send, service
from tests.service.shift import eventually, receive
from tests.warehouse import order, site_data

ROOT = Path(__file__).parents[2]


def test_another_site_is_served_while_a_backlog_cannot_be_written(engine, kafka):
    backlog = [order(str(n), "backlogged", MUG=1) for n in range(4000)]
    clients.ensure_topics(kafka)
    with closing(KafkaLink(kafka)) as link, engine.connect() as stuck:
        with service(engine, kafka=kafka):
            send(link, *site_data(), order("1", MUG=1))
            eventually(lambda: status.read(engine).events_accepted == 17)
        send(link, *backlog)
        revisions.lock_sites(stuck, ["backlogged"])
        with service(engine, kafka=kafka):
            send(link, incoming.WorkRequested(site="north", picker="ann"))
            assert first(link, lambda message: isinstance(message, ListReleased)).site == "north"
            stuck.rollback()
            eventually(lambda: status.read(engine).events_accepted == 4018)


def test_metrics_logs_and_the_example_alerts_follow_an_order(engine, kafka):
    def scrape():
        families = text_string_to_metric_families(get(address, "/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    with structlog.testing.capture_logs() as logs, service(engine, kafka=kafka) as address:
        link = HttpLink(address)
        released = ask_for_a_list(link)
        late = order("2", MUG=99, due_at=utc_now())
        send(link, incoming.ListFinished(site="north", list_id=released.list_id), late)
        eventually(lambda: scrape().get(("pickwave_orders_at_risk", "north")) == 1)
        eventually(lambda: ("pickwave_consumer_lag_records",) in scrape())
        found = scrape()
    assert found["pickwave_walk_per_line_meters", "north"] == released.distance_m
    assert found["pickwave_open_orders", "north", "held"] == 1
    assert found["pickwave_events_accepted_total",] == 20
    assert 0 <= found["pickwave_plan_age_seconds", "north"] < 60
    alerted = set(re.findall(r"pickwave_\w+", (ROOT / "examples/alerts.yml").read_text()))
    # A connection's gauges have a test of their own.
    alerted = {name for name in alerted if not name.startswith("pickwave_wms_")}
    assert alerted - {key[0] for key in found} == {"pickwave_slotting_last_run_timestamp_seconds"}
    assert [line["event"] for line in logs if "1" in line.get("orders", ())] == [
        "Orders received",
        "List released",
        "Orders picked",
    ]


def test_a_reader_that_retention_has_overtaken_is_told(engine):
    with engine.begin() as connection:
        outbox.advance(connection, outbox.SEQUENCER, 9)
        outbox.advance(connection, outbox.PURGED, 5)
    with service(engine) as address:
        codes = [get(address, f"/v1/events?after={n}").status_code for n in (0, 4, 5)]
    assert codes == [200, 410, 200]


@pytest.mark.parametrize("over", ["kafka", "http"])
def test_a_dialect_goes_in_and_out_of_the_running_service(engine, kafka, over):
    topic, data = f"{kafka.group}.wms", "{site: 'north', order_id: ref, lines: items}"
    incoming_ = {"topic": topic, "time": "at", "rules": [{"type": "order.placed", "data": data}]}
    tasks = {"topic": f"{topic}.tasks", "types": ["list.released"], "each": "data.stops"}
    outgoing = {
        "broken": tasks | {"value": "abs(bin)"},
        "tasks": tasks | {"key": "bin", "value": "{list: record().data.list_id, at: bin}"},
    }
    row = {"ref": 7, "at": time.time(), "items": [{"line_id": 1, "sku": "TEA", "quantity": 2}]}
    if over == "kafka":
        clients.ensure_topics(kafka, [topic])
    with (
        service(engine, kafka=kafka, incoming={"wms": incoming_}, outgoing=outgoing) as address,
        closing(clients.consumer(kafka, [tasks["topic"]], None)) as consumer,
        closing(KafkaLink(kafka)) as link,
    ):
        send(link, *site_data(), incoming.WorkRequested(site="north", picker="ann"))
        eventually(lambda: status.read(engine).events_accepted == 17)
        if over == "kafka":
            with closing(clients.producer(kafka)) as producer:
                producer.send(topic, json.dumps(row).encode()).get(10)
        else:
            httpx.post(f"{address}/v1/events?dialect=wms", json=row, trust_env=False)
        (released,) = receive(link, 1)
        ((task,),) = consumer.poll(30_000).values()
        assert "pickwave_events_unmapped_total 1.0" in get(address, "/metrics").text
    assert (task.key, json.loads(task.value)) == (b"A2", {"list": released.list_id, "at": "A2"})
