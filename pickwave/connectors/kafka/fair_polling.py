"""Keeps one site's backlog from delaying the events of the other sites.

A backlog is more unread records than a moment's work, as after a restart or when a WMS sends all
its stock at once. Its partitions take turns with the other partitions, and its events go to a
writer of their own.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from pickwave.connectors.kafka import clients
from pickwave.connectors.kafka.clients import Polled
from pickwave.connectors.kafka.inbox_writers import InboxWriters
from pickwave.db.core.processes import BACKLOG_RECORDS
from pickwave.domain.envelope import DecodedRecord

# How long a poll waits for records when there is nothing else to do. A shutdown waits as long.
_IDLE_WAIT_MS = 200
# While writes are under way a poll waits less, so that their offsets are committed soon.
_BUSY_WAIT_MS = 20
# A site or a partition with this many records in one batch is a cause of the backlog. Lowering it
# sends more sites to the slower backlog writer.
_MANY_RECORDS = 200
# The largest batch while several sites share the consumer, since all wait for it to be decoded.
_MAX_SHARED_BATCH = 1000


@dataclass
class Backlog:
    """Where the consumer's backlog is. `FairPoller` adds to it, and `LagMonitor` clears it."""

    sites: set[str] = field(default_factory=set)
    partitions: set[Any] = field(default_factory=set)
    has_new_site: bool = False
    """Whether a site has just been added, which the planners should be told at once."""


class FairPoller:
    """Polls Kafka and divides each batch, so that sites without a backlog are served promptly."""

    def __init__(self, consumer: Any, backlog: Backlog) -> None:
        self._consumer = consumer
        self._backlog = backlog
        self._seen_sites: set[str] = set()
        self._sites_on_backlog_writer: set[str] = set()
        self._backlog_had_last_turn = False

    def poll(self, writers: InboxWriters) -> Polled:
        """Return the next batch of records, which is empty if none come soon."""
        wait_ms = _BUSY_WAIT_MS if writers.pending_count() else _IDLE_WAIT_MS
        # A site returns to the regular writer only once the backlog writer has none of its
        # events left, so that they stay in order.
        if writers.backlog.is_idle():
            self._sites_on_backlog_writer.clear()
        if len(self._seen_sites) <= 1 or self._seen_sites <= self._backlog.sites:
            return clients.poll(self._consumer, wait_ms)  # no other site could be delayed
        return self._poll_in_turns(writers, wait_ms)

    def split_by_writer(
        self, decoded: list[DecodedRecord]
    ) -> tuple[list[DecodedRecord], list[DecodedRecord]]:
        """Divide a batch into the records for the regular writer and for the backlog writer."""
        sites = [None if isinstance(event, str) else event.data.site for _, event in decoded]
        self._note_sites(sites)
        regular, backlogged = [], []
        for site, record in zip(sites, decoded, strict=True):
            if site in self._sites_on_backlog_writer:
                backlogged.append(record)
            else:
                regular.append(record)
        return regular, backlogged

    def _poll_in_turns(self, writers: InboxWriters, wait_ms: int) -> Polled:
        """Poll, but leave the backlog's partitions out every other time, or if its writer is full.

        The other partitions' records would otherwise queue behind all that is already fetched.
        """
        consumer = self._consumer
        is_writer_full = writers.backlog.queued_count() >= BACKLOG_RECORDS
        if is_writer_full or self._backlog_had_last_turn:
            consumer.pause(*(consumer.assignment() & self._backlog.partitions))
            wait_ms = _BUSY_WAIT_MS if is_writer_full else 0
        polled = clients.poll(consumer, wait_ms, _MAX_SHARED_BATCH)
        consumer.resume(*consumer.paused())
        busy = {partition for partition, records in polled.items() if len(records) >= _MANY_RECORDS}
        self._backlog_had_last_turn = bool(busy)
        self._backlog.partitions |= busy
        return polled

    def _note_sites(self, sites: list[str | None]) -> None:
        """Find the sites that have a backlog, from the site of each record in a batch.

        A record that could not be decoded has the site None.
        """
        counts = {site: count for site, count in Counter(sites).items() if site}
        self._seen_sites.update(counts)
        if len(sites) >= BACKLOG_RECORDS:
            busy = {site for site, count in counts.items() if count >= _MANY_RECORDS}
            self._backlog.has_new_site = not busy <= self._backlog.sites
            self._backlog.sites |= busy
        self._sites_on_backlog_writer |= self._backlog.sites
