import os

from pickwave.domain.values import utc_now
from pickwave.service.runtime.shared_resources import SharedResources


def test_searches_use_only_the_cores_that_the_process_may_run_on(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    cores = SharedResources(None, utc_now).search_cores
    assert [cores.acquire(blocking=False) for _ in range(3)] == [True, True, False]
