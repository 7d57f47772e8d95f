"""Remember which stock on live lists has to be checked again."""

from dataclasses import dataclass, field

from pickwave.planner.allocation.reservations import Reservations
from pickwave.planner.state.site import Site, SiteChanges
from pickwave.planner.state.snapshot import LiveList


@dataclass
class StockCheck:
    """The stock that live lists may name although it is gone, or must not go out.

    It is false if there is none.
    """

    everything: bool = False
    skus: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return self.everything or bool(self.skus)

    def covers(self, sku: str) -> bool:
        """Return whether lines of this SKU are to be checked."""
        return self.everything or sku in self.skus

    def concerns(self, live: LiveList) -> bool:
        """Return whether the list has a line to check, perhaps one filled with a substitute."""
        if not self.skus:
            return self.everything
        return self.everything or any(
            line.sku in self.skus or line.reports for line in live.state.lines.values()
        )

    def add(
        self,
        site: Site,
        reservations: Reservations,
        changes: SiteChanges,
        changed_lists: list[LiveList],
    ) -> None:
        """Add what these changes may have affected."""
        if changes.everything or changes.listed_terms:
            self.everything = True
        self.skus |= changes.skus
        # A report can show that a low level is not due to the list's own picks.
        may_be_overdrawn = set(changes.stock)
        for live in changed_lists:
            for line in live.state.lines.values():
                may_be_overdrawn.add(line.sku)
                if line.reports and line.is_itemised:
                    self.skus.add(line.sku)
        for sku in may_be_overdrawn:
            unreserved = reservations.unreserved(sku) or {}
            for place in site.notes_on(sku).listed:
                if unreserved[place] < 0:
                    self.skus.add(sku)
