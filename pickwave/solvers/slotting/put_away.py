"""Choose empty bins for new or arriving SKUs, priced by the carts that will pick them."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Literal

import numpy as np

from pickwave.solvers.compiled import Indices, new_rng
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.methods import check
from pickwave.solvers.slotting.model.records import (
    Batching,
    Holding,
    PutAway,
    SkuOrder,
    SlottingOptions,
    Walk,
)
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.published.qap_obp import qap_obp
from pickwave.solvers.slotting.reslot import walk_through
from pickwave.solvers.slotting.search.anneal import new_candidates
from pickwave.solvers.slotting.search.default import DRAW_BIAS, Annealer
from pickwave.solvers.slotting.search.put_away_problem import Plans, PutAwayProblem

PutAwayMethod = Literal["default", "qap-obp"]

# The method gets this share of the budget, and the rest is for routing the carts of its answer.
_SEARCH_SHARE = 0.95
# The first batching gets this share of that. It is the largest, as all later steps start from it.
_FIRST_BATCHING_SHARE = 0.55
# Bins and batches are then improved in turn this many times. With more, each gets less time.
_ALTERNATIONS = 3
# The bins get this share of each alternation: few items move, so it is the smaller problem.
_BINS_SHARE = 0.2


def put_away(
    site: Site,
    arrivals: Mapping[str, Decimal],
    orders: Sequence[SkuOrder],
    batching: Batching,
    options: SlottingOptions,
    control: SearchControl,
    method: PutAwayMethod = "default",
) -> PutAway:
    """Give each arriving SKU an empty bin that takes its whole quantity. Nothing else moves.

    `orders` are past or expected ones, oldest first. A SKU in none of them gets a bin of
    middling distance, which neither wastes a good one nor risks a bad one. If bins name their
    zones, each SKU goes to the zone of its class, while that has room.
    """
    check(method, PutAwayMethod)
    if not arrivals:
        return PutAway({}, {}, [])
    goods = [Holding(sku, "", quantity) for sku, quantity in arrivals.items()]
    problem = PutAwayProblem(site, goods, orders, batching, options)
    stage = control.stage(0, 1, control.budget.share(_SEARCH_SHARE))
    bin_of, plans = METHODS[method](problem, stage)
    bins, unplaced = {}, {}
    for item, holding in zip(problem.items, goods, strict=True):
        if bin_of[item] < len(site.bins):  # higher numbers are where the arrivals wait
            bins[holding.sku] = site.bins[bin_of[item]]
        else:
            unplaced[holding.sku] = problem.why_unplaced(item, bin_of)
    walks = _walks(problem, bin_of, plans, control)
    control.report(1)
    return PutAway(bins, unplaced, walks)


def _walks(
    problem: PutAwayProblem, bin_of: Indices, plans: Plans, control: SearchControl
) -> list[Walk]:
    """Route each cart of the plans. Arrivals that have no bin are left out."""
    site = problem.builder.site
    walks = []
    for wave, items, plan in zip(problem.waves, problem.orders, plans, strict=True):
        for batch in plan:
            bins = [b for order in batch.orders for b in bin_of[items[order]] if b < len(site.bins)]
            if not bins:
                continue
            position = {stop: n for n, stop in enumerate(batch.stops)}
            bins.sort(key=lambda bin_: position.get(int(site.stop_of[bin_]), 0))
            order_ids = [wave.order_ids[order] for order in batch.orders]
            walks.append(walk_through(problem.builder, order_ids, np.array(bins), control))
    return walks


def _alternate(problem: PutAwayProblem, control: SearchControl) -> tuple[Indices, Plans]:
    """Batch as if the arrivals cost nothing, place them, and improve bins and batches in turn."""
    budget = control.budget
    bin_of = problem.unbatched.rules.home
    stage = control.stage(0, _FIRST_BATCHING_SHARE, budget.share(_FIRST_BATCHING_SHARE))
    plans = problem.batch(bin_of, stage)
    layout = problem.layout(plans, bin_of)
    problem.place_greedily(layout)
    bin_of = layout.occupancy.bin_of
    if not plans or not layout.rules.is_open.any():
        return bin_of, plans

    candidates = new_candidates(layout.problem, DRAW_BIAS)
    rng = new_rng(control.seed)
    progress = np.linspace(_FIRST_BATCHING_SHARE, 1, _ALTERNATIONS + 1).tolist()
    for n, part in enumerate(budget.rest(_FIRST_BATCHING_SHARE).split(_ALTERNATIONS)):
        if n > 0:
            if part.is_spent():
                break
            layout = problem.layout(plans, bin_of)
        stage = control.stage(progress[n], progress[n + 1])
        annealer = Annealer(layout, candidates, rng, max_trip_size=0)
        annealer.run(stage.stage(0, _BINS_SHARE, part.share(_BINS_SHARE)))
        bin_of = layout.occupancy.bin_of
        plans = problem.batch(bin_of, stage.stage(_BINS_SHARE, 1, part.rest(_BINS_SHARE)), plans)
    return bin_of, plans


METHODS: dict[PutAwayMethod, Callable[[PutAwayProblem, SearchControl], tuple[Indices, Plans]]] = {
    "default": _alternate,
    "qap-obp": qap_obp,
}
