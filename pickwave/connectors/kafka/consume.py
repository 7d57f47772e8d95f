"""Reads the WMS's events from Kafka and stores them in the inbox.

The loop here polls a batch of records, decodes it, hands it to a writer thread, and commits the
offsets of the batches that Postgres has stored. It is helped by three modules:

- `inbox_writers.py` writes the batches, so that the next can be decoded meanwhile.
- `fair_polling.py` keeps one site's backlog of records from delaying the other sites.
- `lag_monitor.py` measures how far behind the consumer is, and notices a lost connection.
"""

import threading
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

from kafka import OffsetAndMetadata
from kafka.errors import KafkaError

from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.clients import Polled
from pickwave.connectors.kafka.fair_polling import Backlog, FairPoller
from pickwave.connectors.kafka.inbox_writers import InboxWriter, InboxWriters, Offsets
from pickwave.connectors.kafka.lag_monitor import LagMonitor
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.core.processes import ConsumerStatus
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import DecodedRecord, RawRecord

# While the consumer waits for a write, it looks this often for a rebalance, which its whole group
# would otherwise wait for.
_REBALANCE_CHECK_S = 0.02
# Polling stops while this many events are queued for the backlog writer, which bounds memory.
_MAX_QUEUED_EVENTS = 5000
# How long a shutdown waits to commit the last offsets. Giving up only causes repeats.
_LAST_COMMIT_TIMEOUT_MS = 2000


def consume(
    options: KafkaOptions,
    topics: Sequence[str],
    decoder: Decoder,
    inbox: Inbox,
    stop: threading.Event,
    on_status: Callable[[ConsumerStatus | None], None],
) -> None:
    """Store the topics' events in the inbox until `stop` is set.

    An offset is committed to Kafka only after Postgres has stored every record before it. On any
    failure this raises, and the next call starts again from the committed offsets. Events may
    then be read twice, which is harmless because the inbox drops repeats.

    `on_status` is given the consumer's lag every few seconds, and None when the consumer ends.
    """
    consumer = clients.consumer(options, topics, options.group)
    backlog = Backlog()
    poller = FairPoller(consumer, backlog)
    lag_monitor = LagMonitor(consumer, backlog, on_status)
    try:
        with closing(InboxWriters(inbox)) as writers:
            while not stop.is_set():
                # This batch is decoded while Postgres writes the one before.
                polled = poller.poll(writers)
                decoded = _decode(decoder, polled)
                _wait_until_idle(writers.regular, consumer)
                if offsets := writers.take_stored_offsets():
                    # A commit that a rebalance refuses only causes repeats.
                    with suppress(KafkaError):
                        consumer.commit_async(offsets)
                if polled:
                    regular, backlogged = poller.split_by_writer(decoded)
                    writers.add(regular, backlogged, _offsets_after(polled))
                lag_monitor.check(writers.pending_count(), has_polled_records=bool(polled))
                _wait_for_room(writers.backlog, consumer)
            _finish_writing(writers, consumer)
    finally:
        on_status(None)
        clients.leave_group(consumer)


def raw_record_of(record: Any) -> RawRecord:
    """Convert kafka-python's record into ours, whose origin is `topic/partition/offset`."""
    origin = f"{record.topic}/{record.partition}/{record.offset}"
    sent_ms = record.timestamp if record.timestamp > 0 else None
    return RawRecord(origin, record.value or b"", record.headers, record.key, sent_ms)


def _decode(decoder: Decoder, polled: Polled) -> list[DecodedRecord]:
    decoded = []
    for records in polled.values():
        for record in records:
            decoded += decoder.decode_all(raw_record_of(record))
    return decoded


def _offsets_after(polled: Polled) -> Offsets:
    """Return, for each partition, the offset to commit once this batch is stored."""
    return {
        partition: OffsetAndMetadata(records[-1].offset + 1)
        for partition, records in polled.items()
    }


def _wait_until_idle(writer: InboxWriter, consumer: Any) -> None:
    """Wait until the writer has written everything, and take part in any rebalance meanwhile.

    The write may be waiting for a lock of a frozen process, whose partitions should come to us.
    """
    while not writer.wait_until_idle(_REBALANCE_CHECK_S):
        clients.complete_rebalance(consumer)


def _wait_for_room(writer: InboxWriter, consumer: Any) -> None:
    """Wait as `_wait_until_idle` does, but only while the writer's queue is full."""
    while writer.queued_count() >= _MAX_QUEUED_EVENTS:
        if writer.wait_until_idle(_REBALANCE_CHECK_S):
            return
        clients.complete_rebalance(consumer)


def _finish_writing(writers: InboxWriters, consumer: Any) -> None:
    """Wait for all that was polled to be stored, and commit its offsets."""
    _wait_until_idle(writers.regular, consumer)
    _wait_until_idle(writers.backlog, consumer)
    if offsets := writers.take_stored_offsets():
        with suppress(KafkaError):
            consumer.commit(offsets, timeout_ms=_LAST_COMMIT_TIMEOUT_MS)
