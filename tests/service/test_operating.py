"""Roles, sharing sites, probes, metrics, logs and the heartbeat."""

import json
import re
import threading
import time
from contextlib import ExitStack, closing
from datetime import timedelta
from pathlib import Path

import httpx
import pytest
import sqlalchemy as sa
import structlog.testing
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.faults.wire import Wire
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.lanes import Lanes
from pickwave.db.core import outbox, processes, revisions
from pickwave.db.core.engine import connect
from pickwave.db.core.processes import ConsumerStatus, Process
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.queries import status
from pickwave.domain import incoming
from pickwave.domain.heartbeat import Heartbeat
from pickwave.domain.outgoing import ListReleased, ListWithdrawn
from pickwave.domain.values import utc_now
from pickwave.planner.planner import Planner
from pickwave.service.app import running
from pickwave.service.runtime import coordinator, site_loop
from pickwave.service.runtime.ingest_health import IngestHealth
from pickwave.service.settings import Settings
from pickwave.simulation.links import HttpLink, KafkaLink
from tests.service.shift import NO_WAITING, eventually, receive
from tests.warehouse import delivery, event, order, site_data

ROOT = Path(__file__).parents[2]


def service(engine, roles="ingest,plan,serve", heartbeat_s=0, clock=utc_now, **sections):
    sections = {"http": {"port": 0}, "planner": NO_WAITING} | sections
    chosen = Settings(service={"roles": roles, "heartbeat_s": heartbeat_s}, **sections)
    return running(chosen, engine, clock)


def get(address, path):
    return httpx.get(address + path, trust_env=False)


def send(link, *messages):
    link.send([event(message, utc_now()) for message in messages])


def first(link, wanted):
    found = []
    eventually(lambda: found.extend(e.data for e in link.receive(0.2) if wanted(e.data)) or found)
    return found[0]


def ask_for_a_list(link, site="north"):
    send(
        link,
        *site_data(site),
        order("1", site, MUG=1),
        incoming.WorkRequested(site=site, picker="ann"),
    )
    return first(link, lambda message: isinstance(message, ListReleased))


def planners(engine):
    sql = "SELECT count(*) FROM leases WHERE expires_at > now() GROUP BY holder ORDER BY 1"
    with engine.connect() as connection:
        return connection.scalars(sa.text(sql)).all()


def test_sites_spread_evenly_over_the_processes_that_plan(engine):
    with service(engine, "serve") as address, service(engine, "plan") as planner:
        send(HttpLink(address), *(order("1", f"site {n}", MUG=1) for n in range(5)))
        eventually(lambda: planners(engine) == [5])
        with service(engine, "plan"):
            eventually(lambda: planners(engine) == [2, 3])
        eventually(lambda: planners(engine) == [5])
        codes = [get(planner, path).status_code for path in ("/v1/events", "/readyz", "/metrics")]
    assert codes == [404, 200, 200]


def test_a_site_whose_planner_fails_stops_no_other_and_sends_no_heartbeat(engine, monkeypatch):
    def decide(planner, *args, **options):
        assert planner._site.name != "broken"
        return sound(planner, *args, **options)

    sound = Planner.decide
    monkeypatch.setattr(Planner, "decide", decide)
    with service(engine, heartbeat_s=0.1) as address, closing(HttpLink(address)) as link:
        send(link, *site_data("broken"))
        ask_for_a_list(link)
        beat = first(link, lambda message: isinstance(message, Heartbeat))
    assert beat == Heartbeat(site="north", mode="pull", listening=True, every_s=0.1)
    assert outbox.read(engine, 0, 100, "broken") == []


def test_no_list_times_out_while_another_process_is_not_reading_kafka(engine, kafka, monkeypatch):
    def skip(hours):
        ahead.append(timedelta(hours=hours))
        time.sleep(1.5)

    monkeypatch.setattr(site_loop, "_REVIEW_S", 0.1)
    monkeypatch.setattr(site_loop, "_LONGEST_REVIEW_GAP_S", 0.1)
    ahead = []
    clock = lambda: utc_now() + sum(ahead, timedelta())  # noqa: E731
    clients.ensure_topics(kafka)
    with (
        service(engine, "plan,serve", 0.1, clock, kafka=kafka) as address,
        closing(KafkaLink(kafka)) as broker,
        closing(HttpLink(address)) as link,
    ):
        with service(engine, "ingest", kafka=kafka):
            ask_for_a_list(broker)
            first(link, lambda message: getattr(message, "listening", False))
            assert status.read(engine).consumer_lag is not None
        first(link, lambda message: not getattr(message, "listening", True))
        assert status.read(engine).consumer_lag is None
        skip(5)
        with service(engine, "ingest", kafka=kafka):
            first(link, lambda message: getattr(message, "listening", False))
            assert status.read(engine).sites[0].lists["withdrawn"] == 0
            skip(5)
            assert first(broker, lambda x: isinstance(x, ListWithdrawn)).reason == "timed_out"


def test_only_the_site_that_floods_waits_for_the_backlog():
    def waited_s(site):
        began = time.monotonic()
        ingest_health.await_backlog(site, 0.5, threading.Event())
        return time.monotonic() - began

    ingest_health, intake = (
        IngestHealth(),
        ConsumerStatus(lags={"t/0": 9000}, partitions=1, flooded=["big"]),
    )
    ingest_health.tell([Process(name="a", roles=["ingest"], intake=intake)], uses_kafka=True)
    assert waited_s("small") < 0.5 <= waited_s("big")
    assert ingest_health.healthy_since() is None


def test_another_site_is_served_while_a_flood_cannot_be_written(engine, kafka):
    flood = [order(str(n), "flooded", MUG=1) for n in range(4000)]
    clients.ensure_topics(kafka)
    with closing(KafkaLink(kafka)) as link, engine.connect() as stuck:
        with service(engine, kafka=kafka):
            send(link, *site_data(), order("1", MUG=1))
            eventually(lambda: status.read(engine).events_accepted == 17)
        send(link, *flood)
        revisions.lock_sites(stuck, ["flooded"])
        with service(engine, kafka=kafka):
            send(link, incoming.WorkRequested(site="north", picker="ann"))
            assert first(link, lambda message: isinstance(message, ListReleased)).site == "north"
            stuck.rollback()
            eventually(lambda: status.read(engine).events_accepted == 4018)


def test_no_offset_passes_a_flood_that_is_not_yet_stored(engine):
    def deliveries(site):
        return [delivery(event(order("1", site, MUG=1)))]

    inbox = Inbox(engine, utc_now, 60)
    with closing(Lanes(inbox)) as lanes, engine.connect() as stuck:
        revisions.lock_sites(stuck, ["flooded"])
        lanes.add([], deliveries("flooded"), {"p": 1})
        lanes.add(deliveries("north"), [], {"p": 2})
        assert lanes.prompt.is_idle(30)
        assert (status.read(engine).events_accepted, lanes.stored()) == (1, {})
        stuck.rollback()
        assert lanes.bulk.is_idle(30)
        assert (lanes.stored(), lanes.in_hand()) == ({"p": 2}, 0)


def test_a_frozen_process_does_not_keep_a_site_locked(engine):
    frozen = connect(engine.url.render_as_string(hide_password=False))
    with ExitStack() as stack:
        stack.callback(frozen.dispose)
        with frozen.begin() as connection:
            processes.check_in(connection, "frozen", Process(name="frozen", roles=["plan"]))
            connection.execute(sa.text("UPDATE processes SET expires_at = now()"))
        stuck = stack.enter_context(frozen.connect())
        stack.callback(stuck.invalidate)
        revisions.lock_sites(stuck, ["north"])
        stuck.execute(sa.text("SET idle_in_transaction_session_timeout = 0"))
        assert ask_for_a_list(HttpLink(stack.enter_context(service(engine)))).picker == "ann"


def test_without_postgres_it_is_alive_and_not_ready_and_then_recovers(engine, monkeypatch):
    monkeypatch.setattr(coordinator, "_FRESH_S", 1.5)
    with Wire((engine.url.host, engine.url.port)) as wire:
        url = engine.url.set(host="127.0.0.1", port=wire.port)
        through = connect(url.render_as_string(hide_password=False))
        with service(through) as address:
            eventually(lambda: get(address, "/readyz").status_code == 200)
            with wire.down():
                eventually(lambda: get(address, "/readyz").json()["waiting_for"] == ["Postgres"])
                assert get(address, "/healthz").status_code == 200
                assert get(address, "/v1/events").status_code == 503
                assert "pickwave_postgres_up 0.0" in get(address, "/metrics").text
            eventually(lambda: get(address, "/readyz").status_code == 200)
            assert ask_for_a_list(HttpLink(address)).picker == "ann"
        through.dispose()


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
    assert alerted - {key[0] for key in found} == {"pickwave_slotting_last_run_timestamp_seconds"}
    assert [line["event"] for line in logs if "1" in line.get("orders", ())] == [
        "Orders received",
        "List released",
        "Orders picked",
    ]


def test_a_reader_that_retention_has_overtaken_is_told(engine):
    with engine.begin() as connection:
        outbox.advance(connection, outbox.SEQUENCER, 9)
        outbox.advance(connection, outbox.FORGOTTEN, 5)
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
