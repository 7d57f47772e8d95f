"""The relay: sends the events in the outbox to Kafka.

The outbox is the table into which pickwave writes what it publishes, in the same transaction as
the decision itself. The relay follows it with a cursor: the position of the last event sent.
"""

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

# Only the process that holds the lease of this name sends, so that events leave in order.
LEASE = "kafka relay"
# The events sent between two moves of the cursor. After a crash, this many may be sent again.
_BATCH_SIZE = 200
# How often a standby looks whether it has been given the lease. The look costs no query.
_LEASE_CHECK_S = 0.1
# The outbox is read this often even without a signal, as a notification can be lost.
_POLL_S = 1.0
# How long closing waits for unconfirmed records. The next relay sends them again anyway.
_CLOSE_TIMEOUT_S = 2


def relay(
    options: KafkaOptions,
    engine: sa.Engine,
    outbox_signal: OutboxSignal,
    stop: threading.Event,
    holds_lease: Callable[[], bool],
    dialects: Mapping[str, OutgoingDialect],
    on_unmapped: Callable[[], object],
) -> None:
    """Send the outbox's events to Kafka, in order, until `stop` is set.

    The cursor moves only when the brokers have confirmed every event of a batch, so an event may
    be sent twice but is never lost. `on_unmapped` is called for each event that could not also be
    sent in one of the outgoing `dialects`.
    """
    outbox_changed = threading.Event()
    sender = _Sender(options, dialects, on_unmapped)
    try:
        with outbox_signal.subscribed(outbox_changed.set):
            while not stop.is_set():
                outbox_changed.clear()
                if not holds_lease():
                    stop.wait(_LEASE_CHECK_S)
                    continue
                with engine.connect() as connection:
                    last_sent = outbox.cursor(connection, outbox.KAFKA_CURSOR)
                events = outbox.read(engine, last_sent, _BATCH_SIZE)
                if not events:
                    outbox_changed.wait(_POLL_S)
                    continue
                sender.send(events)
                with engine.begin() as connection:
                    outbox.advance(connection, outbox.KAFKA_CURSOR, events[-1].position)
    finally:
        sender.close()


class _Sender:
    """Sends each event as a CloudEvent, and also in every outgoing dialect that takes its type."""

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
        """Send the events, and wait until the brokers have confirmed them.

        An event that is too large for Kafka is replaced by a reference to it, so that it does not
        block the events behind it.
        """
        in_dialects = [self._dialect_records(event) for event in events]
        all_records = [self._cloud_event_record(event) for event in events]
        for records in in_dialects:
            all_records += records
        if self._try_to_send(all_records):
            return
        # Some record is too large. Sending the events one at a time shows which.
        for event, records in zip(events, in_dialects, strict=True):
            if not self._try_to_send([self._cloud_event_record(event)]):
                clients.send_all(self._producer, [self._cloud_event_record(_as_reference(event))])
            if not self._try_to_send(records):
                self._report_unmapped(event, "it is too large for Kafka")

    def close(self) -> None:
        self._producer.close(timeout=_CLOSE_TIMEOUT_S)

    def _try_to_send(self, records: Sequence[tuple[str, ...]]) -> bool:
        """Send the records. Return False if Kafka refuses one for its size."""
        try:
            clients.send_all(self._producer, records)
        except MessageSizeTooLargeError:
            # An idempotent producer sends nothing more after this error.
            self.close()
            self._producer = clients.producer(self._options)
            return False
        return True

    def _cloud_event_record(self, event: outbox.Outgoing) -> tuple[str, ...]:
        return self._options.topic(event.channel), event.key, event.document

    def _dialect_records(self, event: outbox.Outgoing) -> list[writing.Record]:
        """Return the event in every outgoing dialect. A dialect that fails is left out."""
        records = []
        for name, dialect in self._dialects.items():
            try:
                records += writing.records(name, dialect, json.loads(event.document), event.key)
            except Rejected as rejected:
                self._report_unmapped(event, str(rejected))
        return records

    def _report_unmapped(self, event: outbox.Outgoing, cause: str) -> None:
        log.error("An event goes out only as a CloudEvent", position=event.position, cause=cause)
        self._on_unmapped()


def _as_reference(event: outbox.Outgoing) -> outbox.Outgoing:
    """Return the event with its data replaced by the HTTP path at which it can be read whole."""
    envelope = json.loads(event.document)
    del envelope["data"]
    envelope["dataref"] = f"/v1/events?after={event.position - 1}&limit=1"
    log.error("An event is too large for Kafka, and goes as a reference", **envelope)
    return event._replace(document=json.dumps(envelope))
