"""From the outbox to Kafka."""

import threading
from collections.abc import Callable

import sqlalchemy as sa

from pickwave.connectors.bell import Bell
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db import outbox

LEASE = "kafka relay"
_BATCH = 200


def relay(
    options: KafkaOptions,
    engine: sa.Engine,
    bell: Bell,
    stop: threading.Event,
    holds_lease: Callable[[], bool],
) -> None:
    """Send in outbox order. The cursor moves only when the brokers have confirmed every event."""
    news = threading.Event()
    producer = clients.producer(options)
    try:
        with bell.calling(news.set):
            while not stop.is_set():
                news.clear()
                if not holds_lease():
                    stop.wait(0.1)
                    continue
                with engine.connect() as connection:
                    after = outbox.cursor(connection, outbox.KAFKA_CURSOR)
                events = outbox.read(engine, after, _BATCH)
                if not events:
                    news.wait(1.0)
                    continue
                clients.send_all(
                    producer, ((options.topic(e.channel), e.key, e.document) for e in events)
                )
                with engine.begin() as connection:
                    outbox.advance(connection, outbox.KAFKA_CURSOR, events[-1].position)
    finally:
        producer.close(timeout=2)
