"""From the WMS's topics into the inbox."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from kafka import OffsetAndMetadata
from kafka.errors import KafkaError

from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import INCOMING_CHANNELS, KafkaOptions
from pickwave.db.dead_letters import Original
from pickwave.db.inbox import Inbox, Receipt

_BACKLOG = 500  # so many records in one poll mean that more are waiting
_JOINING_S = 10.0


def consume(
    options: KafkaOptions,
    decoder: Decoder,
    inbox: Inbox,
    stop: threading.Event,
    on_backlog: Callable[[bool], None],
) -> None:
    """Decode one batch while Postgres writes the last. Offsets follow the commit, never lead.

    On any failure this raises, and the next call starts again from the committed offsets.
    """
    consumer = None
    writing: Future[Receipt] | None = None
    offsets: dict[Any, Any] = {}
    behind, joining_until = True, time.monotonic() + _JOINING_S
    try:
        consumer = clients.consumer(options, options.topics(INCOMING_CHANNELS), options.group)
        with ThreadPoolExecutor(1, "inbox") as writer:
            while writing or not stop.is_set():
                polled = {} if stop.is_set() else clients.poll(consumer, 0 if writing else 200)
                deliveries = [decoder.decode(_original(r)) for rs in polled.values() for r in rs]
                if writing:
                    writing.result()
                    # A commit that a rebalance refuses only causes repeats, which are harmless.
                    with suppress(KafkaError):
                        consumer.commit_async(offsets)
                if len(deliveries) >= _BACKLOG:
                    behind = True
                elif behind:
                    lag = _lag(consumer)
                    behind = time.monotonic() < joining_until if lag is None else lag >= _BACKLOG
                writing = writer.submit(inbox.accept, deliveries) if deliveries else None
                if writing:
                    offsets = {p: OffsetAndMetadata(rs[-1].offset + 1) for p, rs in polled.items()}
                on_backlog(behind)
        if offsets:
            with suppress(KafkaError):
                consumer.commit(offsets, timeout_ms=2000)
    finally:
        on_backlog(False)
        if consumer:
            consumer.close(timeout_ms=2000)


def _original(record: Any) -> Original:
    origin = f"{record.topic}/{record.partition}/{record.offset}"
    return Original(origin, record.value or b"", record.headers, record.key)


def _lag(consumer: Any) -> int | None:
    """How many records are still to be read; None until the brokers have said."""
    ends = [(consumer.highwater(p), consumer.position(p, 100)) for p in consumer.assignment()]
    if not ends or any(None in pair for pair in ends):
        return None
    return int(sum(end - position for end, position in ends))
