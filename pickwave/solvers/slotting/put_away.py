"""Free bins for new or inbound SKUs, priced by the carts that will pick them."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Literal

import numpy as np

from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.compiled import Indices, new_rng
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting.methods import check
from pickwave.solvers.slotting.model.records import (
    Batching,
    Holding,
    PutAway,
    SkuOrder,
    SlottingOptions,
)
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.published.qap_obp import qap_obp
from pickwave.solvers.slotting.reslot import walk
from pickwave.solvers.slotting.search.anneal import new_draws
from pickwave.solvers.slotting.search.default import Run
from pickwave.solvers.slotting.search.put_away_problem import Inbound

PutAwayMethod = Literal["default", "qap-obp"]
Plans = list[list[Batch]]

_FIRST_SHARE, _TURNS, _SHARE_FOR_BINS = 0.55, 3, 0.2


def put_away(
    site: Site,
    arrivals: Mapping[str, Decimal],
    orders: Sequence[SkuOrder],
    batching: Batching,
    options: SlottingOptions,
    effort: SearchControl,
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
    inbound = Inbound(site, goods, orders, batching, options)
    bin_of, plans = METHODS[method](inbound, effort.stage(0, 1, effort.budget.share(0.95)))
    bins, unplaced, walks = {}, {}, []
    for item, holding in zip(inbound.items, goods, strict=True):
        if bin_of[item] < len(site.bins):
            bins[holding.sku] = site.bins[bin_of[item]]
        else:
            unplaced[holding.sku] = inbound.why_unplaced(item, bin_of)
    for wave, items, plan in zip(inbound.waves, inbound.orders, plans, strict=True):
        for batch in plan:
            turn = {row: n for n, row in enumerate(batch.stops)}
            at = [b for o in batch.orders for b in bin_of[items[o]] if b < len(site.bins)]
            at.sort(key=lambda bin_: turn.get(int(site.stop_of[bin_]), 0))
            names = [wave.order_ids[order] for order in batch.orders]
            walks += [walk(inbound.picker, names, np.array(at), effort)] if at else []
    effort.report(1)
    return PutAway(bins, unplaced, walks)


def _take_turns(inbound: Inbound, effort: SearchControl) -> tuple[Indices, Plans]:
    """Batch as if the new SKUs cost nothing, and place them; then improve each for the other."""
    budget, bin_of = effort.budget, inbound.bare.rules.home
    plans = inbound.batch(bin_of, effort.stage(0, _FIRST_SHARE, budget.share(_FIRST_SHARE)))
    state = inbound.arrange(plans, bin_of)
    inbound.place_greedily(state)
    bin_of = state.places.bin_of
    if not plans or not state.rules.is_open.any():
        return bin_of, plans
    draws, rng = new_draws(state.problem, 0.5), new_rng(effort.seed)
    marks = np.linspace(_FIRST_SHARE, 1, _TURNS + 1).tolist()
    for turn, part in enumerate(budget.rest(_FIRST_SHARE).split(_TURNS)):
        if turn and part.is_spent():
            break
        state = inbound.arrange(plans, bin_of) if turn else state
        stage = effort.stage(marks[turn], marks[turn + 1])
        Run(state, draws, rng, 0).cool(stage.stage(0, _SHARE_FOR_BINS, part.share(_SHARE_FOR_BINS)))
        bin_of = state.places.bin_of
        rest = stage.stage(_SHARE_FOR_BINS, 1, part.rest(_SHARE_FOR_BINS))
        plans = inbound.batch(bin_of, rest, plans)
    return bin_of, plans


METHODS: dict[PutAwayMethod, Callable[[Inbound, SearchControl], tuple[Indices, Plans]]] = {
    "default": _take_turns,
    "qap-obp": qap_obp,
}
