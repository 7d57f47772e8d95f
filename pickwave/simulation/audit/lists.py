"""A released pick list, as its revisions and its picker's reports describe it."""

import math
from dataclasses import dataclass, field
from typing import Any

from pickwave.domain import incoming
from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.facts import not_yet_replaced
from pickwave.simulation.audit.lines import ZERO, ListedLine
from pickwave.simulation.audit.record import RecordedEvent


@dataclass
class ListHistory:
    """Every revision of one list, and what its picker reported."""

    revisions: list[PickList]
    released: RecordedEvent
    lines: dict[int, ListedLine] = field(default_factory=dict)
    ended: RecordedEvent | None = None
    """The event that finished or withdrew the list."""
    started_s: float = math.inf
    """When the first report was sent."""
    taken_revision: int = 1
    """The revision that was out when a picker took the list."""
    reported_revision: int = 0
    """The highest revision that a report has named."""
    claims: list[RecordedEvent] = field(default_factory=list)
    """The events that say who has the list."""
    _finish: RecordedEvent | None = None
    _unpicked_ids: set[int] = field(default_factory=set)
    _has_recalls: bool = False

    @property
    def current(self) -> PickList:
        return self.revisions[-1]

    def pickers(self, known_by_s: float) -> set[str | None]:
        """Return those who the service may believe to have the list."""
        claims: list[Any] = [seen.event.data for seen in not_yet_replaced(self.claims, known_by_s)]
        pickers = {claim.picker for claim in claims}
        if not any(seen.at_s <= known_by_s for seen in self.claims):
            pickers.add(self.current.picker)
        return pickers

    def add_revision(self, new: PickList) -> None:
        """Take in a revision, whose new lines are already in `lines`."""
        self.revisions.append(new)
        quantities = {line.line_id: line.quantity for _, line in new.lines()}
        for line_id, listed in self.lines.items():
            listed.quantity = quantities.get(line_id, ZERO)
        for entry in new.put_back:
            if entry.reason != "not_wanted" and entry.line_id in self.lines:
                goods = entry.sku, entry.bin, entry.lot
                self.lines[entry.line_id].recalls.setdefault(goods, new.revision)
                self._has_recalls = True

    def end(self, seen: RecordedEvent) -> None:
        """Take in that nothing more will be picked."""
        self.ended = self.ended or seen
        for listed in self.lines.values():
            listed.ended = self.ended

    def add_report(self, seen: RecordedEvent, report: incoming.ListProgress) -> None:
        """Take in one of the picker's reports."""
        self.started_s = min(self.started_s, seen.at_s)
        self.reported_revision = max(self.reported_revision, report.revision or 0)
        match report:
            case incoming.LineConfirmation() if report.line_id in self.lines:
                self.lines[report.line_id].add_report(seen)
            case incoming.ListStarted() if report.picker:
                self.claims.append(seen)
            case incoming.ListFinished():
                if self._finish is None or seen.event.time < self._finish.event.time:
                    self._finish = seen
                self._unpicked_ids.update(report.unpicked_line_ids)
                self.end(seen)
        if self._finish or self._has_recalls:
            self._follow_what_was_seen()

    def _follow_what_was_seen(self) -> None:
        """Tell the lines what the picker saw. A finish confirms all of that, if not left out."""
        revision = self._last_seen()
        quantities = {line.line_id: line.quantity for _, line in revision.lines()}
        for line_id, listed in self.lines.items():
            listed.seen_revision = revision.revision
            if self._finish and not listed.reports:
                quantity = ZERO if line_id in self._unpicked_ids else quantities.get(line_id, ZERO)
                listed.confirm_by_finish(quantity, self._finish)

    def _last_seen(self) -> PickList:
        """Return the last revision that the picker surely saw.

        A report on a line shows that the picker saw the revision that added it.
        """
        named = self.reported_revision or self.taken_revision
        last_seen = self.revisions[0]
        earlier_ids: set[int] = set()
        for revision in self.revisions:
            added_ids = {line.line_id for _, line in revision.lines()} - earlier_ids
            if revision.revision <= named or any(self.lines[i].reports for i in added_ids):
                last_seen = revision
            earlier_ids |= added_ids
        return last_seen
