"""Report the tours that the WMS has planned itself, so that shadow mode can measure them."""

from collections.abc import Iterable

from pickwave.connectors.wms.model import Place
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import TourRecord
from pickwave.connectors.wms.sync.site_data import SiteDefinitions
from pickwave.domain.incoming import MAX_ORDER_LINES, TourWalked, WalkedPick


class Tours:
    """A tour is one of the WMS's batches, or a transfer that was picked alone."""

    def __init__(self, journal: Journal, definitions: SiteDefinitions) -> None:
        self._journal = journal
        self._definitions = definitions
        self._unsent: dict[str, list[tuple[str, str]]] = {}

    def add(self, order_id: str, places: Iterable[Place], batch: str | None) -> None:
        """Add a finished transfer to its tour. A batch's transfers need not finish together."""
        new = [(order_id, place.bin) for place in places][:MAX_ORDER_LINES]
        tour_id = batch or order_id
        picks = self._picks_of(batch) if batch else []
        if len(picks) + len(new) > MAX_ORDER_LINES:
            tour_id, picks = order_id, []
        self._unsent[tour_id] = [pick for pick in picks if pick[0] != order_id] + new

    def send(self) -> None:
        """Send the tours that have grown, with their picks in the WMS's order of locations."""
        for tour_id, picks in self._unsent.items():
            picks.sort(key=lambda pick: self._definitions.rank_of(pick[1]))
            walked = [WalkedPick(order_id=order_id, bin=bin_) for order_id, bin_ in picks]
            self._journal.send(TourWalked(site=self._journal.site, tour_id=tour_id, picks=walked))
            self._journal.put(tour_id, TourRecord(picks=picks, is_closed=True))
        self._unsent.clear()

    def _picks_of(self, batch: str) -> list[tuple[str, str]]:
        if batch in self._unsent:
            return self._unsent[batch]
        return self._journal.find(TourRecord, [batch]).get(batch, TourRecord()).picks
