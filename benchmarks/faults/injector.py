"""Choose a schedule of faults from a seed, and inject them into the cluster."""

import threading
import time
from collections.abc import Sequence
from itertools import count, cycle, islice
from random import Random

from benchmarks.faults.cluster import Cluster
from benchmarks.faults.link import RetryingLink

# Each name but "poison" is a method of Cluster. A name that is repeated comes more often.
# A heavy fault stops a process. Each round has one.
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
# These come at any moment, also during another fault.
_OVERLAPPING = "poison", "break_the_solver"

# Heavy faults take seconds each, so they are the fewest.
_FAULTS_PER_ROUND = 6
# Even a short run has the first four heavy faults, which strike every kind of process.
_FEWEST_ROUNDS = 4
# An overlapping fault comes within this time of its round's start, to meet the round's others.
_OVERLAP_WITHIN_S = 4
# The pause before a light fault is at most this, which is often less than a recovery takes.
_LONGEST_PAUSE_S = 0.8
# The faults begin with the first pick list, or after this long without one.
_FIRST_LIST_WAIT_S = 90

# Records that the service must reject. Each is made unique by its number, {n}.
_POISON = (
    "not JSON {n}",
    '{{"specversion": "1.0", "id": "{n}", "type": "pickwave.order.placed", "data": null}}',
    "[" * 300 + "{n}",
    "\0\0\0\0\1{n}",
    '{{"specversion": "1.0", "source": "x", "id": "{n}", "time": "2026-01-01T00:00:00Z", '
    '"type": "pickwave.list.finished", "data": {{"site": "demo", "list_id": "none"}}}}',
    "{n}" + " " * 1_000_000,
)


class FaultInjector:
    """Injects faults in rounds, and remembers which it has injected."""

    def __init__(self, cluster: Cluster, link: RetryingLink, random: Random) -> None:
        self.injected: list[str] = []
        self.poison: list[bytes] = []
        self.is_done = False
        self._cluster = cluster
        self._link = link
        self._random = random
        self._poison_numbers = count()

    def run(self, faults: int, has_work: threading.Event) -> None:
        """Inject this many faults once `has_work` is set, and wait for the service to recover."""
        rounds = max(_FEWEST_ROUNDS, faults // _FAULTS_PER_ROUND)
        others = faults - rounds
        heavy = self._shuffled(_HEAVY, rounds)
        light = self._shuffled(_LIGHT, others // 2)
        overlapping = self._shuffled(_OVERLAPPING, others - len(light))
        has_work.wait(_FIRST_LIST_WAIT_S)
        try:
            for number in range(rounds):
                self._run_round(heavy[number], light[number::rounds], overlapping[number::rounds])
            self._cluster.await_health()
        finally:
            self.is_done = True

    def _shuffled(self, kinds: Sequence[str], how_many: int) -> list[str]:
        """Take this many of the kinds in turn, and return them in random order."""
        return self._random.sample(list(islice(cycle(kinds), how_many)), how_many)

    def _run_round(self, heavy: str, light: Sequence[str], overlapping: Sequence[str]) -> None:
        timers = [
            threading.Timer(self._random.uniform(0, _OVERLAP_WITHIN_S), self._inject, [kind])
            for kind in overlapping
        ]
        for timer in timers:
            timer.start()
        for kind in light:
            time.sleep(self._random.uniform(0, _LONGEST_PAUSE_S))
            self._inject(kind)
        self._inject(heavy)
        for timer in timers:
            timer.join()

    def _inject(self, kind: str) -> None:
        if kind == "poison":
            number = next(self._poison_numbers)
            text = _POISON[number % len(_POISON)].format(n=number)
            self.poison.append(text.encode())
            self._link.unsent.append((self._cluster.kafka.picks_topic, str(number), text))
        else:
            getattr(self._cluster, kind)()
        self.injected.append(kind)
