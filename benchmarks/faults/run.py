"""Play the shift, deal the faults, and reckon up."""

import statistics
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from itertools import count, cycle, islice, takewhile
from random import Random
from typing import Any

from benchmarks.faults import flaky_service, reckoning
from benchmarks.faults.cluster import Cluster
from benchmarks.faults.link import PatientLink
from pickwave.cli.common.terminal import step
from pickwave.domain.outgoing import SOURCE
from pickwave.service.local.process import scratch_folder
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.wms import SimulatedWms

_HEAVY = (
    "freeze_the_leader",
    "crash_postgres",
    "kill_the_broker",
    "rewind_offsets",
    "kill_the_leader",
    "kill_the_leader",
    "kill_the_standby",
    "freeze_the_leader",
    "kill_the_leader",
)
# These come between the heavy ones, often before the service has recovered from the last.
_LIGHT = "cut_postgres", "cut_kafka", "rebalance", "cut_postgres", "cut_kafka"
# And these at any moment.
_OVERLAPPING = "poison", "break_the_solver"
_POISON = (
    "not JSON {n}",
    '{{"specversion": "1.0", "id": "{n}", "type": "pickwave.order.placed", "data": null}}',
    "[" * 300 + "{n}",
    "\0\0\0\0\1{n}",
    '{{"specversion": "1.0", "source": "x", "id": "{n}", "time": "2026-01-01T00:00:00Z", '
    '"type": "pickwave.list.finished", "data": {{"site": "demo", "list_id": "none"}}}}',
    "{n}" + " " * 1_000_000,
)
_SPEED = 300
_DRAIN_S = 90


class Dealer:
    def __init__(self, cluster: Cluster, link: PatientLink, random: Random) -> None:
        self.dealt: list[str] = []
        self.poison: list[bytes] = []
        self.is_done = False
        self._cluster, self._link, self._random = cluster, link, random
        self._numbers = count()

    def run(self, faults: int, has_work: threading.Event) -> None:
        random, rounds = self._random, max(4, faults // 6)
        heavy, light, overlapping = (
            random.sample(list(islice(cycle(kinds), n)), n)
            for kinds, n in (
                (_HEAVY, rounds),
                (_LIGHT, (faults - rounds) // 2),
                (_OVERLAPPING, (faults - rounds + 1) // 2),
            )
        )
        has_work.wait(_DRAIN_S)
        try:
            for i, kind in enumerate(heavy):
                timers = [
                    threading.Timer(random.uniform(0, 4), self._deal, [other])
                    for other in overlapping[i::rounds]
                ]
                for timer in timers:
                    timer.start()
                for other in light[i::rounds]:
                    time.sleep(random.uniform(0, 0.8))
                    self._deal(other)
                self._deal(kind)
                for timer in timers:
                    timer.join()
            self._cluster.await_health()
        finally:
            self.is_done = True

    def _deal(self, kind: str) -> None:
        if kind == "poison":
            n = next(self._numbers)
            text = _POISON[n % len(_POISON)].format(n=n)
            self.poison.append(text.encode())
            self._link.unsent.append((self._cluster.kafka.picks_topic, str(n), text))
        else:
            getattr(self._cluster, kind)()
        self.dealt.append(kind)


def measure(faults: int, seed: int) -> dict[str, Any]:
    # Orders come for two pickers and there are twelve, so that they catch up after a fault.
    scenario = generate(seed, skus=500, pickers=2, backlog=100)
    scenario.pickers, scenario.cancelled_share, scenario.short_share = 12, 0.04, 0.01
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        with step("Starting Postgres, Kafka and two service processes"):
            cluster = Cluster(stack, folder, scenario.site, Random(seed))
            cluster.await_health()
        link = stack.enter_context(closing(PatientLink(cluster.kafka)))
        dealer, has_work = Dealer(cluster, link, Random(seed)), threading.Event()
        scenario.shifts = [takewhile(lambda _: not dealer.is_done, scenario.shifts[0])]
        wms, began = SimulatedWms(scenario, link, FastClock(_SPEED), seed=seed), time.monotonic()
        with step(f"Picking through {faults} faults") as say, ThreadPoolExecutor(1) as pool:
            dealing = pool.submit(dealer.run, faults, has_work)
            while not dealing.done():
                wms.step()
                say(f"{len(dealer.dealt)} so far")
                if wms.book.lists:
                    has_work.set()
            dealing.result()
        with step("Finishing the shift"):
            find_lost = partial(reckoning.lost, wms, cluster.engine, dealer.poison)
            deadline = time.monotonic() + _DRAIN_S
            while time.monotonic() < deadline and (not wms.done or any(find_lost().values())):
                wms.step()
            cluster.stop()
        broken = reckoning.violations(wms, cluster.engine, scenario.site, dealer.poison)
        broken["unclean exits on SIGTERM"] = cluster.unclean_exits
        counts = {
            "lost": find_lost(),
            "duplicated": reckoning.duplicated(wms),
            "violations": broken,
        }
        by_kind = Counter(dealer.dealt)
        by_kind["break_the_solver"] -= len(list(folder.glob(f"*{flaky_service.SUFFIX}")))
    received = [seen.event.id for seen in wms.record if seen.event.source == SOURCE]
    return {
        "faults": by_kind.total(),
        **{name: sum(some.values()) for name, some in counts.items()},
        "takeover_s": round(max(cluster.takeovers_s), 1),
        "takeover_median_s": round(statistics.median(cluster.takeovers_s), 1),
        "planning_takeover_s": round(max(cluster.planning_takeovers_s), 1),
        "takeovers": len(cluster.takeovers_s),
        "frozen_while_writing": cluster.frozen_while_writing,
        "by_kind": dict(by_kind),
        "orders": len(wms.book.orders),
        "events_in": len(wms.record) - len(received),
        "events_out": len(set(received)),
        "repeats_with_the_same_id": len(received) - len(set(received)),
        "seconds": round(time.monotonic() - began),
        "causes": {f"{n}: {k}": v for n, some in counts.items() for k, v in some.items() if v},
    }
