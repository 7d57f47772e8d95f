"""The loop that serves one site's connection to a WMS.

Each round polls the WMS if that is due, takes in what pickwave has published and picked, and writes
what the WMS lacks. It compares states and queues nothing, so whatever happened during an outage or
a crash is found in the same way as any other change.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import structlog

from pickwave.connectors.outbox_signal import OutboxSignal
from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.sync import history, moves, published
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import ConnectionRecord, CountRecord
from pickwave.connectors.wms.sync.site_data import SiteDefinitions
from pickwave.connectors.wms.sync.standing import Comparer
from pickwave.connectors.wms.sync.stock import StockLevels
from pickwave.connectors.wms.sync.tours import Tours
from pickwave.connectors.wms.sync.transfer_writes import TransferWrites
from pickwave.connectors.wms.sync.transfers import Transfers
from pickwave.connectors.wms.sync.write import Write
from pickwave.connectors.wms.sync.writer import Writer
from pickwave.db.core.leases import Lease, LeaseLost
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.errors import Outage, PickwaveError
from pickwave.domain.values import Clock
from pickwave.planner.options import PlannerOptions

log = structlog.get_logger()

# Everything is read afresh this often, to find what the signs of change have missed.
_FULL_READING_S = 300
# The pauses after a failed round. A wrong key has the longer, since a WMS may lock its user out.
_PAUSE_AFTER_OUTAGE_S = 1.0
_PAUSE_AFTER_ERROR_S = 15.0
# Rounds are at least this far apart, so that a burst of picks is booked together.
_SHORTEST_PAUSE_S = 0.2
# How often a process that does not serve the connection looks whether it has been given it.
_LEASE_CHECK_S = 0.1
# The time of the last poll is stored only this often.
_HEARD_EVERY = timedelta(seconds=10)


class SiteSettings(NamedTuple):
    """The settings of a site that is connected to a WMS."""

    site: str
    wms: WmsOptions
    planner: PlannerOptions
    history_days: float


class Connection:
    """Keeps one site in step with its WMS, for as long as this process has the lease.

    After a `PickwaveError` it can go on. After any other error a new one must be made.
    """

    def __init__(
        self,
        settings: SiteSettings,
        adapter: Adapter,
        journal: Journal,
        check_lease: Callable[[], object] = lambda: None,
    ) -> None:
        options = self._options = settings.wms
        self._is_shadow = settings.planner.mode == "shadow"
        self._adapter = adapter
        self._journal = journal
        self._definitions = SiteDefinitions(adapter, journal, options)
        self._levels = StockLevels(adapter, journal)
        tours = Tours(journal, self._definitions)
        comparer = Comparer(journal, options.title, settings.planner, self._definitions, tours)
        self._transfers = Transfers(adapter, comparer)
        self._transfer_writes = TransferWrites(adapter, journal, self._transfers, options)
        self._writer = Writer(journal, self._transfers, self._writes, check_lease, options.title)
        # These are monotonic times.
        self._poll_at = 0.0
        self._full_reading_at = 0.0
        published.begin(journal, settings.history_days)

    def run_round(self) -> float:
        """Do what is due, and return how many seconds may pass until the next round."""
        try:
            if time.monotonic() >= self._poll_at:
                self.poll()
            has_more = self.write(self._poll_at)
            while not has_more and history.read_more_history(self._adapter, self._journal):
                has_more = time.monotonic() > self._poll_at
        except PickwaveError as error:
            self._note(str(error))
            self._poll_at = 0
            return _PAUSE_AFTER_OUTAGE_S if isinstance(error, Outage) else _PAUSE_AFTER_ERROR_S
        self._note(None)
        return 0 if has_more else self._poll_at - time.monotonic()

    def poll(self) -> None:
        """Read what has changed in the WMS, and tell pickwave."""
        if time.monotonic() >= self._full_reading_at:
            self._definitions.read()
            self._levels.doubt_all()
            self._transfers.distrust_all()
            self._full_reading_at = time.monotonic() + _FULL_READING_S
        moves.follow(self._adapter, self._journal, self._levels, self._options.title)
        self._levels.doubt(self._transfers.closed_skus)
        self._transfers.closed_skus.clear()
        reading = self._levels.read()
        self._definitions.make_known(reading.stock)
        self._transfers.poll()
        self._transfers.follow_lists()
        self._levels.send(reading, self._transfers.in_totes())
        self._poll_at = time.monotonic() + self._options.poll_s

    def write(self, deadline: float) -> bool:
        """Write what the WMS lacks, until a monotonic time. Return whether more is due."""
        published.read_outbox(self._journal)
        self._transfers.follow_lists()
        return self._writer.write_until(deadline)

    def _writes(self) -> Iterator[Write]:
        if self._is_shadow:
            return
        yield from self._transfer_writes
        yield from moves.writes(self._adapter, self._journal)
        for key, record in self._journal.open(CountRecord).items():
            what = f"schedule a count of {record.place.sku} in {record.place.bin}"
            yield Write(what, None, partial(self._request_count, key, record))

    def _request_count(self, key: str, record: CountRecord) -> None:
        self._adapter.request_count(record.place)
        self._journal.put(key, record.model_copy(update={"is_closed": True}))

    def _note(self, problem: str | None) -> None:
        """Store whether the WMS answers, for `pickwave status` and the console."""
        last = self._journal.open(ConnectionRecord).get("", ConnectionRecord())
        now = self._journal.clock()
        heard_at = last.heard_at
        if problem is None and (last.problem or not heard_at or now - heard_at > _HEARD_EVERY):
            heard_at = now
        wms, site = self._options.title, self._journal.site
        if problem and problem != last.problem:
            log.warning(f"Waiting for {wms}", site=site, cause=problem)
        elif problem is None and (last.problem or not last.heard_at):
            log.info(f"In touch with {wms}", site=site)
        record = ConnectionRecord(
            wms=wms, url=self._options.url, heard_at=heard_at, problem=problem
        )
        self._journal.put("", record)
        self._journal.commit()


def serve(
    settings: SiteSettings,
    open_adapter: Callable[[WmsOptions], Adapter],
    inbox: Inbox,
    clock: Clock,
    outbox_signal: OutboxSignal,
    held_lease: Callable[[], Lease | None],
    stop: threading.Event,
) -> None:
    """Wait for the connection's lease, and serve it until that is lost or `stop` is set."""
    while not (lease := held_lease()):
        if stop.wait(_LEASE_CHECK_S):
            return

    def check_lease() -> None:
        if stop.is_set() or held_lease() != lease:
            raise LeaseLost(lease.name)

    outbox_changed = threading.Event()
    adapter = open_adapter(settings.wms)
    with closing(adapter), outbox_signal.subscribed(outbox_changed.set):
        try:
            journal = Journal(settings.site, inbox, clock, lease)
            connection = Connection(settings, adapter, journal, check_lease)
            while True:
                check_lease()
                outbox_changed.clear()
                if (pause_s := connection.run_round()) > 0:
                    is_failing = journal.open(ConnectionRecord)[""].problem is not None
                    stop.wait(pause_s if is_failing else min(pause_s, _SHORTEST_PAUSE_S))
                    if not is_failing:
                        outbox_changed.wait(pause_s - _SHORTEST_PAUSE_S)
        except LeaseLost:
            if not stop.is_set():
                log.warning("This process no longer serves a WMS", site=settings.site)
