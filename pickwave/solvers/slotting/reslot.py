"""Re-slot for pick rounds that are known for certain: nothing is batched or held out."""

from collections.abc import Sequence

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting import methods
from pickwave.solvers.slotting.costs.mover_path import path_shares_m
from pickwave.solvers.slotting.methods import Method
from pickwave.solvers.slotting.model.demand import TourBuilder, route_tour
from pickwave.solvers.slotting.model.records import (
    Batching,
    Reslotting,
    SkuOrder,
    SlottingOptions,
    Walk,
)
from pickwave.solvers.slotting.model.site import Site

# The search gets this share of the budget, and the rest is for routing the rounds of its answer.
_SEARCH_SHARE = 0.97
# A round that is walked more often than this is refused as a mistake.
_MAX_TIMES = 1e9


class _OneOrderCart:
    """A cart that takes one order of any size, so that each order is a round."""

    cart = "one order"
    max_orders = singles_per_tote = 1
    max_units = max_weight_kg = max_volume_l = tote_weight_kg = tote_volume_l = None


def reslot(
    site: Site,
    rounds: Sequence[SkuOrder],
    options: SlottingOptions,
    control: SearchControl,
    method: Method = "default",
    policy: Policy = "shortest",
    times: Sequence[float] | None = None,
) -> Reslotting:
    """Minimise the walking of the rounds, each walked its number of `times`, plus moving costs."""
    methods.check(method, Method)
    weights = np.ones(len(rounds)) if times is None else np.array(times, float)
    if len(weights) != len(rounds) or not ((weights >= 0) & (weights <= _MAX_TIMES)).all():
        raise PickwaveError("times needs, for each round, a number from 0 to a billion")
    _check_stocked(site, rounds)
    if not rounds:
        return Reslotting([], 0.0, [])
    builder = TourBuilder(site, Batching([_OneOrderCart()], len(rounds), policy))
    (wave,) = builder.waves(rounds)
    log = builder.items(wave, site.stop_of[site.home])
    problem = site.problem(
        log, weights, options, policy, share_bins=method in methods.SHARED_BIN_METHODS
    )
    stage = control.stage(0, 1, control.budget.share(_SEARCH_SHARE))
    outcome = methods.solve(method, problem, stage)
    walks = [
        walk_through(builder, [order.order_id], outcome.bin_of[items], control)
        for order, items in zip(rounds, problem.rounds, strict=True)
    ]
    moves = [move for trip in outcome.trips for move in site.moves(outcome, trip)]
    return Reslotting(moves, float(path_shares_m(problem, outcome).sum()), walks)


def walk_through(
    builder: TourBuilder, order_ids: list[str], bins: Indices, control: SearchControl
) -> Walk:
    """Route a cart through these bins. Out of time, it walks no further than in their order."""
    site = builder.site
    stops = site.stop_of[bins].tolist()
    tour = route_tour(site.matrix, builder.batching.policy, stops, control.budget)
    position = {stop: n for n, stop in enumerate(tour.stops)}
    ordered = sorted(set(bins.tolist()), key=lambda bin_: (position[int(site.stop_of[bin_])], bin_))
    return Walk(order_ids, [site.bins[bin_] for bin_ in ordered], tour.length_m)


def _check_stocked(site: Site, orders: Sequence[SkuOrder]) -> None:
    stocked = {holding.sku for holding in site.holdings}
    for order in orders:
        for sku, _ in order.lines:
            if sku not in stocked:
                raise PickwaveError(f"SKU {sku} of order {order.order_id} is in no bin")
