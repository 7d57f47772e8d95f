"""One line of a pick list: what it asks for, what was reported, and what left which bin."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.stamps import if_sequenced

_ZERO = Decimal(0)


class Place(NamedTuple):
    """Where goods are taken from. The lot and the container are "" if they have none."""

    sku: str
    bin: str
    lot: str
    container: str


class LineReport(NamedTuple):
    """One report on a line. The fields from `sku` on say what was taken, if that differs."""

    at: datetime
    event: str
    quantity: Decimal
    """The line's total so far."""
    short_reason: str | None
    """None unless the report is of a short pick."""
    sku: str | None = None
    bin: str | None = None
    lot: str | None = None
    container: str | None = None
    serials: tuple[str, ...] = ()

    @property
    def names_a_place(self) -> bool:
        """Whether the report says where its goods came from."""
        return (self.sku, self.bin, self.lot, self.container) != (None, None, None, None)

    def sort_key(self) -> tuple[datetime, str, Decimal, bool, str]:
        """Within an instant and without a sequence, a greater total and then a short come last."""
        is_short = self.short_reason is not None
        return self.at, if_sequenced(self.event), self.quantity, is_short, self.event


class Taking(NamedTuple):
    """A quantity that left one place for a line, with the report that said so."""

    place: Place
    quantity: Decimal
    report: LineReport


class StockEffect(NamedTuple):
    """What a line has done to the stock in one place: taken some, or found that it had run out."""

    place: Place
    quantity: Decimal
    report: LineReport
    is_short: bool
    is_lot_named: bool = True
    """Whether the lot is known. If not, it is only assumed to be the one on the list."""
    is_container_named: bool = True
    is_bin_named: bool = True


class Recall(NamedTuple):
    """A revision's demand that a line's goods of one SKU, bin and lot do not go out."""

    revision: int
    sku: str
    bin: str
    lot: str
    reason: str


@dataclass(slots=True)
class LineState:
    """A line that some revision of the list has had, and what the picker has reported for it."""

    line_id: int
    order_id: str
    order_line_id: str
    sku: str
    bin: str
    lot: str
    owner: str
    container: str
    tote: int
    quantities: list[tuple[int, Decimal]]
    """Each revision that changed the line's quantity, with the new quantity, oldest first."""
    confirmed: Decimal | None = None
    """The total that the picker last reported, or None if there is no report."""
    confirmed_at: datetime | None = None
    confirmed_by: str | None = None
    """The name of the event that made that report."""
    short: bool = False
    """Whether the bin ran out, and nothing more has been picked for the line since."""
    short_reason: str | None = None
    unpicked: bool = False
    """Whether the picker named the line as not picked when they finished."""
    reports: list[LineReport] | None = None
    """All the reports, oldest first. It is None while the fields above say all that there is."""
    recalls: list[Recall] | None = None

    @property
    def place(self) -> Place:
        """Where the list says to take the line from."""
        return Place(self.sku, self.bin, self.lot, self.container)

    @property
    def first_revision(self) -> int:
        """The revision that added the line."""
        revision, _ = self.quantities[0]
        return revision

    @property
    def latest_quantity(self) -> Decimal:
        """What the latest revision asks for. It is 0 if the line has been taken off."""
        _, quantity = self.quantities[-1]
        return quantity

    @property
    def is_itemised(self) -> bool:
        """Whether the line's total does not tell what left which bin, and what fills the order."""
        if self.recalls:
            return True
        if not self.reports:
            return False
        if self.standing_short() not in (None, self.reports[-1]):
            return True
        return any(self.place_of(report) != self.place for report in self.reports)

    def add_report(self, report: LineReport) -> None:
        """Record a report. The latest gives the line's total, whichever arrived last."""
        if self.confirmed is not None or report.names_a_place or report.serials:
            self.reports = sorted({*self.all_reports(), report}, key=LineReport.sort_key)
            report = self.reports[-1]
        self.confirmed = report.quantity
        self.confirmed_at = report.at
        self.confirmed_by = report.event
        # Putting goods back after a short pick does not ask for the rest again.
        short = self.standing_short() if self.reports else report
        self.short_reason = (
            short.short_reason if short and short.quantity >= report.quantity else None
        )
        self.short = self.short_reason is not None

    def all_reports(self) -> list[LineReport]:
        """Return the reports, oldest first."""
        if self.reports:
            return self.reports
        if self.confirmed is None or self.confirmed_at is None:
            return []
        event = self.confirmed_by or ""
        return [LineReport(self.confirmed_at, event, self.confirmed, self.short_reason)]

    def place_of(self, report: LineReport) -> Place:
        """Return where a report's goods came from. What it does not name is as on the list.

        But a substitute is not of the line's lot, and another bin does not hold its container.
        """
        sku = report.sku or self.sku
        bin_ = report.bin or self.bin
        lot = report.lot
        if lot is None:
            lot = self.lot if sku == self.sku else ""
        container = report.container
        if container is None:
            container = self.container if (sku, bin_) == (self.sku, self.bin) else ""
        return Place(sku, bin_, lot, container)

    def recall_of(self, place: Place) -> Recall | None:
        """Return the recall of the line's goods from this place, if there is one."""
        for recall in self.recalls or ():
            if (recall.sku, recall.bin, recall.lot) == (place.sku, place.bin, place.lot):
                return recall
        return None

    def takings(self) -> list[Taking]:
        """Return the line's total by where it came from, in the order in which it was taken.

        A higher total takes the increase from the report's place, and a lower one returns the
        difference there. Any other report that names a place corrects that of the last taking.
        """
        takings: list[Taking] = []
        total = _ZERO
        for report in self.all_reports():
            place = self.place_of(report)
            increase = report.quantity - total
            total = report.quantity
            is_correction = report.names_a_place
            if increase < 0:
                returned_to = place if report.names_a_place else None
                is_correction = is_correction and all(taking.place != place for taking in takings)
                takings = self._after_putting_back(takings, -increase, returned_to)
            if increase > 0:
                if takings and takings[-1].place == place:
                    increase += takings.pop().quantity
                takings.append(Taking(place, increase, report))
            elif is_correction and takings and takings[-1].place != place:
                takings[-1] = Taking(place, takings[-1].quantity, report)
        return takings

    def filling_lot(self) -> str:
        """Return the lot of the goods that fill the line."""
        lots = (place.lot for place, _, _ in self.takings() if not self.recall_of(place))
        return next(lots, self.lot)

    def standing_short(self) -> LineReport | None:
        """Return the report that found the line's bin empty, unless more was found there since."""
        short = None
        total = _ZERO
        for report in self.all_reports():
            if report.short_reason is not None:
                short = report
            elif report.quantity > total and self.place_of(report) == self.place:
                short = None
            total = report.quantity
        return short

    def serials(self) -> list[str]:
        """Return the serial numbers. A higher total adds to them, and another replaces them."""
        serials: dict[str, None] = {}
        total = _ZERO
        for report in self.all_reports():
            if report.quantity <= total and (report.serials or not report.quantity):
                serials = {}
            serials |= dict.fromkeys(report.serials)
            total = report.quantity
        return list(serials)

    def _after_putting_back(
        self, takings: list[Taking], quantity: Decimal, returned_to: Place | None
    ) -> list[Taking]:
        """Return the takings less a quantity: of that place, of recalled goods, then the last."""

        def stays(index: int) -> tuple[bool, bool, int]:
            place = takings[index].place
            return place != returned_to, self.recall_of(place) is None, -index

        left = [taking.quantity for taking in takings]
        for index in sorted(range(len(takings)), key=stays):
            returned = min(left[index], quantity)
            left[index] -= returned
            quantity -= returned
        return [t._replace(quantity=rest) for t, rest in zip(takings, left, strict=True) if rest]
