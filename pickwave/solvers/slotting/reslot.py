"""Re-slotting for given pick rounds, taken at their word: nothing is batched or held out."""

from collections.abc import Sequence

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.routing.policies import Policy
from pickwave.solvers.slotting import methods
from pickwave.solvers.slotting.costs.mover_path import walks_m
from pickwave.solvers.slotting.methods import Method
from pickwave.solvers.slotting.model.demand import TourBuilder, tour
from pickwave.solvers.slotting.model.records import (
    Batching,
    Reslotting,
    SkuOrder,
    SlottingOptions,
    Walk,
)
from pickwave.solvers.slotting.model.site import Site


class _OneOrder:
    cart, max_orders = "one order", 1
    max_units = max_weight_kg = max_volume_l = None


def reslot(
    site: Site,
    rounds: Sequence[SkuOrder],
    options: SlottingOptions,
    effort: SearchControl,
    method: Method = "default",
    policy: Policy = "shortest",
    times: Sequence[float] | None = None,
) -> Reslotting:
    """Minimise the rounds' walking, each so many `times`, plus the cost of the moves."""
    methods.check(method, Method)
    weights = np.ones(len(rounds)) if times is None else np.array(times, float)
    if len(weights) != len(rounds) or not ((weights >= 0) & (weights <= 1e9)).all():
        raise PickwaveError("times needs, for each round, a number from 0 to a billion")
    stocked = {holding.sku for holding in site.holdings}
    for order in rounds:
        if missing := [sku for sku, _ in order.lines if sku not in stocked]:
            raise PickwaveError(f"SKU {missing[0]} of order {order.order_id} is in no bin")
    if not rounds:
        return Reslotting([], 0.0, [])
    picker = TourBuilder(site, Batching([_OneOrder()], len(rounds), policy))
    (wave,) = picker.waves(rounds)
    log = picker.items(wave, site.stop_of[site.home])
    problem = site.problem(log, weights, options, policy, shares=method in methods.SHARING)
    outcome = methods.solve(method, problem, effort.stage(0, 1, effort.budget.share(0.97)))
    walks = [
        walk(picker, [order.order_id], outcome.bin_of[items], effort)
        for order, items in zip(rounds, problem.rounds, strict=True)
    ]
    moves = [move for trip in outcome.trips for move in site.moves(outcome, trip)]
    return Reslotting(moves, float(walks_m(problem, outcome).sum()), walks)


def walk(picker: TourBuilder, order_ids: list[str], bins: Indices, effort: SearchControl) -> Walk:
    """The tour through these bins. Out of time, it is no longer than their given order."""
    site = picker.site
    rows, metres = tour(
        site.matrix, picker.batching.policy, site.stop_of[bins].tolist(), effort.budget
    )
    turn = {row: n for n, row in enumerate(rows)}
    ordered = sorted(set(bins.tolist()), key=lambda bin_: (turn[int(site.stop_of[bin_])], bin_))
    return Walk(order_ids, [site.bins[bin_] for bin_ in ordered], metres)
