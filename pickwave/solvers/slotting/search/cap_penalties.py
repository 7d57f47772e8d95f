"""Adaptive penalties that keep an annealing run just below its caps on moves and on labour.

A layout at a cap can accept no further move. With a penalty, its weakest moves are taken back,
which leaves room to try others.
"""

import numpy as np

from pickwave.solvers.compiled import FAR
from pickwave.solvers.slotting.costs.layout import LABOUR, MOVES, Layout

# A penalty rises while less than this share of its cap is free, and otherwise falls.
_HEADROOM_SHARE = 0.04
# However small the cap on moves, a swap needs room for two.
_MIN_HEADROOM_MOVES = 1.5
# From this much progress on, the penalties only fall, so that the caps are used up at the end.
_RELEASE_FROM = 0.9
# A penalty is `unit * (e^level - 1)`. Its unit is the natural size of its cost over this, so that
# the first levels hardly count.
_UNIT_DIVISOR = 50
# A level can change by this much over a whole run. A faster one overshoots more.
_LEVELS_PER_RUN = 60
# One long step changes a level by no more than this.
_MAX_LEVEL_STEP = 0.5
# At this level a penalty is thousands of times its natural size, and no move is accepted.
_MAX_LEVEL = 12


class CapPenalties:
    """The penalties of one run. Each array has an entry for moves, and one for labour."""

    def __init__(self, layout: Layout, scale_m: float) -> None:
        terms = layout.terms
        self._totals = terms.totals
        self._progress = 0.0
        caps = np.array([terms.max_moves, terms.max_labour_m])
        self._nearly_full = caps - np.maximum(_HEADROOM_SHARE * caps, [_MIN_HEADROOM_MOVES, 0])
        if terms.max_moves >= len(layout.rules.home):
            self._nearly_full[0] = FAR
        self._units = np.array([scale_m, 1.0]) / _UNIT_DIVISOR
        self._levels = np.zeros(2)

    def update(self, progress: float) -> tuple[float, float]:
        """Adapt to the layout as it now is, and return the penalties on a move and on a metre."""
        step = min(_LEVELS_PER_RUN * (progress - self._progress), _MAX_LEVEL_STEP)
        self._progress = progress
        if progress < _RELEASE_FROM:
            is_full = self._totals[[MOVES, LABOUR]] > self._nearly_full
            self._levels += np.where(is_full, step, -step)
        else:
            self._levels -= step
        self._levels = np.clip(self._levels, 0, _MAX_LEVEL)
        per_move, per_metre = (self._units * np.expm1(self._levels)).tolist()
        return per_move, per_metre
