"""From the outbox to Kafka."""

import json
import threading
from collections.abc import Callable, Mapping, Sequence

import sqlalchemy as sa
import structlog
from kafka.errors import MessageSizeTooLargeError

from pickwave.connectors.dialects import writing
from pickwave.connectors.dialects.options import OutgoingDialect
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.connectors.outbox_signal import OutboxSignal
from pickwave.db.core import outbox
from pickwave.domain.envelope import Rejected

log = structlog.get_logger()

LEASE = "kafka relay"
_BATCH = 200


def relay(
    options: KafkaOptions,
    engine: sa.Engine,
    outbox_signal: OutboxSignal,
    stop: threading.Event,
    holds_lease: Callable[[], bool],
    dialects: Mapping[str, OutgoingDialect],
    on_unmapped: Callable[[], object],
) -> None:
    """Send in outbox order. The cursor moves only when the brokers have confirmed every event."""
    news = threading.Event()
    sender = _Sender(options, dialects, on_unmapped)
    try:
        with outbox_signal.calling(news.set):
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
    def __init__(
        self,
        options: KafkaOptions,
        dialects: Mapping[str, OutgoingDialect],
        on_unmapped: Callable[[], object],
    ) -> None:
        self._options = options
        self._dialects = dialects
        self._on_unmapped = on_unmapped
        self._producer = clients.producer(options)

    def send(self, events: list[outbox.Outgoing]) -> None:
        """An event that is refused for its size goes as a reference, and blocks no other."""
        mapped = [self._mapped(event) for event in events]
        if self._fits([*map(self._record, events), *(r for some in mapped for r in some)]):
            return
        for event, records in zip(events, mapped, strict=True):
            if not self._fits([self._record(event)]):
                clients.send_all(self._producer, [self._record(_as_reference(event))])
            if not self._fits(records):
                self._unmapped(event, "it is too large for Kafka")

    def close(self) -> None:
        self._producer.close(timeout=2)

    def _fits(self, records: Sequence[tuple[str, ...]]) -> bool:
        try:
            clients.send_all(self._producer, records)
        except MessageSizeTooLargeError:
            # An idempotent producer sends nothing more after this error.
            self.close()
            self._producer = clients.producer(self._options)
            return False
        return True

    def _record(self, event: outbox.Outgoing) -> tuple[str, ...]:
        return self._options.topic(event.channel), event.key, event.document

    def _mapped(self, event: outbox.Outgoing) -> list[writing.Record]:
        records = []
        for name, dialect in self._dialects.items():
            try:
                records += writing.records(name, dialect, json.loads(event.document), event.key)
            except Rejected as rejected:
                self._unmapped(event, str(rejected))
        return records

    def _unmapped(self, event: outbox.Outgoing, cause: str) -> None:
        log.error("An event goes out only as a CloudEvent", position=event.position, cause=cause)
        self._on_unmapped()


def _as_reference(event: outbox.Outgoing) -> outbox.Outgoing:
    envelope = json.loads(event.document)
    del envelope["data"]
    envelope["dataref"] = f"/v1/events?after={event.position - 1}&limit=1"
    log.error("An event is too large for Kafka, and goes as a reference", **envelope)
    return event._replace(document=json.dumps(envelope))
