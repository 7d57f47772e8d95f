"""Choose the sizes and shapes of the A, B and C zones, for class-based storage."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from pickwave.api.inputs import Order, skus_of
from pickwave.api.options import check_choice, start_budget
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout, AnyLayout, Bin
from pickwave.solvers import warm_up
from pickwave.solvers.budget import available_cores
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

# The routes on which the result is measured have this many picks in all. More would give steadier
# figures, but take more of the time that is left after the search.
_EVALUATION_PICKS = 150_000
# The search's share of the budget. The rest is for that measurement.
_SEARCH_SHARE = 0.93
# A wider cross aisle than this is taken for a mistake, such as a width in centimetres.
_MAX_CROSS_AISLE_M = 100


@dataclass(frozen=True)
class Zones:
    """The result of `size_zones`.

    shape             The order in which the storage is filled, from zone A to zone C.
    percents          The percentage of the storage that A, B and C each get.
    whole_subaisles   Whether no subaisle (one aisle in one block) is divided between zones.
    route_m           The mean length of a route, on picks that the search did not see.
    fixed_route_m     The same for the usual split of 18, 35 and 47%, in the same shape.
    random_route_m    The same for random storage, with no zones.
    stretches         The stretches of aisle that make up each zone.
    classes           The zone of each bin that was given.
    """

    shape: Shape
    percents: tuple[float, float, float]
    whole_subaisles: bool
    route_m: float
    fixed_route_m: float
    random_route_m: float
    stretches: list[Stretch]
    classes: dict[str, Zone]

    def bin_rules(self, rules: Iterable[BinRules] = ()) -> list[BinRules]:
        """Return `rules` with each bin's zone filled in, and a new rule for any bin without one.

        Pass the result as `bins` to `put_away`, or to `propose_moves` with the method "abc".
        """
        rule_of = {rule.bin: rule for rule in rules}
        for name, zone in self.classes.items():
            rule = rule_of.get(name, BinRules(bin=name))
            rule_of[name] = rule.model_copy(update={"zone": zone})
        return list(rule_of.values())


def fit_demand(orders: Sequence[Order], *, orders_per_cart: int = 1, skus: int = 0) -> Demand:
    """Estimate the `Demand` that `size_zones` needs from past orders.

    There must be ten orders or more, and every line must name a SKU. A route is taken to pick
    `orders_per_cart` consecutive orders. `skus` is the number of SKUs in stock, which needs
    giving only if some of them are in no order.
    """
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
    """Find the sizes of the A, B and C zones that give the shortest mean route.

    `layout` must be a floor of two-way aisles, with its depots on the front cross aisle. If
    `bins` are given, the result has the zone of each. Otherwise storage is taken to be spread
    evenly along the aisles, between cross aisles that are `cross_aisle_m` wide.

    `policy` is how pickers walk: "combined", "s-shape", "largest-gap" or "aisle-by-aisle". For
    pickers who take shortest routes, keep the default.

    `shape` is what zone A fills first: "nearest-subaisle", "within-aisle" (whole aisles),
    "across-aisle" (the front of every aisle) or "nearest-location". By default all four are
    tried, and the best is returned.

    With `predictors` from `train_zone_predictors`, the sizes are predicted and not searched
    for. `predictor` names the model to use: "forest", "tree", "perceptron" or "linear".

    See `help(pickwave.api)` for `seconds`, `iterations` (here, simulated routes), `seed` and
    `workers`.
    """
    check_choice("policy", policy, ZonePolicy)
    check_choice("predictor", predictor, Predictor)
    if shape is not None:
        check_choice("shape", shape, Shape)
    if not isinstance(layout, AisleLayout) or layout.one_way:
        raise PickwaveError("Zone sizing needs a floor of two-way aisles")
    if not 0 <= cross_aisle_m <= _MAX_CROSS_AISLE_M:
        raise PickwaveError(f"cross_aisle_m must be from 0 to {_MAX_CROSS_AISLE_M}")
    warm_up.ZONES.load()
    budget, threads = start_budget(seconds, iterations, workers)
    floor = AisleFloor(layout)
    stop_of = _locate(floor, bins)
    storage = Storage(floor, list(stop_of.values()), cross_aisle_m)
    simulator = Simulator(storage, demand, policy, seed, threads)
    shapes = [SHAPES.index(shape)] if shape else range(len(SHAPES))
    routes = round(_EVALUATION_PICKS / demand.picks_per_route)

    if predictors is None:
        best = best_split(simulator, shapes, budget.share(_SEARCH_SHARE))
    else:
        predicted = [
            storage.rounded(predictors._split(predictor, storage, demand, shape_index, policy))
            for shape_index in shapes
        ]
        _, best = min(zip(simulator.means_m(predicted, routes), predicted, strict=True))

    fixed = storage.split(best.shape, *FIXED_PERCENTS)
    one_zone = Split(best.shape, storage.cells, storage.cells)
    route_m, fixed_m, random_m = simulator.means_m([best, fixed, one_zone], routes)
    return Zones(
        shape=SHAPES[best.shape],
        percents=storage.percents(best),
        whole_subaisles=storage.is_whole(best),
        route_m=route_m,
        fixed_route_m=fixed_m,
        random_route_m=random_m,
        stretches=storage.stretches(best),
        classes=dict(zip(stop_of, storage.classes(best), strict=False)),
    )


def train_zone_predictors(
    warehouses: int = 300,
    *,
    iterations: int = 100_000,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> training.Training:
    """Train models that predict zone sizes without a search. This needs scikit-learn.

    `warehouses` is how many to draw at random. For each, the best sizes are searched for under
    all sixteen pairs of shape and policy, with `iterations` simulated routes for each search.
    The models learn from two thirds of the warehouses, and are scored on the rest.

    `workers` is the number of threads, by default one for each core; the result does not depend
    on it. `progress` is called now and then with the share that is done, from 0 to 1.

    The result has the `predictors` to give to `size_zones`, and the number of warehouses that
    were `held_out`. Its `excess_percent` says, for each model, by how much its routes on those
    are longer than a search's.
    """
    budget, _ = start_budget(0, iterations, workers)
    # Other searches by iterations default to a fixed number of threads. This one can use them all.
    threads = workers or available_cores()
    return training.train(warehouses, SearchControl(budget, seed, threads, progress))


def _locate(floor: AisleFloor, bins: Iterable[Bin]) -> dict[str, Stop]:
    """Return each bin's stop. A bin may be listed twice, but only in the same place."""
    stop_of: dict[str, Stop] = {}
    for bin_ in bins:
        stop = floor.locate(bin_)
        if stop_of.setdefault(bin_.bin, stop) != stop:
            raise PickwaveError(f"bin {bin_.bin} is listed in two places")
    return stop_of
