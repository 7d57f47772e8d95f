import os
import threading

from pickwave.service.runtime.search_throttle import SearchThrottle


def test_searches_share_the_cores_that_the_process_may_run_on(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    throttle = SearchThrottle()
    taken = []

    def third_search():
        with throttle.free_cores() as cores:
            taken.append(cores)

    third = threading.Thread(target=third_search)
    with throttle.free_cores() as first:
        with throttle.free_cores() as second:
            third.start()
            third.join(0.05)
            assert (first, second, taken) == (4, 2, [])
        third.join()
    assert taken[0] in (1, 2)
