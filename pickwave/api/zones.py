"""The sizes and shapes of the A, B and C zones, for class-based storage."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pickwave.api.inputs import Order, skus_of
from pickwave.api.options import begin, check_choice
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import Stop
from pickwave.solvers.slotting.model.records import BinRules, Zone
from pickwave.solvers.zones import training
from pickwave.solvers.zones.demand import Demand, fit
from pickwave.solvers.zones.predictors import Predictor, ZonePredictors
from pickwave.solvers.zones.search import FIXED_PERCENTS, best_split
from pickwave.solvers.zones.simulate import Simulator, ZonePolicy
from pickwave.solvers.zones.storage import SHAPES, Shape, Split, Storage, Stretch

_PICKS_TO_JUDGE = 150_000


@dataclass(frozen=True)
class Zones:
    shape: Shape
    percents: tuple[float, float, float]
    """Of the storage, for A, B and C."""
    whole_subaisles: bool
    route_m: float
    """The mean route, on picks that the search never saw."""
    fixed_route_m: float
    """With 18/35/47 in the same shape."""
    random_route_m: float
    """With no zones."""
    stretches: list[Stretch]
    classes: dict[str, Zone]
    """For each bin that was given."""

    def bin_rules(self, rules: Iterable[BinRules] = ()) -> list[BinRules]:
        """These rules, with each bin's zone: for put-away and the ABC rule."""
        known = {rule.bin: rule for rule in rules}
        for name, zone in self.classes.items():
            known[name] = known.get(name, BinRules(bin=name)).model_copy(update={"zone": zone})
        return list(known.values())


def fit_demand(orders: Sequence[Order], *, orders_per_cart: int = 1, skus: int = 0) -> Demand:
    """From past orders. `skus` is how many are stocked, if some are in no order."""
    return fit([skus_of(order) for order in orders], orders_per_cart, skus)


def size_zones(
    layout: AnyLayout,
    demand: Demand,
    bins: Iterable[Bin] = (),
    *,
    policy: ZonePolicy = "combined",
    shape: Shape | None = None,
    cross_aisle_m: float = 3.0,
    predictors: ZonePredictors | None = None,
    predictor: Predictor = "forest",
    seconds: float = 1.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Zones:
    """The zones with the shortest mean route: in this shape, or else in the best of the four.

    Without `bins`, storage is even along the aisles, between cross aisles of that width.
    With `predictors`, the sizes are predicted and not searched for.
    """
    check_choice("policy", policy, ZonePolicy)
    check_choice("predictor", predictor, Predictor)
    if shape is not None:
        check_choice("shape", shape, Shape)
    if not isinstance(layout, AisleLayout) or layout.one_way:
        raise PickwaveError("Zone sizing needs a floor of two-way aisles")
    if not 0 <= cross_aisle_m <= 100:
        raise PickwaveError("cross_aisle_m must be from 0 to 100")
    _warm_up()
    budget, threads = begin(seconds, iterations, workers)
    floor, stops = AisleFloor(layout), dict[str, Stop]()
    for place in bins:
        if stops.setdefault(place.bin, stop := floor.locate(place)) != stop:
            raise PickwaveError(f"bin {place.bin} is listed in two places")
    storage = Storage(floor, list(stops.values()), cross_aisle_m)
    simulator = Simulator(storage, demand, policy, seed, threads)
    shapes = [SHAPES.index(shape)] if shape else range(len(SHAPES))
    routes = round(_PICKS_TO_JUDGE / demand.picks_per_route)
    if predictors is None:
        best = best_split(simulator, shapes, budget.share(0.93))
    else:
        guesses = [predictors._split(predictor, storage, demand, n, policy) for n in shapes]
        guesses = list(map(storage.rounded, guesses))
        best = min(zip(simulator.means_m(guesses, routes), guesses, strict=True))[1]
    fixed = storage.split(best.shape, *FIXED_PERCENTS)
    one_zone = Split(best.shape, storage.cells, storage.cells)
    route_m, fixed_m, random_m = simulator.means_m([best, fixed, one_zone], routes)
    return Zones(
        SHAPES[best.shape],
        storage.percents(best),
        storage.is_whole(best),
        route_m,
        fixed_m,
        random_m,
        storage.stretches(best),
        dict(zip(stops, storage.classes(best), strict=False)),
    )


def train_zone_predictors(
    warehouses: int = 300,
    *,
    iterations: int = 100_000,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> training.Training:
    """Search each of the sixteen cases of so many warehouses, learn on two thirds, and score."""
    budget, _ = begin(0, iterations, workers)
    _, threads = begin(0, None, workers)  # the answer does not depend on their number
    return training.train(warehouses, SearchControl(budget, seed, threads, progress))


@functools.cache
def _warm_up() -> None:
    storage = Storage(AisleFloor(AisleLayout(aisles=2, aisle_spacing_m=3, block_length_m=9)), (), 0)
    simulator = Simulator(storage, Demand(picks_per_route=2, skew=1), "combined", 0, 1)
    simulator.means_m([storage.split(0, *FIXED_PERCENTS)], 1)
