"""Rank the orders that keep their stock ahead of the later orders that want it."""

import math
from collections.abc import Callable

from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Order
from pickwave.planner.state.urgency import Urgency


def raised_ranks(site: Site, urgency_of: Callable[[Order], Urgency]) -> dict[str, Urgency]:
    """Return the rank for stock of each `keep_stock` order.

    It takes the priority and the due time of the most urgent later order that wants one of its
    SKUs. Being older, it then comes first, also among the orders of its own instant. Only a
    supervisor's `expedite` overrides that.
    """
    if not site.keeping_stock:
        return {}
    rivals = [
        order
        for order in site.orders.values()
        if any(line.sku in site.keeping_stock for line in order.needed)
    ]
    rivals.sort(
        key=lambda order: (order.placed_at, not order.keep_stock, order.order_id), reverse=True
    )
    ranks = {}
    # For each SKU and owner, the priority and due time of the most urgent of the later orders.
    most_urgent: dict[tuple[str, str], tuple[float, float]] = {}
    for order in rivals:
        if site.rules.steers.get(order.order_id) == "expedite":
            continue
        rank = urgency_of(order)
        keys = [(line.sku, order.owner) for line in order.needed]
        own = rank.minus_priority, rank.due_s
        best = min(most_urgent.get(key, (math.inf, math.inf)) for key in keys)
        if order.keep_stock:
            if best < own:
                own = int(best[0]), best[1]
            just_before_s = math.nextafter(rank.placed_s, 0)
            ranks[order.order_id] = Urgency(*own, just_before_s, order.order_id)
        for key in keys:
            most_urgent[key] = min(most_urgent.get(key, own), own)
    return ranks
