import threading
import time
from contextlib import closing
from datetime import timedelta

from pickwave.connectors.kafka import clients
from pickwave.db.core.processes import ConsumerStatus, Process
from pickwave.db.queries import status
from pickwave.domain.outgoing import ListWithdrawn
from pickwave.domain.values import utc_now
from pickwave.service.runtime import review_timer
from pickwave.service.runtime.ingest_health import IngestHealth
from pickwave.simulation.links import HttpLink, KafkaLink
from tests.service.harness import ask_for_a_list, first, service


def test_no_list_times_out_while_another_process_is_not_reading_kafka(engine, kafka, monkeypatch):
    def skip(hours):
        ahead.append(timedelta(hours=hours))
        time.sleep(1.5)

    monkeypatch.setattr(review_timer, "_MIN_GAP_S", 0.1)
    monkeypatch.setattr(review_timer, "_MAX_GAP_S", 0.1)
    ahead = []
    clock = lambda: utc_now() + sum(ahead, timedelta())  # noqa: E731
    clients.ensure_topics(kafka)
    with (
        service(engine, "plan,serve", 0.1, clock, kafka=kafka) as address,
        closing(KafkaLink(kafka)) as broker,
        closing(HttpLink(address)) as link,
    ):
        with service(engine, "ingest", kafka=kafka):
            ask_for_a_list(broker)
            first(link, lambda message: getattr(message, "listening", False))
            assert status.read(engine).consumer_lag is not None
        first(link, lambda message: not getattr(message, "listening", True))
        assert status.read(engine).consumer_lag is None
        skip(5)
        with service(engine, "ingest", kafka=kafka):
            first(link, lambda message: getattr(message, "listening", False))
            assert status.read(engine).sites[0].lists["withdrawn"] == 0
            skip(5)
            assert first(broker, lambda x: isinstance(x, ListWithdrawn)).reason == "timed_out"


def test_only_the_site_with_a_backlog_waits_for_it():
    def waited_s(site):
        began = time.monotonic()
        ingest_health.wait_for_backlog(site, 0.5, threading.Event())
        return time.monotonic() - began

    ingest_health = IngestHealth()
    consumer = ConsumerStatus(lags={"t/0": 9000}, partitions=1, flooded=["big"])
    ingest_health.update([Process(name="a", roles=["ingest"], intake=consumer)], uses_kafka=True)
    assert waited_s("small") < 0.5 <= waited_s("big")
    assert ingest_health.healthy_since() is None
