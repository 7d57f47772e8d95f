"""Train the predictors on random warehouses, and score them on others."""

from collections import defaultdict
from collections.abc import Sequence
from importlib.util import find_spec
from itertools import product
from statistics import mean
from typing import NamedTuple

import numpy as np

from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import AisleLayout
from pickwave.solvers.budget import in_parallel
from pickwave.solvers.control import SearchControl
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.zones.demand import Demand
from pickwave.solvers.zones.fitting import fit_predictor
from pickwave.solvers.zones.predictors import PREDICTORS, ZonePredictors, features
from pickwave.solvers.zones.search import FIXED_PERCENTS, best_split
from pickwave.solvers.zones.simulate import ZONE_POLICIES, Simulator, ZonePolicy
from pickwave.solvers.zones.storage import SHAPES, Split, Storage

PAIRS = list(product(range(len(SHAPES)), ZONE_POLICIES))  # every shape with every policy

# Warehouses are drawn from these ranges, which are the thesis's. Both ends are included.
_AISLES = 6, 18
_BLOCKS = 1, 5
_RACKS_M = 10, 30
_AISLE_SPACING_M = 2, 6
_CROSS_AISLE_M = 2, 6
_PICKS = 5, 25
_SKEW = 0.05, 0.35

# Two thirds of the warehouses are learnt from, so this many leave four for that and two to score.
_MIN_WAREHOUSES = 6
# Scoring simulates this share of a search's iterations as routes under each split.
_SCORING_SHARE = 0.02
# The progress that is reported when each step ends: roughly its share of the time.
_SEARCHED = 0.8
_FITTED = 0.9


class RandomWarehouse(NamedTuple):
    """A warehouse drawn from the thesis's ranges."""

    layout: AisleLayout
    cross_aisle_m: float
    demand: Demand

    def storage(self) -> Storage:
        """Return its storage, which is even along the aisles."""
        return Storage(AisleFloor(self.layout), (), self.cross_aisle_m)


class Training(NamedTuple):
    """Trained predictors, and how well they did on warehouses that they had not seen."""

    predictors: ZonePredictors
    excess_percent: dict[str, float]
    """For each predictor, how much longer routes are than with the searched split."""
    held_out: int
    """The number of those warehouses."""


class _Example(NamedTuple):
    """A warehouse, and the best split that the search found for each shape and policy."""

    storage: Storage
    demand: Demand
    best: dict[tuple[int, ZonePolicy], Split]


def draw(random: np.random.Generator) -> RandomWarehouse:
    """Draw a warehouse from the thesis's ranges."""
    ranges = _AISLES, _BLOCKS, _RACKS_M, _AISLE_SPACING_M, _CROSS_AISLE_M, _PICKS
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
    return RandomWarehouse(layout, cross_aisle_m, demand)


def beyond_training(layout: AisleLayout, demand: Demand) -> list[str]:
    """Describe each of a site's figures that lies outside the ranges of the training."""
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


def train(warehouses: int, control: SearchControl) -> Training:
    """Search random warehouses, fit the predictors to two thirds, and score them on the rest.

    The budget is that of each search: there is one for every warehouse, shape and policy.
    """
    if find_spec("sklearn") is None:
        raise PickwaveError("Training needs scikit-learn: pip install 'pickwave[learn]'")
    if warehouses < _MIN_WAREHOUSES:
        raise PickwaveError(f"Training needs {_MIN_WAREHOUSES} warehouses or more")
    examples = _search_examples(warehouses, control.stage(0, _SEARCHED))
    first_held_out = warehouses * 2 // 3
    predictors = _fit(examples[:first_held_out], control.stage(_SEARCHED, _FITTED))
    scores = _score(predictors, examples, first_held_out, control.stage(_FITTED, 1))
    control.report(1)
    return Training(predictors, scores, warehouses - first_held_out)


def _search_examples(count: int, control: SearchControl) -> list[_Example]:
    """Draw warehouses and search each. A warehouse has its own seed, whichever thread takes it."""
    random = control.random()
    drawn = [draw(random) for _ in range(count)]
    examples = [_Example(one.storage(), one.demand, {}) for one in drawn]

    def work(worker: int) -> None:
        for n in range(worker, count, control.workers):
            control.for_worker(worker).report(n / count)
            storage, demand, best = examples[n]
            for shape, policy in PAIRS:
                simulator = Simulator(storage, demand, policy, control.seed + n, 1)
                best[shape, policy] = best_split(simulator, [shape], control.budget)

    in_parallel(work, control.workers)
    return examples


def _fit(examples: Sequence[_Example], control: SearchControl) -> ZonePredictors:
    """Fit a predictor of each kind for each shape and policy."""
    arrays = {}
    for done, (shape, policy) in enumerate(PAIRS):
        control.report(done / len(PAIRS))
        sizes = (one.storage.percents(one.best[shape, policy]) for one in examples)
        percents = np.array([(a, b) for a, b, _ in sizes])
        for kind in PREDICTORS:
            values = np.array([features(kind, one.storage, one.demand) for one in examples])
            for part, array in fit_predictor(kind, values, percents, control.seed % 2**32).items():
                arrays[f"{SHAPES[shape]}/{policy}/{kind}/{part}"] = array
    return ZonePredictors(arrays)


def _score(
    predictors: ZonePredictors, examples: Sequence[_Example], first: int, control: SearchControl
) -> dict[str, float]:
    """Return each predictor's mean excess over the searched split, from example `first` on."""
    count = len(examples)
    routes = round(control.budget.iterations * _SCORING_SHARE)
    excess = defaultdict(list)
    for n, (shape, policy) in product(range(first, count), PAIRS):
        control.report((n - first) / (count - first))
        storage, demand, best = examples[n]
        splits = {"fixed": storage.split(shape, *FIXED_PERCENTS)}
        for kind in PREDICTORS:
            splits[kind] = predictors._split(kind, storage, demand, shape, policy)
            splits[f"{kind}, rounded"] = storage.rounded(splits[kind])
        # No search used this seed, so the searched split gains nothing from its luck.
        simulator = Simulator(storage, demand, policy, control.seed + count + n, 1)
        searched_m, *others_m = simulator.means_m([best[shape, policy], *splits.values()], routes)
        for name, metres in zip(splits, others_m, strict=True):
            excess[name].append(100 * (metres / searched_m - 1))
    return {name: round(mean(values), 2) for name, values in excess.items()}
