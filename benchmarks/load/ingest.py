"""Time ingestion by the whole service, planner included, against a consumer that only parses."""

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

# The mix of the stream. A uniform draw gives the first kind of event whose bound is above it.
_PICK_REPORTS_BELOW = 0.25
_NEW_ORDERS_BELOW = 0.50
_CHANGED_ORDERS_BELOW = 0.52
_CANCELLATIONS_BELOW = 0.53
_WORK_REQUESTS_BELOW = 0.54
_STOCK_LEVELS_BELOW = 0.75
_STOCK_ADJUSTMENTS_BELOW = 0.90
_SKUS_BELOW = 0.95  # the rest define bins

# A list makes about 31 reports, which are a quarter of the stream: so one list for this many.
_EVENTS_PER_LIST = 125
# A little more than a cart takes, so that every list can be full.
_ORDERS_PER_LIST = 14
# Releasing is taken to be over when nothing has been published for this long.
_RELEASE_WAIT_S = 30
# The events are made and sent in batches of this size, so that they are never all in memory.
_PRODUCER_BATCH = 10_000
# The bare consumer's rate is the median of this many runs.
_BARE_RUNS = 3
# The benchmark fails if the service has not stored everything by then.
_TIMEOUT_S = 120
# Counting the inbox loads the database, so it is done often only for the last events.
_SLOW_POLL_S = 0.5
_QUICK_POLL_S = 0.1
_LAST_EVENTS = 30_000
# Memory is sampled for five seconds after the last event.
_MEMORY_SAMPLES = 100
_MEMORY_POLL_S = 0.05


class EventSource:
    """A site of 10,000 SKUs, and a stream of everything that a WMS sends about it."""

    def __init__(self) -> None:
        self.scenario = generate(1, skus=10_000, pickers=50)
        self.orders = (order for _, order in self.scenario.shifts[0])
        self._ids = count()
        self._start = utc_now()
        self._random = Random(1)

    def event(self, message: Message) -> Event[Message]:
        """Wrap a message as the next event, a millisecond after the one before."""
        number = next(self._ids)
        at = self._start + timedelta(milliseconds=number)
        return wrap(message, source="benchmark", id=str(number), time=at)

    def mixed(self, lists: list[ListReleased]) -> Iterator[Message]:
        """Yield messages for ever. The pick reports among them work through `lists`."""
        random = self._random
        site = self.scenario.site
        reports = _reports(lists)
        order = next(self.orders)
        while True:
            draw = random.random()
            level = random.choice(self.scenario.stock)
            if draw < _PICK_REPORTS_BELOW and (report := next(reports, None)):
                yield report
            elif draw < _NEW_ORDERS_BELOW:
                order = next(self.orders)
                yield order
            elif draw < _CHANGED_ORDERS_BELOW:
                yield incoming.OrderChanged(**dict(order) | {"version": 1, "priority": 1})
            elif draw < _CANCELLATIONS_BELOW:
                yield incoming.OrderCancelled(site=site, order_id=order.order_id)
            elif draw < _WORK_REQUESTS_BELOW:
                picker = random.choice(self.scenario.picker_names())
                yield incoming.WorkRequested(site=site, picker=picker)
            elif draw < _STOCK_LEVELS_BELOW:
                yield level.model_copy(update={"quantity": Decimal(random.randint(50, 500))})
            elif draw < _STOCK_ADJUSTMENTS_BELOW:
                change = Decimal(random.randint(-3, 20))
                yield incoming.StockAdjusted(site=site, sku=level.sku, bin=level.bin, change=change)
            elif draw < _SKUS_BELOW:
                yield random.choice(self.scenario.skus)
            else:
                yield random.choice(self.scenario.bins)


def measure(events: int) -> dict[str, Any]:
    """Return the rates at which the service and a bare consumer read the same events."""
    source = EventSource()
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        with step("Starting Postgres and Kafka") as say:
            url = stack.enter_context(postgres.running(folder / "db"))
            brokers = stack.enter_context(kafka.running(folder / "kafka", kafka.jars(say)))
        options = KafkaOptions(brokers=brokers)
        with step("Releasing the lists that the stream will confirm"):
            lists = _release_lists(source, url, folder, max(1, events // _EVENTS_PER_LIST))
        with step(f"Writing {events:,} events to Kafka"):
            mix = _produce(options, map(source.event, islice(source.mixed(lists), events)))
        with step("Timing the bare consumer"):
            bare_rate = statistics.median(_bare_rate(options, events) for _ in range(_BARE_RUNS))
        with step("Timing the service"):
            seconds, peak_mb = _time_the_service(url, brokers, folder, events)
    return {
        "events": events,
        "events_per_s": round(events / seconds),
        "bare_events_per_s": round(bare_rate),
        "ratio_to_bare_consumer": round(events / seconds / bare_rate, 3),
        "peak_memory_mb": round(peak_mb),
        "mix": mix,
    }


def _reports(lists: list[ListReleased]) -> Iterator[Message]:
    """Yield the reports of picking each list in full."""
    for released in lists:
        site, list_id = released.site, released.list_id
        yield incoming.ListStarted(site=site, list_id=list_id)
        for _, line in released.lines():
            yield incoming.LinePicked(
                site=site, list_id=list_id, line_id=line.line_id, quantity=line.quantity
            )
        yield incoming.ListFinished(site=site, list_id=list_id)


def _release_lists(source: EventSource, url: str, folder: Path, wanted: int) -> list[ListReleased]:
    """Load the site and some orders, and then restart the service in push mode to get lists."""
    settings: dict[str, object] = {"DATABASE_URL": url}
    messages = [*source.scenario.site_data(), *islice(source.orders, _ORDERS_PER_LIST * wanted)]
    with service_process(settings, folder / "load.log") as (_, address):
        HttpLink(address).send([source.event(message) for message in messages])
    settings |= {"PLANNER_MODE": "push", "PLANNER_UNSTARTED_LISTS": wanted}
    lists: list[ListReleased] = []
    with service_process(settings, folder / "release.log") as (_, address):
        link = HttpLink(address)
        while len(lists) < wanted and (published := link.receive(_RELEASE_WAIT_S)):
            lists += (event.data for event in published if isinstance(event.data, ListReleased))
    return lists


def _produce(options: KafkaOptions, events: Iterator[Event[Message]]) -> dict[str, int]:
    """Write the events to Kafka, and return how many there were of each type."""
    clients.ensure_topics(options)
    mix: Counter[str] = Counter()
    # The records are not compressed, which is Kafka's default and the bare consumer's best case.
    with closing(KafkaProducer(bootstrap_servers=options.brokers, linger_ms=20)) as producer:
        while batch := list(islice(events, _PRODUCER_BATCH)):
            mix.update(event.type.removeprefix("pickwave.") for event in batch)
            clients.send_all(producer, records_of(options, batch))
    return dict(mix.most_common())


def _bare_rate(options: KafkaOptions, events: int) -> float:
    """Return the events a second of a consumer that only parses their JSON.

    It is timed from its first record, so that connecting does not count against it.
    """
    consumer = KafkaConsumer(
        *options.topics(INCOMING_CHANNELS),
        bootstrap_servers=options.brokers,
        auto_offset_reset="earliest",
        max_poll_records=5000,
        metrics_enabled=False,
    )
    with closing(consumer):
        first_poll = consumer.poll(timeout_ms=60_000, max_records=1)
        untimed = sum(map(len, first_poll.values()))
        seen = untimed
        began = time.perf_counter()
        while seen < events:
            for records in consumer.poll(timeout_ms=1000).values():
                for record in records:
                    json.loads(record.value)
                seen += len(records)
        return (events - untimed) / (time.perf_counter() - began)


def _time_the_service(url: str, brokers: str, folder: Path, events: int) -> tuple[float, float]:
    """Return the service's seconds to store the events, and its peak memory in megabytes.

    The time runs from "Ready", before it joins its group, until the last event is committed.
    """
    engine = connect(url)
    settings = {"DATABASE_URL": url, "KAFKA_BROKERS": brokers, "PLANNER_MODE": "push"}
    count_stored = sa.text("SELECT count(*) FROM inbox")
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(sa.text("ANALYZE"))
        wanted = connection.scalar(count_stored) + events
        with service_process(settings, folder / "service.log") as (process, _):
            began = time.perf_counter()
            service = psutil.Process(process.pid)
            peak_bytes = 0
            while (left := wanted - connection.scalar(count_stored)) > 0:
                if time.perf_counter() - began > _TIMEOUT_S:
                    raise RuntimeError(f"{left} events were not stored")
                peak_bytes = max(peak_bytes, service.memory_info().rss)
                time.sleep(_SLOW_POLL_S if left > _LAST_EVENTS else _QUICK_POLL_S)
            seconds = time.perf_counter() - began
            # The planner now reads all that arrived, which is when memory is highest.
            for _ in range(_MEMORY_SAMPLES):
                time.sleep(_MEMORY_POLL_S)
                peak_bytes = max(peak_bytes, service.memory_info().rss)
    engine.dispose()
    return seconds, peak_bytes / 1e6
