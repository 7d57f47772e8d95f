"""From the WMS's topics into the inbox."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any

from kafka import OffsetAndMetadata
from kafka.errors import KafkaError

from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.lanes import Lane, Lanes
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.db.core.processes import BACKLOG, ConsumerStatus
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import DecodedRecord, RawRecord
from pickwave.domain.errors import Outage

_ASK_EVERY_S, _ASK_AGAIN_S, _ANSWER_MS = 2.0, 0.2, 2000
_GLANCE_MS = 20
_FLOOD = 200  # events of one site in one batch
_SHARED_BATCH = 1000  # records, while other sites wait for each to be decoded
_MOST_WAITING = 5000  # events of floods, behind those being written
_SILENT_S = 10.0  # without a word from the brokers, or without a record that is known to wait


def consume(
    options: KafkaOptions,
    topics: Sequence[str],
    decoder: Decoder,
    inbox: Inbox,
    stop: threading.Event,
    report: Callable[[ConsumerStatus | None], None],
) -> None:
    """Decode one batch while Postgres writes the last. Offsets follow the commit, never lead.

    On any failure this raises, and the next call starts again from the committed offsets.
    """
    consumer = clients.consumer(options, topics, options.group)
    watch = _Watch(consumer, report)

    def await_lane(lane: Lane, *, unless_fewer_wait: int = 0) -> None:
        while lane.waiting() >= unless_fewer_wait and not lane.is_idle(_GLANCE_MS / 1000):
            # The write may wait for a frozen process, whose partitions should come to us.
            clients.rejoin(consumer)

    try:
        with closing(Lanes(inbox)) as lanes:
            while not stop.is_set():
                polled = watch.poll(lanes)
                records = (raw_record_of(record) for some in polled.values() for record in some)
                deliveries = [one for record in records for one in decoder.decode_all(record)]
                await_lane(lanes.prompt)
                # A commit that a rebalance refuses only causes repeats, which are harmless.
                if stored := lanes.stored():
                    with suppress(KafkaError):
                        consumer.commit_async(stored)
                if polled:
                    ends = {p: OffsetAndMetadata(rs[-1].offset + 1) for p, rs in polled.items()}
                    lanes.add(*watch.apart(deliveries), ends)
                watch.note(lanes.in_hand(), bool(polled))
                await_lane(lanes.bulk, unless_fewer_wait=_MOST_WAITING)
            await_lane(lanes.prompt)
            await_lane(lanes.bulk)
            if stored := lanes.stored():
                with suppress(KafkaError):
                    consumer.commit(stored, timeout_ms=2000)
    finally:
        report(None)
        clients.leave(consumer)


def raw_record_of(record: Any) -> RawRecord:
    origin = f"{record.topic}/{record.partition}/{record.offset}"
    sent_ms = record.timestamp if record.timestamp > 0 else None
    return RawRecord(origin, record.value or b"", record.headers, record.key, sent_ms)


class _Watch:
    """Knows the consumer's backlog, and keeps one site's flood out of the others' way."""

    def __init__(self, consumer: Any, report: Callable[[ConsumerStatus | None], None]) -> None:
        self._consumer = consumer
        self._report = report
        self._ask_at = 0.0
        self._answered_at = self._moved_at = time.monotonic()
        self._assigned: set[Any] = set()
        self._sites: set[str] = set()
        self._flooded: set[str] = set()
        self._in_bulk: set[str] = set()
        self._crowded: set[Any] = set()
        self._has_news = self._has_had_turn = False

    def poll(self, lanes: Lanes) -> dict[Any, list[Any]]:
        consumer, wait_ms = self._consumer, _GLANCE_MS if lanes.in_hand() else 200
        # A site's events stay in order: it changes back only when none is left in that lane.
        if lanes.bulk.is_idle(0):
            self._in_bulk.clear()
        if len(self._sites) <= 1 or self._sites <= self._flooded:
            return clients.poll(consumer, wait_ms)
        # Else the quiet partitions' records would queue behind all that is already fetched.
        is_full = lanes.bulk.waiting() >= BACKLOG
        if is_full or self._has_had_turn:
            consumer.pause(*consumer.assignment() & self._crowded)
            wait_ms = _GLANCE_MS if is_full else 0
        polled = clients.poll(consumer, wait_ms, _SHARED_BATCH)
        consumer.resume(*consumer.paused())
        crowded = {partition for partition, records in polled.items() if len(records) >= _FLOOD}
        self._has_had_turn = bool(crowded)
        self._crowded |= crowded
        return polled

    def apart(
        self, deliveries: list[DecodedRecord]
    ) -> tuple[list[DecodedRecord], list[DecodedRecord]]:
        """The quiet sites' events and the others, since a transaction locks all of its sites."""
        sites = [None if isinstance(item, str) else item.data.site for _, item in deliveries]
        counts = Counter(filter(None, sites))
        self._sites.update(counts)
        if len(deliveries) >= BACKLOG:
            flooded = {site for site, count in counts.items() if count >= _FLOOD}
            self._has_news = not flooded <= self._flooded
            self._flooded |= flooded
        self._in_bulk |= self._flooded
        parts: tuple[list[DecodedRecord], list[DecodedRecord]] = [], []
        for site, delivery in zip(sites, deliveries, strict=True):
            parts[site in self._in_bulk].append(delivery)
        return parts

    def note(self, in_hand: int, has_moved: bool) -> None:
        """A consumer that is cut off polls as quietly as an idle one, so we ask the brokers."""
        now, assigned = time.monotonic(), self._consumer.assignment()
        if has_moved or in_hand:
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
        self._crowded = {p for p in self._crowded & self._assigned if ends[p] > positions[p]}
        self._answered_at = time.monotonic()
        if not any(lags.values()):
            self._moved_at = self._answered_at
        if sum(lags.values()) + in_hand < BACKLOG:
            self._flooded = set()
            self._ask_at = self._answered_at + _ASK_EVERY_S
        self._report(
            ConsumerStatus(lags=lags, partitions=len(everything), flooded=sorted(self._flooded))
        )
