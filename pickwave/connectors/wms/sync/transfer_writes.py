"""Work out what must be written to the WMS's transfers and batches."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from urllib.parse import urlencode

from pickwave.connectors.wms.adapter import Adapter, Refused
from pickwave.connectors.wms.model import Batch
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import Booking, ListRecord, TransferRecord
from pickwave.connectors.wms.sync.standing import Standing
from pickwave.connectors.wms.sync.transfers import Transfers
from pickwave.connectors.wms.sync.write import Write
from pickwave.planner.state.snapshot import LiveList


class TransferWrites:
    """Derives the writes from the transfers' standings."""

    def __init__(
        self, adapter: Adapter, journal: Journal, transfers: Transfers, options: WmsOptions
    ) -> None:
        self._adapter = adapter
        self._journal = journal
        self._transfers = transfers
        self._options = options
        # The transfers whose batch could not be validated as a whole.
        self._to_validate_alone: set[str] = set()

    def __iter__(self) -> Iterator[Write]:
        """Yield the writes in the order in which they are to be made."""
        standings = self._transfers.standings
        listed = {key: entry for key, entry in standings.items() if entry.lists or entry.is_stray}
        for live in self._transfers.live_lists.values():
            yield from self._batch(live, listed)
        yield from self._bookings(listed)
        yield from self._removals(listed)
        if self._options.finish == "validate":
            yield from self._validations(listed)

    def _batch(self, live: LiveList, listed: dict[str, Standing]) -> Iterator[Write]:
        """Yield the write that shows a list in the WMS, unless it is shown as it is."""
        list_id = live.state.list_id
        record = self._journal.open(ListRecord).get(list_id)
        in_totes = dict.fromkeys(tote.order_id for tote in live.pick_list.totes)
        members = [key for key in in_totes if key in listed and _may_join(listed[key], list_id)]
        if record is None or not members:
            return
        picker = live.state.picker
        shown = hashlib.sha256(repr((live.pick_list.revision, members)).encode()).hexdigest()
        new_picker = picker if picker != record.picker else None
        if shown == record.shown and new_picker is None:
            return

        def run() -> None:
            query = urlencode({"site": self._journal.site, "list": list_id})
            link = f"{self._options.handheld_url}/handheld?{query}"
            transfers = [listed[order_id].transfer for order_id in members]
            self._adapter.put_batch(Batch(live.pick_list, transfers, new_picker, link))
            self._journal.put(list_id, ListRecord(shown=shown, picker=picker))

        yield Write(f"show list {list_id}", (shown, picker), run, members)

    def _bookings(self, listed: dict[str, Standing]) -> Iterator[Write]:
        for order_id, standing in listed.items():
            may_book = self._adapter.books_single_picks or not standing.is_on_a_live_list
            if standing.unbooked and may_book:
                run = partial(self._book, order_id, standing)
                # The adapter checks for itself that the transfer is still as it was read.
                what = f"book the picks of {order_id}"
                yield Write(what, standing.totals, run, [order_id], needs_fresh_reading=False)

    def _book(self, order_id: str, standing: Standing) -> None:
        """Book the picks. The intent is stored first, so that a lost answer books nothing twice."""
        booking = Booking(ours=standing.unbooked, **standing.totals._asdict())
        self._update(order_id, booking=booking, has_booked=True)
        self._journal.commit()
        self._adapter.book(standing.transfer, *standing.totals)

    def _removals(self, listed: dict[str, Standing]) -> Iterator[Write]:
        """Yield the writes that take out of each batch what its list will not finish."""
        by_list = defaultdict(list)
        for order_id, standing in listed.items():
            batch = standing.transfer.batch or ""
            live = standing.lists.get(batch)
            if standing.is_stray or (live and not _belongs_in_batch(order_id, standing, live)):
                by_list[batch].append(order_id)

        def run(list_id: str, order_ids: list[str]) -> None:
            # Otherwise the next reading would take this for the doing of a person.
            for order_id in order_ids:
                if not listed[order_id].is_stray:
                    self._update(order_id, batch=None)
            self._journal.commit()
            self._adapter.take_out_of_batch(list_id, [listed[key].transfer for key in order_ids])

        for list_id, order_ids in by_list.items():
            what = f"take transfers out of batch {list_id}"
            yield Write(what, order_ids, partial(run, list_id, order_ids), order_ids)

    def _validations(self, listed: dict[str, Standing]) -> Iterator[Write]:
        """Yield the validations. A batch's transfers go together, which keeps them in it."""
        self._to_validate_alone &= listed.keys()
        groups = defaultdict(list)
        for order_id, standing in listed.items():
            if standing.may_validate:
                batch = standing.transfer.batch
                is_together = batch in standing.lists and order_id not in self._to_validate_alone
                groups[f"batch {batch}" if is_together else order_id].append(order_id)

        def run(order_ids: list[str], is_batch: bool) -> None:
            try:
                self._adapter.validate([listed[order_id].transfer for order_id in order_ids])
            except Refused:
                if not is_batch:
                    raise
                self._to_validate_alone.update(order_ids)

        for name, order_ids in groups.items():
            content = [listed[order_id].transfer for order_id in order_ids]
            is_batch = [name] != order_ids
            yield Write(f"validate {name}", content, partial(run, order_ids, is_batch), order_ids)

    def _update(self, order_id: str, **fields: object) -> None:
        record = self._journal.open(TransferRecord)[order_id]
        self._journal.put(order_id, record.model_copy(update=fields))


def _may_join(standing: Standing, list_id: str) -> bool:
    """Return whether a transfer is free for this list's batch. It can be in only one."""
    present = standing.lists.get(standing.transfer.batch or "")
    is_on_another = present and not present.state.closed_at and present.state.list_id != list_id
    # A picker who confirms in the WMS would be shown an earlier list's picks as still to be made.
    is_behind = standing.unbooked and len(standing.lists) > 1 and standing.transfer.batch != list_id
    return not (standing.is_set_aside or is_on_another or is_behind)


def _belongs_in_batch(order_id: str, standing: Standing, live: LiveList) -> bool:
    if live.state.closed_at:
        return standing.is_picked
    return any(tote.order_id == order_id for tote in live.pick_list.totes)
