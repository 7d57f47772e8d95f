"""Time how long a picker waits for the running service, while it searches 5,000 open orders."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from decimal import Decimal
from itertools import count, islice
from random import Random
from typing import Any, NamedTuple, TypeVar

import sqlalchemy as sa

from benchmarks.load.deployment import cpu_seconds
from benchmarks.load.history import grow_history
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
from pickwave.simulation.generate import generate
from pickwave.simulation.links import HttpLink, KafkaLink, Link

M = TypeVar("M", bound=PickList)

_OPEN_ORDERS = 5000
_SKUS = 10_000
# So many units that no order is ever held for stock.
_PLENTY = Decimal(10**5)
# The oldest list is finished whenever this many are out.
_LIVE_LISTS = 20
# These rounds are not timed. They finish some lists to copy, and let the broker's JVM warm up.
_WARM_UP_ROUNDS = 5 * _LIVE_LISTS
# The mean pause before a picker's step. It is random, so that steps find the search at any stage.
_MEAN_PAUSE_S = 0.12
# The benchmark fails if an answer takes this long.
_TIMEOUT_S = 30
# The rounds are timed after each of these numbers of finished orders, to show any slowing.
_HISTORY_SIZES = 10_000, 100_000
# The bare round trips to Postgres and to the broker. The broker's first few include connecting.
_BARE_TRIPS = 200
_UNTIMED_BROKER_TRIPS = 10


class Waits(NamedTuple):
    """The seconds that one round waited for the service."""

    request_s: float
    """From a picker's request to their list, over HTTP."""
    revision_s: float
    """From a short pick to the revised list, Kafka to Kafka."""


class Pickers:
    """Pickers who take turns to ask for a list, report a short pick and finish."""

    def __init__(self, http: Link, broker: Link) -> None:
        self._scenario = generate(1, skus=_SKUS, pickers=_LIVE_LISTS + 1)
        self._site = self._scenario.site
        self._http = http
        self._broker = broker
        self._orders = (order for _, order in self._scenario.shifts[0])
        self._ids = count()
        self._random = Random(1)
        self._idle = deque(self._scenario.picker_names())
        self._live_lists: deque[PickList] = deque()

    def open_site(self) -> None:
        """Send the site and its open orders. Each SKU has a second bin, for after a short pick."""
        bins = [place.bin for place in self._scenario.bins]
        first = [level.model_copy(update={"quantity": _PLENTY}) for level in self._scenario.stock]
        second = [level.model_copy(update={"bin": self._random.choice(bins)}) for level in first]
        orders = islice(self._orders, _OPEN_ORDERS)
        self._http.send(self._events(*self._scenario.site_data(), *first, *second, *orders))

    def play_round(self) -> Waits:
        """Have the next picker ask for a list, and find its first bin empty."""
        request_s, pick_list = self._ask_for_work(self._idle.popleft())
        revision_s = self._pick_short(pick_list)
        if len(self._live_lists) == _LIVE_LISTS:
            oldest = self._live_lists.popleft()
            self._idle.append(str(oldest.picker))
            finished = incoming.ListFinished(site=self._site, list_id=oldest.list_id, revision=2)
            self._http.send(self._events(finished))
        return Waits(request_s, revision_s)

    def _ask_for_work(self, picker: str) -> tuple[float, PickList]:
        """Return the wait and the list. New orders then replace those that went out."""
        self._pause()
        request = incoming.WorkRequested(site=self._site, picker=picker)
        wait_s, pick_list = self._time_answer(
            self._http, request, ListReleased, lambda released: released.picker == picker
        )
        self._live_lists.append(pick_list)
        self._http.send(self._events(*islice(self._orders, len(pick_list.totes))))
        return wait_s, pick_list

    def _pick_short(self, pick_list: PickList) -> float:
        """Return the wait for a revision after a short pick. The bin is then filled again."""
        list_id = pick_list.list_id
        bin_, line = next(pick_list.lines())
        self._pause()
        short = incoming.LineShort(
            site=self._site, list_id=list_id, revision=1, line_id=line.line_id, quantity=Decimal(0)
        )
        wait_s, _ = self._time_answer(
            self._broker, short, ListRevised, lambda revised: revised.list_id == list_id
        )
        level = incoming.StockLevel(site=self._site, sku=line.sku, bin=bin_, quantity=_PLENTY)
        self._broker.send(self._events(level))
        return wait_s

    def _time_answer(
        self, link: Link, message: Message, kind: type[M], is_answer: Callable[[M], bool]
    ) -> tuple[float, M]:
        """Send a message, and return the seconds until its answer, and that answer."""
        # Reading earlier events must not count towards the wait.
        while link.receive(0):
            pass
        events = self._events(message)
        began = time.perf_counter()
        link.send(events)
        while time.perf_counter() - began < _TIMEOUT_S:
            for event in link.receive(1):
                if isinstance(event.data, kind) and is_answer(event.data):
                    return time.perf_counter() - began, event.data
        raise RuntimeError(f"No answer came to {message}")

    def _pause(self) -> None:
        time.sleep(self._random.expovariate(1 / _MEAN_PAUSE_S))

    def _events(self, *messages: Message) -> list[Event[Message]]:
        return [
            wrap(message, source="bench", id=str(next(self._ids)), time=utc_now())
            for message in messages
        ]


def measure(rounds: int = 150) -> dict[str, Any]:
    """Return the pickers' waits over `rounds` at each history size, and the servers' own times."""
    all_waits: list[Waits] = []
    by_history = []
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
        engine = connect(url)
        stack.callback(engine.dispose)
        options = KafkaOptions(brokers=brokers)
        pickers = Pickers(HttpLink(address), stack.enter_context(closing(KafkaLink(options))))
        with step("Opening the orders"):
            pickers.open_site()
            for _ in range(_WARM_UP_ROUNDS):
                pickers.play_round()
        for orders in _HISTORY_SIZES:
            with step(f"Timing {rounds} rounds after {orders:,} orders"):
                rows = grow_history(engine, orders)
                began = time.perf_counter()
                cpu_before_s = cpu_seconds(process)
                waits = [pickers.play_round() for _ in range(rounds)]
                cores = (cpu_seconds(process) - cpu_before_s) / (time.perf_counter() - began)
            all_waits += waits
            load = {"rows": rows, "service_cores": round(cores, 2)}
            by_history.append({**_wait_figures(waits), **load})
        with step("Timing the bare round trips"):
            database = _percentiles_ms("database", _time_commits(engine))
            broker = _percentiles_ms("broker", _time_broker_trips(options))
    return {
        **_wait_figures(all_waits),
        **database,
        **broker,
        "open_orders": _OPEN_ORDERS,
        "by_history": by_history,
    }


def _time_commits(engine: sa.Engine) -> Iterator[float]:
    """Yield the seconds of transactions that insert one row."""
    for number in range(_BARE_TRIPS):
        began = time.perf_counter()
        with engine.begin() as connection:
            connection.execute(sa.text("INSERT INTO inbox VALUES ('bare', :n)"), {"n": str(number)})
        yield time.perf_counter() - began


def _time_broker_trips(options: KafkaOptions) -> Iterator[float]:
    """Yield the seconds from sending a record to reading it back."""
    options = options.model_copy(update={"lists_topic": "bare"})
    clients.ensure_topics(options)
    with (
        closing(clients.producer(options)) as producer,
        closing(clients.consumer(options, ["bare"], None)) as consumer,
    ):
        for number in range(_UNTIMED_BROKER_TRIPS + _BARE_TRIPS):
            began = time.perf_counter()
            clients.send_all(producer, [("bare", "key", "{}")])
            while not consumer.poll(timeout_ms=1000):
                pass
            if number >= _UNTIMED_BROKER_TRIPS:
                yield time.perf_counter() - began


def _wait_figures(waits: list[Waits]) -> dict[str, float]:
    requests = _percentiles_ms("request", [wait.request_s for wait in waits])
    revisions = _percentiles_ms("revision", [wait.revision_s for wait in waits])
    return requests | revisions


def _percentiles_ms(name: str, seconds: Iterable[float]) -> dict[str, float]:
    """Return the median and the 99th percentile, under keys that begin with `name`."""
    cuts = statistics.quantiles(seconds, n=100, method="inclusive")
    return {f"{name}_p{percent}_ms": round(1000 * cuts[percent - 1], 1) for percent in (50, 99)}
