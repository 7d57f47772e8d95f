"""The slotting methods, against brute force and the rules."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from benchmarks.slotting import families
from pickwave import api
from pickwave.solvers.compiled import new_rng
from pickwave.solvers.slotting.costs.layout import LABOUR, MOVES, WALKING, Layout
from pickwave.solvers.slotting.groups import labours_m
from pickwave.solvers.slotting.methods import METHODS, SHARED_BIN_METHODS
from pickwave.solvers.slotting.model.problem import occupancy_of
from pickwave.solvers.slotting.model.records import Holding
from pickwave.solvers.slotting.model.site import Site
from pickwave.solvers.slotting.search.anneal import anneal, new_candidates
from tests.solvers.slotting.cases import FREE_HANDLING, order, shelved

LIMITS = [{}, {"max_moves": 2}, {"max_minutes": 2.5}, {"max_aisle_share": 0.6}]
HEURISTICS = [method for method in METHODS if method not in ("exact", *SHARED_BIN_METHODS)]


def cost_of(case, found):
    """Check that the moves can be made and keep the rules, and return their true cost."""
    layout = case.carry_out(found.moves)
    assert case.broken_rule(layout) is None
    assert found.path_m == pytest.approx(case.path_m(found.moves))
    return case.cost(layout, found.path_m)


def tiny(seed):
    """Return a case that is small enough for brute force."""
    return shelved(seed, 2, 3, 4, 4, one_way=seed % 8 > 3, **LIMITS[seed % 4])


@pytest.mark.parametrize("seed", range(8))
def test_the_exact_model_agrees_with_brute_force(seed):
    case = tiny(seed)
    found = case.reslot(method="exact", iterations=10**8)
    assert cost_of(case, found) == pytest.approx(case.least_cost())


def test_the_search_nearly_always_finds_the_optimum_of_a_tiny_case():
    """A cap can cut the optimum off from every layout that single changes reach."""
    gaps = [
        cost_of(case, case.reslot(iterations=50_000)) / case.least_cost() - 1
        for case in map(tiny, range(20))
    ]
    assert min(gaps) > -1e-9
    assert sum(gap < 1e-9 for gap in gaps) >= 18


@pytest.mark.parametrize("method", HEURISTICS)
@pytest.mark.parametrize("limit", range(4))
def test_every_method_keeps_every_rule(method, limit):
    limits = [{}, {"max_moves": 7}, {"max_minutes": 9}, {"max_aisle_share": 0.3}][limit]
    case = shelved(limit, 5, 8, 30, 40, one_way=limit % 2, **limits)
    found = case.reslot(method=method, iterations=20_000)
    cost, layout = cost_of(case, found), case.carry_out(found.moves)
    assert (found.path_m + case.handling_m(layout)) / 60 <= limits.get("max_minutes", 1e9)
    if method in ("default", "nested-annealing", "gvns"):
        assert cost < case.cost(case.today, 0)


@pytest.mark.parametrize("method", HEURISTICS)
def test_every_method_shortens_the_walk_when_moving_is_free(method):
    case = shelved(1, 5, 8, 30, 40, ruled=False, move_weight=0)
    found = case.reslot(method=method, iterations=20_000)
    assert cost_of(case, found) < 0.8 * case.cost(case.today, 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_running_totals_stay_true_through_annealing_at_a_high_temperature(seed):
    case = shelved(seed, 6, 10, 45, 0, one_way=seed % 2)
    holdings = [Holding(level.sku, level.bin, level.quantity) for level in case.stock]
    site = Site(case.warehouse._floor, case.warehouse._stops, holdings, case.skus, case.bins)
    random = np.random.default_rng(seed)
    log = [random.permutation(45)[: random.integers(1, 30)].tolist() for _ in range(60)]
    problem = site.problem(log, random.random(60), case.options, "shortest")
    layout = Layout(problem)
    layout.terms = layout.terms._replace(max_trip_size=9)
    anneal(*layout.kernel_arguments(), new_candidates(problem, 0.5), 200.0, 30_000, new_rng(seed))

    outcome, totals = layout.outcome(), layout.terms.totals
    tours = np.split(layout.tours.stops, layout.tours.first[1:-1])[:-1]  # the last is the buffer
    stops = problem.rules.stop_of[outcome.bin_of]
    assert [sorted(tour[1:-1]) for tour in tours] == [sorted(stops[items]) for items in log]
    lengths = [problem.matrix.distances[tour[:-1], tour[1:]].sum() for tour in tours]
    assert totals[WALKING] == pytest.approx(problem.weights @ lengths)
    assert totals[LABOUR] == pytest.approx(labours_m(problem, outcome).sum())
    assert totals[MOVES] == sum(map(len, outcome.trips)) == (outcome.bin_of != site.home).sum() > 9
    assert max(map(len, outcome.trips)) <= 9
    recounted = occupancy_of(problem.rules, outcome.bin_of)
    for kept, counted in zip(layout.occupancy, recounted, strict=True):
        assert kept == pytest.approx(counted)


@pytest.mark.parametrize("policy", ["return", "s-shape", "midpoint", "largest-gap"])
def test_gvns_shortens_the_walk_under_its_policy(policy):
    case = shelved(2, 4, 6, 18, 15, ruled=False, **FREE_HANDLING)
    found = case.reslot(method="gvns", policy=policy, iterations=20_000)
    unmoved = case.reslot(method="gvns", policy=policy, iterations=0)
    assert unmoved.moves == []
    before, after = (sum(walk.distance_m for walk in one.walks) for one in (unmoved, found))
    assert case.times * after + found.path_m < 0.8 * case.times * before


def test_shared_bins_are_left_alone_and_a_sku_in_two_bins_moves_only_what_is_picked():
    case = shelved(0, 3, 4, 0, 0, ruled=False)
    held = ("A", "3-4"), ("B", "3-4"), ("C", "3-3"), ("C", "2-4"), ("D", "1-1"), ("E", "1-1")
    stock = [api.Stock(sku=sku, bin=bin_, quantity=5) for sku, bin_ in held]
    case = replace(case, stock=stock, rounds=[order("1", "A"), order("2", "C")])
    assert case.reslot(iterations=20_000).moves == [("C", Decimal(5), "2-4", "1-2", False)]


def test_a_family_moves_as_a_run_where_no_single_item_could():
    case = shelved(0, 6, 6, 0, 0, ruled=False)
    stock = [api.Stock(sku=f"S{n}", bin=f"{5 + n // 3}-{4 + n % 3}", quantity=1) for n in range(6)]
    skus = [api.Sku(sku=level.sku, family="F") for level in stock]
    case = replace(case, stock=stock, skus=skus, rounds=[order(s.sku, s.sku) for s in skus])
    found = case.reslot(iterations=100_000)
    assert cost_of(case, found) < 0.5 * case.cost(case.today, 0)


def test_the_abc_rule_follows_the_zones_that_bins_name():
    case = shelved(3, 4, 5, 20, 60, ruled=False)
    zoned = [r.model_copy(update={"zone": "A" if r.aisle == "4" else None}) for r in case.bins]
    case = replace(case, bins=zoned)
    layout = case.carry_out(case.reslot(method="abc").moves)
    assert [bin_[0] for bin_ in layout[:2]] == ["4", "4"]


@pytest.mark.parametrize("method", ["families", "bigo-multi-start"])
def test_two_shelves_are_filled_optimally_only_by_splitting_a_family(method):
    picks = [np.array(family, float) for family in ([9, 8, 1], [7, 2], [6])]
    assert families.solve(2, 3, picks, method, iterations=50_000)[0] == 100


@pytest.mark.parametrize(("method", "most"), [("families", 1.01), ("bigo-tabu", 1.03)])
def test_families_come_close_to_a_bound_that_they_cannot_beat(method, most):
    picks = families.generate(4, 10, 0.3, seed=1)
    cost, _ = families.solve(4, 10, picks, method, iterations=200_000)
    assert 1 - 1e-9 <= cost / families.lower_bound(4, 10, picks) < most


def test_the_same_seed_and_iterations_give_the_same_moves():
    case = shelved(5, 5, 8, 30, 40)
    assert case.reslot(iterations=30_000, seed=3) == case.reslot(iterations=30_000, seed=3)
