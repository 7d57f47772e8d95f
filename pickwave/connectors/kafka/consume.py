"""From the WMS's topics into the inbox."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from kafka import OffsetAndMetadata
from kafka.errors import KafkaError

from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.dead_letters import Original
from pickwave.db.inbox import Delivery, Inbox
from pickwave.db.processes import BACKLOG, Intake
from pickwave.domain.errors import Outage

_ASK_EVERY_S, _ASK_AGAIN_S, _ANSWER_MS = 2.0, 0.2, 2000
_REJOIN_EVERY_S = 0.1
_FLOOD = 200  # events of one site in one batch
_SHARED_BATCH = 1000  # records, while other sites wait for each batch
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
    writing: Future[None] | None = None
    offsets: dict[Any, Any] = {}
    watch = _Watch(consumer, report)
    try:
        with ThreadPoolExecutor(1, "inbox") as writer:
            while writing or not stop.is_set():
                polled = {} if stop.is_set() else watch.poll(0 if writing else 200)
                records = (original_of(record) for some in polled.values() for record in some)
                deliveries = [one for record in records for one in decoder.decode_all(record)]
                if writing:
                    # The write may wait for a frozen process, whose partitions should come to us.
                    while not wait([writing], _REJOIN_EVERY_S).done:
                        clients.rejoin(consumer)
                    writing.result()
                    # A commit that a rebalance refuses only causes repeats, which are harmless.
                    with suppress(KafkaError):
                        consumer.commit_async(offsets)
                parts = watch.apart(deliveries)
                writing = writer.submit(_write, inbox, parts) if polled else None
                if writing:
                    offsets = {p: OffsetAndMetadata(rs[-1].offset + 1) for p, rs in polled.items()}
                if not stop.is_set():
                    watch.note(len(deliveries), bool(polled))
        if offsets:
            with suppress(KafkaError):
                consumer.commit(offsets, timeout_ms=2000)
    finally:
        report(None)
        clients.leave(consumer)


def _write(inbox: Inbox, parts: Sequence[Sequence[Delivery]]) -> None:
    for part in filter(None, parts):
        inbox.accept(part)


def original_of(record: Any) -> Original:
    origin = f"{record.topic}/{record.partition}/{record.offset}"
    sent_ms = record.timestamp if record.timestamp > 0 else None
    return Original(origin, record.value or b"", record.headers, record.key, sent_ms)


class _Watch:
    """Knows the consumer's backlog, and keeps one site's flood out of the others' way."""

    def __init__(self, consumer: Any, report: Callable[[Intake | None], None]) -> None:
        self._consumer = consumer
        self._report = report
        self._ask_at = 0.0
        self._answered_at = self._moved_at = time.monotonic()
        self._assigned: set[Any] = set()
        self._sites: set[str] = set()
        self._flooded: set[str] = set()
        self._behind: list[Any] = []
        self._has_news = False

    def poll(self, wait_ms: int) -> dict[Any, list[Any]]:
        consumer = self._consumer
        if len(self._sites) <= 1 or self._sites <= self._flooded:
            return clients.poll(consumer, wait_ms)
        polled = clients.poll(consumer, wait_ms, _SHARED_BATCH)
        if not self._behind:
            return polled
        # Else the quiet partitions' records would queue behind all that is already fetched.
        consumer.pause(*consumer.assignment().intersection(self._behind))
        for partition, records in clients.poll(consumer, 0, _SHARED_BATCH).items():
            polled.setdefault(partition, []).extend(records)
        consumer.resume(*consumer.paused())
        return polled

    def apart(self, deliveries: list[Delivery]) -> list[list[Delivery]]:
        """A transaction locks all of its sites, so the quiet ones go first, in their own."""
        sites = [None if isinstance(item, str) else item.data.site for _, item in deliveries]
        counts = Counter(filter(None, sites))
        self._sites.update(counts)
        if len(deliveries) < BACKLOG:
            return [deliveries]
        flooded = {site for site, count in counts.items() if count >= _FLOOD}
        self._has_news = not flooded <= self._flooded
        self._flooded |= flooded
        pairs = list(zip(sites, deliveries, strict=True))
        return [[x for site, x in pairs if (site in flooded) is last] for last in (False, True)]

    def note(self, in_hand: int, has_moved: bool) -> None:
        """A consumer that is cut off polls as quietly as an idle one, so we ask the brokers."""
        now, assigned = time.monotonic(), self._consumer.assignment()
        if has_moved:
            self._moved_at = now
        if now >= self._ask_at or self._has_news or assigned != self._assigned:
            self._assigned, self._has_news = assigned, False
            self._ask(now, in_hand)
        if now - self._answered_at > _SILENT_S:
            raise Outage("Kafka", f"the brokers have not answered for {_SILENT_S:.0f} s")
        if now - self._moved_at > 3 * _SILENT_S:
            raise Outage("Kafka", "records are waiting, and the consumer is given none")

    def _ask(self, now: float, in_hand: int) -> None:
        consumer, everything = self._consumer, clients.partitions(self._consumer)
        self._ask_at = now + _ASK_AGAIN_S
        try:
            # A full batch is an answer in itself, and a question would queue behind the next.
            ends = {p: consumer.highwater(p) for p in self._assigned if in_hand >= BACKLOG}
            if not ends or None in ends.values():
                ends = consumer.end_offsets(self._assigned or everything[:1], _ANSWER_MS)
            positions = {p: consumer.position(p, 100) for p in self._assigned}
        except KafkaError:
            return
        if not ends or None in positions.values():
            return
        lags = {f"{p.topic}/{p.partition}": max(ends[p] - at, 0) for p, at in positions.items()}
        self._behind = [p for p, at in positions.items() if ends[p] - at >= BACKLOG]
        self._answered_at = time.monotonic()
        if not any(lags.values()):
            self._moved_at = self._answered_at
        if sum(lags.values()) + in_hand < BACKLOG:
            self._flooded = set()
            self._ask_at = self._answered_at + _ASK_EVERY_S
        self._report(Intake(lags=lags, partitions=len(everything), flooded=sorted(self._flooded)))
