"""The whole service, on real Kafka and real Postgres."""

import base64
import json
import secrets
import time
from contextlib import closing
from random import Random

import httpx
import pytest
import sqlalchemy as sa
from kafka import KafkaAdminClient, KafkaProducer

from benchmarks.service_process import service_process
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import INCOMING_CHANNELS
from pickwave.db.core import outbox, revisions
from pickwave.db.queries import status
from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased, OrderHeld
from pickwave.service.app import running
from pickwave.service.settings import Settings
from pickwave.simulation.links import KafkaLink
from tests.service.shift import (
    FAST_CLOCK,
    NO_WAITING,
    assert_all_picked_once,
    eventually,
    play,
    receive,
    small_wms,
)
from tests.warehouse import NOON, event, order, orders_on, site_data


@pytest.fixture
def link(kafka):
    clients.ensure_topics(kafka)
    with closing(KafkaLink(kafka)) as link:
        yield link


def service(engine, kafka, **sections):
    return running(
        Settings(
            kafka=kafka,
            http={"port": 0},
            **{"limits": FAST_CLOCK, "planner": NO_WAITING} | sections,
        ),
        engine,
    )


def sent_by(wms):
    return sum(seen.event.source != "pickwave" for seen in wms.record)


class Twice:
    """A link that sends every event, and then again with the next events."""

    def __init__(self, link):
        self._link = link
        self._last = []
        self.receive = link.receive

    def send(self, events):
        self._link.send([*events, *self._last])
        self._last = list(events)


class Shuffled:
    """A link that holds topics back, so that orders precede SKUs and levels precede picks."""

    def __init__(self, link):
        self._link = link
        self._random = Random(1)
        self._held = {}
        self._site_data_at = time.monotonic() + 2

    def send(self, events):
        for sent in events:
            self._held.setdefault(sent.data.channel, []).append(sent)

    def receive(self, wait_s):
        channel = self._random.choice(["site", "orders", "stock", "picks"])
        late = channel in ("site", "stock") and time.monotonic() < self._site_data_at
        if not late and self._random.random() < 0.5:
            events = self._held.pop(channel, [])
            self._link.send(events if channel == "picks" else events[::-1])
        return self._link.receive(wait_s)


@pytest.mark.parametrize("mode", ["pull", "push"])
def test_a_shift_is_picked_with_less_walking(engine, kafka, link, mode):
    with service(engine, kafka, planner=NO_WAITING | {"mode": mode}):
        wms = small_wms(link, backlog=140, push=mode == "push")
        play(wms)
        eventually(lambda: status.read(engine).sites[0].orders["released"] == 0)
    assert_all_picked_once(wms)
    assert status.read(engine).sites[0].orders["picked"] >= wms.book.count()["picked"]
    assert 0 < wms.tally.walked_m < wms.tally.baseline_m()


def test_every_event_delivered_twice(engine, kafka, link):
    with service(engine, kafka):
        wms = small_wms(Twice(link))
        play(wms)
        eventually(lambda: status.read(engine).events_accepted == sent_by(wms))
    assert_all_picked_once(wms)


def test_topics_in_any_order(engine, kafka, link):
    with service(engine, kafka):
        wms = small_wms(Shuffled(link))
        play(wms)
    assert_all_picked_once(wms)
    assert any(seen.event.type == "pickwave.order.resumed" for seen in wms.record)


def test_the_service_killed_mid_stream_and_restarted(engine, kafka, link, tmp_path):
    settings = {f"KAFKA_{name.upper()}": value for name, value in kafka if value}
    settings["LIMITS_FUTURE_S"] = FAST_CLOCK["future_s"]
    settings["PLANNER_MAX_WAIT_MINUTES"] = 0
    settings["DATABASE_URL"] = engine.url.render_as_string(hide_password=False)
    with service_process(settings, tmp_path / "first.log") as (process, _):
        wms = small_wms(link, orders=300)
        play(wms, until=lambda: wms.book.count()["picked"] > 50 and wms.book.lists)
        process.kill()
    assert not wms.done
    with service_process(settings, tmp_path / "second.log") as (process, _):
        play(wms)
        eventually(lambda: status.read(engine).events_accepted == sent_by(wms))
    assert process.returncode == 0
    assert_all_picked_once(wms, lag_s=60)


def test_two_pickers_asking_at_once_of_two_processes_get_different_orders(engine, kafka, link):
    with service(engine, kafka), service(engine, kafka):
        link.send([event(m) for m in [*site_data(), *(order(str(n), MUG=2) for n in range(4))]])
        eventually(lambda: status.read(engine).events_accepted == 20)
        link.send([event(incoming.WorkRequested(site="north", picker=p)) for p in ("ann", "bob")])
        lists = []
        while len(lists) < 2:
            lists += [m for m in receive(link, 1) if isinstance(m, ListReleased)]
    assert sorted(released.picker for released in lists) == ["ann", "bob"]
    assert sorted(orders_on(lists[0]) + orders_on(lists[1])) == ["0", "1", "2", "3"]


def test_bad_events_become_dead_letters_and_the_partition_moves_on(engine, kafka, link):
    good = event(order("1", MUG=1)).model_dump(mode="json")
    negative = json.dumps(good).replace('"quantity": 1', '"quantity": -1').encode()
    bad = [b"\xffnot json", None, negative, b"x" * 400_000]
    binary = [(f"ce_{name}", value.encode()) for name, value in good.items() if name != "data"]
    with (
        service(engine, kafka, limits={"event_bytes": 2000}),
        closing(clients.producer(kafka)) as producer,
    ):
        for value in bad:
            producer.send(kafka.orders_topic, value, key=b"k")
        producer.send(kafka.orders_topic, json.dumps(good["data"]).encode(), b"k", binary).get(10)
        published = receive(link, 5)
    letters = [message for message in published if message.channel == "dead_letters"]
    letters.sort(key=lambda letter: letter.origin)
    reasons = [letter.reason.partition(":")[0] for letter in letters]
    assert reasons == ["not JSON", "not JSON", "data.lines[0].quantity", "too large"]
    assert base64.b64decode(letters[2].original_base64) == negative
    with engine.connect() as connection:
        bodies = connection.scalars(sa.text("SELECT body FROM dead_letters ORDER BY id"))
        assert list(map(bytes, bodies)) == [value or b"" for value in bad]
    assert status.read(engine).sites[0].orders["held"] == 1


def test_offsets_wait_for_postgres(engine, kafka, link):
    def committed():
        return sum(o.offset for o in admin.list_group_offsets(kafka.group)[kafka.group].values())

    with (
        closing(KafkaAdminClient(bootstrap_servers=kafka.brokers)) as admin,
        service(engine, kafka),
    ):
        link.send([event(order("1", MUG=1))])
        eventually(lambda: status.read(engine).events_accepted == 1 and committed() == 1)
        with engine.begin() as blocker:
            blocker.execute(sa.text("LOCK TABLE inbox"))
            link.send([event(order("2", MUG=1))])
            waiting = "SELECT pid FROM pg_locks WHERE relation = 'inbox'::regclass AND NOT granted"
            eventually(lambda: blocker.scalar(sa.text(waiting)))
            assert committed() == 1
            blocker.execute(sa.text(f"SELECT pg_terminate_backend(pid) FROM ({waiting}) w"))
        eventually(lambda: status.read(engine).events_accepted == 2 and committed() == 2)


def test_a_write_that_waits_for_a_lock_does_not_hold_up_a_rebalance(engine, kafka, link):
    def is_waiting():
        with engine.connect() as connection:
            return connection.scalar(sa.text("SELECT count(*) FROM pg_locks WHERE NOT granted"))

    link.send([event(order("1", MUG=1))])
    with service(engine, kafka, service={"roles": ["ingest"]}):
        eventually(lambda: status.read(engine).events_accepted == 1)
        topics = kafka.topics(INCOMING_CHANNELS)
        with engine.begin() as frozen:
            revisions.lock_sites(frozen, ["north"])
            link.send([event(order("2", MUG=1))])
            eventually(is_waiting)
            with closing(clients.consumer(kafka, topics, kafka.group)) as standby:
                eventually(lambda: clients.poll(standby, 200) or standby.assignment())
        eventually(lambda: status.read(engine).events_accepted == 2)


@pytest.mark.parametrize("codec", ["lz4", "snappy", "zstd"])
def test_compressed_records_are_read(engine, kafka, link, codec):
    with closing(
        KafkaProducer(bootstrap_servers=kafka.brokers, compression_type=codec)
    ) as producer:
        sent = event(order("x" * 100, MUG=1)).model_dump_json() + " " * 2000
        producer.send(kafka.orders_topic, sent.encode()).get(10)
    with service(engine, kafka):
        eventually(lambda: status.read(engine).events_accepted == 1)


def test_an_event_too_large_for_kafka_goes_as_a_reference_and_blocks_no_other(engine, kafka):
    clients.ensure_topics(kafka)
    details = "first", secrets.token_hex(1_200_000), "last"
    held = [OrderHeld(site="s", order_id="1", reason="too_large", detail=d) for d in details]
    with engine.begin() as connection:
        outbox.add(connection, held, NOON)
    records = []
    with (
        service(engine, kafka) as address,
        closing(clients.consumer(kafka, [kafka.notices_topic], None)) as consumer,
    ):
        eventually(lambda: status.read(engine).kafka_backlog == 0)
        while polled := consumer.poll(2000):
            records += [json.loads(record.value) for batch in polled.values() for record in batch]
        (reference,) = {record["dataref"] for record in records if "data" not in record}
        (whole,) = httpx.get(address + reference, trust_env=False).json()["events"]
    assert (whole["data"]["detail"], records[-1]["data"]["detail"]) == details[1:]
