"""From the WMS's topics into the inbox."""

import threading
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
    consumer = clients.consumer(options, options.topics(INCOMING_CHANNELS), options.group)
    writing: Future[Receipt] | None = None
    offsets: dict[Any, Any] = {}
    stored = 0
    try:
        with ThreadPoolExecutor(1, "inbox") as writer:
            while writing or not stop.is_set():
                polled = {} if stop.is_set() else consumer.poll(timeout_ms=0 if writing else 200)
                deliveries = [
                    decoder.decode(_original(record))
                    for records in polled.values()
                    for record in records
                ]
                if writing:
                    writing.result()
                    # A commit that a rebalance refuses only causes repeats, which are harmless.
                    with suppress(KafkaError):
                        consumer.commit_async(offsets)
                if len(deliveries) >= _BACKLOG:
                    on_backlog(True)
                elif not deliveries or stored < _BACKLOG:
                    on_backlog(False)
                stored = len(deliveries)
                writing = writer.submit(inbox.accept, deliveries) if deliveries else None
                if writing:
                    offsets = {
                        p: OffsetAndMetadata(r[-1].offset + 1, "") for p, r in polled.items()
                    }
        if offsets:
            with suppress(KafkaError):
                consumer.commit(offsets, timeout_ms=2000)
    finally:
        on_backlog(False)
        consumer.close(timeout_ms=2000)


def _original(record: Any) -> Original:
    origin = f"{record.topic}/{record.partition}/{record.offset}"
    return Original(origin, record.value or b"", record.headers, record.key)
