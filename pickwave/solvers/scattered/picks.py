"""Choose the bins that lines are picked from, so that no two lines count on the same units."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar

from pickwave.domain.values import millionths
from pickwave.solvers.floor.base import Floor, Stop
from pickwave.solvers.floor.stops import StopMatrix
from pickwave.solvers.scattered.problem import SourcingProblem, sourcing_problem

# A place is whatever the caller keeps stock by, such as a bin, or a bin and a lot.
P = TypeVar("P", bound=Hashable)

# A chooser is given the problem and the rows in use, and returns rows that cover the demand.
Chooser = Callable[[SourcingProblem, list[int]], list[int]]


class Offer(NamedTuple, Generic[P]):
    """A quantity of a SKU at a place: what is free there, or what a line takes from there."""

    place: P
    stop: Stop
    quantity: Decimal


def draw(offers: Sequence[Offer[P]], quantity: Decimal) -> list[Offer[P]] | None:
    """Return picks that take the quantity from as few places as can be, or None if it is short.

    Of places that serve equally well, the one that comes first is taken.
    """
    picks = []
    unused = [offer for offer in offers if offer.quantity > 0]
    while quantity > 0 and unused:
        amounts = [min(offer.quantity, quantity) for offer in unused]
        most = max(amounts)
        offer = unused.pop(amounts.index(most))
        picks.append(Offer(offer.place, offer.stop, most))
        quantity -= most
    return None if quantity else picks


def draw_near(
    floor: Floor, near: Stop, offers: Sequence[Offer[P]], quantity: Decimal
) -> list[Offer[P]] | None:
    """Return a pick from the nearest place that has enough, or else picks from the fullest.

    Return None if all the places together have too little.
    """
    if len(offers) > 1:
        distances = floor.distances([near], [offer.stop for offer in offers])[0]
        offers = [offers[i] for i in distances.argsort(kind="stable")]
    return draw(offers, quantity)


def choose_for_cart(
    matrix: StopMatrix,
    lines: Sequence[tuple[Hashable, Decimal]],
    offers: Mapping[Hashable, Sequence[Offer[P]]],
    in_use: Sequence[Stop],
    choose: Chooser,
) -> tuple[list[list[Offer[P]]], list[Stop]]:
    """Choose the bins for one cart's (SKU, quantity) lines.

    Return each line's picks, and their stops in walking order. `in_use` is the cart's route so
    far. The offers must cover the lines, and the matrix must have a row for every offer.
    """
    rows = choose(_problem(matrix, lines, offers), [matrix.row_of[stop] for stop in in_use])
    stops = dict.fromkeys(matrix.stops[row] for row in rows)

    free = {
        sku: {offer.place: offer for offer in offers[sku] if offer.stop in stops}
        for sku in dict(lines)
    }
    picks_by_line = []
    for sku, quantity in lines:
        picks = draw(list(free[sku].values()), quantity)
        assert picks is not None
        for place, stop, taken in picks:
            free[sku][place] = Offer(place, stop, free[sku][place].quantity - taken)
        picks_by_line.append(picks)
    used = {pick.stop for picks in picks_by_line for pick in picks}
    return picks_by_line, [stop for stop in stops if stop in used]


def _problem(
    matrix: StopMatrix,
    lines: Sequence[tuple[Hashable, Decimal]],
    offers: Mapping[Hashable, Sequence[Offer[P]]],
) -> SourcingProblem:
    """Add up the lines by SKU, and each SKU's offers by stop."""
    needs: dict[Hashable, int] = defaultdict(int)
    for sku, quantity in lines:
        needs[sku] += millionths(quantity)
    stock = []
    for sku in needs:
        amounts_by_row: dict[int, int] = defaultdict(int)
        for offer in offers[sku]:
            amounts_by_row[matrix.row_of[offer.stop]] += millionths(offer.quantity)
        stock.append(amounts_by_row)
    return sourcing_problem(matrix.distances, list(needs.values()), stock)
