"""Run the slotting solvers: propose moves, measure earlier ones, and find bins for deliveries."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.slotting import MoveGroup, SlottingProposed, SlottingRealised
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.inputs import SlottingInput, as_event
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.methods import SHARED_BIN_METHODS
from pickwave.solvers.slotting.model.demand import compare
from pickwave.solvers.slotting.model.records import Forecast, Move, PutAway
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.propose import propose
from pickwave.solvers.slotting.put_away import put_away

# A proposal's saving is reported once this many whole days of orders have followed its moves.
# More would give a steadier figure, and give it later.
_DAYS_TO_JUDGE = 5
# Put-away is priced on this many of the latest order lines. More would make the answer steadier,
# but someone is waiting for it.
_PUT_AWAY_LINES = 3000
# Older orders that have one of the delivered SKUs are added up to this many lines in all, so
# that a SKU that sells slowly is seen too.
_MOST_PUT_AWAY_LINES = 2 * _PUT_AWAY_LINES


class CompletedMoves(NamedTuple):
    """The moves of one proposal that the WMS has confirmed, in the order of the mover's path."""

    proposal_id: str
    moves: list[Move]
    """Each names an item in place of a SKU."""
    last_at: datetime
    """When the last of them was done."""
    promised_m_per_day: float
    groups: Sequence[MoveGroup]
    """The group of each move, as it was proposed."""


class SlottingResult(NamedTuple):
    """The events that one slotting run publishes."""

    proposed: SlottingProposed
    realised: list[SlottingRealised]


def run(
    name: str,
    proposal_id: str,
    inputs: SlottingInput,
    completed: Iterable[CompletedMoves],
    planning: PlannerOptions,
    options: SlottingOptions,
    control: SearchControl,
) -> SlottingResult:
    """Propose the next moves for the site of this name, and measure what earlier ones saved."""
    site = inputs.site(share_bins=options.method in SHARED_BIN_METHODS)
    realised = list(_realised_savings(name, inputs, site, completed, planning))
    demand = inputs.demand(planning)
    proposal = propose(site, demand, inputs.batching(planning), options, control, options.method)
    return SlottingResult(as_event(name, proposal_id, proposal), realised)


def find_bins(
    inputs: SlottingInput,
    arrivals: Mapping[str, Decimal],
    planning: PlannerOptions,
    options: SlottingOptions,
    control: SearchControl,
) -> PutAway:
    """Choose bins for a delivery of these items and quantities, judging by the latest orders."""
    site = inputs.site(arrivals)
    demand = inputs.demand(planning)
    if isinstance(demand, Forecast):
        orders = demand.orders
    else:
        orders = [order for _, order in inputs.orders]
    sample = []
    line_count = 0
    for order in reversed(orders):
        has_delivered_sku = any(sku in arrivals for sku, _ in order.lines)
        limit = _MOST_PUT_AWAY_LINES if has_delivered_sku else _PUT_AWAY_LINES
        if line_count < limit:
            sample.append(order)
            line_count += len(order.lines)
    sample.reverse()
    return put_away(site, arrivals, sample, inputs.batching(planning), options, control)


def _realised_savings(
    name: str,
    inputs: SlottingInput,
    site: Site,
    completed: Iterable[CompletedMoves],
    planning: PlannerOptions,
) -> Iterator[SlottingRealised]:
    """Yield what each proposal has saved, once enough days have passed since its moves.

    The orders since then are priced twice: with the stock where it is, and with the moves undone.
    """
    history = inputs.history(planning)
    stocked = {(holding.sku, holding.bin) for holding in site.holdings}
    for proposal in completed:
        last_day = proposal.last_at.astimezone(planning.zone).date()
        days = {day: orders for day, orders in history.items() if day > last_day}
        if len(days) <= _DAYS_TO_JUDGE:
            continue
        del days[max(days)]  # the latest day may not be over
        undoing = [
            move._replace(from_bin=move.to_bin, to_bin=move.from_bin)
            for move in reversed(proposal.moves)
            if (move.sku, move.to_bin) in stocked and move.from_bin in site.bins
        ]
        before_m, after_m = compare(site.after(undoing), site, days, inputs.batching(planning))
        low_m, high_m = _promised_range(proposal.groups)
        yield SlottingRealised(
            site=name,
            proposal_id=proposal.proposal_id,
            moves=len(proposal.moves),
            days=len(days),
            promised_m_per_day=round(proposal.promised_m_per_day, 1),
            realised_m_per_day=round((before_m - after_m) / len(days), 1),
            promised_low_m_per_day=low_m,
            promised_high_m_per_day=high_m,
        )


def _promised_range(groups: Iterable[MoveGroup]) -> tuple[float, float] | tuple[None, None]:
    """Return the range that was promised for one move of each group, if the groups have ranges."""
    low_m = high_m = 0.0
    for group in groups:
        if group.saving_low_m_per_day is None or group.saving_high_m_per_day is None:
            return None, None
        low_m += group.saving_low_m_per_day / len(group.moves)
        high_m += group.saving_high_m_per_day / len(group.moves)
    return round(low_m, 1), round(high_m, 1)
