"""A finished plan, as the search keeps it between runs, compares it and cuts it into parts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickwave.solvers.batching.model.problem import Batch
from pickwave.solvers.compiled import FAR, NONE, Flags, Floats, Indices, Integers

# A plan counts as better only by more than this share, which is rounding.
_ROUNDING = 1e-7


class Plan(NamedTuple):
    """Some carts, none of them empty. Each array has a row for each, as in `Carts`."""

    members: Indices
    """Each cart's orders, padded with NONE."""
    counts: Indices
    tours: Indices
    """Each cart's stops between START and END. They may be out of date."""
    tour_sizes: Indices
    lengths: Floats
    """The least length that is known for each cart's orders, or FAR."""
    pickers: Indices
    is_deferred: Flags
    """This and `pickers` are as in `Timetable`."""

    def take(self, carts: Integers) -> "Plan":
        """Return a plan of only these carts, in this order."""
        return Plan._make(array[carts] for array in self)


class Score(NamedTuple):
    """How good a plan is. Lateness comes before cost."""

    lateness: float
    cost: float
    """The carts' lengths, and the patience that they waste."""

    def beats(self, other: "Score") -> bool:
        """Return whether this plan is better than the other, by more than rounding."""
        if abs(self.lateness - other.lateness) > _ROUNDING * other.lateness:
            return self.lateness < other.lateness
        return self.cost < other.cost * (1 - _ROUNDING)


def joined(parts: Sequence[Plan]) -> Plan:
    """Return one plan with the carts of all the parts."""
    return Plan._make(map(np.concatenate, zip(*parts, strict=True)))


def plan_of(batches: Sequence[Batch]) -> Plan:
    """Return the batches as a plan whose lengths are not known, and whose carts may be too full."""
    count = len(batches)
    counts = np.array([len(batch.orders) for batch in batches], np.int32)
    tour_sizes = np.array([len(batch.stops) + 2 for batch in batches], np.int32)
    members = np.full((count, counts.max(initial=0)), NONE, np.int32)
    tours = np.zeros((count, tour_sizes.max(initial=2)), np.int32)
    for cart, batch in enumerate(batches):
        members[cart, : len(batch.orders)] = batch.orders
        tours[cart, 1 : len(batch.stops) + 1] = batch.stops
    return unassigned(members, counts, tours, tour_sizes, np.full(count, FAR))


def unassigned(
    members: Indices, counts: Indices, tours: Indices, tour_sizes: Indices, lengths: Floats
) -> Plan:
    """Return a plan of these carts, all on the first picker for now."""
    pickers, is_deferred = np.zeros(len(counts), np.int32), np.zeros(len(counts), np.bool_)
    return Plan(members, counts, tours, tour_sizes, lengths, pickers, is_deferred)
