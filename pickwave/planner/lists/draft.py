"""Collect the changes to a live list, and turn them into its next revision."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

from pickwave.domain import outgoing
from pickwave.domain.outgoing import Cause, ListRevised, ListWithdrawn, PutBack
from pickwave.planner.allocation.parts import OrderPart
from pickwave.planner.context import CycleContext
from pickwave.planner.decisions import ListChange
from pickwave.planner.lists.compose import (
    BinLine,
    lines_of,
    path_and_duration,
    route_lines,
    totes_of,
)
from pickwave.planner.state.line_state import LineState
from pickwave.planner.state.snapshot import LiveList, load_of
from pickwave.solvers.batching.model.cargo import Goods
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.batching.model.rack import Rack
from pickwave.solvers.floor.base import Stop, Unreachable


class RevisionDraft:
    """A live list's next revision while it is being made.

    The stops that are done, and the one that the picker is walking to, are fixed. Only the lines
    after them are open to change.
    """

    def __init__(self, context: CycleContext, live: LiveList) -> None:
        self.live = live
        self.fixed_stops = live.pick_list.stops[: live.stops_fixed]
        self.open_stops = live.pick_list.stops[live.stops_fixed :]
        """The stops after the fixed ones, as the latest revision has them."""
        self.open_lines = [
            BinLine(stop.bin, line) for stop in self.open_stops for line in stop.lines
        ]
        """The lines after the fixed stops, with the changes so far."""
        self.totes = list(live.pick_list.totes)
        self.put_back: list[PutBack] = []
        """What is picked, or is at a fixed stop, but must not go out."""
        self.is_recall = False
        """Whether it keeps unfit goods from going out, for which no limit on revisions holds."""
        self._causes: dict[Cause, None] = {}  # an ordered set
        self._added_parts: list[OrderPart] = []
        self._context = context

    def revisions_left(self) -> int:
        """Return how many more revisions the list may have. Only those since it was taken count."""
        state = self.live.state
        return self._context.site.options.max_revisions - (state.revision - state.taken_revision)

    def open_route_start(self) -> Stop | None:
        """Return where the walk to the open lines begins, or None if that cannot be reached."""
        site = self._context.site
        if site.floor is None:
            return None
        if not self.fixed_stops:
            return site.floor.start
        try:
            return site.stop_of(self.fixed_stops[-1].bin)
        except Unreachable:
            return None

    def add_cause(self, cause: Cause) -> None:
        """Note a reason to revise the list."""
        self._causes[cause] = None

    def reduce(self, line_id: int, quantity: Decimal, cause: Cause) -> None:
        """Take a quantity off an open line, and drop the line if nothing is left of it."""
        remaining = []
        for bin_, line in self.open_lines:
            if line.line_id == line_id:
                line = line.model_copy(update={"quantity": line.quantity - quantity})
            if line.quantity:
                remaining.append(BinLine(bin_, line))
        self.open_lines = remaining
        self.add_cause(cause)

    def order_ids(self) -> list[str]:
        """Return the orders that have a tote, in the order of their first."""
        return list(dict.fromkeys(tote.order_id for tote in self.totes))

    def may_have_room(self) -> bool:
        """Return whether another order might find a tote. Only `fits` can tell for certain."""
        cart = self._context.site.carts[self.live.pick_list.cart]
        if cart.singles_per_tote == 1:  # counting is quicker than filling the rack
            return len(self.totes) < cart.max_orders
        return self._rack.has_room()

    def fits(self, part: OrderPart) -> bool:
        """Return whether the cart and its totes hold the part, if the picker picks all they may."""
        site = self._context.site
        carried = [(line.sku, quantity) for line, quantity in self._most_carried()]
        for joining in *self._added_parts, part:
            carried += ((pick.line.sku, pick.quantity) for pick in joining.picks)
        limits = limits_of(site.carts[self.live.pick_list.cart])
        is_within_limits = load_of(carried, site.sku_specs).fits(limits.load)
        return is_within_limits and self._rack.fits(part.order_id, part.cargo)

    def add(self, part: OrderPart) -> None:
        """Add the lines of a part that fits: in its order's totes first, if the cart has any."""
        self._rack.add(part.order_id, part.cargo)
        entries = totes_of(part, self._rack)
        if earlier := [tote for tote in self.totes if tote.order_id == part.order_id]:
            positions = sorted({tote.tote for tote in earlier + entries})
            entries = [
                earlier[0].model_copy(update={"tote": position, "more": part.more})
                for position in positions
            ]
            self.add_cause(Cause.ORDER_COMPLETED)
        else:
            self.add_cause(Cause.ORDER_ADDED)
        # An order that is on the list already keeps its place among those that share its tote.
        by_key = {(tote.tote, tote.order_id): tote for tote in self.totes + entries}
        self.totes = list(by_key.values())
        self.open_lines += lines_of(part, self._rack)
        self._added_parts.append(part)
        self._context.listed_orders.add(part.order_id)

    def finish(self) -> ListChange | None:
        """Return the new revision, or the list's withdrawal if nothing is left on it.

        Return None if nothing has changed, or if the list may not be revised again.
        """
        old = self.live.pick_list
        revision = old.revision + 1
        if not self.fixed_stops and not self.open_lines:
            withdrawn = ListWithdrawn(site=old.site, list_id=old.list_id, revision=revision)
            return ListChange(withdrawn, parts=[])
        if self.put_back != old.put_back:
            for entry in self.put_back + old.put_back:
                if (entry in self.put_back) != (entry in old.put_back):
                    is_unwanted = entry.reason == "not_wanted"
                    self.add_cause(Cause.NOT_WANTED if is_unwanted else Cause.UNAVAILABLE)
        is_allowed = self.is_recall and self._context.site.options.max_revisions > 0
        if not self._causes or (self.revisions_left() <= 0 and not is_allowed):
            return None

        fields = old.content() | self._route()
        # A blocked aisle is no reason to revise the list unless the new path has less of it.
        floor = self._context.site.floor
        if floor and floor.closed_m(fields["path"]) >= floor.closed_m(old.path):
            self._causes.pop(Cause.DETOUR, None)
        if not self._causes:
            return None

        in_use = {(line.tote, line.order_id) for stop in fields["stops"] for line in stop.lines}
        totes = [tote for tote in self.totes if (tote.tote, tote.order_id) in in_use]
        totes.sort(key=lambda tote: tote.tote)
        fields |= {"revision": revision, "totes": totes, "put_back": self.put_back}
        if old.picker:
            fields["picker"] = self.live.state.picker  # another picker may have taken it over
        return ListChange(ListRevised(**fields, causes=list(self._causes)), self._added_parts)

    @cached_property
    def _rack(self) -> Rack:
        """The cart's totes, with all that any revision the picker may hold puts into them."""
        site = self._context.site
        goods_in: dict[tuple[int, str], list[Goods]] = {
            (tote.tote, tote.order_id): [] for tote in self.live.pick_list.totes
        }
        for line, quantity in self._most_carried():
            spec = site.sku_specs[line.sku]
            goods = Goods((line.order_line_id, line.sku), quantity, spec.weight_kg, spec.volume_l)
            goods_in.setdefault((line.tote, line.order_id), []).append(goods)
        tote_counts = Counter(order_id for _, order_id in goods_in)
        rack = Rack(limits_of(site.carts[self.live.pick_list.cart]))
        for (position, order_id), contents in goods_in.items():
            order = site.orders.get(order_id)
            has_one_line = len({goods.line for goods in contents}) <= 1
            is_single = order is not None and order.is_single and has_one_line
            rack.put(position, order_id, contents, shares=is_single and tote_counts[order_id] == 1)
        return rack

    def _most_carried(self) -> Iterator[tuple[LineState, Decimal]]:
        """Yield each line that may put goods on the cart, with the most that it may."""
        for line_id, line in self.live.state.lines.items():
            quantity = sum(self.live.line_quantities[line_id], Decimal(0))
            if not line.short:
                quantity = max(quantity, line.latest_quantity)
            if quantity:
                yield line, quantity

    def _route(self) -> dict[str, Any]:
        """Route the open lines, and return the fields of the list that this changes."""
        site = self._context.site
        if site.floor is None:
            return self._keep_old_route()
        first_new_id = max(self.live.state.lines) + 1
        try:
            stops = route_lines(site, self.open_lines, self.open_route_start(), first_new_id)
            return path_and_duration(site, self._context.pace, [*self.fixed_stops, *stops])
        except Unreachable:
            return self._keep_old_route()

    def _keep_old_route(self) -> dict[str, Any]:
        """Give up the added parts, because the floor has changed and the list cannot be routed.

        The old path still passes every stop that remains.
        """
        self._added_parts = []
        self._causes.pop(Cause.ORDER_ADDED, None)
        self._causes.pop(Cause.ORDER_COMPLETED, None)
        return {"stops": [*self.fixed_stops, *self._remaining_old_stops()]}

    def _remaining_old_stops(self) -> Iterator[outgoing.Stop]:
        remaining = {line.line_id: line for _, line in self.open_lines}
        for stop in self.open_stops:
            lines = [remaining[line.line_id] for line in stop.lines if line.line_id in remaining]
            if lines:
                yield stop.model_copy(update={"lines": lines})
