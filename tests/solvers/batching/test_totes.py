"""Totes in the batching search, checked against brute force on seeded random waves."""

import functools
import random
from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal
from itertools import combinations

import pytest

from pickwave import api
from pickwave.solvers.batching import methods
from pickwave.solvers.batching.model.cargo import Cargo, Goods
from pickwave.solvers.batching.model.loads import limits_of
from pickwave.solvers.batching.model.packing import loading_of
from pickwave.solvers.batching.model.problem import first_come
from pickwave.solvers.batching.model.rack import Rack
from pickwave.solvers.batching.next_cart import best_next_cart
from pickwave.solvers.batching.search import search
from pickwave.solvers.budget import Budget
from tests.solvers import cases


class Wave:
    """Random orders, most of them singles, and one or more types of cart with totes."""

    def __init__(self, seed, orders, cart_types=1, single_litres=None):
        rng = random.Random(seed)
        self.carts = [
            api.Cart(
                max_orders=rng.randint(2, 4),
                tote_volume_l=rng.choice([10, 12] if single_litres else [None, 10, 12]),
                tote_weight_kg=None if single_litres else rng.choice([None, 9]),
                singles_per_tote=rng.choice([1, 2, 3, 8]),
            )
            for _ in range(cart_types)
        ]
        self.limits = [limits_of(cart) for cart in self.carts]
        self.cargoes = []
        while len(self.cargoes) < orders:
            cargo = random_cargo(rng, single_litres)
            if any(map(cargo.fits, self.limits)):
                self.cargoes.append(cargo)
        loading = loading_of(
            [cargo.load for cargo in self.cargoes],
            self.limits,
            lambda order, limits: self.cargoes[order].own_totes(limits),
        )
        floor = cases.random_problem(seed, orders, stops=9, block=seed % 3 > 0 or orders < 9)
        self.problem = replace(floor, **loading._asdict())

    def check(self, batches):
        """Check that each order is on one cart, and that each cart's totes hold its orders."""
        assert sorted(o for batch in batches for o in batch) == list(range(len(self.cargoes)))
        for batch in batches:
            self.check_cart(batch)

    def check_cart(self, batch):
        cargoes = {str(order): self.cargoes[order] for order in batch}
        racks = (Rack.of(cargoes, limits, self.limits) for limits in self.limits)
        cart, rack = next(pair for pair in zip(self.carts, racks, strict=True) if pair[1])
        totes = defaultdict(list)
        for name, cargo in cargoes.items():
            stowed = Counter()
            for index, tote, quantity in rack.portions[name]:
                assert quantity % cargo.goods[index].pack_size == 0
                stowed[index] += quantity
                totes[tote].append((name, cargo.goods[index]._replace(quantity=quantity)))
            assert stowed == {goods.line: goods.quantity for goods in cargo.goods}
        assert set(totes) <= set(range(1, cart.max_orders + 1))
        for contents in totes.values():
            assert holds(cart, [goods for _, goods in contents])
            names = {name for name, _ in contents}
            assert len(names) <= cart.singles_per_tote
            assert len(names) == 1 or all(cargoes[name].is_single for name in names)

    def fits_somehow(self, batch):
        """Return whether any way of sharing totes lets the first type of cart hold the batch."""
        cart, limits = self.carts[0], self.limits[0]
        singles = tuple(o for o in batch if self.cargoes[o].shares_a_tote(limits))

        def fewest_totes(left):
            if not left:
                return 0
            return 1 + min(
                fewest_totes(tuple(o for o in left[1:] if o not in mates))
                for count in range(cart.singles_per_tote)
                for mates in combinations(left[1:], count)
                if holds(cart, [self.cargoes[o].goods[0] for o in (left[0], *mates)])
            )

        own_totes = sum(self.cargoes[order].own_totes(limits) for order in batch)
        return own_totes <= cart.max_orders and own_totes + fewest_totes(singles) <= cart.max_orders

    def length(self, batch):
        return cases.tour_length(self.problem, self.problem.stops_of(batch))

    def optimum(self):
        @functools.cache
        def cost(cart):
            return self.length(cart) if self.fits_somehow(cart) else float("inf")

        @functools.cache
        def best(left):
            if not left:
                return 0
            return min(
                cost((left[0], *more)) + best(tuple(o for o in left[1:] if o not in more))
                for count in range(len(left))
                for more in combinations(left[1:], count)
            )

        return best(tuple(range(len(self.cargoes))))


def random_cargo(rng, single_litres):
    lines = rng.choice([1, 1, 1, 2, 3])
    if lines == 1 and single_litres:
        return Cargo.of([Goods(0, Decimal(1), Decimal(0), Decimal(single_litres))], is_single=True)
    goods = []
    for line in range(lines):
        pack_size = rng.choice([1, 1, 2])
        quantity = Decimal(pack_size * rng.choice([1, 1, 1, 2, 3]))
        size = Decimal(rng.randint(0, 8)) / 2, Decimal(rng.randint(0, 12)) / 2
        goods.append(Goods(line, quantity, *size, pack_size, rng.choice([None, "kit"])))
    return Cargo.of(goods, is_single=lines == 1)


def holds(cart, goods):
    """Return whether one tote holds the goods."""
    weight_kg = sum(each.quantity * each.weight_kg for each in goods)
    volume_l = sum(each.quantity * each.volume_l for each in goods)
    is_too_heavy = cart.tote_weight_kg and weight_kg > cart.tote_weight_kg
    return not is_too_heavy and not (cart.tote_volume_l and volume_l > cart.tote_volume_l)


def orders_of(batches):
    return [batch.orders for batch in batches]


@pytest.mark.parametrize("iterations", [0, 3000, 100_000])
def test_no_tote_overflows_and_no_cart_has_too_many(iterations):
    for seed in range(24):
        wave = Wave(seed, orders=5 + seed, cart_types=1 + seed % 2)
        batches = search(wave.problem, Budget.of(iterations=iterations), workers=1 + seed // 20)
        wave.check(orders_of(batches))


@pytest.mark.parametrize("method", ["fcfs", "sbi-smd", "mbs"])
def test_the_published_methods_that_count_totes_keep_to_them(method):
    for seed in range(12):
        wave = Wave(seed, orders=20, cart_types=1 + seed % 2)
        wave.check(orders_of(methods.solve(method, wave.problem, Budget.of(iterations=3000))))


def test_a_cart_still_fits_when_any_of_its_orders_leaves():
    for seed in range(30):
        wave = Wave(seed, orders=14)
        problem = wave.problem
        for cart in first_come(problem.loads, problem.limits, problem.packing):
            for rest in combinations(cart, len(cart) - 1):
                wave.check_cart(rest)


@pytest.mark.parametrize("single_litres", [1, 4, 6])
def test_small_waves_whose_singles_are_alike_equal_brute_force(single_litres):
    for seed in range(8):
        wave = Wave(seed, orders=7, single_litres=single_litres)
        batches = orders_of(search(wave.problem, Budget.of(iterations=100_000)))
        assert sum(map(wave.length, batches)) == pytest.approx(wave.optimum())


def test_small_waves_whose_singles_differ_are_close_to_brute_force():
    gaps = []
    for seed in range(24):
        wave = Wave(seed, orders=7)
        batches = orders_of(search(wave.problem, Budget.of(iterations=100_000)))
        gaps.append(sum(map(wave.length, batches)) / wave.optimum() - 1)
    assert min(gaps) == pytest.approx(0)
    # Next fit can take a tote more than the best packing.
    assert sum(gaps) / len(gaps) < 0.02


def test_the_next_cart_is_full_and_its_totes_hold_it():
    for seed in range(12):
        wave = Wave(seed, orders=8, single_litres=4)
        best = best_next_cart(wave.problem, Budget.of(iterations=5000), must_hold=0).orders
        wave.check_cart(best)
        assert 0 in best
        assert not any(wave.fits_somehow([*best, o]) for o in range(8) if o not in best)
