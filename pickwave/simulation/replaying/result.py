"""What a replay found."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pickwave.domain.slotting import SlottingProposed
from pickwave.simulation.from_log import PlacedLog
from pickwave.simulation.replaying.setup import Setup
from pickwave.simulation.replaying.slotting import Slotting
from pickwave.simulation.replaying.staffing import picking_s
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import PickedTour, Tally


class Caveat(NamedTuple):
    """Something that was guessed or looks wrong, to be shown beside the headline figure."""

    topic: str
    text: str
    flag: str | None = None
    """The option that settles it."""
    saving_percent_low: float | None = None
    """The least saving of all its plausible readings, if they were measured."""
    saving_percent_high: float | None = None

    def width(self) -> float:
        """Return by how many points its readings differ. If that is not known, it may be any."""
        if self.saving_percent_low is None or self.saving_percent_high is None:
            return math.inf
        return self.saving_percent_high - self.saving_percent_low

    def range_text(self) -> str:
        """Return the saving under its plausible readings, as in "41% to 53%", or nothing."""
        if self.saving_percent_low is None or self.saving_percent_high is None:
            return ""
        return percent_range(self.saving_percent_low, self.saving_percent_high)


def percent_range(low: float, high: float) -> str:
    """Return a range in whole per cent, or one figure if both ends round alike."""
    return " to ".join(dict.fromkeys(f"{round(end)}%" for end in (low, high)))


@dataclass
class Replay:
    """The result of a replay. Tours are those of the days replayed; metres are for all days."""

    setup: Setup
    scenario: Scenario
    """The site, without its orders."""
    tally: Tally
    before: list[PickedTour]
    after: list[PickedTour]
    scale: float
    """The walking of all days, as a multiple of that on the days replayed."""
    before_m: float
    rerouted_m: float
    """The walking of the same carts as before, each on its best route."""
    batched_m: float
    """The walking of the planner's carts, with each line picked in the same bin as before."""
    planned_m: float
    """The same, where the planner may choose among a SKU's bins. No SKU has been moved."""
    fewest_pickers_before: int
    fewest_pickers_after: int
    slotting: Slotting
    notes: list[str]
    caveats: list[Caveat] = field(default_factory=list)

    @property
    def logged(self) -> PlacedLog:
        return self.setup.logged

    @property
    def has_own_lists(self) -> bool:
        return self.setup.has_own_lists

    @property
    def proposal(self) -> SlottingProposed:
        return self.slotting.proposal

    @property
    def slotting_m(self) -> float:
        """What the moves save, less what it takes to make them."""
        return self.slotting.saved_share * self.planned_m - self.slotting.cost_m

    @property
    def after_m(self) -> float:
        return self.planned_m - self.slotting_m

    @property
    def saving_percent(self) -> float:
        return saving_percent(self.before_m, self.after_m)

    @property
    def baseline(self) -> str:
        """What the saving is measured against, in words that can follow "against"."""
        if self.has_own_lists:
            return "your own pick lists"
        return "first-come carts in serpentine bin order"

    def saving_range(self) -> tuple[float, float]:
        """Return the least and the most saving, with one guess at a time read otherwise."""
        savings = [round(self.saving_percent, 1)]
        for caveat in self.caveats:
            ends = caveat.saving_percent_low, caveat.saving_percent_high
            savings += (end for end in ends if end is not None)
        return min(savings), max(savings)

    def figures(self) -> dict[str, Any]:
        """Return the headline figures, with the saving split by where it comes from."""
        low, high = self.saving_range()
        return {
            "orders": len({line.order_id for line in self.logged.lines}),
            "lines": len(self.logged.lines),
            "skipped_rows": self.logged.skipped_rows,
            "days": len(self.setup.days),
            "days_replayed": len(self.setup.replayed_days),
            "before_m": round(self.before_m, 1),
            "after_m": round(self.after_m, 1),
            "saving_percent": round(self.saving_percent, 1),
            "saving_percent_low": low,
            "saving_percent_high": high,
            "routing_m": round(self.before_m - self.rerouted_m, 1),
            "batching_m": round(self.rerouted_m - self.batched_m, 1),
            "bin_choice_m": round(self.batched_m - self.planned_m, 1),
            "slotting_m": round(self.slotting_m, 1),
            "before_hours": round(self._hours(self.before_m, self.before), 1),
            "after_hours": round(self._hours(self.after_m, self.after), 1),
            "fewest_pickers_before": self.fewest_pickers_before,
            "fewest_pickers_after": self.fewest_pickers_after,
            "illustrative": self.logged.plan.is_made_up,
            "warnings": [caveat._asdict() for caveat in self.caveats],
        }

    def _hours(self, metres: float, tours: list[PickedTour]) -> float:
        return self.scale * picking_s(metres / self.scale, tours) / 3600


def saving_percent(before_m: float, after_m: float) -> float:
    """Return how much less after is than before, in per cent."""
    return 100 * (1 - after_m / before_m) if before_m else 0.0
