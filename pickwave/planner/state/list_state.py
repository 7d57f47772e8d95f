"""The progress of one pick list: its revisions, its picker's reports, and what follows from both.

Reports may arrive in any order, and the same reports always leave the same state.
"""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.incoming import (
    LineConfirmation,
    LineShort,
    ListFinished,
    ListProgress,
    ListStarted,
)
from pickwave.domain.outgoing import (
    CountRequested,
    ListCompleted,
    ListWithdrawn,
    PickConfirmed,
    PickList,
)

_ZERO = Decimal(0)


@dataclass(slots=True)
class LineState:
    """A line that some revision of the list has had, and what the picker has reported for it."""

    line_id: int
    order_id: str
    order_line_id: str
    sku: str
    bin: str
    lot: str
    tote: int
    quantities: list[tuple[int, Decimal]]
    """Each revision that changed the line's quantity, with the new quantity, oldest first."""
    confirmed: Decimal | None = None
    """The total that the picker last reported, or None if there is no report."""
    confirmed_at: datetime | None = None
    confirmed_by: str | None = None
    """A key of the event that made that report, which breaks ties between equal reports."""
    short: bool = False
    """Whether the picker reported that the bin ran out."""
    short_reason: str | None = None
    unpicked: bool = False
    """Whether the picker named the line as not picked when they finished."""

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


class LineQuantities(NamedTuple):
    """How much of its order line, and of its bin's stock, a line on a list accounts for."""

    taken: Decimal
    """What has been picked."""
    promised: Decimal
    """What the latest revision still asks the picker to pick."""
    doubtful: Decimal
    """What a revision took off, but may yet be picked because the picker may not have seen it."""


@dataclass(slots=True)
class PickListState:
    """All that has happened to one pick list since its release."""

    list_id: str
    released_at: datetime
    requested_by: str | None = None
    revision: int = 0
    taken_revision: int = 1
    """The last revision that went out before a picker had the list."""
    reported_revision: int | None = None
    """The highest revision that a report has named."""
    started_by: str | None = None
    started_at: datetime | None = None
    heard_at: datetime | None = None
    """The time of the latest report."""
    finished_at: datetime | None = None
    withdrawn_at: datetime | None = None
    lines: dict[int, LineState] = field(default_factory=dict)

    @classmethod
    def of(cls, pick_list: PickList, now: datetime) -> "PickListState":
        """Return the state of a list that is released now."""
        state = cls(pick_list.list_id, now, pick_list.picker)
        state.amend(pick_list, now)
        return state

    @property
    def picker(self) -> str | None:
        """Who has the list, if that is known."""
        return self.started_by or self.requested_by

    @property
    def is_taken(self) -> bool:
        """Whether a picker has the list, because they asked for it or have started it."""
        return self.requested_by is not None or self.started_at is not None

    @property
    def last_active_at(self) -> datetime:
        """The time of the latest report, or of the release if there has been none."""
        return self.heard_at or self.released_at

    @property
    def closed_at(self) -> datetime | None:
        """When the list was finished or withdrawn, or None while it is live."""
        return self.finished_at or self.withdrawn_at

    def amend(self, change: PickList | ListWithdrawn, now: datetime) -> None:
        """Record a new revision of the list, or its withdrawal."""
        self.revision = change.revision
        if isinstance(change, ListWithdrawn):
            self.withdrawn_at = now
            return
        if not self.is_taken:
            self.taken_revision = change.revision
        new_quantities = {}
        for bin_, line in change.lines():
            new_quantities[line.line_id] = line.quantity
            if line.line_id not in self.lines:
                self.lines[line.line_id] = LineState(
                    line.line_id,
                    line.order_id,
                    line.order_line_id,
                    line.sku,
                    bin_,
                    line.lot,
                    line.tote,
                    quantities=[],
                )
        for line_id, state in self.lines.items():
            quantity = new_quantities.get(line_id, _ZERO)
            if not state.quantities or state.latest_quantity != quantity:
                state.quantities = [*state.quantities, (change.revision, quantity)]

    def rejection_reason(self, report: ListProgress) -> str | None:
        """Return why the report cannot be about this list, or None if it can be."""
        if report.revision and report.revision > self.revision:
            return f"data.revision: list {self.list_id} has no revision {report.revision}"
        if isinstance(report, LineConfirmation) and report.line_id not in self.lines:
            return f"data.line_id: list {self.list_id} has no line {report.line_id}"
        if isinstance(report, ListFinished):
            for line_id in report.unpicked_line_ids:
                if line_id not in self.lines:
                    return f"data.unpicked_line_ids: list {self.list_id} has no line {line_id}"
        return None

    def apply_report(self, report: ListProgress, at: datetime, event: str) -> CountRequested | None:
        """Record a picker's report. If it newly finds a bin short, return a request to count it."""
        self.started_at = min(self.started_at or at, at)
        self.heard_at = max(self.heard_at or at, at)
        if report.revision:
            self.reported_revision = max(self.reported_revision or 0, report.revision)
        match report:
            case ListStarted() if report.picker:
                # If two pickers start the list, the order of arrival must not decide who has it.
                self.started_by = min(self.started_by or report.picker, report.picker)
            case LineConfirmation():
                return self._confirm(report, at, event)
            case ListFinished():
                self.finished_at = min(self.finished_at or at, at)
                for line_id in report.unpicked_line_ids:
                    self.lines[line_id].unpicked = True
        return None

    def wms_confirmation(self, report: ListProgress) -> PickConfirmed | ListCompleted | None:
        """Return the event, if any, that tells the WMS of a report that did not come from it."""
        if isinstance(report, ListFinished):
            quantities = self.line_quantities()
            return ListCompleted(
                site=report.site,
                list_id=self.list_id,
                picker=self.picker,
                unpicked_line_ids=[
                    line_id for line_id in quantities if not quantities[line_id].taken
                ],
            )
        if isinstance(report, LineConfirmation):
            line = self.lines[report.line_id]
            return PickConfirmed(
                site=report.site,
                list_id=self.list_id,
                line_id=line.line_id,
                picker=self.picker,
                order_id=line.order_id,
                order_line_id=line.order_line_id,
                sku=line.sku,
                bin=line.bin,
                lot=line.lot,
                tote=line.tote,
                quantity=line.confirmed,
                short_reason=line.short_reason,
                picked_at=line.confirmed_at,
            )
        return None

    def seen_revision(self) -> int:
        """Return the latest revision that the picker is known to have seen.

        A report on a line shows that they have seen the revision that added it.
        """
        implied = (
            line.first_revision for line in self.lines.values() if line.confirmed is not None
        )
        return max([self.reported_revision or self.taken_revision, *implied])

    def line_quantities(self) -> dict[int, LineQuantities]:
        """Return what each line accounts for, by line id."""
        seen_revision = self.seen_revision()
        is_closed = self.closed_at is not None
        by_line = {}
        for line_id, line in self.lines.items():
            # The picker may hold the revision that they are known to have seen, or any later one.
            # `most` is the largest quantity that one of those asks for.
            seen = most = latest = _ZERO
            for revision, quantity in line.quantities:
                latest = quantity
                if revision <= seen_revision:
                    seen = most = quantity
                else:
                    most = max(most, quantity)

            if line.confirmed is not None:
                taken = line.confirmed
            elif self.finished_at and not line.unpicked:
                taken = seen  # finishing a list confirms the lines that have no report
            else:
                taken = _ZERO

            if is_closed or line.short or line.unpicked or taken >= most:
                by_line[line_id] = LineQuantities(taken, _ZERO, _ZERO)
            else:
                promised = max(latest - taken, _ZERO)
                by_line[line_id] = LineQuantities(taken, promised, most - taken - promised)
        return by_line

    def _confirm(self, report: LineConfirmation, at: datetime, event: str) -> CountRequested | None:
        """Record a line's total, unless a later report on it has already arrived."""
        line = self.lines[report.line_id]
        was_short = line.short
        reason = report.reason if isinstance(report, LineShort) else None
        is_short = reason is not None
        # Within one instant the greater total is the later one, and a short comes after a pick.
        previous = line.confirmed_at, line.confirmed, line.short, line.confirmed_by
        if line.confirmed is None or (at, report.quantity, is_short, event) > previous:
            line.confirmed = report.quantity
            line.confirmed_at = at
            line.confirmed_by = event
            line.short = is_short
            line.short_reason = reason
        if not is_short or was_short:
            return None
        return CountRequested(
            site=report.site,
            bin=line.bin,
            sku=line.sku,
            lot=line.lot,
            list_id=self.list_id,
            reason=reason,
        )
