"""Quadratic assignment, for callers who bring their own flows and distances."""

import functools
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pickwave.api.options import begin, check_choice
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.affinity import problem as forms
from pickwave.solvers.affinity.search import pmits
from pickwave.solvers.budget import Budget
from pickwave.solvers.compiled import Floats, Integers

Form = Literal["quadratic", "semi", "capacitated", "bottleneck", "biquadratic"]

_COSTS = {"bottleneck": forms.BOTTLENECK, "biquadratic": forms.BIQUADRATIC}
_MOST_SITES = {"bottleneck": 300, "biquadratic": 40}
_MOST_OF_A_SUM = 2000


class Assignment(NamedTuple):
    sites: list[int]
    """For each item."""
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
    """A site for each item, so that the flows between items cover the least distance.

    `costs[item][site]` is added to the three forms that are sums over pairs.
    """
    check_choice("form", form, Form)
    _warm_up()
    budget, threads = begin(seconds, iterations, workers)
    axes, most = 4 if form == "biquadratic" else 2, _MOST_SITES.get(form, _MOST_OF_A_SUM)
    flows, distances = _numbers("flows", flows, axes), _numbers("distances", distances, axes)
    items, sites = len(flows), len(distances)
    if max(items, sites) > most:
        raise PickwaveError(f"The form {form} takes {most} items and sites at most")
    if form in _COSTS and costs is not None:
        raise PickwaveError(f"The form {form} takes no costs")
    linear = np.zeros((items, sites)) if costs is None else _numbers("costs", costs, (items, sites))
    needs, room = _room(form, items, sites, sizes, capacities)
    problem = forms.new_problem(
        _COSTS.get(form, forms.SUM),
        flows,
        distances,
        linear,
        np.broadcast_to(needs[:, None, None], (items, sites, 1)),
        room[:, None],
    )
    if (found := pmits(problem, budget.share(0.98), seed, threads)) is None:
        raise PickwaveError("No way was found to fit the items' sizes into the capacities")
    return Assignment(found.site_of.tolist(), found.cost)


def _room(
    form: Form, items: int, sites: int, sizes: ArrayLike | None, capacities: ArrayLike | None
) -> tuple[Integers, Integers]:
    if form != "capacitated":
        if sizes is not None or capacities is not None:
            raise PickwaveError("sizes and capacities go with the form capacitated")
        if form != "semi" and items > sites:
            raise PickwaveError(f"{items} items need as many sites, and there are {sites}")
        return np.full(items, int(form != "semi")), np.ones(sites, np.int64)
    if sizes is None or capacities is None:
        raise PickwaveError("The form capacitated needs sizes and capacities")
    sizes, room = _numbers("sizes", sizes, (items,)), _numbers("capacities", capacities, (sites,))
    if sizes.max() > room.max():
        raise PickwaveError(f"item {sizes.argmax()} is larger than every site")
    if max(sizes.sum(), room.max()) >= 1e10:
        raise PickwaveError("sizes, in all, and capacities must be below 1e10")
    return np.rint(sizes * 1e6).astype(np.int64), np.rint(room * 1e6).astype(np.int64)


def _numbers(name: str, values: ArrayLike, shape: int | tuple[int, ...]) -> Floats:
    """`shape` may be just a number of axes, which are then equally long."""
    try:
        array = np.array(values, float)
    except (ValueError, TypeError):
        raise PickwaveError(f"{name} must be a table of numbers, with rows of one length") from None
    if isinstance(shape, int):
        shape = (max((*array.shape[:1], 1)),) * shape
    if array.shape != shape:
        raise PickwaveError(f"{name} should have the shape {shape}, and has {array.shape}")
    if not ((array >= 0) & (array <= 1e12)).all():
        raise PickwaveError(f"{name} must be numbers from 0 to 1e12")
    return array


@functools.cache
def _warm_up() -> None:
    ones, room = np.ones((2, 2)), np.ones((2, 1), np.int64)
    problem = forms.new_problem(forms.SUM, ones, ones, ones, np.ones((2, 2, 1), np.int64), room)
    pmits(problem, Budget.of(iterations=100), 0, 1)
