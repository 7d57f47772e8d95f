"""From the outbox to Kafka."""

import json
import threading
from collections.abc import Callable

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
    sender = _Sender(options)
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
                sender.send(events)
                with engine.begin() as connection:
                    outbox.advance(connection, outbox.KAFKA_CURSOR, events[-1].position)
    finally:
        sender.close()


class _Sender:
    def __init__(self, options: KafkaOptions) -> None:
        self._options = options
        self._producer = clients.producer(options)

    def send(self, events: list[outbox.Outgoing]) -> None:
        """An event that is refused for its size goes as a reference, and blocks no other."""
        try:
            self._send(events)
        except MessageSizeTooLargeError:
            # An idempotent producer sends nothing more after this error.
            self.close()
            self._producer = clients.producer(self._options)
            if len(events) == 1:
                self._send([_as_reference(events[0])])
            else:
                for event in events:
                    self.send([event])

    def close(self) -> None:
        self._producer.close(timeout=2)

    def _send(self, events: list[outbox.Outgoing]) -> None:
        records = ((self._options.topic(e.channel), e.key, e.document) for e in events)
        clients.send_all(self._producer, records)


def _as_reference(event: outbox.Outgoing) -> outbox.Outgoing:
    envelope = json.loads(event.document)
    del envelope["data"]
    envelope["dataref"] = f"/v1/events?after={event.position - 1}&limit=1"
    log.error("An event is too large for Kafka, and goes as a reference", **envelope)
    return event._replace(document=json.dumps(envelope))
