"""The last word on a cart that is about to go out: its bins, and its route."""

from collections.abc import Hashable
from typing import NamedTuple

import structlog

from pickwave.planner.allocate import FreeStock, Job, Pick, offers_of
from pickwave.planner.site import Site
from pickwave.planner.snapshot import Place
from pickwave.solvers.budget import Budget
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.routing.route import route
from pickwave.solvers.scattered.picks import Offer, choose_for_cart
from pickwave.solvers.scattered.search import choose_stops

log = structlog.get_logger()

_BINS_ITERATIONS = 50_000
_ROUTE_ITERATIONS = 1000
_MOST_OFFERS = 30  # for each SKU, besides those in use


class Tour(NamedTuple):
    jobs: list[Job]
    visits: list[tuple[int, Stop]]
    """In walking order, each with the precedence class that is picked there."""


def make_tour(site: Site, jobs: list[Job], stops: list[Stop], free: FreeStock, seed: int) -> Tour:
    """`stops` is the standing route. Bins may change to any that no other job counts on."""
    try:
        jobs, stops = _choose_bins(site, jobs, stops, free, seed)
    except Exception:
        log.exception("Choosing bins failed; the list keeps those that it had")
    turn = {stop: i for i, stop in enumerate(stops)}
    wanted = {(site.articles[p.line.sku].precedence, p.stop) for job in jobs for p in job.picks}
    visits = sorted(wanted, key=lambda visit: (visit[0], turn[visit[1]]))
    try:
        assert site.floor is not None
        matrix, budget = StopMatrix(site.floor, stops), Budget.of(iterations=_ROUTE_ITERATIONS)
        classes, rows = [rank for rank, _ in visits], [matrix.row_of[stop] for _, stop in visits]
        turns = route(
            matrix.distances, rows, matrix.grid, classes=classes, budget=budget, seed=seed
        )
        visits = [visits[i] for i in turns]
    except Exception:
        log.exception("Routing failed; the list keeps the order that its stops had")
    return Tour(jobs, visits)


def _choose_bins(
    site: Site, jobs: list[Job], stops: list[Stop], free: FreeStock, seed: int
) -> tuple[list[Job], list[Stop]]:
    held = [pick for job in jobs for pick in job.picks]
    in_use = {(pick.line.sku, pick.place) for pick in held}
    if all(len(free.of(sku)) == 1 for sku, _ in in_use):
        return jobs, stops
    own = free.draft()
    own.give_back(held)
    offers: dict[Hashable, list[Offer[Place]]] = {}
    for sku in dict.fromkeys(pick.line.sku for pick in held):
        ranked = sorted(offers_of(site, own.of(sku))[0], key=lambda offer: -offer.quantity)
        offers[sku] = [
            o for i, o in enumerate(ranked) if i < _MOST_OFFERS or (sku, o.place) in in_use
        ]

    assert site.floor is not None
    matrix = StopMatrix(site.floor, (offer.stop for places in offers.values() for offer in places))
    lines = [(line.sku, quantity) for job in jobs for line, quantity in job.order.needed.items()]
    budget = Budget.of(iterations=_BINS_ITERATIONS)
    drawn, stops = choose_for_cart(
        matrix,
        lines,
        offers,
        stops,
        lambda problem, rows: choose_stops(problem, budget, rows, seed=seed),
    )
    each_line, chosen = iter(drawn), []
    for job in jobs:
        picks = [
            Pick(line, place, quantity, stop)
            for line in job.order.needed
            for place, stop, quantity in next(each_line)
        ]
        chosen.append(Job.of(job.order, picks, job.load))
    free.give_back(held)
    free.take([pick for job in chosen for pick in job.picks])
    return chosen, stops
