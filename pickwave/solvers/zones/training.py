"""Train the predictors on simulated warehouses, and score them on others."""

from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import product
from statistics import mean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout
from pickwave.solvers.budget import in_parallel
from pickwave.solvers.compiled import NONE, Floats
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.zones.demand import Demand
from pickwave.solvers.zones.predictors import PREDICTORS, Predictor, ZonePredictors, features
from pickwave.solvers.zones.search import FIXED_PERCENTS, best_split
from pickwave.solvers.zones.simulate import ZONE_POLICIES, Simulator, ZonePolicy
from pickwave.solvers.zones.storage import SHAPES, Split, Storage

PAIRS = list(product(range(len(SHAPES)), ZONE_POLICIES))

_AISLES, _BLOCKS, _PICKS, _SKEW = (6, 18), (1, 5), (5, 25), (0.05, 0.35)
_LEAST_WAREHOUSES = 6
_SCORING_SHARE = 0.02  # of a search's iterations, as routes under each split


class Drawn(NamedTuple):
    layout: AisleLayout
    cross_aisle_m: float
    demand: Demand

    def storage(self) -> Storage:
        return Storage(AisleFloor(self.layout), (), self.cross_aisle_m)


class Training(NamedTuple):
    predictors: ZonePredictors
    excess_percent: dict[str, float]
    """On the held-out warehouses: how much longer routes are than with the searched split."""
    held_out: int


def draw(random: np.random.Generator) -> Drawn:
    """A warehouse from the thesis's ranges."""
    ranges = _AISLES, _BLOCKS, (10, 30), (2, 6), (2, 6), _PICKS
    aisles, blocks, racks_m, spacing_m, cross_aisle_m, picks = (
        int(random.integers(low, high + 1)) for low, high in ranges
    )
    layout = AisleLayout(
        aisles=aisles,
        aisle_spacing_m=spacing_m,
        blocks=blocks,
        block_length_m=racks_m / blocks + cross_aisle_m,
    )
    demand = Demand(picks_per_route=picks, skew=random.uniform(*_SKEW))
    return Drawn(layout, cross_aisle_m, demand)


def beyond_training(layout: AisleLayout, demand: Demand) -> list[str]:
    """Each of the site's figures that no drawn warehouse has."""
    figures = (
        ("aisles", layout.aisles, _AISLES),
        ("blocks", layout.blocks, _BLOCKS),
        ("picks", demand.picks_per_route, _PICKS),
        ("skew", demand.skew, _SKEW),
    )
    return [
        f"{name} {value:g} (not {low:g} to {high:g})"
        for name, value, (low, high) in figures
        if not low <= value <= high
    ]


def train(warehouses: int, effort: SearchControl) -> Training:
    """The budget is that of each search: one for every warehouse, shape and policy."""
    if find_spec("sklearn") is None:
        raise PickwaveError("Training needs scikit-learn: pip install 'pickwave[learn]'")
    if warehouses < _LEAST_WAREHOUSES:
        raise PickwaveError(f"Training needs {_LEAST_WAREHOUSES} warehouses or more")
    random, learnt = effort.random(), warehouses * 2 // 3
    sites = [(one.storage(), one.demand) for one in (draw(random) for _ in range(warehouses))]
    best: dict[tuple[int, int, ZonePolicy], Split] = {}

    def search(worker: int) -> None:
        for n in range(worker, warehouses, effort.workers):
            effort.for_worker(worker).report(0.8 * n / warehouses)
            for shape, policy in PAIRS:
                simulator = Simulator(*sites[n], policy, effort.seed + n, 1)
                best[n, shape, policy] = best_split(simulator, [shape], effort.budget)

    in_parallel(search, effort.workers)
    arrays: dict[str, NDArray[Any]] = {}
    for done, (shape, policy) in enumerate(PAIRS):
        effort.report(0.8 + 0.1 * done / len(PAIRS))
        sizes = np.array([sites[n][0].percents(best[n, shape, policy])[:2] for n in range(learnt)])
        for kind in PREDICTORS:
            values = np.array([features(kind, *site) for site in sites[:learnt]])
            for part, array in _fitted(kind, values, sizes, effort.seed % 2**32):
                arrays[f"{SHAPES[shape]}/{policy}/{kind}/{part}"] = array

    predictors, excess = ZonePredictors(arrays), defaultdict(list)
    routes = round(effort.budget.iterations * _SCORING_SHARE)
    for n, (shape, policy) in product(range(learnt, warehouses), PAIRS):
        effort.report(0.9 + 0.1 * (n - learnt) / (warehouses - learnt))
        storage, demand = sites[n]
        splits = {"fixed": storage.split(shape, *FIXED_PERCENTS)}
        for kind in PREDICTORS:
            splits[kind] = predictors._split(kind, storage, demand, shape, policy)
            splits[f"{kind}, rounded"] = storage.rounded(splits[kind])
        fresh = Simulator(storage, demand, policy, effort.seed + warehouses + n, 1)
        searched_m, *others_m = fresh.means_m([best[n, shape, policy], *splits.values()], routes)
        for name, metres in zip(splits, others_m, strict=True):
            excess[name].append(100 * (metres / searched_m - 1))
    effort.report(1)
    scores = {name: round(mean(values), 2) for name, values in excess.items()}
    return Training(predictors, scores, warehouses - learnt)


def _fitted(
    kind: Predictor, values: Floats, sizes: Floats, seed: int
) -> Iterator[tuple[str, NDArray[Any]]]:
    """With the thesis's settings."""
    from sklearn import ensemble, linear_model, neural_network, tree

    if kind == "linear":
        line = linear_model.LinearRegression().fit(values, sizes)
        yield "0", np.vstack((line.coef_.T, line.intercept_))
    elif kind == "tree":
        one = tree.DecisionTreeRegressor(min_samples_leaf=10, random_state=seed)
        yield from _nodes([one.fit(values, sizes).tree_])
    elif kind == "forest":
        forest = ensemble.RandomForestRegressor(100, max_features=4, random_state=seed)
        yield from _nodes([one.tree_ for one in forest.fit(values, sizes).estimators_])
    else:
        centre, spread = values.mean(axis=0), values.std(axis=0)
        spread[spread == 0] = 1
        # Centred sizes in tens are learnt in far fewer passes; a tolerance ends them in time.
        net = neural_network.MLPRegressor(
            hidden_layer_sizes=(200, 200), max_iter=5000, tol=3e-3, random_state=seed
        ).fit((values - centre) / spread, (sizes - sizes.mean(axis=0)) / 10)
        layers = [np.vstack(pair) for pair in zip(net.coefs_, net.intercepts_, strict=True)]
        layers[0][:-1] /= spread[:, None]
        layers[0][-1] -= centre @ layers[0][:-1]
        layers[-1] *= 10
        layers[-1][-1] += sizes.mean(axis=0)
        yield from ((str(n), layer.astype(np.float32)) for n, layer in enumerate(layers))


def _nodes(trees: list[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """The trees' nodes end to end. A leaf has no feature, and leads to itself."""
    roots, links = np.cumsum([0, *(tree.node_count for tree in trees[:-1])]), []
    for root, tree in zip(roots, trees, strict=True):
        own = np.column_stack((tree.feature, tree.children_left + root, tree.children_right + root))
        leaves = np.flatnonzero(tree.children_left < 0)
        own[leaves, 0], own[leaves, 1:] = NONE, root + leaves[:, None]
        links.append(own)
    yield "roots", roots
    yield "links", np.concatenate(links).astype(np.int32)
    yield "cuts", np.concatenate([tree.threshold for tree in trees])
    yield "leaves", np.concatenate([tree.value[:, :, 0] for tree in trees]).astype(np.float32)
