"""Propose slotting moves from a log, and work out what they would have saved over its days."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.incoming import SkuDefined
from pickwave.domain.slotting import SlottingProposed
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.inputs import SlottingInput, as_event
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.simulation.from_log import UNDATED, PlacedLog, from_log, orders_of
from pickwave.simulation.replaying.days import Day, as_orders, parts_of
from pickwave.simulation.replaying.playing import Conditions
from pickwave.simulation.scenario import SITE, Scenario
from pickwave.simulation.workers import Report
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.model.records import Holding, SkuOrder
from pickwave.solvers.slotting.propose import propose

# What `slotting_input_of` assumes without a stock table. Whatever rests on it must say so.
STOCK_ASSUMPTION = (
    "An order log does not show the stock, so slotting takes each SKU's stock in a bin to be one "
    "day's demand: what was ordered from that bin on an average day, rounded up. If your bins hold "
    "more, the moves will be larger, take longer and pay back later."
)

# The search grows with the log, up to a limit. More finds better moves, more slowly.
_ITERATIONS_PER_LINE = 20
_MOST_ITERATIONS = 300_000
# A shorter log leaves too few days both to learn moves from and to test them on.
FEWEST_DAYS = 5
# Moves are learned from the latest days, up to about this many lines, to bound time and memory.
_MOST_LINES = 80_000


class Slotting(NamedTuple):
    """Proposed moves, with what they save and cost over all the days of a log."""

    proposal: SlottingProposed
    saved_share: float
    """The share of the walking that they are expected to save."""
    cost_m: float
    """The mover's walk, and the walk that handling the goods is worth."""


def slotting_input_of(logged: PlacedLog, scenario: Scenario) -> SlottingInput:
    """Return the log as the input of a slotting run.

    A move has to handle the stock. For a SKU that no stock table has, that is one day's demand.
    """
    days = len(scenario.shifts)
    stock = [Holding(level.sku, level.bin, level.quantity) for level in logged.stock]
    counted = {holding.sku for holding in stock}
    stock += (
        Holding(level.sku, level.bin, Decimal(math.ceil(level.quantity / days)))
        for level in scenario.stock
        if level.sku not in counted
    )
    orders = []
    for order_id, lines in orders_of(logged.lines).items():
        placed_at = (lines[0].at or UNDATED).replace(tzinfo=UTC)
        order = SkuOrder(order_id, [(line.sku, line.quantity) for line in lines])
        orders.append((placed_at, order))
    bins = {place.bin: place for place in scenario.bins}
    skus = logged.sku_definitions
    return SlottingInput(scenario.layout, bins, skus, [scenario.cart], stock, orders)


def latest_days(days: Sequence[Day]) -> list[Day]:
    """Return the days that slotting learns from and is tested on."""
    latest: list[Day] = []
    lines = 0
    for day in reversed(days):
        if lines >= _MOST_LINES and len(latest) >= FEWEST_DAYS:
            break
        latest.append(day)
        lines += day.line_count
    return latest[::-1]


def slot(
    conditions: Conditions, site: PlacedLog, days: Sequence[Day], log_days: int, report: Report
) -> Slotting:
    """Search `days` for moves that pay for themselves within the `log_days` of the whole log.

    Demand shifts, so a log that is longer than slotting's horizon pays for them once in each.
    """
    horizon_days = min(log_days, SlottingOptions().horizon_days)
    options = SlottingOptions(horizon_days=horizon_days, min_history_days=FEWEST_DAYS)
    lines = [
        line
        for day in days
        for line in as_orders(parts_of(day, conditions.arrivals, conditions.zone_of), day.date)
    ]
    logged = site._replace(lines=lines)
    scenario = from_log(logged, cart=conditions.cart)
    if not logged.stock and not logged.plan.is_made_up:
        # Nothing shows that a bin from which nothing was picked is empty.
        picked_from = {line.bin for line in lines}
        scenario.bins = [place for place in scenario.bins if place.bin in picked_from]
    inputs = _within_zones(slotting_input_of(logged, scenario), conditions.zone_of)
    budget = Budget.of(iterations=min(_ITERATIONS_PER_LINE * len(lines), _MOST_ITERATIONS))
    planning = PlannerOptions(max_wait_minutes=conditions.max_wait_minutes)
    control = SearchControl(budget, conditions.seed, progress=report)
    proposal = propose(
        inputs.site(), inputs.history(planning), inputs.batching(planning), options, control
    )
    saved_share = proposal.saving_m_per_day / proposal.walking_m_per_day if proposal.groups else 0.0
    cost_m = proposal.cost_m * log_days / horizon_days
    return Slotting(as_event(SITE, "R", proposal), saved_share, cost_m)


def _within_zones(inputs: SlottingInput, zone_of: Mapping[str, str]) -> SlottingInput:
    """Make each zone a storage class, so that no SKU is moved out of its zone."""
    if not zone_of:
        return inputs
    bins = {
        code: place.model_copy(update={"storage_class": zone_of.get(code)})
        for code, place in inputs.bins.items()
    }
    skus = dict(inputs.skus)
    for holding in inputs.stock:
        sku = skus.get(holding.sku) or SkuDefined(site=SITE, sku=holding.sku)
        zone = zone_of.get(holding.bin)
        skus[holding.sku] = sku.model_copy(update={"storage_class": zone})
    return replace(inputs, bins=bins, skus=skus)
