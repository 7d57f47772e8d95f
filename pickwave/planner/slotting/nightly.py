"""One run: what to move next, and what earlier moves have saved."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.slotting import SlottingProposed, SlottingRealised
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.inputs import SlottingInput, as_event
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.model.demand import compare
from pickwave.solvers.slotting.model.records import Forecast, Move, PutAway
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.propose import propose
from pickwave.solvers.slotting.put_away import put_away

_DAYS_TO_JUDGE = 5
_LINES_FOR_PUT_AWAY = 3000


class CompletedMoves(NamedTuple):
    """The moves of a proposal that the WMS has confirmed, in their order."""

    proposal_id: str
    moves: list[Move]
    last_at: datetime
    promised_m_per_day: float


class SlottingResult(NamedTuple):
    proposed: SlottingProposed
    realised: list[SlottingRealised]


def run(
    name: str,
    proposal_id: str,
    survey: SlottingInput,
    made: Iterable[CompletedMoves],
    planning: PlannerOptions,
    options: SlottingOptions,
    effort: SearchControl,
) -> SlottingResult:
    site = survey.site()
    realised = list(_realised(name, survey, site, made, planning))
    demand, batching = survey.demand(planning), survey.batching(planning)
    proposal = propose(site, demand, batching, options, effort, options.method)
    return SlottingResult(as_event(name, proposal_id, proposal), realised)


def find_bins(
    survey: SlottingInput,
    arrivals: Mapping[str, Decimal],
    planning: PlannerOptions,
    options: SlottingOptions,
    effort: SearchControl,
) -> PutAway:
    """Priced on the latest orders, reaching back until they hold some with each SKU."""
    site, demand = survey.site(), survey.demand(planning)
    orders = demand.orders if isinstance(demand, Forecast) else [o for _, o in survey.orders]
    chosen, lines = [], 0
    for order in reversed(orders):
        concerned = any(sku in arrivals for sku, _ in order.lines)
        if lines < _LINES_FOR_PUT_AWAY * (1 + concerned):
            chosen.append(order)
            lines += len(order.lines)
    return put_away(site, arrivals, chosen[::-1], survey.batching(planning), options, effort)


def _realised(
    name: str,
    survey: SlottingInput,
    site: Site,
    made: Iterable[CompletedMoves],
    planning: PlannerOptions,
) -> Iterator[SlottingRealised]:
    """The orders since the moves, in today's layout and with those moves undone."""
    history, places = survey.history(planning), {holding[:2] for holding in site.holdings}
    for proposal_id, moves, last_at, promised in made:
        since = last_at.astimezone(planning.zone).date()
        days = {day: orders for day, orders in history.items() if day > since}
        if len(days) <= _DAYS_TO_JUDGE:
            continue
        del days[max(days)]  # it may not be over
        back = [
            move._replace(from_bin=move.to_bin, to_bin=move.from_bin)
            for move in reversed(moves)
            if (move.sku, move.to_bin) in places and move.from_bin in site.bins
        ]
        before_m, after_m = compare(site.after(back), site, days, survey.batching(planning))
        yield SlottingRealised(
            site=name,
            proposal_id=proposal_id,
            moves=len(moves),
            days=len(days),
            promised_m_per_day=round(promised, 1),
            realised_m_per_day=round((before_m - after_m) / len(days), 1),
        )
