"""Tell whose batch a transfer is in, and who has put it there."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

from pickwave.connectors.wms.model import ZERO, Quantities, Transfer, add_up
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.picks import line_id_of, lines_of
from pickwave.connectors.wms.sync.records import ListRecord, TransferRecord
from pickwave.planner.state.snapshot import LiveList


def follow(
    journal: Journal, transfer: Transfer, record: TransferRecord, lists: Mapping[str, LiveList]
) -> tuple[TransferRecord, bool]:
    """Note an open transfer's batch, and return whether a person has set the transfer aside.

    They do so by putting it in a batch, or by taking it out of a live list's. `lists` are those
    that its order has been on.
    """
    is_stray = _is_stray(journal, transfer, record, lists)
    batch = transfer.batch
    if batch is None or transfer.is_batch_unclaimed or is_stray:
        former = lists.get(record.batch or "")
        is_set_aside = former is not None and not former.state.closed_at
        if is_set_aside:
            batch = record.batch
        elif not is_stray:
            batch = None  # if it is validated alone, it was not walked with that batch
    else:
        is_set_aside = batch not in lists
    is_in_other_batch = not (transfer.batch is None or transfer.batch in lists or is_stray)
    update = {"batch": batch, "is_stray": is_stray, "is_in_other_batch": is_in_other_batch}
    return record.model_copy(update=update), is_set_aside


def unless_shown(
    order_id: str, transfer: Transfer, lists: Mapping[str, LiveList], to_pick: Quantities
) -> Quantities:
    """Return what pickwave may plan of a transfer, without sending two pickers for one line.

    A picker who confirms in the WMS sees the whole transfer, also a line that is newer than their
    list. So that line waits until the transfer has left the list and its batch.
    """
    live_lists = [live for live in lists.values() if not live.state.closed_at]
    if not any(_may_be_picked_in_wms(order_id, transfer, live) for live in live_lists):
        return to_pick
    listed: dict[str, Decimal] = defaultdict(Decimal)
    for _, line in lines_of(order_id, live_lists):
        most = max(quantity for _, quantity in line.quantities)
        listed[line.order_line_id] += max(most - (line.confirmed or ZERO), ZERO)
    return add_up((place, min(n, listed[line_id_of(place)])) for place, n in to_pick.items())


def _may_be_picked_in_wms(order_id: str, transfer: Transfer, live: LiveList) -> bool:
    """A handheld names the revisions that it shows, and pickwave can add the line to its list."""
    is_on_list = any(tote.order_id == order_id for tote in live.pick_list.totes)
    is_in_batch = transfer.batch == live.state.list_id
    return live.state.reported_revision is None and (is_on_list or is_in_batch)


def _is_stray(
    journal: Journal, transfer: Transfer, record: TransferRecord, lists: Mapping[str, LiveList]
) -> bool:
    """Return whether the WMS has added the transfer to the batch of a list that it is not on.

    The WMS does that only to a transfer that is in no batch. So one that has come out of another
    batch was added by a person, and stays for as long as the list is live.
    """
    batch = transfer.batch
    if batch is None or batch in lists:
        return False
    if not transfer.is_batched_automatically or transfer.is_batch_unclaimed:
        return False
    of_a_list = journal.find(ListRecord, [batch]).get(batch)
    if of_a_list is None:
        return False
    was_added_by_wms = record.is_stray if batch == record.batch else not record.is_in_other_batch
    return was_added_by_wms or of_a_list.is_closed
