"""Measures the consumer's lag, which is the number of records that it has still to read.

A consumer that has lost its brokers polls as quietly as one that has nothing to read. Asking the
brokers for the lag therefore also shows whether they are there.
"""

import time
from collections.abc import Callable
from typing import Any

from kafka.errors import KafkaError

from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.fair_polling import Backlog
from pickwave.db.core.processes import BACKLOG_RECORDS, ConsumerStatus
from pickwave.domain.errors import Outage

# The time between two measurements. It must be less than the coordinator lets a report age.
_MEASURE_EVERY_S = 2.0
# The time until the next one after a failure, or during a backlog, whose end planners wait for.
_MEASURE_AGAIN_S = 0.2
# How long the brokers may take to give the partitions' ends. Nothing is polled meanwhile.
_END_OFFSETS_TIMEOUT_MS = 2000
# The consumer knows its own position at once, except just after a rebalance.
_POSITION_TIMEOUT_MS = 100
# Brokers that have not answered for this long, which is several tries, count as away.
_MAX_SILENCE_S = 10.0
# A consumer that gets none of the records that wait for it for this long is stuck, and is
# replaced. This is longer than a rebalance should take.
_MAX_STALL_S = 3 * _MAX_SILENCE_S


class LagMonitor:
    """Reports the consumer's lag now and then, and raises an `Outage` if the consumer is stuck."""

    def __init__(
        self, consumer: Any, backlog: Backlog, on_status: Callable[[ConsumerStatus], None]
    ) -> None:
        self._consumer = consumer
        self._backlog = backlog
        self._on_status = on_status
        self._assigned: set[Any] = set()
        self._measure_at = 0.0
        self._answered_at = time.monotonic()
        self._progressed_at = self._answered_at

    def check(self, pending_count: int, has_polled_records: bool) -> None:
        """Measure and report the lag if that is due. Call this after every poll.

        `pending_count` is the number of records that are polled and not yet known to be stored.
        """
        now = time.monotonic()
        assigned = self._consumer.assignment()
        if has_polled_records or pending_count:
            self._progressed_at = now
        if now >= self._measure_at or self._backlog.has_new_site or assigned != self._assigned:
            self._assigned = assigned
            self._backlog.has_new_site = False
            self._measure_at = now + _MEASURE_AGAIN_S
            self._measure_and_report(pending_count)
        if now - self._answered_at > _MAX_SILENCE_S:
            raise Outage("Kafka", f"the brokers have not answered for {_MAX_SILENCE_S:.0f} s")
        if now - self._progressed_at > _MAX_STALL_S:
            raise Outage("Kafka", "records are waiting, and the consumer is given none")

    def _measure_and_report(self, pending_count: int) -> None:
        all_partitions = clients.subscribed_partitions(self._consumer)
        lags = self._lags(all_partitions, pending_count)
        if lags is None:
            return
        self._answered_at = time.monotonic()
        behind = {partition for partition, lag in lags.items() if lag > 0}
        self._backlog.partitions &= behind
        if not behind:
            self._progressed_at = self._answered_at
        if sum(lags.values()) + pending_count < BACKLOG_RECORDS:
            self._backlog.sites.clear()
            self._measure_at = self._answered_at + _MEASURE_EVERY_S
        status = ConsumerStatus(
            lags={f"{p.topic}/{p.partition}": lag for p, lag in lags.items()},
            partitions=len(all_partitions),
            flooded=sorted(self._backlog.sites),
        )
        self._on_status(status)

    def _lags(self, all_partitions: list[Any], pending_count: int) -> dict[Any, int] | None:
        """Return the lag of each assigned partition, or None if the brokers do not answer."""
        consumer = self._consumer
        try:
            ends = {}
            if pending_count >= BACKLOG_RECORDS:
                # The last fetch brought the ends along, and a request would queue behind the next.
                ends = {partition: consumer.highwater(partition) for partition in self._assigned}
            if not ends or None in ends.values():
                # A consumer without partitions asks about any one, to see that the brokers answer.
                partitions = self._assigned or all_partitions[:1]
                ends = consumer.end_offsets(partitions, _END_OFFSETS_TIMEOUT_MS)
            positions = {p: consumer.position(p, _POSITION_TIMEOUT_MS) for p in self._assigned}
        except KafkaError:
            return None
        if not ends or None in positions.values():
            return None
        return {p: max(ends[p] - position, 0) for p, position in positions.items()}
