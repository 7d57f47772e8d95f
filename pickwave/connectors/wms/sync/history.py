"""Give slotting the WMS's finished transfers, so that it can learn from the first night."""

from datetime import timedelta

from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.model import by_sku
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.orders import only_owner
from pickwave.connectors.wms.sync.records import Progress
from pickwave.domain.incoming import MAX_ORDER_LINES
from pickwave.domain.slotting import ExpectedLine, OrderArchived
from pickwave.domain.values import LARGEST_QUANTITY

# So much is read at once. A busy site's day is a few seconds' work.
_STEP = timedelta(days=1)
# History is read this often, and ends this long ago, by when every transaction has committed.
_LAG = timedelta(minutes=30)


def read_more_history(adapter: Adapter, journal: Journal) -> bool:
    """Send the next day's finished transfers, if any are due. Return whether some were."""
    progress = journal.open(Progress)[""]
    start = progress.history_until
    latest = journal.clock() - _LAG
    if latest - start < _LAG:
        return False
    end = min(start + _STEP, latest)
    for transfer in adapter.finished_transfers(start, end):
        lines = [
            ExpectedLine(sku=sku, quantity=min(quantity, LARGEST_QUANTITY))
            for sku, quantity in by_sku(transfer.picked).items()
        ]
        if lines:
            order = OrderArchived(
                site=journal.site,
                order_id=transfer.name,
                lines=lines[:MAX_ORDER_LINES],
                owner=only_owner(transfer.picked),
            )
            journal.send(order, transfer.done_at)
            journal.commit_if_large()
    journal.put("", progress.model_copy(update={"history_until": end}))
    journal.commit()
    return True
