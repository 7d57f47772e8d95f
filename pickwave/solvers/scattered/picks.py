"""Which bins a line is picked from, so that no two lines count on the same units."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar

from pickwave.domain.values import millionths
from pickwave.solvers.floor.base import Floor, Stop
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.scattered.problem import Sourcing, sourcing

P = TypeVar("P", bound=Hashable)

# Given the problem and the rows in use, returns rows that cover the demand.
Chooser = Callable[[Sourcing, list[int]], list[int]]


class Offer(NamedTuple, Generic[P]):
    """So much of a SKU at a place: what is free there, or what a line takes."""

    place: P
    stop: Stop
    quantity: Decimal


def draw_near(
    floor: Floor, near: Stop, offers: Sequence[Offer[P]], quantity: Decimal
) -> list[Offer[P]] | None:
    """The nearest place that has enough; failing that, the fullest. None if all are too little."""
    if len(offers) > 1:
        away = floor.distances([near], [offer.stop for offer in offers])[0]
        offers = [offers[i] for i in away.argsort(kind="stable")]
    return draw(offers, quantity)


def choose_for_cart(
    matrix: StopMatrix,
    lines: Sequence[tuple[Hashable, Decimal]],
    offers: Mapping[Hashable, Sequence[Offer[P]]],
    in_use: Sequence[Stop],
    choose: Chooser,
) -> tuple[list[list[Offer[P]]], list[Stop]]:
    """Choose the bins for one cart's (SKU, quantity) lines. Returns their picks, and the stops.

    The offers must cover the lines, and the matrix the offers.
    """
    needs: dict[Hashable, int] = defaultdict(int)
    for sku, quantity in lines:
        needs[sku] += millionths(quantity)
    stock: list[dict[int, int]] = [defaultdict(int) for _ in needs]
    for held, sku in zip(stock, needs, strict=True):
        for offer in offers[sku]:
            held[matrix.row_of[offer.stop]] += millionths(offer.quantity)
    problem = sourcing(matrix.distances, list(needs.values()), stock)
    rows = choose(problem, [matrix.row_of[stop] for stop in in_use])
    stops = dict.fromkeys(matrix.stops[row] for row in rows)

    left = {sku: {o.place: o for o in offers[sku] if o.stop in stops} for sku in needs}
    picks = []
    for sku, quantity in lines:
        drawn = draw(list(left[sku].values()), quantity)
        assert drawn is not None
        for place, stop, taken in drawn:
            left[sku][place] = Offer(place, stop, left[sku][place].quantity - taken)
        picks.append(drawn)
    used = {pick.stop for drawn in picks for pick in drawn}
    return picks, [stop for stop in stops if stop in used]


def draw(offers: Sequence[Offer[P]], quantity: Decimal) -> list[Offer[P]] | None:
    """As few places as can be, preferring those that come first. None if too little."""
    picks, left = [], [offer for offer in offers if offer.quantity > 0]
    while quantity > 0 and left:
        amounts = [min(offer.quantity, quantity) for offer in left]
        place, stop, _ = left.pop(amounts.index(most := max(amounts)))
        picks.append(Offer(place, stop, most))
        quantity -= most
    return None if quantity else picks
