"""From the WMS's topics into the inbox."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from kafka import OffsetAndMetadata
from kafka.errors import KafkaError

from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.dead_letters import Original
from pickwave.db.inbox import Delivery, Inbox, Receipt
from pickwave.db.processes import BACKLOG, Intake
from pickwave.domain.errors import Outage

_ASK_EVERY_S, _ASK_AGAIN_S, _ANSWER_MS = 2.0, 0.2, 2000
_SILENT_S = 10.0  # without a word from the brokers, or without a record that is known to wait


def consume(
    options: KafkaOptions,
    topics: Sequence[str],
    decoder: Decoder,
    inbox: Inbox,
    stop: threading.Event,
    report: Callable[[Intake | None], None],
) -> None:
    """Decode one batch while Postgres writes the last. Offsets follow the commit, never lead.

    On any failure this raises, and the next call starts again from the committed offsets.
    """
    consumer = clients.consumer(options, topics, options.group)
    writing: Future[Receipt] | None = None
    offsets: dict[Any, Any] = {}
    watch = _Watch(consumer, report)
    try:
        with ThreadPoolExecutor(1, "inbox") as writer:
            while writing or not stop.is_set():
                polled = {} if stop.is_set() else clients.poll(consumer, 0 if writing else 200)
                records = (original_of(record) for some in polled.values() for record in some)
                deliveries = [one for record in records for one in decoder.decode_all(record)]
                if writing:
                    writing.result()
                    # A commit that a rebalance refuses only causes repeats, which are harmless.
                    with suppress(KafkaError):
                        consumer.commit_async(offsets)
                writing = writer.submit(inbox.accept, deliveries) if polled else None
                if writing:
                    offsets = {p: OffsetAndMetadata(rs[-1].offset + 1) for p, rs in polled.items()}
                if not stop.is_set():
                    watch.note(deliveries, bool(polled))
        if offsets:
            with suppress(KafkaError):
                consumer.commit(offsets, timeout_ms=2000)
    finally:
        report(None)
        consumer.close(timeout_ms=2000)


def original_of(record: Any) -> Original:
    origin = f"{record.topic}/{record.partition}/{record.offset}"
    sent_ms = record.timestamp if record.timestamp > 0 else None
    return Original(origin, record.value or b"", record.headers, record.key, sent_ms)


class _Watch:
    """A consumer that is cut off polls as quietly as one that is idle, so we ask the brokers."""

    def __init__(self, consumer: Any, report: Callable[[Intake | None], None]) -> None:
        self._consumer = consumer
        self._report = report
        self._ask_at = 0.0
        self._answered_at = self._moved_at = time.monotonic()
        self._assigned: set[Any] = set()
        self._flooded: set[str] = set()

    def note(self, deliveries: Sequence[Delivery], has_moved: bool) -> None:
        now, assigned = time.monotonic(), self._consumer.assignment()
        if is_flood := len(deliveries) >= BACKLOG:
            sites = Counter(item.data.site for _, item in deliveries if not isinstance(item, str))
            # A site with a few events among another's flood is not held up for it.
            flooded = {s for s, n in sites.items() if 2 * n * len(sites) >= len(deliveries)}
            is_flood = not flooded <= self._flooded
            self._flooded |= flooded
        if has_moved:
            self._moved_at = now
        if now >= self._ask_at or is_flood or assigned != self._assigned:
            self._assigned = assigned
            self._ask(now, len(deliveries))
        if now - self._answered_at > _SILENT_S:
            raise Outage("Kafka", f"the brokers have not answered for {_SILENT_S:.0f} s")
        if now - self._moved_at > 3 * _SILENT_S:
            raise Outage("Kafka", "records are waiting, and the consumer is given none")

    def _ask(self, now: float, in_hand: int) -> None:
        consumer, everything = self._consumer, clients.partitions(self._consumer)
        self._ask_at = now + _ASK_AGAIN_S
        try:
            ends = consumer.end_offsets(self._assigned or everything[:1], _ANSWER_MS)
            positions = {p: consumer.position(p, 100) for p in self._assigned}
        except KafkaError:
            return
        if not ends or None in positions.values():
            return
        lags = {f"{p.topic}/{p.partition}": max(ends[p] - at, 0) for p, at in positions.items()}
        self._answered_at = time.monotonic()
        if not any(lags.values()):
            self._moved_at = self._answered_at
        if sum(lags.values()) + in_hand < BACKLOG:
            self._flooded = set()
            self._ask_at = self._answered_at + _ASK_EVERY_S
        self._report(Intake(lags=lags, partitions=len(everything), flooded=sorted(self._flooded)))
