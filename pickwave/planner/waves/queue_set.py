"""Build each picker group's queue of carts, and the conditions for a search of its waves."""

from dataclasses import dataclass

from pickwave.planner.labour.arrivals import Arrivals
from pickwave.planner.labour.pace import Pace
from pickwave.planner.labour.roster import Rosters
from pickwave.planner.state.picker_groups import PickerGroup
from pickwave.planner.state.site import Site
from pickwave.planner.waves.conditions import Conditions
from pickwave.planner.waves.queue import CartQueue
from pickwave.planner.waves.wave_set import WaveSet


@dataclass(frozen=True)
class QueueSet:
    """A site's pickers and planned carts at one moment."""

    site: Site
    waves: WaveSet
    rosters: Rosters
    pace: Pace
    arrivals: Arrivals | None
    """None if there is no search. Waiting then cannot improve a full cart, so it goes at once."""
    now_s: float

    @property
    def orders_per_s(self) -> float:
        """How fast orders are arriving that the waiting ones could share a cart with."""
        return self.arrivals.per_s(self.now_s) if self.arrivals else 0.0

    def queue_of(self, group: PickerGroup) -> CartQueue:
        """Queue the carts of the group's waves, as they are now, for its pickers."""
        return CartQueue(
            waves=self.waves.by_picker_group.get(group, {}).values(),
            pickers_free_s=self.rosters[group].free_s,
            pace=self.pace,
            margin_s=self._margin_s,
            now_s=self.now_s,
            lull_from_s=self.arrivals.lull_from_s() if self.arrivals else 0.0,
            groups_on_shift={other for other, roster in self.rosters.items() if roster.free_s},
        )

    def conditions_of(self, group: PickerGroup, queue: CartQueue | None = None) -> Conditions:
        """Return what a search of one of the group's waves must allow for."""
        carts = (queue or self.queue_of(group)).workload()
        return Conditions(
            now_s=self.now_s,
            rates=self.pace.rates,
            pickers_free_s=self._free_s(carts[0].first_part.picker_groups),
            margin_s=self._margin_s,
            orders_per_s=self.orders_per_s,
            carts=carts,
        )

    @property
    def _margin_s(self) -> float:
        return 60 * self.site.options.cut_off_margin_minutes

    def _free_s(self, groups: list[PickerGroup]) -> list[float]:
        """Return when these groups' pickers are free. If none has come yet, all count as free."""
        on_shift = [free_s for group in groups for free_s in self.rosters[group].free_s]
        return on_shift or [
            self.now_s
            for picker in self.site.pickers.values()
            if picker.duty == "on" and PickerGroup.of(picker) in groups
        ]
