"""Choose the temperatures and rounds of a search, from its budget and the size of its problem."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pickwave.solvers.budget import Budget

# A run cools between these temperatures, as shares of the mean walk per order. A hotter start
# strays further from the plan, and a colder end leaves less to chance.
_HOT = 0.08
_COLD = 0.016
# Moves that the tables of detours guide repair more, so such a run can start this hot.
_GUIDED_HOT = 0.13
# With enough moves, a second run in each round starts at this share of the first's temperature.
_REHEAT = 0.6
# Every second round starts this many times hotter, to leave a plan that is hard to get out of.
_ODD_ROUNDS_HOTTER = 4
# The last run only tidies the best plan. It cools between these multiples of the cold temperature.
_LAST_RUN_HOT = 1.5
_LAST_RUN_COLD = 0.25
# A plan that is annealed in parts has no last run, so it ends at this multiple instead.
_PARTS_COLD = 0.5
# On a large cart, one order's move changes the tour by more than the mean walk per order. So the
# temperatures grow with this power of a cart's orders, between these two sizes.
_CART_SIZE_EXPONENT = 0.6
_SMALL_CART_ORDERS = 4
_LARGE_CART_ORDERS = 24
# A short run has no time to recover from heat. Below this many moves for each order, the
# temperatures shrink with this power of the moves.
_SHORT_RUN_MOVES = 5000
_SHORT_RUN_EXPONENT = 0.25

# These rough rates only choose a schedule for a budget of time. The clock decides when to stop.
_MOVES_PER_S_IN_A_BLOCK = 5e6
_MOVES_PER_S = 1.2e6
# This many moves for each order make one round. Rounds, and their length, grow with the root.
_MOVES_PER_ROUND = 30_000
# The parts are cut anew in this many rounds for each root of the moves per order, within bounds.
# More rounds let more carts meet, and each costs the time to set up its runs.
_PART_ROUNDS_PER_ROOT = 0.25
_LEAST_PART_ROUNDS = 2
_MOST_PART_ROUNDS = 40


def moves_in(budget: Budget, *, is_block: bool) -> float:
    """Return about how many moves one core can try within the budget."""
    if budget.deadline is None:
        return max(budget.iterations, 1)
    return max(budget.seconds_left() * (_MOVES_PER_S_IN_A_BLOCK if is_block else _MOVES_PER_S), 1)


class Cooling(NamedTuple):
    """The temperatures of a search, in metres. Each run is a pair: where it starts and ends."""

    walk_per_order: float
    orders_per_cart: float
    moves_per_order: float
    is_guided: bool
    """Whether the moves are drawn with the tables of detours."""

    def rounds(self) -> int:
        """Return the number of rounds in which the whole plan is annealed."""
        return max(1, round(math.sqrt(self.moves_per_order / _MOVES_PER_ROUND)))

    def runs_of_a_round(self, number: int) -> list[tuple[float, float]]:
        """Return the runs of the round with this number, counted from 0."""
        hot, cold = self._hot_and_cold()
        if number % 2:
            hot *= _ODD_ROUNDS_HOTTER
        if self.moves_per_order > _MOVES_PER_ROUND / 2:
            return [(hot, cold), (hot * _REHEAT, cold)]
        return [(hot, cold)]

    def last_run(self) -> tuple[float, float]:
        """Return the run that tidies a plan."""
        _, cold = self._hot_and_cold()
        return _LAST_RUN_HOT * cold, _LAST_RUN_COLD * cold

    def runs_in_parts(self, parts: int) -> list[tuple[float, float]]:
        """Return the runs, each continuing the last, between which a plan is cut into new parts."""
        hot, cold = self._hot_and_cold()
        rounds = 1
        if parts > 1:
            wanted = _PART_ROUNDS_PER_ROOT * math.sqrt(self.moves_per_order)
            rounds = int(np.clip(wanted, _LEAST_PART_ROUNDS, _MOST_PART_ROUNDS))
        return list(pairwise(np.geomspace(hot, _PARTS_COLD * cold, rounds + 1).tolist()))

    def _hot_and_cold(self) -> tuple[float, float]:
        cart_size = float(np.clip(self.orders_per_cart, _SMALL_CART_ORDERS, _LARGE_CART_ORDERS))
        scale = self.walk_per_order * (cart_size / _SMALL_CART_ORDERS) ** _CART_SIZE_EXPONENT
        scale *= min(1.0, self.moves_per_order / _SHORT_RUN_MOVES) ** _SHORT_RUN_EXPONENT
        return (_GUIDED_HOT if self.is_guided else _HOT) * scale, _COLD * scale
