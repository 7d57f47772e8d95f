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
    running_low: set[str] = field(default_factory=set)
    """The SKUs of which a bin has some, but less than lists ask. `add_running_low` checks them."""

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
            for place, listed in site.notes_on(sku).listed.items():
                if unreserved[place] + listed.quantity <= 0:
                    self.skus.add(sku)
                elif unreserved[place] < 0:
                    self.running_low.add(sku)

    def add_running_low(self) -> None:
        """Check the SKUs that run low too.

        That waits until all events have been read, since the unread ones may make up the lack.
        """
        self.skus |= self.running_low
        self.running_low = set()
