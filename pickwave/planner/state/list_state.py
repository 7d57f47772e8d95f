"""One list's life: its revisions, what its picker reported, and what follows from both.

Reports commute: any order of the same reports leaves the same walk.
"""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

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
    """A line that some revision of the list has had."""

    line_id: int
    order_id: str
    order_line_id: str
    sku: str
    bin: str
    lot: str
    tote: int
    quantities: list[tuple[int, Decimal]]
    """From which revision on the list asks for how much."""
    confirmed: Decimal | None = None
    confirmed_at: datetime | None = None
    confirmed_by: str | None = None
    short: bool = False
    short_reason: str | None = None
    unpicked: bool = False


class LineQuantities(NamedTuple):
    """What a line accounts for, of its order and of its bin."""

    taken: Decimal
    promised: Decimal
    doubtful: Decimal
    """Dropped by a revision that the picker has not been heard to see. It may yet be picked."""


@dataclass(slots=True)
class PickListState:
    list_id: str
    released_at: datetime
    requested_by: str | None = None
    revision: int = 0
    taken_revision: int = 1
    """The last that went out before anybody had the list."""
    reported_revision: int | None = None
    started_by: str | None = None
    started_at: datetime | None = None
    heard_at: datetime | None = None
    finished_at: datetime | None = None
    withdrawn_at: datetime | None = None
    lines: dict[int, LineState] = field(default_factory=dict)

    @classmethod
    def of(cls, pick_list: PickList, now: datetime) -> "PickListState":
        walk = cls(pick_list.list_id, now, pick_list.picker)
        walk.amend(pick_list, now)
        return walk

    @property
    def picker(self) -> str | None:
        return self.started_by or self.requested_by

    @property
    def is_taken(self) -> bool:
        return self.requested_by is not None or self.started_at is not None

    @property
    def closed_at(self) -> datetime | None:
        return self.finished_at or self.withdrawn_at

    def amend(self, change: PickList | ListWithdrawn, now: datetime) -> None:
        self.revision = change.revision
        if isinstance(change, ListWithdrawn):
            self.withdrawn_at = now
            return
        if not self.is_taken:
            self.taken_revision = change.revision
        asked = {}
        for bin_, x in change.lines():
            asked[x.line_id] = x.quantity
            if x.line_id not in self.lines:
                names = x.order_id, x.order_line_id, x.sku, bin_, x.lot
                self.lines[x.line_id] = LineState(x.line_id, *names, x.tote, [])
        for line_id, claim in self.lines.items():
            quantity = asked.get(line_id, _ZERO)
            if not claim.quantities or claim.quantities[-1][1] != quantity:
                claim.quantities = [*claim.quantities, (change.revision, quantity)]

    def rejection_reason(self, report: ListProgress) -> str | None:
        """Why the report cannot be about this list."""
        if (report.revision or 0) > self.revision:
            return f"data.revision: list {self.list_id} has no revision {report.revision}"
        if isinstance(report, LineConfirmation) and report.line_id not in self.lines:
            return f"data.line_id: list {self.list_id} has no line {report.line_id}"
        for line_id in report.unpicked_line_ids if isinstance(report, ListFinished) else ():
            if line_id not in self.lines:
                return f"data.unpicked_line_ids: list {self.list_id} has no line {line_id}"
        return None

    def apply_report(self, report: ListProgress, at: datetime, event: str) -> CountRequested | None:
        """Take in a report. A line's first short calls for a count."""
        self.started_at = min(self.started_at or at, at)
        self.heard_at = max(self.heard_at or at, at)
        if report.revision:
            self.reported_revision = max(self.reported_revision or 0, report.revision)
        match report:
            case ListStarted() if report.picker:
                self.started_by = min(self.started_by or report.picker, report.picker)
            case LineConfirmation():
                return self._confirm(report, at, event)
            case ListFinished():
                self.finished_at = min(self.finished_at or at, at)
                for line_id in report.unpicked_line_ids:
                    self.lines[line_id].unpicked = True
        return None

    def wms_confirmation(self, report: ListProgress) -> PickConfirmed | ListCompleted | None:
        """What the WMS must be told of a report that did not come from it."""
        about: dict[str, Any] = {
            "site": report.site,
            "list_id": self.list_id,
            "picker": self.picker,
        }
        if isinstance(report, ListFinished):
            unpicked = [
                line_id for line_id, share in self.line_quantities().items() if not share.taken
            ]
            return ListCompleted(**about, unpicked_line_ids=unpicked)
        if not isinstance(report, LineConfirmation):
            return None
        claim = self.lines[report.line_id]
        about |= {
            name: getattr(claim, name)
            for name in PickConfirmed.model_fields
            if hasattr(claim, name)
        }
        return PickConfirmed(
            **about | {"quantity": claim.confirmed, "picked_at": claim.confirmed_at}
        )

    def seen_revision(self) -> int:
        """The latest that the picker is known to have had. A report on a line shows it was seen."""
        shown = (c.quantities[0][0] for c in self.lines.values() if c.confirmed is not None)
        return max([self.reported_revision or self.taken_revision, *shown])

    def line_quantities(self) -> dict[int, LineQuantities]:
        seen, is_over, line_quantities = self.seen_revision(), self.closed_at is not None, {}
        for line_id, claim in self.lines.items():
            shown = most = latest = _ZERO
            for revision, latest in claim.quantities:
                shown, most = (latest, latest) if revision <= seen else (shown, max(most, latest))
            taken = claim.confirmed
            if taken is None:
                taken = shown if self.finished_at and not claim.unpicked else _ZERO
            if is_over or claim.short or claim.unpicked or taken >= most:
                line_quantities[line_id] = LineQuantities(taken, _ZERO, _ZERO)
            else:
                promised = max(latest - taken, _ZERO)
                line_quantities[line_id] = LineQuantities(taken, promised, most - taken - promised)
        return line_quantities

    def _confirm(self, report: LineConfirmation, at: datetime, event: str) -> CountRequested | None:
        claim = self.lines[report.line_id]
        reason = report.reason if isinstance(report, LineShort) else None
        was_short, short = claim.short, reason is not None
        # Within one instant the greater total is the later one, and a short comes after a pick.
        last = claim.confirmed_at, claim.confirmed, claim.short, claim.confirmed_by
        if claim.confirmed is None or (at, report.quantity, short, event) > last:
            claim.confirmed, claim.confirmed_at, claim.confirmed_by = report.quantity, at, event
            claim.short, claim.short_reason = short, reason
        if reason is None or was_short:
            return None
        place = {"bin": claim.bin, "sku": claim.sku, "lot": claim.lot}
        return CountRequested(site=report.site, list_id=self.list_id, reason=reason, **place)
