"""Follow the WMS's open transfers, and the pick lists that they are on."""

import math
import time
from collections.abc import Collection, Hashable, Iterable, Mapping
from datetime import datetime

from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.model import Quantities, Transfer, add_up
from pickwave.connectors.wms.sync import membership, picks, reports
from pickwave.connectors.wms.sync.records import ListRecord, TransferRecord
from pickwave.connectors.wms.sync.standing import Comparer, Standing
from pickwave.db.planning.reader import SiteReader
from pickwave.domain.values import EARLIEST
from pickwave.planner.state.snapshot import LiveList

# The transfers that are read and stored together. Progress is kept if the WMS then goes away.
_READ_TOGETHER = 500


class Transfers:
    """The transfers as they were last read, and how each open one stands."""

    def __init__(self, adapter: Adapter, comparer: Comparer) -> None:
        self.standings: dict[str, Standing] = {}
        self.live_lists: dict[str, LiveList] = {}
        self.closed_skus: set[str] = set()
        """The SKUs of the transfers that have closed. The caller empties this."""
        self._adapter = adapter
        self._comparer = comparer
        self._journal = comparer.journal
        self._transfers: dict[str, Transfer] = {}  # by order id
        self._read_at: dict[str, float] = {}  # by ref, for as long as the reading can be trusted
        self._signs: Mapping[str, Hashable] = {}

    def poll(self) -> None:
        """Read the transfers that are new, changed or gone, and compare them."""
        signs = self._adapter.ready_transfers()
        for ref in signs.keys() | self._signs.keys():
            if signs.get(ref) != self._signs.get(ref):
                self._read_at.pop(ref, None)
        self._signs = signs
        known = {record.ref: key for key, record in self._journal.open(TransferRecord).items()}
        # An open transfer that is not ready gives no sign, so it is read every time.
        refs = (signs.keys() - self._read_at.keys()) | (known.keys() - signs.keys())
        in_order = sorted(refs, key=lambda ref: (len(ref), ref))
        for start in range(0, len(in_order), _READ_TOGETHER):
            self._read({ref: known.get(ref) for ref in in_order[start : start + _READ_TOGETHER]})

    def distrust_all(self) -> None:
        """Have the next poll read every transfer."""
        self._read_at.clear()

    def distrust(self, order_ids: Iterable[str]) -> None:
        """Use these transfers no more until they have been read again."""
        for order_id in order_ids:
            self._read_at.pop(self._transfers[order_id].ref, None)

    def age_s(self, order_id: str) -> float:
        """Return how long ago a transfer was read. That is infinite if it may have changed."""
        return time.monotonic() - self._read_at.get(self._transfers[order_id].ref, -math.inf)

    def refresh(self, order_ids: Collection[str]) -> None:
        """Read these transfers again, and compare them."""
        records = self._journal.find(TransferRecord, order_ids)
        if records:
            self._read({record.ref: order_id for order_id, record in records.items()})

    def follow_lists(self) -> None:
        """Compare the transfers of the lists that are live, or were so last time."""
        list_ids = list(self._journal.open(ListRecord))
        with self._journal.engine.connect() as connection:
            lists = SiteReader(connection, self._journal.site).lists(list_ids)
        order_ids = {line.order_id for live in lists.values() for line in live.state.lines.values()}
        if unread := order_ids - self._transfers.keys():
            self.refresh(unread)
        if distrusted := [
            o for o in order_ids & self._transfers.keys() if self.age_s(o) == math.inf
        ]:
            self.refresh(distrusted)
        self._compare(sorted(order_ids & self._transfers.keys()))
        self.live_lists = {name: live for name, live in lists.items() if not live.state.closed_at}
        for list_id in set(list_ids) - self.live_lists.keys():
            self._journal.put(list_id, ListRecord(is_closed=True))
        self._journal.commit()
        on_live_lists = {
            line.order_id for live in self.live_lists.values() for line in live.state.lines.values()
        }
        for order_id in self._transfers.keys() - self.standings.keys() - on_live_lists:
            self._read_at.pop(self._transfers.pop(order_id).ref, None)

    def in_totes(self) -> Quantities:
        """Return what has left its bin for open transfers, and is still on the WMS's books."""
        return add_up(
            entry
            for standing in self.standings.values()
            for entry in standing.totals.picked.items()
        )

    def _read(self, order_ids: Mapping[str, str | None]) -> None:
        """Read transfers by their refs. One that has an order keeps its id if it is renamed."""
        found = {
            transfer.ref: transfer for transfer in self._adapter.read_transfers(order_ids.keys())
        }
        self._comparer.definitions.make_known(
            place for transfer in found.values() for place in (*transfer.reserved, *transfer.picked)
        )
        read = {}
        for ref, order_id in order_ids.items():
            if transfer := found.get(ref):
                read[order_id or transfer.name] = transfer
            elif order_id:
                read[order_id] = Transfer(ref, order_id, "cancelled")
            self._read_at[ref] = time.monotonic()
        self._transfers |= read
        self._compare(sorted(read, key=lambda order_id: _created_at(read[order_id])))

    def _compare(self, order_ids: list[str]) -> None:
        with self._journal.engine.connect() as connection:
            lists = SiteReader(connection, self._journal.site).lists_of_orders(order_ids)
        lists_of: dict[str, dict[str, LiveList]] = {order_id: {} for order_id in order_ids}
        for list_id, live in lists.items():
            for line in live.state.lines.values():
                lists_of.get(line.order_id, {})[list_id] = live

        records = self._journal.find(TransferRecord, order_ids)
        for order_id in order_ids:
            transfer = self._transfers[order_id]
            record = records.get(order_id)
            if (
                record is None
                or record.ref != transfer.ref
                or (record.is_closed and transfer.is_open)
            ):
                record = _first_record(order_id, transfer, lists_of[order_id], record)
            standing = self._comparer.compare(order_id, transfer, record, lists_of[order_id])
            if standing:
                self.standings[order_id] = standing
            else:
                self.standings.pop(order_id, None)
                if not record.is_closed:
                    self.closed_skus.update(transfer.demand)
        for live in lists.values():
            if not live.state.closed_at:
                self._follow_batch(live)
        self._comparer.tours.send()
        self._journal.commit()

    def _follow_batch(self, live: LiveList) -> None:
        """Report that a person has taken the list's batch in the WMS, or has finished it there."""
        list_id = live.state.list_id
        record = self._journal.open(ListRecord).get(list_id, ListRecord())
        pickers = {
            transfer.picker
            for order_id in live.order_ids
            if (transfer := self._transfers.get(order_id)) and transfer.batch == list_id
        }
        if len(pickers) == 1 and (picker := pickers.pop()) and picker != record.picker:
            if picker != live.state.picker:
                reports.report_start(self._journal, live, picker)
            record = record.model_copy(update={"picker": picker})
        self._journal.put(list_id, record)
        if live.state.is_taken and self._is_over(live):
            reports.report_finish(self._journal, live)

    def _is_over(self, live: LiveList) -> bool:
        """Return whether people have ended all the list's transfers, and no handheld is at work."""
        if reports.has_handheld_picks(live):
            return False
        records = self._journal.open(TransferRecord)
        list_id = live.state.list_id
        own_list = {list_id: live}
        in_totes = {tote.order_id for tote in live.pick_list.totes}
        for order_id in live.order_ids:
            transfer, record = self._transfers.get(order_id), records.get(order_id)
            if order_id not in in_totes and (transfer is None or transfer.batch != list_id):
                continue  # a revision has taken it off
            if transfer is None:
                return False
            if transfer.is_open and record:
                standing = self.standings.get(order_id)
                lists = {**standing.lists, **own_list} if standing else own_list
                _, is_set_aside = membership.follow(self._journal, transfer, record, lists)
                if not is_set_aside:
                    return False
        return True


def _created_at(transfer: Transfer) -> datetime:
    return transfer.created_at or EARLIEST


def _first_record(
    order_id: str, transfer: Transfer, lists: Mapping[str, LiveList], former: TransferRecord | None
) -> TransferRecord:
    """Return the record of a transfer that is new or reopened. No earlier pick is booked on it."""
    return TransferRecord(
        ref=transfer.ref,
        version=former.version if former else 0,
        order=former.order if former else None,
        ours=picks.picks_of(order_id, lists.values()),
        theirs=transfer.picked,
    )
