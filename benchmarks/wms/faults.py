"""The kills and outages. Each begins with a write that pickwave sends to the WMS."""

import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from itertools import count, cycle, islice
from random import Random
from typing import Protocol

from benchmarks.wms.proxy import Answer, Behaviour, HttpProxy, Request, pass_on
from benchmarks.wms.sidecar import Sidecar

# The range of the time for which the WMS is away, overloaded or slow.
_SPELL_S = 2, 6
# The range of the time that a slow WMS adds to each call.
_SLOWNESS_S = 0.3, 1.2
# A gateway gives up on a write after this long. The WMS gets it within the range after that.
_GATEWAY_TIMEOUT_S = 1
_LATE_S = 0.5, 8
# A kill at any moment comes within this time of a write.
_KILL_WITHIN_S = 1.5
# A fault lets up to this many writes pass, or it would always strike the repeat of the last one's.
_FIRST_PASSED = 4
# It lets up to this many pass to find a kind of write that has met the fewest faults.
_MOST_PASSED = 10
_POLL_S = 0.05


class Server(Protocol):
    """A WMS's server that the benchmark has started."""

    def kill(self) -> None:
        """End it with SIGKILL."""

    def start(self) -> None:
        """Start it again at the same address, and wait until it answers."""


class Faults:
    """Injects faults one after another, on a thread of the caller's."""

    def __init__(
        self, proxy: HttpProxy, sidecar: Sidecar, server: Server | None, random: Random
    ) -> None:
        self.by_kind: Counter[str] = Counter()
        self.by_write: Counter[str] = Counter()
        self.office_hours = threading.Lock()
        """Held while a person works in the WMS, so that they know what they have done there."""
        self.stop = threading.Event()
        self._proxy = proxy
        self._sidecar = sidecar
        self._server = server
        self._random = random
        self._late_deliveries: list[threading.Timer] = []

    def run(self, total: int, progress: Callable[[], float]) -> None:
        """Inject this many faults, spread over the shift's progress from 0 to 1."""

        def has_reached(share: float) -> bool:
            return progress() >= share

        # The first four are those of the shortest shift.
        kinds = [self._kill_after_a_write, self._answer_lost, self._late_write]
        if self._server:
            kinds.append(self._kill_the_wms)
        kinds += self._outage, self._kill_at_any_moment, self._rate_limit, self._answer_lost
        kinds += self._unavailable, self._kill_after_a_write, self._slowness, self._late_write
        chosen = self._random.sample(list(islice(cycle(kinds), total)), total)
        for number, fault in enumerate(chosen):
            try:
                self._wait(partial(has_reached, number / total))
                fault()
            except _Stopped:
                break
            finally:
                self._proxy.behaviour = pass_on
            self.by_kind[fault.__name__.removeprefix("_")] += 1
        for delivery in self._late_deliveries:
            delivery.join()

    def _kill_after_a_write(self) -> None:
        """Kill pickwave when the WMS has carried out a write, before the answer arrives."""

        def strike(request: Request) -> None:
            request.deliver()
            self._sidecar.kill()

        self._strike(strike)
        self._sidecar.start()

    def _kill_at_any_moment(self) -> None:
        self._strike(pass_on)
        time.sleep(self._random.uniform(0, _KILL_WITHIN_S))
        self._sidecar.kill()
        self._sidecar.start()

    def _answer_lost(self) -> None:
        def strike(request: Request) -> None:
            request.deliver()

        self._strike(strike)

    def _late_write(self) -> None:
        """Answer a write with a gateway's timeout, and deliver it when pickwave has moved on."""

        def strike(_: Request) -> Answer:
            time.sleep(_GATEWAY_TIMEOUT_S)
            return Answer(HTTPStatus.GATEWAY_TIMEOUT)

        delivery = threading.Timer(self._random.uniform(*_LATE_S), self._strike(strike).deliver)
        delivery.start()
        self._late_deliveries.append(delivery)

    def _kill_the_wms(self) -> None:
        """Kill the WMS's server while it works on a write, or just after that."""
        server = self._server
        assert server is not None
        usual_s = [call.ended - call.began for call in self._proxy.calls if call.is_write]

        def strike(request: Request) -> Answer | None:
            self.office_hours.acquire()
            kill = threading.Timer(self._random.uniform(0, (usual_s or [0])[-1]), server.kill)
            kill.start()
            answer = request.deliver()
            kill.join()
            return answer

        self._strike(strike)
        server.start()
        self.office_hours.release()

    def _outage(self) -> None:
        self._spell(lambda _: None)

    def _unavailable(self) -> None:
        self._spell(lambda _: Answer(HTTPStatus.SERVICE_UNAVAILABLE))

    def _rate_limit(self) -> None:
        self._spell(lambda _: Answer(HTTPStatus.TOO_MANY_REQUESTS, headers={"Retry-After": "2"}))

    def _slowness(self) -> None:
        def slowly(request: Request) -> Answer | None:
            time.sleep(self._random.uniform(*_SLOWNESS_S))
            return request.deliver()

        self._spell(slowly)

    def _spell(self, behaviour: Behaviour) -> None:
        """Treat the next write in this way, and then every call for a while."""
        self._strike(behaviour, then=behaviour)
        time.sleep(self._random.uniform(*_SPELL_S))

    def _strike(self, behaviour: Behaviour, then: Behaviour = pass_on) -> Request:
        """Wait for a write, treat it in this way, and return it."""
        seen = {call.name for call in self._proxy.calls if call.is_write}
        fewest = min((self.by_write[name] for name in seen), default=0)
        to_pass = self._random.randint(0, _FIRST_PASSED)
        passed = count()
        struck: list[Request] = []

        def lie_in_wait(request: Request) -> Answer | None:
            if not request.is_write:
                return request.deliver()
            is_wanted = self.by_write[request.name] <= fewest
            if next(passed) < (to_pass if is_wanted else _MOST_PASSED):
                return request.deliver()
            self._proxy.behaviour = then
            answer = behaviour(request)
            struck.append(request)
            return answer

        self._proxy.behaviour = lie_in_wait
        self._wait(lambda: bool(struck))
        self.by_write[struck[0].name] += 1
        return struck[0]

    def _wait(self, is_over: Callable[[], bool]) -> None:
        while not is_over():
            if self.stop.wait(_POLL_S):
                raise _Stopped


class _Stopped(Exception):
    """The shift has ended before this fault could strike."""
