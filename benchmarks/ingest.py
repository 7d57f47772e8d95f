"""Ingestion: the whole service, planner and all, against a consumer that only parses JSON."""

import json
import statistics
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import timedelta
from decimal import Decimal
from itertools import count, islice
from pathlib import Path
from random import Random
from typing import Any

import psutil
import sqlalchemy as sa
from kafka import KafkaConsumer, KafkaProducer

from benchmarks.service_process import service_process
from pickwave.cli.common.terminal import step
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import INCOMING_CHANNELS, KafkaOptions
from pickwave.db.core.engine import connect
from pickwave.domain import incoming
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListReleased
from pickwave.domain.values import utc_now
from pickwave.service.local import kafka, postgres
from pickwave.service.local.process import scratch_folder
from pickwave.simulation.generate import generate
from pickwave.simulation.links import HttpLink, records_of

_TIMEOUT_S = 120


class Site:
    """10,000 SKUs, and a stream of everything that a WMS sends about them."""

    def __init__(self) -> None:
        self.scenario = generate(1, skus=10_000, pickers=50)
        self.orders = (order for _, order in self.scenario.shifts[0])
        self._ids, self._start, self._random = count(), utc_now(), Random(1)

    def event(self, message: Message) -> Event[Message]:
        number = next(self._ids)
        at = self._start + timedelta(milliseconds=number)
        return wrap(message, source="benchmark", id=str(number), time=at)

    def mixed(self, lists: list[ListReleased]) -> Iterator[Message]:
        random, site, reports = self._random, self.scenario.site, _reports(lists)
        order = next(self.orders)
        while True:
            draw, level = random.random(), random.choice(self.scenario.stock)
            if draw < 0.25 and (report := next(reports, None)):
                yield report
            elif draw < 0.50:
                yield (order := next(self.orders))
            elif draw < 0.52:
                yield incoming.OrderChanged(**dict(order) | {"version": 1, "priority": 1})
            elif draw < 0.53:
                yield incoming.OrderCancelled(site=site, order_id=order.order_id)
            elif draw < 0.54:
                picker = random.choice(self.scenario.picker_names())
                yield incoming.WorkRequested(site=site, picker=picker)
            elif draw < 0.75:
                yield level.model_copy(update={"quantity": Decimal(random.randint(50, 500))})
            elif draw < 0.90:
                change = Decimal(random.randint(-3, 20))
                yield incoming.StockAdjusted(site=site, sku=level.sku, bin=level.bin, change=change)
            else:
                yield random.choice(self.scenario.skus if draw < 0.95 else self.scenario.bins)


def measure(events: int) -> dict[str, Any]:
    site = Site()
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        with step("Starting Postgres and Kafka") as say:
            url = stack.enter_context(postgres.running(folder / "db"))
            brokers = stack.enter_context(kafka.running(folder / "kafka", kafka.jars(say)))
        options = KafkaOptions(brokers=brokers)
        with step("Releasing the lists that the stream will confirm"):
            lists = _release_lists(site, url, folder, max(1, events // 125))
        with step(f"Writing {events:,} events to Kafka"):
            mix = _produce(options, map(site.event, islice(site.mixed(lists), events)))
        with step("Timing the bare consumer"):
            bare = statistics.median(_bare_rate(options, events) for _ in range(3))
        with step("Timing the service"):
            seconds, peak_mb = _service_time(url, brokers, folder, events)
    return {
        "events": events,
        "events_per_s": round(events / seconds),
        "bare_events_per_s": round(bare),
        "ratio_to_bare_consumer": round(events / seconds / bare, 3),
        "peak_memory_mb": round(peak_mb),
        "mix": mix,
    }


def _reports(lists: list[ListReleased]) -> Iterator[Message]:
    for released in lists:
        site, list_id = released.site, released.list_id
        yield incoming.ListStarted(site=site, list_id=list_id)
        for _, x in released.lines():
            yield incoming.LinePicked(
                site=site, list_id=list_id, line_id=x.line_id, quantity=x.quantity
            )
        yield incoming.ListFinished(site=site, list_id=list_id)


def _release_lists(site: Site, url: str, folder: Path, wanted: int) -> list[ListReleased]:
    settings: dict[str, object] = {"DATABASE_URL": url}
    messages = [*site.scenario.site_data(), *islice(site.orders, 14 * wanted)]
    with service_process(settings, folder / "load.log") as (_, address):
        HttpLink(address).send([site.event(message) for message in messages])
    settings |= {"PLANNER_MODE": "push", "PLANNER_UNSTARTED_LISTS": wanted}
    lists: list[ListReleased] = []
    with service_process(settings, folder / "release.log") as (_, address):
        link = HttpLink(address)
        while len(lists) < wanted and (published := link.receive(30)):
            lists += (event.data for event in published if isinstance(event.data, ListReleased))
    return lists


def _produce(options: KafkaOptions, events: Iterator[Event[Message]]) -> dict[str, int]:
    clients.ensure_topics(options)
    mix: Counter[str] = Counter()
    # Uncompressed, which is Kafka's default and the bare consumer's best case.
    with closing(KafkaProducer(bootstrap_servers=options.brokers, linger_ms=20)) as producer:
        while batch := list(islice(events, 10_000)):
            mix.update(event.type.removeprefix("pickwave.") for event in batch)
            clients.send_all(producer, records_of(options, batch))
    return dict(mix.most_common())


def _bare_rate(options: KafkaOptions, events: int) -> float:
    """Timed from its first records, so that connecting does not count against it."""
    consumer = KafkaConsumer(
        *options.topics(INCOMING_CHANNELS),
        bootstrap_servers=options.brokers,
        auto_offset_reset="earliest",
        max_poll_records=5000,
        metrics_enabled=False,
    )
    with closing(consumer):
        seen = untimed = sum(map(len, consumer.poll(60_000, max_records=1).values()))
        began = time.perf_counter()
        while seen < events:
            for records in consumer.poll(1000).values():
                for record in records:
                    json.loads(record.value)
                seen += len(records)
        return (events - untimed) / (time.perf_counter() - began)


def _service_time(url: str, brokers: str, folder: Path, events: int) -> tuple[float, float]:
    """From "Ready", before it joins its group, until the last event is committed."""
    engine = connect(url)
    settings = {"DATABASE_URL": url, "KAFKA_BROKERS": brokers, "PLANNER_MODE": "push"}
    stored = sa.text("SELECT count(*) FROM inbox")
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(sa.text("ANALYZE"))
        wanted = connection.scalar(stored) + events
        with service_process(settings, folder / "service.log") as (process, _):
            began, memory, peak = time.perf_counter(), psutil.Process(process.pid).memory_info, 0
            while (left := wanted - connection.scalar(stored)) > 0:
                if time.perf_counter() - began > _TIMEOUT_S:
                    raise RuntimeError(f"{left} events were not stored")
                peak = max(peak, memory().rss)
                time.sleep(0.5 if left > 30_000 else 0.1)
            seconds = time.perf_counter() - began
            # The planner now reads all that arrived, which is when memory is highest.
            for _ in range(100):
                time.sleep(0.05)
                peak = max(peak, memory().rss)
    engine.dispose()
    return seconds, peak / 1e6
