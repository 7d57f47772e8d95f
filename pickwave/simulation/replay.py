"""Pick a log's past days again with the real planner, and compare with how they were picked.

A log gives no stock levels. To price slotting moves, each bin's stock is therefore taken as one
day's demand: what the log picks from it on an average day.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC
from decimal import Decimal
from typing import NamedTuple

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.domain.incoming import CartDefined
from pickwave.domain.slotting import SlottingProposed
from pickwave.planner.context import Strategy
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.inputs import SlottingInput, as_event
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.simulation import offline
from pickwave.simulation.from_log import (
    CART,
    QUANTITY_LIMIT,
    UNDATED,
    PlacedLog,
    from_log,
    orders_of,
)
from pickwave.simulation.own_lists import own_lists_of
from pickwave.simulation.picker import LINE_S, SPEED_M_S, STOP_S
from pickwave.simulation.scenario import SITE, Scenario
from pickwave.simulation.tally import PickedTour, Tally
from pickwave.simulation.wms import SimulatedWms
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.model.records import Holding, Proposal, SkuOrder
from pickwave.solvers.slotting.propose import propose

# What `slotting_input_of` assumes. Whatever shows a result that rests on it must say so.
STOCK_ASSUMPTION = (
    "An order log does not show the stock, so slotting takes each SKU's stock in a bin to be one "
    "day's demand: what was ordered from that bin on an average day, rounded up. If your bins hold "
    "more, the moves will be larger, take longer and pay back later."
)

# Takes the name of a stage, and the share of it that is done.
Progress = Callable[[str, float], None]

# A cart takes as many orders as this share of the log's lists did. The largest may be flukes.
_USUAL_LISTS_SHARE = 0.95
# The event contract's limit on the orders of one cart.
_MOST_CART_ORDERS = 500
# A line's time on a first-come cart, walking included. It only sets the number of pickers.
_SECONDS_PER_LINE = 30
_SHIFT_S = 8 * 3600
_FEWEST_PICKERS = 2
# The batching search, shared out over all the carts so that a long log still ends in minutes.
_TOTAL_BATCHING_ITERATIONS = 8_000_000
# Each cart gets at least this much search, however many carts there are.
_FEWEST_ITERATIONS_PER_CART = 5000
# The slotting search grows with the log, up to a limit. More finds better moves, more slowly.
_SLOTTING_ITERATIONS_PER_LINE = 20
_MOST_SLOTTING_ITERATIONS = 300_000
# A shorter log leaves too few days both to learn moves from and to test them on.
_FEWEST_DAYS_FOR_SLOTTING = 5
# The time between looks for orders that can join a list being picked. Less is slower to run.
_REVIEW_S = 180


class ReplayOptions(NamedTuple):
    """What the user may set for a replay. A None is worked out from the log."""

    cart_orders: int | None = None
    cart_units: int | None = None
    pickers: int | None = None
    max_wait_minutes: float = 30
    seed: int = 1


@dataclass
class Replay:
    """The result of a replay: the tours and the metres, before and after."""

    logged: PlacedLog
    scenario: Scenario
    tally: Tally
    has_own_lists: bool
    """Whether `before` is the log's own pick lists. If not, it is simulated first-come carts."""
    before: list[PickedTour]
    after: list[PickedTour]
    before_m: float
    rerouted_m: float
    """The walking of the same carts as before, each on its best route."""
    planned_m: float
    """The walking of the planner's carts, with no SKU moved."""
    slotting_m: float
    """What the moves save over these days, less the mover's own walk."""
    proposal: SlottingProposed
    notes: list[str]

    @property
    def after_m(self) -> float:
        return self.planned_m - self.slotting_m

    def figures(self) -> dict[str, float]:
        """Return the headline figures, with the saving split by where it comes from."""
        saving = 1 - self.after_m / self.before_m if self.before_m else 0.0
        after_hours = _picking_hours(self.after_m, self.after) + self._move_handling_hours()
        return {
            "orders": len({line.order_id for line in self.logged.lines}),
            "lines": len(self.logged.lines),
            "skipped_rows": self.logged.skipped_rows,
            "days": len(self.scenario.shifts),
            "before_m": round(self.before_m, 1),
            "after_m": round(self.after_m, 1),
            "saving_percent": round(100 * saving, 1),
            "routing_m": round(self.before_m - self.rerouted_m, 1),
            "batching_m": round(self.rerouted_m - self.planned_m, 1),
            "slotting_m": round(self.slotting_m, 1),
            "before_hours": round(_picking_hours(self.before_m, self.before), 1),
            "after_hours": round(after_hours, 1),
        }

    def _move_handling_hours(self) -> float:
        costs = SlottingOptions()
        seconds = sum(
            costs.seconds_per_move + costs.seconds_per_unit * float(move.quantity)
            for group in self.proposal.groups
            for move in group.moves
        )
        return seconds / 3600


def replay(logged: PlacedLog, choices: ReplayOptions, progress: Progress) -> Replay:
    """Pick the log's orders with the planner, propose moves, and measure what each saves."""
    own_lists = own_lists_of(logged.lines)
    cart = logged.wms.cart if logged.wms else _cart(own_lists, choices)
    options = PlannerOptions(max_wait_minutes=choices.max_wait_minutes)
    has_times = any(line.at and line.at.time() != UNDATED.time() for line in logged.lines)
    pickers = choices.pickers or _pickers_needed(logged.lines)
    scenario = from_log(logged, timed=has_times, cart=cart, pickers=pickers)
    tally = Tally(scenario)
    order_count = len(orders_of(logged.lines))

    def play(
        stage: str, strategy: Strategy, review_s: float, **changes: object
    ) -> list[PickedTour]:
        def report(wms: SimulatedWms) -> None:
            progress(stage, min(len(wms.book.orders), wms.tally.orders_done) / order_count)

        changed = options.model_copy(update=changes)
        return offline.play(scenario, changed, strategy, choices.seed, report, review_s).tally.tours

    before = own_lists or play("First-come carts", offline.FIRST_COME, math.inf, max_revisions=0)
    iterations = max(_TOTAL_BATCHING_ITERATIONS // len(before), _FEWEST_ITERATIONS_PER_CART)
    strategy = offline.OURS._replace(iterations=min(offline.OURS.iterations, iterations))
    after = play("pickwave", strategy, _REVIEW_S)
    planned_m = sum(tally.metres(tour.bins) for tour in after)

    proposal = _propose_moves(logged, scenario, options, choices.seed, progress)
    saved_share = proposal.saving_m_per_day / proposal.walking_m_per_day if proposal.groups else 0.0
    # The notes of a log from a WMS already say what the baseline is.
    notes = scenario.notes if logged.wms else [*scenario.notes, _baseline(bool(own_lists))]
    return Replay(
        logged,
        scenario,
        tally,
        has_own_lists=bool(own_lists),
        before=before,
        after=after,
        before_m=sum(tally.metres(tour.bins) for tour in before),
        rerouted_m=sum(tally.metres(tally.shortest(tour.bins)) for tour in before),
        planned_m=planned_m,
        slotting_m=saved_share * planned_m - proposal.path_m,
        proposal=as_event(SITE, "R", proposal),
        notes=[*notes, *_assumptions(choices)],
    )


def slotting_input_of(logged: PlacedLog, scenario: Scenario) -> SlottingInput:
    """Return the log as the input of a slotting run.

    Each bin's stock, which is what a move has to handle, is taken as one day's demand.
    """
    days = len(scenario.shifts)
    stock = [
        Holding(level.sku, level.bin, Decimal(math.ceil(level.quantity / days)))
        for level in scenario.stock
    ]
    orders = []
    for order_id, lines in orders_of(logged.lines).items():
        placed_at = (lines[0].at or UNDATED).replace(tzinfo=UTC)
        order = SkuOrder(order_id, [(line.sku, line.quantity) for line in lines])
        orders.append((placed_at, order))
    bins = {place.bin: place for place in scenario.bins}
    skus = logged.wms.skus if logged.wms else {}
    return SlottingInput(scenario.layout, bins, skus, [scenario.cart], stock, orders)


def _propose_moves(
    logged: PlacedLog, scenario: Scenario, planning: PlannerOptions, seed: int, progress: Progress
) -> Proposal:
    """Search for moves that pay for themselves within the days of the log."""
    options = SlottingOptions(
        horizon_days=len(scenario.shifts), min_history_days=_FEWEST_DAYS_FOR_SLOTTING
    )
    inputs = slotting_input_of(logged, scenario)
    iterations = min(_SLOTTING_ITERATIONS_PER_LINE * len(logged.lines), _MOST_SLOTTING_ITERATIONS)
    control = SearchControl(
        Budget.of(iterations=iterations), seed, progress=lambda done: progress("Slotting", done)
    )
    return propose(
        inputs.site(), inputs.history(planning), inputs.batching(planning), options, control
    )


def _cart(own_lists: list[PickedTour], choices: ReplayOptions) -> CartDefined:
    """Return the cart: as the user chose, or as large as the log's own lists show it to be."""
    orders = CART.max_orders
    units = CART.max_units or 0
    if own_lists:
        sizes = sorted(len(tour.order_ids) for tour in own_lists)
        orders = min(sizes[math.ceil(_USUAL_LISTS_SHARE * len(sizes)) - 1], _MOST_CART_ORDERS)
        units = max(tour.units for tour in own_lists)
    return CartDefined(
        site=SITE,
        cart="trolley",
        max_orders=choices.cart_orders or orders,
        max_units=Decimal(min(choices.cart_units or math.ceil(units), QUANTITY_LIMIT - 1)),
    )


def _pickers_needed(lines: Sequence[LoggedLine]) -> int:
    """Return enough pickers to pick the busiest day in one shift."""
    lines_by_day = Counter(line.at.date() if line.at else None for line in lines)
    busiest_s = max(lines_by_day.values()) * _SECONDS_PER_LINE
    return max(_FEWEST_PICKERS, math.ceil(busiest_s / _SHIFT_S))


def _picking_hours(metres: float, tours: list[PickedTour]) -> float:
    handling_s = sum(STOP_S * len(tour.bins) + LINE_S * tour.lines for tour in tours)
    return (metres / SPEED_M_S + handling_s) / 3600


def _baseline(has_own_lists: bool) -> str:
    return (
        "Before is the file's own pick lists, in their own sequence. Unless you say otherwise, a "
        "cart takes as many orders as 19 in 20 of them did, and as many units as the largest."
        if has_own_lists
        else "The file has no pick lists, so before is first-come carts in serpentine bin order. "
        "They go when they are full, or when an order has waited as long as ours may."
    )


def _assumptions(choices: ReplayOptions) -> list[str]:
    """Return what the replay assumed, in sentences for the report."""
    return [
        f"An order may wait {choices.max_wait_minutes:g} minutes for partners. "
        "None has a due time, and none is cancelled or short.",
        "Both sides take the shortest way from one stop to the next, and "
        "nobody is in another's way.",
        f"Picker-hours are at {SPEED_M_S:g} m/s, {STOP_S:g} s a stop and {LINE_S:g} s a line. They "
        "include making the moves, and leave out waiting, sorting and packing.",
        "Slotting is the share of walking that its moves saved on days that it never saw, applied "
        "to all days, less the mover's own walk. Moves must pay within these days. Any SKU is "
        "taken to fit any known bin, and bins that SKUs share are left alone.",
    ]
