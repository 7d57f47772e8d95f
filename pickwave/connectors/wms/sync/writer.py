"""Make the writes that are due, and remember those that the WMS refuses."""

import math
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple

import structlog

from pickwave.connectors.wms.adapter import Refused, Stale
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import WriteRecord
from pickwave.connectors.wms.sync.transfers import Transfers
from pickwave.connectors.wms.sync.write import Write

log = structlog.get_logger()

# A write that fails is tried again after this long, and then after twice as long each time.
_FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 60.0
# A transfer that was read longer ago than this is read again before it is written.
_FRESH_S = 0.5
# The WMS's words are cut to this length, since they may hold a whole traceback.
_LONGEST_PROBLEM = 1000


class _Attempt(NamedTuple):
    content: object
    pause_s: float
    retry_at: float


class Writer:
    """One write that fails holds up no other."""

    def __init__(
        self,
        journal: Journal,
        transfers: Transfers,
        plan: Callable[[], Iterable[Write]],
        check_lease: Callable[[], object],
        wms: str,
    ) -> None:
        self._journal = journal
        self._transfers = transfers
        self._plan = plan
        self._check_lease = check_lease
        self._wms = wms
        self._attempts: dict[str, _Attempt] = {}

    def write_until(self, deadline: float) -> bool:
        """Write until nothing is due or the monotonic time is up. Return whether more is due."""
        just_read: set[str] = set()
        has_written = False
        while write := next(filter(self._is_due, self._plan()), None):
            if has_written and time.monotonic() > deadline:
                break
            limit_s = _FRESH_S if write.needs_fresh_reading else math.inf
            unread = set(write.order_ids) - just_read
            if any(self._transfers.age_s(order_id) >= limit_s for order_id in unread):
                self._transfers.refresh(write.order_ids)
                just_read.update(write.order_ids)
                continue  # the write may no longer be needed
            self._attempt(write)
            just_read.clear()
            has_written = True
        self._forget_what_is_settled()
        return write is not None

    def _is_due(self, write: Write) -> bool:
        last = self._attempts.get(write.what)
        return last is None or last.content != write.content or last.retry_at <= time.monotonic()

    def _attempt(self, write: Write) -> None:
        self._check_lease()
        last = self._attempts.get(write.what)
        pause_s = _FIRST_PAUSE_S
        if last and last.content == write.content:
            pause_s = min(2 * last.pause_s, _LONGEST_PAUSE_S)
        self._transfers.distrust(write.order_ids)
        refusal = None
        try:
            write.run()
        except Stale:
            self._transfers.refresh(write.order_ids)
            return
        except Refused as refused:
            refusal = str(refused)
        finally:
            # This also holds after a timeout, so that the other writes go first.
            self._attempts[write.what] = _Attempt(
                write.content, pause_s, time.monotonic() + pause_s
            )
        self._journal.commit()
        self._transfers.refresh(write.order_ids)
        if any((other.what, other.content) == write[:2] for other in self._plan()):
            self._note_refusal(write, refusal or "it reports no error, but nothing has changed")

    def _note_refusal(self, write: Write, words: str) -> None:
        words = " ".join(words.replace("\x00", " ").split())
        record = WriteRecord(
            problem=f"{self._wms} refuses to {write.what}: {words}"[:_LONGEST_PROBLEM]
        )
        if self._journal.open(WriteRecord).get(write.what) != record:
            log.warning("The WMS refuses a write", site=self._journal.site, cause=record.problem)
            self._journal.put(write.what, record)
            self._journal.commit()

    def _forget_what_is_settled(self) -> None:
        planned = {write.what for write in self._plan()}
        self._attempts = {what: last for what, last in self._attempts.items() if what in planned}
        for what in self._journal.open(WriteRecord).keys() - planned:
            self._journal.put(what, WriteRecord(is_closed=True))
        self._journal.commit()
