"""Zone sizing, against enumeration and the routing rules themselves."""

import io
import pickle
from collections import Counter
from itertools import combinations, product
from random import Random

import numpy as np
import pytest

from pickwave import api
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.routing import policies
from pickwave.solvers.zones import predictors, training
from pickwave.solvers.zones.fitting import fit_predictor
from pickwave.solvers.zones.simulate import ZONE_POLICIES, Simulator
from pickwave.solvers.zones.storage import SHAPES, Split, Storage
from tests.solvers.slotting.cases import order, shelved

LAYOUT = api.AisleLayout(aisles=3, aisle_spacing_m=4, blocks=2, block_length_m=9)
BINS = [api.Bin(bin=f"{a}-{y}", aisle=a, y_m=y) for y in (15, 3, 12, 6) for a in (2, 3, 1)]
DEMAND = api.Demand(picks_per_route=3, skew=0.1)


def storage_of(bins):
    floor = AisleFloor(LAYOUT)
    return Storage(floor, [floor.locate(place) for place in bins], 0)


def exact_means(policy):
    """Return a function from the bins' classes to the mean route, over every three picks."""
    floor = AisleFloor(LAYOUT)
    grid = floor.grid([floor.start, floor.end, *map(floor.locate, BINS)])
    walks = (
        policies.follow_policy(grid, policy, rows)[1] for rows in product(range(2, 14), repeat=3)
    )
    metres = np.reshape([abs(np.diff(walk, axis=0)).sum() for walk in walks], (12, 12, 12))

    def mean(classes):
        sizes = Counter(classes)
        top = np.cumsum([0, *(sizes[zone] for zone in "ABC")]) / 12
        shares = dict(zip("ABC", np.diff(1.1 * top / (0.1 + top)), strict=True))
        odds = np.array([shares[zone] / sizes[zone] for zone in classes])
        return metres @ odds @ odds @ odds

    return mean


@pytest.mark.parametrize("policy", ZONE_POLICIES)
def test_the_simulated_mean_is_the_true_one_and_the_search_finds_the_best_split(policy):
    mean, storage = exact_means(policy), storage_of(BINS)
    splits = [Split(shape, *ends) for shape in range(4) for ends in combinations(range(1, 13), 2)]
    simulated = Simulator(storage, DEMAND, policy, 1, 1).means_m(splits[::40], 30_000)
    assert simulated == pytest.approx([mean(storage.classes(s)) for s in splits[::40]], rel=0.01)
    zones = api.size_zones(LAYOUT, DEMAND, BINS, policy=policy, iterations=400_000)
    found = mean(list(zones.classes.values()))
    assert found < 1.003 * min(mean(storage.classes(split)) for split in splits)
    assert (zones.route_m, zones.random_route_m) == pytest.approx((found, mean("A" * 12)), rel=0.01)


@pytest.mark.parametrize(
    ("shape", "first"),
    [
        ("nearest-subaisle", {"1-3", "1-6", "2-3", "2-6"}),
        ("within-aisle", {"1-3", "1-6", "1-12", "1-15"}),
        ("across-aisle", {"1-3", "2-3", "3-3", "1-6"}),
        ("nearest-location", {"1-3", "1-6", "2-3", "2-6"}),
    ],
)
def test_each_shape_fills_its_own_bins_first(shape, first):
    classes = storage_of(BINS).classes(Split(SHAPES.index(shape), 4, 8))
    assert {place.bin for place, zone in zip(BINS, classes, strict=True) if zone == "A"} == first


def test_rounding_gives_whole_subaisles_and_the_stretches_show_them():
    storage = storage_of(BINS)
    split = storage.rounded(Split(0, 1, 2))
    assert storage.is_whole(split)
    assert not storage.is_whole(Split(0, 1, 2))
    assert storage.stretches(split)[:3] == [("A", 1, 3, 6), ("C", 1, 12, 15), ("B", 2, 3, 6)]


@pytest.mark.parametrize("skew", [0.067, 0.333, 50])
def test_the_skew_is_fitted_from_orders_and_luck_is_not_taken_for_it(skew):
    top, random = np.linspace(0, 1, 501), Random(1)
    odds = np.diff((1 + skew) * top / (skew + top))
    orders = [order(str(n), *map(str, random.choices(range(500), odds, k=2))) for n in range(3000)]
    demand = api.fit_demand(orders, orders_per_cart=3)
    fifth = [(1 + s) * 0.2 / (s + 0.2) for s in (demand.skew, skew)]
    assert fifth[0] == pytest.approx(fifth[1], abs=0.06)
    assert 5 < demand.picks_per_route <= 6


def test_the_same_iterations_give_the_same_zones():
    assert len({str(api.size_zones(LAYOUT, DEMAND, iterations=20_000)) for _ in range(2)}) == 1


@pytest.mark.parametrize("kind", predictors.PREDICTORS)
def test_a_stored_predictor_has_learnt_its_examples(kind):
    values = np.random.default_rng(0).uniform(1, 9, (300, 5)) * [1, 100, 1, 1, 1]
    sizes = np.column_stack((10 + 3 * values[:, 0], 20 + values[:, 1] / 30))
    parts = fit_predictor(kind, values[:250], sizes[:250], 0)
    arrays = {f"x/{part}": array for part, array in parts.items()}
    predict = predictors._by_trees if "x/roots" in arrays else predictors._by_layers
    errors = [predict(arrays, "x", row) for row in values[250:]] - sizes[250:]
    assert abs(errors).mean() < 2.2 < abs(sizes - sizes.mean(axis=0)).mean() / 2


def test_training_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setattr(training, "find_spec", lambda _: None)
    with pytest.raises(api.PickwaveError, match=r"pickwave\[learn\]"):
        api.train_zone_predictors()


def test_a_pickle_is_never_loaded_as_predictors():
    holder = io.BytesIO()
    np.savez(holder, version=1, code=np.array([{}], object))
    for content in pickle.dumps({"version": 1}), holder.getvalue(), b"", b"PK\x03\x04":
        with pytest.raises(api.PickwaveError, match="not a file of zone predictors"):
            api.ZonePredictors.from_bytes(content)
    with pytest.raises(api.PickwaveError, match="missing or damaged"):
        api.size_zones(LAYOUT, DEMAND, predictors=api.ZonePredictors({}))


def test_bad_input_is_refused_by_name():
    points = api.MatrixLayout(places=["a"], distances_m=[[0]], start="a")
    for changes, cause in (
        ({"layout": points}, "needs a floor of two-way aisles"),
        ({"layout": LAYOUT.model_copy(update={"start": (0, 18)})}, "on the front cross aisle"),
        ({"cross_aisle_m": 9}, "leave a block without racks"),
        ({"bins": BINS[:2]}, "three bins"),
        ({"bins": [api.Bin(bin="X", aisle=4, y_m=1)]}, "bin X is in aisle 4 of 3"),
        ({"policy": "shortest"}, "policy must be one of combined"),
    ):
        with pytest.raises(api.PickwaveError, match=cause):
            api.size_zones(**{"layout": LAYOUT, "demand": DEMAND} | changes)


@pytest.mark.parametrize("method", ["default", "qap-obp"])
def test_put_away_keeps_to_the_zone_of_a_skus_class_until_it_is_full(method):
    """A is the far aisle, where distance alone would put no fast SKU."""
    case = shelved(0, 3, 3, 0, 0, ruled=False)
    bins = [api.BinRules(bin=name, zone="CBA"[int(name[0]) - 1]) for name in case.names]
    orders = [order(f"{n}-{k}", f"S{n}") for n in range(6) for k in range(12 - 2 * n)]

    def aisles(stock, skus):
        how = {"bins": bins, "method": method, "iterations": 20_000}
        cart = api.Cart(max_orders=1)
        found = api.put_away(case.warehouse, stock, dict.fromkeys(skus, 1), orders, cart, **how)
        return "".join(found.bins[sku][0] for sku in skus)

    assert aisles([], [f"S{n}" for n in range(6)]) == "332211"
    full = [api.Stock(sku=f"S{n}", bin=f"3-{n}", quantity=1) for n in (1, 2, 3)]
    assert aisles(full, ["S0", "NEVER"]) == "22"
