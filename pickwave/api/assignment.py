"""Quadratic assignment, for callers who bring their own flows and distances."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pickwave.api.options import check_choice, start_budget
from pickwave.domain.errors import PickwaveError
from pickwave.solvers import warm_up
from pickwave.solvers.affinity.problem import BIQUADRATIC, BOTTLENECK, SUM, new_problem
from pickwave.solvers.affinity.search import pmits
from pickwave.solvers.compiled import Floats, Integers

Form = Literal["quadratic", "semi", "capacitated", "bottleneck", "biquadratic"]

# The objective that each form minimises.
_OBJECTIVES = {
    "quadratic": SUM,
    "semi": SUM,
    "capacitated": SUM,
    "bottleneck": BOTTLENECK,
    "biquadratic": BIQUADRATIC,
}
# The most items or sites for each objective. The dearer a move is to evaluate, the fewer.
_MAX_SIZE = {SUM: 2000, BOTTLENECK: 300, BIQUADRATIC: 40}
# No number in a table may be larger, which keeps sums of their products far from overflowing.
_MAX_VALUE = 1e12
# The solver counts sizes and capacities in whole millionths, so that their sums are exact.
_SIZE_SCALE = 1e6
# In millionths, anything below this fits the solver's 64-bit integers with room to spare.
_MAX_TOTAL_SIZE = 1e10
# The search's share of the budget. The rest lets the call return within its time.
_SEARCH_SHARE = 0.98


class Assignment(NamedTuple):
    """The result of `assign`. `sites[item]` is the item's site, and `cost` the total cost."""

    sites: list[int]
    cost: float


def assign(
    flows: ArrayLike,
    distances: ArrayLike,
    *,
    form: Form = "quadratic",
    costs: ArrayLike | None = None,
    sizes: ArrayLike | None = None,
    capacities: ArrayLike | None = None,
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Assignment:
    """Give each item a site, so that items with much flow between them are close together.

    `flows` is a square table over the items, and `distances` one over the sites. Both are
    numbered from 0. `form` says what is minimised, and how many items a site takes:

        quadratic     The sum of flow times distance over all pairs. One item to a site.
        semi          The same sum. Any number of items to a site.
        capacitated   The same sum. The items' `sizes` must fit the sites' `capacities`.
        bottleneck    The largest flow times distance. One item to a site.
        biquadratic   The sum over sets of four items; both tables have four axes. One item
                      to a site.

    The first three forms also take `costs`, and add `costs[item][site]` for each item. They
    take up to 2,000 items and sites; `bottleneck` takes 300, and `biquadratic` 40.

    The search is heuristic. See `help(pickwave.api)` for `seconds`, `iterations` (here, steps
    of tabu search), `seed` and `workers`.
    """
    check_choice("form", form, Form)
    warm_up.ASSIGNMENT.load()
    budget, threads = start_budget(seconds, iterations, workers)
    objective = _OBJECTIVES[form]
    axes = 4 if form == "biquadratic" else 2
    flows = _as_array("flows", flows, axes)
    distances = _as_array("distances", distances, axes)
    items, sites = len(flows), len(distances)
    if max(items, sites) > _MAX_SIZE[objective]:
        raise PickwaveError(f"The form {form} takes {_MAX_SIZE[objective]} items and sites at most")

    if costs is None:
        linear_costs = np.zeros((items, sites))
    elif objective == SUM:
        linear_costs = _as_array("costs", costs, (items, sites))
    else:
        raise PickwaveError(f"The form {form} takes no costs")
    item_sizes, site_capacities = _sizes_and_capacities(form, items, sites, sizes, capacities)
    # The solver lets a size vary by site, and allows several kinds of capacity. Here there is one.
    problem = new_problem(
        objective,
        flows,
        distances,
        linear_costs,
        np.broadcast_to(item_sizes[:, None, None], (items, sites, 1)),
        site_capacities[:, None],
    )
    best = pmits(problem, budget.share(_SEARCH_SHARE), seed, threads)
    if best is None:
        raise PickwaveError("No way was found to fit the items' sizes into the capacities")
    return Assignment(best.site_of.tolist(), best.cost)


def _sizes_and_capacities(
    form: Form, items: int, sites: int, sizes: ArrayLike | None, capacities: ArrayLike | None
) -> tuple[Integers, Integers]:
    """Express the form's limit on the items at a site as whole-number sizes and capacities."""
    if form != "capacitated":
        if sizes is not None or capacities is not None:
            raise PickwaveError("sizes and capacities go with the form capacitated")
        if form == "semi":
            return np.zeros(items, np.int64), np.ones(sites, np.int64)
        if items > sites:
            raise PickwaveError(f"{items} items need as many sites, and there are {sites}")
        return np.ones(items, np.int64), np.ones(sites, np.int64)

    if sizes is None or capacities is None:
        raise PickwaveError("The form capacitated needs sizes and capacities")
    sizes = _as_array("sizes", sizes, (items,))
    capacities = _as_array("capacities", capacities, (sites,))
    if sizes.max() > capacities.max():
        raise PickwaveError(f"item {sizes.argmax()} is larger than every site")
    if max(sizes.sum(), capacities.max()) >= _MAX_TOTAL_SIZE:
        raise PickwaveError("sizes, in all, and capacities must be below 1e10")
    return (
        np.rint(sizes * _SIZE_SCALE).astype(np.int64),
        np.rint(capacities * _SIZE_SCALE).astype(np.int64),
    )


def _as_array(name: str, values: ArrayLike, shape: int | tuple[int, ...]) -> Floats:
    """Convert an argument to an array, and check its shape and its values.

    `shape` may be just a number of axes, which must then all have the same length.
    """
    try:
        array = np.array(values, float)
    except (ValueError, TypeError):
        raise PickwaveError(f"{name} must be a table of numbers, with rows of one length") from None
    if isinstance(shape, int):
        length = len(array) if array.ndim else 0
        shape = (max(length, 1),) * shape
    if array.shape != shape:
        raise PickwaveError(f"{name} should have the shape {shape}, and has {array.shape}")
    if not ((array >= 0) & (array <= _MAX_VALUE)).all():
        raise PickwaveError(f"{name} must be numbers from 0 to 1e12")
    return array
