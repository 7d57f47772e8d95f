"""Past days, picked again by the real planner, beside how they were picked."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from pickwave.connectors.files.order_log import LoggedLine
from pickwave.domain.incoming import CartDefined
from pickwave.domain.slotting import SlottingProposed
from pickwave.planner.context import Strategy
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.inputs import SlottingInput, as_event
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.simulation import offline
from pickwave.simulation.from_log import CART, UNDATED, Logged, from_log, orders_of
from pickwave.simulation.picker import LINE_S, SPEED_M_S, STOP_S
from pickwave.simulation.scenario import SITE, Scenario
from pickwave.simulation.tally import Round, Tally
from pickwave.simulation.wms import SimulatedWms
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.model.records import Holding, SkuOrder
from pickwave.solvers.slotting.propose import propose

Progress = Callable[[str, float], None]

_DATES_ON_A_LIST = 4
_SECONDS_A_LINE = 30  # in a first-come cart, with its walking; only to size the crew
_SEARCH_ITERATIONS, _FEWEST_ITERATIONS = 8_000_000, 5000
_SLOTTING_ITERATIONS_PER_LINE, _MOST_SLOTTING_ITERATIONS = 20, 300_000
_DAYS_FOR_SLOTTING = 5
_REVIEW_S = 180  # between looks for orders that can join a walk


class Choices(NamedTuple):
    cart_orders: int | None = None
    cart_units: int | None = None
    pickers: int | None = None
    max_wait_minutes: float = 30
    seed: int = 1


@dataclass
class Replay:
    logged: Logged
    scenario: Scenario
    tally: Tally
    has_own_lists: bool
    before: list[Round]
    after: list[Round]
    before_m: float
    rerouted_m: float
    """The same carts as before, each on its best route."""
    planned_m: float
    slotting_m: float
    """Saved by the moves over these days, less the mover's own walk."""
    proposal: SlottingProposed
    notes: list[str]

    @property
    def after_m(self) -> float:
        return self.planned_m - self.slotting_m

    def figures(self) -> dict[str, float]:
        return {
            "orders": len({line.order_id for line in self.logged.lines}),
            "lines": len(self.logged.lines),
            "skipped_rows": self.logged.skipped_rows,
            "days": len(self.scenario.shifts),
            "before_m": round(self.before_m, 1),
            "after_m": round(self.after_m, 1),
            "saving_percent": round(100 * (1 - self.after_m / self.before_m), 1)
            if self.before_m
            else 0.0,
            "routing_m": round(self.before_m - self.rerouted_m, 1),
            "batching_m": round(self.rerouted_m - self.planned_m, 1),
            "slotting_m": round(self.slotting_m, 1),
            "before_hours": round(_hours(self.before_m, self.before), 1),
            "after_hours": round(_hours(self.after_m, self.after) + self._handling_hours(), 1),
        }

    def _handling_hours(self) -> float:
        moves, costs = [m for group in self.proposal.groups for m in group.moves], SlottingOptions()
        return (
            sum(costs.seconds_per_move + costs.seconds_per_unit * float(m.quantity) for m in moves)
            / 3600
        )


def replay(logged: Logged, choices: Choices, progress: Progress) -> Replay:
    own = _own_lists(logged.lines)
    cart, options = (
        _cart(own, logged, choices),
        PlannerOptions(max_wait_minutes=choices.max_wait_minutes),
    )
    timed = any(line.at and line.at.time() != UNDATED.time() for line in logged.lines)
    scenario = from_log(logged, timed=timed, cart=cart, pickers=choices.pickers or _crew(logged))
    tally, orders = Tally(scenario), len(orders_of(logged.lines))

    def play(name: str, strategy: Strategy, review_s: float, **changes: object) -> list[Round]:
        def report(wms: SimulatedWms) -> None:
            progress(name, min(len(wms.book.orders), wms.tally.orders_done) / orders)

        planning = options.model_copy(update=changes)
        return offline.play(
            scenario, planning, strategy, choices.seed, report, review_s
        ).tally.rounds

    before = own or play("First-come carts", offline.FIRST_COME, math.inf, max_revisions=0)
    effort = min(
        offline.OURS.iterations, max(_SEARCH_ITERATIONS // len(before), _FEWEST_ITERATIONS)
    )
    after = play("pickwave", offline.OURS._replace(iterations=effort), _REVIEW_S)
    planned_m = sum(tally.metres(walk.bins) for walk in after)

    days = len(scenario.shifts)
    slotting = SlottingOptions(horizon_days=days, min_history_days=_DAYS_FOR_SLOTTING)
    survey = slotting_input_of(logged, scenario)
    iterations = min(_SLOTTING_ITERATIONS_PER_LINE * len(logged.lines), _MOST_SLOTTING_ITERATIONS)
    search = SearchControl(
        Budget.of(iterations=iterations),
        choices.seed,
        progress=lambda done: progress("Slotting", done),
    )
    found = propose(
        survey.site(), survey.history(options), survey.batching(options), slotting, search
    )
    share = found.saving_m_per_day / found.walking_m_per_day if found.groups else 0.0
    return Replay(
        logged,
        scenario,
        tally,
        bool(own),
        before,
        after,
        sum(tally.metres(walk.bins) for walk in before),
        sum(tally.metres(tally.shortest(walk.bins)) for walk in before),
        planned_m,
        share * planned_m - found.path_m,
        as_event(SITE, "R", found),
        [*scenario.notes, *_assumptions(bool(own), logged, choices)],
    )


def slotting_input_of(logged: Logged, scenario: Scenario) -> SlottingInput:
    """Each bin is taken to hold a day's demand, which is what a move has to handle."""
    days = len(scenario.shifts)
    stock = [Holding(s.sku, s.bin, Decimal(math.ceil(s.quantity / days))) for s in scenario.stock]
    orders = [
        (
            (lines[0].at or UNDATED).replace(tzinfo=UTC),
            SkuOrder(order_id, [(line.sku, line.quantity) for line in lines]),
        )
        for order_id, lines in orders_of(logged.lines).items()
    ]
    bins = {place.bin: place for place in scenario.bins}
    return SlottingInput(scenario.layout, bins, {}, [scenario.cart], stock, orders)


def _own_lists(lines: Sequence[LoggedLine]) -> list[Round]:
    """In the file's sequence; failing that by the time of picking, and then by row."""
    if 2 * sum(line.list_id is not None for line in lines) < len(lines):
        return []
    lists: dict[object, list[LoggedLine]] = defaultdict(list)
    # A list may hold orders of a few dates. A number that has more is one that is used again.
    dates = Counter(name for name, _ in {(x.list_id, x.at.date()) for x in lines if x.at})
    for line in lines:
        at = line.at if dates[line.list_id] > _DATES_ON_A_LIST else line.picked_at
        lists[at and at.date(), line.list_id or (line.order_id,)].append(line)
    rounds = []
    for picks in lists.values():
        picks.sort(key=lambda line: (line.sequence or 0, line.picked_at or UNDATED))
        bins = [str(bin_) for bin_, _ in groupby(line.bin for line in picks)]
        units = sum((line.quantity for line in picks), Decimal(0))
        rounds.append(
            Round(list(dict.fromkeys(x.order_id for x in picks)), bins, len(picks), units)
        )
    return rounds


def _cart(own: list[Round], logged: Logged, choices: Choices) -> CartDefined:
    """The file's own lists show what a cart can take. The largest twentieth may be flukes."""
    orders, units = CART.max_orders, CART.max_units or 0
    if own:
        usual = math.ceil(0.95 * len(own)) - 1
        orders = min(sorted(len(walk.order_ids) for walk in own)[usual], 500)
        units = max(walk.units for walk in own)
    units = min(choices.cart_units or math.ceil(units), 10**9 - 1)
    return CartDefined(
        site=SITE,
        cart="trolley",
        max_orders=choices.cart_orders or orders,
        max_units=Decimal(units),
    )


def _crew(logged: Logged) -> int:
    busiest = max(Counter(line.at and line.at.date() for line in logged.lines).values())
    return max(2, math.ceil(busiest * _SECONDS_A_LINE / (8 * 3600)))


def _hours(metres: float, rounds: list[Round]) -> float:
    return (
        metres / SPEED_M_S + sum(STOP_S * len(r.bins) + LINE_S * r.lines for r in rounds)
    ) / 3600


def _assumptions(has_own_lists: bool, logged: Logged, choices: Choices) -> list[str]:
    before = (
        "Before is the file's own pick lists, in their own sequence. Unless you say otherwise, a "
        "cart takes as many orders as 19 in 20 of them did, and as many units as the largest."
        if has_own_lists
        else "The file has no pick lists, so before is first-come carts in serpentine bin order. "
        "They go when they are full, or when an order has waited as long as ours may."
    )
    return [
        before,
        f"An order may wait {choices.max_wait_minutes:g} minutes for partners. "
        "None has a due time, "
        "and none is cancelled or short.",
        "Both sides take the shortest way from one stop to the next, and "
        "nobody is in another's way.",
        f"Picker-hours are at {SPEED_M_S:g} m/s, {STOP_S:g} s a stop and {LINE_S:g} s a line. They "
        "include making the moves, and leave out waiting, sorting and packing.",
        "Slotting is the share of walking that its moves saved on days that it never saw, applied "
        "to all days, less the mover's own walk. Moves must pay within these days. Any SKU is "
        "taken to fit any known bin, and bins that SKUs share are left alone.",
    ]
