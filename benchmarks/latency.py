"""How long a picker waits for the running service, while 5,000 orders are open and it searches."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from decimal import Decimal
from itertools import count, islice
from random import Random
from typing import Any, TypeVar

import psutil
import sqlalchemy as sa

from benchmarks.service_process import service_process
from pickwave.cli.common.terminal import step
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.core.engine import connect
from pickwave.domain import incoming
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.message import Message
from pickwave.domain.outgoing import ListReleased, ListRevised, PickList
from pickwave.domain.values import utc_now
from pickwave.service.local import kafka, postgres
from pickwave.service.local.process import scratch_folder
from pickwave.simulation.generate import generate, grid
from pickwave.simulation.links import HttpLink, KafkaLink, Link

M = TypeVar("M", bound=PickList)

OPEN_ORDERS = 5000
_WALKING = 20
_PAUSE_S = 0.12  # on average, between one picker's step and the next
_HISTORY = 10_000  # orders

# Copies of what the run itself has finished, under other names.
_GROW = """
    CREATE TEMP TABLE copy AS SELECT t.*, n FROM {table} t, generate_series(:first, :last) n
    WHERE {finished};
    UPDATE copy SET {renamed}; ALTER TABLE copy DROP n;
    INSERT INTO {table} ({names}) SELECT {names} FROM copy; DROP TABLE copy
"""
_OWN_LIST = "list_id IN (SELECT list_id FROM pick_lists WHERE finished_at IS NOT NULL)"
_FINISHED = {
    "inbox": ("id NOT LIKE '%~%'", ["id"]),
    "orders": ("state = 'picked' AND order_id NOT LIKE '%~%'", ["order_id"]),
    "pick_lists": ("finished_at IS NOT NULL AND list_id NOT LIKE '%~%'", ["list_id"]),
    "totes": (f"{_OWN_LIST} AND list_id NOT LIKE '%~%'", ["order_id", "list_id"]),
    "list_lines": (f"{_OWN_LIST} AND list_id NOT LIKE '%~%'", ["order_id", "list_id"]),
}


class Floor:
    """Pickers who ask, pick, run short and finish. Each SKU has a second bin for a short pick."""

    def __init__(self, http: Link, broker: Link) -> None:
        self._scenario = generate(1, skus=10_000, pickers=_WALKING + 1)
        self._site, self._http, self._broker = self._scenario.site, http, broker
        self._orders = (order for _, order in self._scenario.shifts[0])
        self._ids, self._random = count(), Random(1)
        self._idle = deque(self._scenario.picker_names())
        self._walking: deque[PickList] = deque()

    def open(self) -> None:
        bins, plenty = [place.bin for place in grid(10_000)[1]], Decimal(10**5)
        stock = [s.model_copy(update={"quantity": plenty}) for s in self._scenario.stock]
        stock += [s.model_copy(update={"bin": self._random.choice(bins)}) for s in stock]
        orders = islice(self._orders, OPEN_ORDERS)
        self._http.send(self._events(*self._scenario.site_data(), *stock, *orders))

    def round(self) -> tuple[float, float]:
        """Seconds to answer a request over HTTP; and to revise a list, Kafka to Kafka."""
        picker = self._idle.popleft()
        self._pause()
        asking = incoming.WorkRequested(site=self._site, picker=picker)
        answer_s, new = self._timed(self._http, asking, ListReleased, lambda x: x.picker == picker)
        self._walking.append(new)
        self._http.send(self._events(*islice(self._orders, len(new.totes))))
        about: dict[str, Any] = {"site": self._site, "list_id": new.list_id, "revision": 1}
        bin_, line = next(new.lines())
        self._pause()
        short = incoming.LineShort(line_id=line.line_id, quantity=Decimal(0), **about)
        revise_s, _ = self._timed(
            self._broker, short, ListRevised, lambda x: x.list_id == new.list_id
        )
        level = incoming.StockLevel(
            site=self._site, sku=line.sku, bin=bin_, quantity=Decimal(10**5)
        )
        self._broker.send(self._events(level))
        if len(self._walking) == _WALKING:
            done = self._walking.popleft()
            self._idle.append(str(done.picker))
            finish = incoming.ListFinished(site=self._site, list_id=done.list_id, revision=2)
            self._http.send(self._events(finish))
        return answer_s, revise_s

    def _timed(
        self, link: Link, message: Message, kind: type[M], wanted: Callable[[M], bool]
    ) -> tuple[float, M]:
        while link.receive(0):
            pass
        events, began = self._events(message), time.perf_counter()
        link.send(events)
        while time.perf_counter() - began < 30:
            for event in link.receive(1):
                if isinstance(event.data, kind) and wanted(event.data):
                    return time.perf_counter() - began, event.data
        raise RuntimeError(f"No answer came to {message}")

    def _pause(self) -> None:
        time.sleep(self._random.expovariate(1 / _PAUSE_S))

    def _events(self, *messages: Message) -> list[Event[Message]]:
        return [wrap(m, source="bench", id=str(next(self._ids)), time=utc_now()) for m in messages]


def measure(rounds: int = 150) -> dict[str, Any]:
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        with step("Starting Postgres, Kafka and the service") as say:
            url = stack.enter_context(postgres.running(folder / "db"))
            brokers = stack.enter_context(kafka.running(folder / "kafka", kafka.jars(say)))
            settings = {
                "DATABASE_URL": url,
                "KAFKA_BROKERS": brokers,
                "PLANNER_MAX_WAIT_MINUTES": 0,
            }
            process, address = stack.enter_context(service_process(settings, folder / "log"))
        engine, options = connect(url), KafkaOptions(brokers=brokers)
        stack.callback(engine.dispose)
        floor = Floor(HttpLink(address), stack.enter_context(closing(KafkaLink(options))))
        with step("Opening the orders"):
            floor.open()
            for _ in range(5 * _WALKING):  # also lets the broker's JVM warm up
                floor.round()
        runs, service = [], psutil.Process(process.pid)
        for history in _HISTORY, 10 * _HISTORY:
            with step(f"Timing {rounds} rounds after {history:,} orders"):
                rows = _grow_history(engine, history)
                began, cpu_s = time.perf_counter(), sum(service.cpu_times()[:2])
                answers, revisions = zip(*(floor.round() for _ in range(rounds)), strict=True)
                busy = (sum(service.cpu_times()[:2]) - cpu_s) / (time.perf_counter() - began)
            runs.append((answers, revisions, {"rows": rows, "service_cores": round(busy, 2)}))
        with step("Timing the bare round trips"):
            bare = _ms("database", _commits(engine)) | _ms("broker", _echoes(options))
    return {
        **_ms("request", [s for run in runs for s in run[0]]),
        **_ms("revision", [s for run in runs for s in run[1]]),
        **bare,
        "open_orders": OPEN_ORDERS,
        "by_history": [_ms("request", a) | _ms("revision", r) | more for a, r, more in runs],
    }


def _grow_history(engine: sa.Engine, orders: int) -> dict[str, int]:
    with engine.begin() as connection:

        def number(sql: str) -> int:
            return int(connection.scalar(sa.text(f"SELECT count(*) FROM {sql}")))

        missing = orders - number("orders WHERE state = 'picked'")
        copies = -(-missing // number(f"orders WHERE {_FINISHED['orders'][0]}"))
        for table, (finished, keys) in _FINISHED.items():
            names = [
                c["name"] for c in sa.inspect(connection).get_columns(table) if "computed" not in c
            ]
            renamed = ", ".join(f"{key} = {key} || '~' || n" for key in keys)
            sql = _GROW.format(
                table=table, finished=finished, renamed=renamed, names=", ".join(names)
            )
            # The inbox also holds the site's data, so it grows in step with fewer copies.
            last = orders + (max(1, 4 * missing // 40_000) if table == "inbox" else copies) - 1
            connection.execute(sa.text(sql), {"first": orders, "last": last})
        rows = {table: number(table) for table in _FINISHED}
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        for upkeep in "VACUUM ANALYZE", "CHECKPOINT":
            connection.execute(sa.text(upkeep))
    return rows


def _commits(engine: sa.Engine) -> Iterator[float]:
    for number in range(200):
        began = time.perf_counter()
        with engine.begin() as connection:
            connection.execute(sa.text("INSERT INTO inbox VALUES ('bare', :n)"), {"n": str(number)})
        yield time.perf_counter() - began


def _echoes(options: KafkaOptions) -> Iterator[float]:
    options = options.model_copy(update={"lists_topic": "bare"})
    clients.ensure_topics(options)
    with (
        closing(clients.producer(options)) as producer,
        closing(clients.consumer(options, ["bare"], None)) as consumer,
    ):
        for number in range(210):
            began = time.perf_counter()
            clients.send_all(producer, [("bare", "key", "{}")])
            while not consumer.poll(1000):
                pass
            yield from [time.perf_counter() - began] * (number >= 10)


def _ms(name: str, seconds: Any) -> dict[str, float]:
    cuts = statistics.quantiles(seconds, n=100, method="inclusive")
    return {f"{name}_p{p}_ms": round(1000 * cuts[p - 1], 1) for p in (50, 99)}
