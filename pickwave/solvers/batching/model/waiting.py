"""What a cart wastes of its orders' chances to wait for better partners.

While orders keep arriving, an order that may wait is likely to find a better cart later. Its
*patience* is what that chance is worth, in metres. A cart goes when its least patient order must,
so each of its other orders loses the difference. A problem with no patience has an empty array.
"""

import numpy as np

from pickwave.solvers.compiled import FAR, NONE, Floats, Indices, inlined

NO_PATIENCE: Floats = np.zeros(0)


def wasted_by_each(patience: Floats, members: Indices) -> Floats:
    """Return the patience that each batch wastes. Each row of `members` is padded with NONE."""
    if len(patience) == 0:
        return np.zeros(len(members))
    of_members = np.where(members == NONE, np.nan, patience[members])
    wasted: Floats = np.nansum(of_members - np.nanmin(of_members, axis=1)[:, None], axis=1)
    return wasted


@inlined
def wasted_after(
    patience: Floats, members: Indices, out: int, out2: int, new: int, new2: int
) -> float:
    """Return the patience that a cart wastes after `out` and `out2` leave, and the others join."""
    if len(patience) == 0:
        return 0.0
    total, least, count = 0.0, FAR, 0
    for order in members:
        if order != out and order != out2:
            total, least, count = total + patience[order], min(least, patience[order]), count + 1
    for order in (new, new2):
        if order != NONE:
            total, least, count = total + patience[order], min(least, patience[order]), count + 1
    return total - count * least
