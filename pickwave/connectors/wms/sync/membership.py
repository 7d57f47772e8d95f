"""Tell whose batch a transfer is in, and who has put it there."""

from collections.abc import Mapping

from pickwave.connectors.wms.model import Transfer
from pickwave.connectors.wms.sync.journal import Journal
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
    return record.model_copy(update={"batch": batch, "is_stray": is_stray}), is_set_aside


def _is_stray(
    journal: Journal, transfer: Transfer, record: TransferRecord, lists: Mapping[str, LiveList]
) -> bool:
    """Return whether the WMS has added the transfer to the batch of a list that it is not on.

    The WMS does that when a transfer becomes ready or leaves a batch. At any other time it is a
    person who has.
    """
    batch = transfer.batch
    if batch is None or batch in lists:
        return False
    if not transfer.is_batched_automatically or transfer.is_batch_unclaimed:
        return False
    if batch == record.batch:
        return record.is_stray
    has_just_become_free = record.order is None or record.batch in lists
    return has_just_become_free and bool(journal.find(ListRecord, [batch]))
