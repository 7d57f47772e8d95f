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
    ListWithdrawn,
    PickList,
)
from pickwave.domain.stamps import if_sequenced
from pickwave.planner.state.line_state import (
    LineReport,
    LineState,
    Place,
    Recall,
    StockEffect,
)

_ZERO = Decimal(0)


class LineQuantities(NamedTuple):
    """How much of its order line, and of its bin's stock, a line on a list accounts for."""

    taken: Decimal
    """What has been picked, less what the picker knows to be recalled."""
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
    claimed_at: datetime | None = None
    """The time of the latest `list.started` that named a picker, who is `started_by`."""
    claimed_by: str | None = None
    """The name of that event."""
    changed_hands: bool = False
    """Whether someone other than the picker who asked for the list has started it."""
    finished_by: str | None = None
    """The name of the event that finished the list, if it has a sequence."""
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
                    line.owner or "",
                    line.container or "",
                    line.tote,
                    quantities=[],
                )
        for line_id, state in self.lines.items():
            quantity = new_quantities.get(line_id, _ZERO)
            if not state.quantities or state.latest_quantity != quantity:
                state.quantities = [*state.quantities, (change.revision, quantity)]
        for entry in change.put_back:
            state = self.lines[entry.line_id]
            place = state.place._replace(sku=entry.sku, bin=entry.bin, lot=entry.lot)
            if entry.reason != "not_wanted" and not state.recall_of(place):
                recall = Recall(change.revision, entry.sku, entry.bin, entry.lot, entry.reason)
                state.recalls = [*(state.recalls or ()), recall]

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
                self._claim(report.picker, at, event)
            case LineConfirmation():
                return self._confirm(report, at, event)
            case ListFinished():
                finish = at, if_sequenced(event)
                if self.finished_at is None or finish < (self.finished_at, self.finished_by or ""):
                    self.finished_at = at
                    self.finished_by = if_sequenced(event) or None
                for line_id in report.unpicked_line_ids:
                    self.lines[line_id].unpicked = True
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
            if line.recalls and line.recalls[0].revision <= seen_revision:
                seen = most = latest = _ZERO  # what it still needs is planned as a new line

            if line.confirmed is not None:
                total = line.confirmed
            elif self.finished_at and not line.unpicked:
                total = seen  # finishing a list confirms the lines that have no report
            else:
                total = _ZERO
            taken = total
            if line.recalls:
                for place, quantity, _ in line.takings():
                    if _is_recalled(line, place, seen_revision):
                        taken -= quantity

            if is_closed or line.short or line.unpicked or total >= most:
                by_line[line_id] = LineQuantities(taken, _ZERO, _ZERO)
            else:
                promised = max(latest - total, _ZERO)
                by_line[line_id] = LineQuantities(taken, promised, most - total - promised)
        return by_line

    def stock_effects(self, line: LineState, quantities: LineQuantities) -> list[StockEffect]:
        """Return what a line has done to the stock, also if only the list's finish confirms it."""
        if line.confirmed is None:
            if self.finished_at is None or not quantities.taken:
                return []
            finish = LineReport(self.finished_at, self.finished_by or "", quantities.taken, None)
            return [StockEffect(line.place, quantities.taken, finish, is_short=False)]
        if not line.is_itemised:
            return [StockEffect(line.place, line.confirmed, line.all_reports()[-1], line.short)]
        effects = []
        for place, quantity, report in line.takings():
            effect = StockEffect(place, quantity, report, is_short=False)
            if place != line.place:
                effect = effect._replace(
                    is_bin_named=report.bin is not None,
                    is_lot_named=report.lot is not None,
                    is_container_named=report.container is not None,
                )
            effects.append(effect)
        if short := line.standing_short():
            effects.append(StockEffect(line.place, _ZERO, short, is_short=True))
        return effects

    def _claim(self, picker: str, at: datetime, event: str) -> None:
        """Give the list to the picker who started it last, whichever report arrived last."""
        if self.requested_by not in (None, picker):
            self.changed_hands = True
        if self.claimed_at is None or (at, event) > (self.claimed_at, self.claimed_by or ""):
            self.started_by = picker
            self.claimed_at = at
            self.claimed_by = event

    def _confirm(self, report: LineConfirmation, at: datetime, event: str) -> CountRequested | None:
        """Record a report on a line, and ask for a count if it is the line's first short."""
        line = self.lines[report.line_id]
        was_short = line.short
        reason = report.reason if isinstance(report, LineShort) else None
        taken_from = report.sku, report.bin, report.lot, report.container
        line.add_report(LineReport(at, event, report.quantity, reason, *taken_from, report.serials))
        if reason is None or was_short:
            return None
        return CountRequested(
            site=report.site,
            bin=line.bin,
            sku=line.sku,
            lot=line.lot,
            list_id=self.list_id,
            reason=reason,
            owner=line.owner or None,
            container=line.container or None,
        )


def _is_recalled(line: LineState, place: Place, seen_revision: int) -> bool:
    """Return whether the picker has been told that the line's goods from there must not go out."""
    recall = line.recall_of(place)
    return recall is not None and recall.revision <= seen_revision
