"""The service under a steady load: many sites on two processes, and one busy site for long."""

import gc
import multiprocessing
import statistics
import time
import urllib.request
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from typing import Any, NamedTuple

import psutil
import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.service_process import ON_A_FAST_CLOCK, Running, service_process
from pickwave.cli.common.terminal import step
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.core.engine import connect
from pickwave.db.queries import gauges
from pickwave.domain import incoming, outgoing
from pickwave.domain.envelope import Event, wrap
from pickwave.domain.message import Message
from pickwave.domain.values import utc_now
from pickwave.service.local import kafka, postgres
from pickwave.service.local.process import scratch_folder
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.links import KafkaLink, records_of
from pickwave.simulation.wms import SimulatedWms

_USUAL_PICKERS = 8  # who pick about 500 orders an hour
_SITES_SPEED = 10
_FLOOD = 50_000
_PARTS = 6
_EVENTS = "SELECT count(*) FROM inbox"
_SIZE = "SELECT pg_database_size(current_database())"
_COMMITS = (
    "SELECT xact_commit + xact_rollback FROM pg_stat_database WHERE datname = current_database()"
)


class Stage(NamedTuple):
    engine: sa.Engine
    kafka: KafkaOptions
    services: list[Running]

    def number(self, sql: str) -> int:
        with self.engine.connect() as connection:
            return int(connection.scalar(sa.text(sql)))

    def cpu_s(self) -> float:
        return sum(sum(psutil.Process(x.process.pid).cpu_times()[:2]) for x in self.services)

    def memory_mb(self) -> list[int]:
        return [psutil.Process(x.process.pid).memory_info().rss // 10**6 for x in self.services]


class Floors:
    """Several simulated WMSs over one link, and how long their pickers wait for a list."""

    def __init__(self, link: KafkaLink) -> None:
        self.by_site: dict[str, SimulatedWms] = {}
        self._link = link
        self._sending: list[Event[Message]] = []
        self._arrived: dict[str, list[Event[Message]]] = defaultdict(list)
        self._site = ""
        self._asked: dict[tuple[str, str | None], float] = {}

    def send(self, events: Sequence[Event[Message]]) -> None:
        self._sending += events

    def receive(self, wait_s: float) -> list[Event[Message]]:
        return self._arrived.pop(self._site, [])

    def close(self) -> None:
        self._link.close()

    def play(self, seconds: float) -> list[float]:
        """Returns the seconds from each request to its list, Kafka to Kafka."""
        waits, deadline = [], time.monotonic() + seconds
        while time.monotonic() < deadline:
            for site, wms in self.by_site.items():
                self._site = site
                wms.step()
            events, self._sending = self._sending, []
            for asking in (e.data for e in events if isinstance(e.data, incoming.WorkRequested)):
                self._asked[asking.site, asking.picker] = time.monotonic()
            self._link.send(events)
            for event in self._link.receive(0.03):
                self._arrived[getattr(event.data, "site", "")].append(event)
                if isinstance(new := event.data, outgoing.ListReleased):
                    waits.append(time.monotonic() - self._asked.pop((new.site, new.picker)))
        return waits

    def violations(self) -> int:
        return sum(len(audit(x.record, drained=False, lag_s=15)) for x in self.by_site.values())


def sites(count: int, seconds: float) -> dict[str, Any]:
    scenarios = [generate(n, pickers=_USUAL_PICKERS, site=f"site-{n:02}") for n in range(count)]
    with _stage(2) as stage, closing(Floors(KafkaLink(stage.kafka))) as floors:
        with step(f"Opening {count} sites"):
            for n, scenario in enumerate(scenarios):
                clock = FastClock(_SITES_SPEED)
                floors.by_site[scenario.site] = SimulatedWms(scenario, floors, clock, seed=n)
                floors.play(1.5)
            floors.play(8)
        with step("Timing them"):
            cpu_s, commits = stage.cpu_s(), stage.number(_COMMITS)
            events, calm = stage.number(_EVENTS), floors.play(seconds)
            usual = {
                "service_cores": round((stage.cpu_s() - cpu_s) / seconds, 2),
                "transactions_per_s": round((stage.number(_COMMITS) - commits) / seconds),
                "events_per_s": round((stage.number(_EVENTS) - events) / seconds),
                "memory_mb": stage.memory_mb(),
                "sites_per_process": _spread(stage),
            }
        with step(f"Timing them while one more sends {_FLOOD:,} events at once"):
            flooded, drained_s = _under_a_flood(stage, floors)
        with step("Leaving them idle"):
            time.sleep(5)
            cpu_s, commits = stage.cpu_s(), stage.number(_COMMITS)
            time.sleep(10)
            idle = {
                "idle_service_cores": round((stage.cpu_s() - cpu_s) / 10, 3),
                "idle_transactions_per_s": round((stage.number(_COMMITS) - commits) / 10),
            }
    return {
        "sites": count,
        "speed": _SITES_SPEED,
        **_waits("request", calm),
        **usual,
        **_waits("flooded_request", flooded),
        "flood_drained_s": round(drained_s, 1),
        **idle,
        "violations": floors.violations(),
    }


def soak(seconds: float, speed: float) -> dict[str, Any]:
    scenario, parts = generate(1, pickers=10 * _USUAL_PICKERS), []
    # A little slack, as a real site has; else the backlog would grow, and not the service.
    scenario.pickers += scenario.pickers // 4
    with _stage(1) as stage, closing(Floors(KafkaLink(stage.kafka))) as floors:
        wms = floors.by_site[scenario.site] = SimulatedWms(scenario, floors, FastClock(speed))
        empty, before = stage.number(_SIZE), _cycles(stage)
        for part in range(_PARTS):
            psutil.cpu_times_percent()
            with step(f"Part {part + 1} of {_PARTS}"):
                floors.play(seconds / _PARTS)
            (total_s, cycles), before = map(float.__sub__, now := _cycles(stage), before), now
            (site,) = gauges.read(stage.engine, utc_now()).sites
            parts.append(
                {
                    "orders": len(wms.book.orders),
                    "open_orders": site.waiting + site.held + site.released,
                    "memory_mb": stage.memory_mb()[0],
                    "mean_cycle_ms": round(1000 * total_s / cycles, 1),
                    # What a virtual machine's host took, which lengthens cycles by itself.
                    "stolen_percent": getattr(psutil.cpu_times_percent(), "steal", 0),
                }
            )
        grown, events = stage.number(_SIZE) - empty, stage.number(_EVENTS)
    return {
        "simulated_hours": round(seconds * speed / 3600, 1),
        "orders_per_real_s": round(len(wms.book.orders) / seconds),
        "events_per_real_s": round(events / seconds),
        "database_bytes_per_order": grown // len(wms.book.orders),
        "violations": floors.violations(),
        "parts": parts,
    }


@contextmanager
def _stage(processes: int) -> Iterator[Stage]:
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        with step("Starting Postgres, Kafka and the service") as say:
            url = stack.enter_context(postgres.running(folder / "db"))
            brokers = stack.enter_context(kafka.running(folder / "kafka", kafka.jars(say)))
            settings = {"DATABASE_URL": url, "KAFKA_BROKERS": brokers, **ON_A_FAST_CLOCK}
            logs = (folder / f"{n}.log" for n in range(processes))
            services = [stack.enter_context(service_process(settings, log)) for log in logs]
        engine = connect(url)
        stack.callback(engine.dispose)
        # Our own collections would count as the service's delays.
        gc.disable()
        stack.callback(gc.enable)
        yield Stage(engine, KafkaOptions(brokers=brokers), services)


def _under_a_flood(stage: Stage, floors: Floors) -> tuple[list[float], float]:
    """The others' waits, while a new site's catalogue, stock and orders drain."""
    scenario = generate(99, skus=_FLOOD // 4, site="flooded")
    messages = [*scenario.site_data()]
    messages += (order for _, order in islice(scenario.shifts[0], _FLOOD - len(messages)))
    events = [wrap(m, source="flood", id=str(n), time=utc_now()) for n, m in enumerate(messages)]
    records, waits = list(records_of(stage.kafka, events)), []
    stored = "SELECT count(*) FROM inbox WHERE source = 'flood'"
    # In our own interpreter, the sender would hold up the pickers whose waits we time.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(_send, stage.kafka, []).result()
        floors.play(3)  # for the pickers who came back meanwhile
        began, sending = time.monotonic(), pool.submit(_send, stage.kafka, records)
        while stage.number(stored) < len(records):
            waits += floors.play(0.5)
            if sending.done():
                sending.result()
        drained_s = time.monotonic() - began
    return waits + floors.play(3), drained_s


def _send(options: KafkaOptions, records: list[tuple[str, str, str]]) -> None:
    with closing(clients.producer(options)) as producer:
        clients.send_all(producer, records)


def _spread(stage: Stage) -> list[int]:
    sql = "SELECT holder FROM leases WHERE name LIKE 'planner %' AND expires_at > now()"
    with stage.engine.connect() as connection:
        return sorted(Counter(connection.scalars(sa.text(sql))).values())


def _cycles(stage: Stage) -> tuple[float, float]:
    """Their seconds and their number so far."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"{stage.services[0].address}/metrics") as answer:
        families = text_string_to_metric_families(answer.read().decode())
    found = {sample.name: float(sample.value) for family in families for sample in family.samples}
    return found["pickwave_cycle_seconds_sum"], found["pickwave_cycle_seconds_count"]


def _waits(name: str, seconds: list[float]) -> dict[str, int]:
    return {
        f"{name}s": len(seconds),
        f"{name}_p50_ms": round(1000 * statistics.median(seconds)),
        f"{name}_worst_ms": round(1000 * max(seconds)),
    }
