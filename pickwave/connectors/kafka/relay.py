"""From the outbox to Kafka."""

import json
import threading
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
import structlog
from kafka.errors import MessageSizeTooLargeError

from pickwave.connectors.bell import Bell
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db import outbox

log = structlog.get_logger()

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
        with engine.begin() as connection:
            outbox.advance(connection, outbox.KAFKA_CURSOR, 0)  # so that `status` shows a backlog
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
                try:
                    clients.send_all(producer, (_record(options, event) for event in events))
                except MessageSizeTooLargeError:
                    for event in events:
                        _send_or_refer(producer, options, event)
                with engine.begin() as connection:
                    outbox.advance(connection, outbox.KAFKA_CURSOR, events[-1].position)
    finally:
        producer.close(timeout=2)


def _record(options: KafkaOptions, event: outbox.Outgoing) -> tuple[str, str, str]:
    return options.topic(event.channel), event.key, event.document


def _send_or_refer(producer: Any, options: KafkaOptions, event: outbox.Outgoing) -> None:
    """An event that the brokers refuse for its size goes as a reference, and blocks no other."""
    try:
        clients.send_all(producer, [_record(options, event)])
    except MessageSizeTooLargeError:
        envelope = json.loads(event.document)
        del envelope["data"]
        envelope["dataref"] = f"/v1/events?after={event.position - 1}&limit=1"
        log.error("An event is too large for Kafka, and goes as a reference", **envelope)
        clients.send_all(
            producer, [_record(options, event._replace(document=json.dumps(envelope)))]
        )
