"""Robot waves, against brute force and the rules of a wave."""

from collections import Counter
from itertools import permutations, product
from random import Random

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks import pods as benchmark
from pickwave import api
from pickwave.solvers.pods.grid import energies
from tests.solvers.slotting.cases import order

STATIONS = [api.Station(station=name, max_orders=2) for name in ("W", "E")]
FLOOR = api.PodFloor(aisles=2, blocks=1, rows_per_block=2, stations=STATIONS)
LOCATIONS, (FETCH, PARK) = FLOOR.locations(), energies(FLOOR)
WORK = {"iterations": 3_000_000, "workers": 1}


def tiny(seed):
    """Return four pods and two waves of three orders, few enough for brute force."""
    random = Random(seed)
    pods = [
        api.Pod(pod=f"P{n}", skus=["ABCD"[n], random.choice("ABCD")], at=at)
        for n, at in enumerate(random.sample(LOCATIONS, 4))
    ]
    waves = [[order(f"{w}{n}", *random.sample("ABCD", 1 + n // 2)) for n in range(3)] for w in "xy"]
    return pods, *waves


def feasible_visits(pods, orders):
    """Yield every choice of visits that can serve the orders."""
    for visits in product((None, 0, 1), repeat=len(pods)):
        there = [
            {x for p, v in zip(pods, visits, strict=True) if v == s for x in p.skus} for s in (0, 1)
        ]
        if any(
            all({x.sku for x in o.lines} <= there[s] for o, s in zip(orders, split, strict=True))
            for split in product((0, 1), repeat=3)
            if len(set(split)) == 2
        ):
            yield {pod: station for pod, station in enumerate(visits) if station is not None}


def parkings(at, visits):
    """Yield the energy and the pods' locations, for every way to park them."""
    free = set(range(8)) - {spot for pod, spot in enumerate(at) if pod not in visits}
    for parked in permutations(free, len(visits)):
        to = dict(zip(visits, parked, strict=True))
        energy = sum(FETCH[s, at[pod]] + PARK[s, to[pod]] for pod, s in visits.items())
        yield energy, tuple(to.get(pod, spot) for pod, spot in enumerate(at))


def check(floor, pods, orders, wave, max_imbalance=4):
    """Check that a planned wave keeps every rule."""
    before, station_of = {pod.pod: pod for pod in pods}, {t.pod: t.station for t in wave.trips}
    assert len(station_of) == len(wave.trips)
    assert len({pod.at for pod in wave.pods}) == len(pods)
    parked = {trip.pod: trip.to_location for trip in wave.trips}
    assert all(pod.at == parked.get(pod.pod, before[pod.pod].at) for pod in wave.pods)
    assert all(x.sku in before[x.pod].skus and station_of[x.pod] == x.station for x in wave.picks)
    left = {*wave.waiting, *wave.unserved}
    wanted = [(o.order_id, x.sku) for o in orders if o.order_id not in left for x in o.lines]
    assert sorted((pick.order_id, pick.sku) for pick in wave.picks) == sorted(wanted)
    places = {(pick.order_id, pick.station) for pick in wave.picks}
    assert len(places) == len(orders) - len(left)
    counts, lines = Counter(s for _, s in places), Counter(pick.station for pick in wave.picks)
    assert all(counts[station.station] <= station.max_orders for station in floor.stations)
    spread = np.ptp([lines[station.station] for station in floor.stations])
    assert (spread > max_imbalance) == bool(wave.imbalance)


def test_energy_is_that_of_straight_runs_along_one_way_aisles():
    """Aisle 1 leads away, so a pod in its row 1 goes to the back, across, down, across and out."""
    floor = FLOOR.model_copy(update={"stations": [api.Station(station="S", max_orders=1, aisle=1)]})
    fetch, park = energies(floor)
    short = 0.8 * np.sqrt([1, 2, 3, 3, 3]).sum()
    assert fetch[0, 0] == pytest.approx(0.8 + short + (0.8 + 0.2 * 5))
    assert park[0, 0] == pytest.approx((0.8 + 0.2 * 6) + 0.8 + 0.8)


@pytest.mark.parametrize("seed", range(6))
def test_the_one_wave_methods_equal_brute_force(seed):
    pods, orders, _ = tiny(seed)
    at, every = [LOCATIONS.index(pod.at) for pod in pods], list(feasible_visits(pods, orders))
    least = min(energy for visits in every for energy, _ in parkings(at, visits))
    for method in "default", "integrated":
        wave = api.plan_pods(FLOOR, pods, orders, method=method, **WORK)
        check(FLOOR, pods, orders, wave)
        assert wave.energy_kj == pytest.approx(least, abs=0.01)
    trips = api.plan_pods(FLOOR, pods, orders, method="sequential", **WORK).trips
    fetching = sum(FETCH["WE".index(t.station), LOCATIONS.index(t.from_location)] for t in trips)
    least = min(sum(FETCH[s, at[pod]] for pod, s in visits.items()) for visits in every)
    assert fetching == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("seed", range(2))
def test_the_oracle_equals_brute_force_over_two_waves(seed):
    pods, first, second = tiny(seed)
    at, reached = [LOCATIONS.index(pod.at) for pod in pods], {}
    for energy, layout in (
        plan for visits in feasible_visits(pods, first) for plan in parkings(at, visits)
    ):
        reached[layout] = min(energy, reached.get(layout, energy))
    found = benchmark.two_waves(benchmark.Case(FLOOR, pods, first, second, []), "oracle", **WORK)
    total, later = sum(wave.energy_kj for wave in found), list(feasible_visits(pods, second))
    # The bound skips only what cannot come within a kilojoule of the answer.
    totals = [
        energy + min(more for more, _ in parkings(layout, visits))
        for (layout, energy), visits in product(reached.items(), later)
        if energy + sum(FETCH[s, layout[p]] + PARK[s].min() for p, s in visits.items()) < total + 1
    ]
    assert total == pytest.approx(min(totals), abs=0.01)


@pytest.mark.parametrize(
    ("size", "method"),
    [("tiny", "stochastic"), *product(("small", "large"), ("default", "sequential", "look-ahead"))],
)
def test_every_method_keeps_the_rules_of_a_wave(size, method):
    floor, pods, orders, _, past = benchmark.generate(benchmark.SIZES[size], 1)
    wave = api.plan_pods(floor, pods, orders, expected=past, method=method, iterations=5000)
    check(floor, pods, orders, wave)
    assert (wave.waiting, wave.unserved, wave.imbalance) == ([], {}, None)


def test_a_deeper_backlog_saves_energy_over_both_waves_and_urgent_orders_go_first():
    case, work = benchmark.generate(benchmark.SIZES["medium"], 1), {"iterations": 20_000}
    pooled, apart = (benchmark.two_waves(case, m, **work) for m in ("backlog", "default"))
    assert sum(wave.energy_kj for wave in pooled) < 0.95 * sum(wave.energy_kj for wave in apart)
    backlog = case.first + case.second + case.past[:45]
    wave = api.plan_pods(case.floor, case.pods, backlog, wave_size=25, urgent=12, **work)
    check(case.floor, case.pods, backlog, wave)
    assert len(wave.waiting) == 70
    assert not {one.order_id for one in backlog[:12]} & set(wave.waiting)
    assert wave == api.plan_pods(case.floor, case.pods, backlog, wave_size=25, urgent=12, **work)


@pytest.mark.parametrize("method", ["default", "sequential", "look-ahead", "stochastic"])
def test_what_cannot_be_served_or_balanced_is_named_and_the_rest_goes_out(method):
    pods = [
        api.Pod(pod="P", skus=list("ABC"), at=LOCATIONS[0]),
        api.Pod(pod="Q", skus=["D"], at=LOCATIONS[1]),
    ]
    how = {"method": method, "max_imbalance": 1, "iterations": 5000}
    orders = [order("long", *"ABC"), order("lost", "A", "Z"), order("short", "D")]
    wave = api.plan_pods(FLOOR, pods, orders, **how)
    check(FLOOR, pods, orders, wave, 1)
    assert wave.unserved == {"lost": "No pod holds Z."}
    assert "has 3, of which 3 are order long's, and station" in wave.imbalance
    orders = [order(name, "D") for name in "123"]
    wave = api.plan_pods(FLOOR, pods, orders, **how)
    check(FLOOR, pods, orders, wave, 1)
    assert len(wave.unserved) == 1
    assert api.plan_pods(FLOOR, [], orders, **how).trips == []


@pytest.mark.parametrize("method", ["default", "sequential", "look-ahead", "stochastic"])
@pytest.mark.parametrize("backlog", [5, 9])
def test_urgent_orders_get_a_pod_that_too_many_want_and_the_others_are_told(method, backlog):
    stations = [api.Station(station=name, max_orders=3, aisle=1) for name in "ST"]
    floor = FLOOR.model_copy(update={"stations": stations})
    pods = [
        api.Pod(pod="P", skus=["A"], at=LOCATIONS[0]),
        api.Pod(pod="Q", skus=["B"], at=LOCATIONS[1]),
    ]
    orders = [order(str(n), *("AB" if n < 3 else "A")) for n in range(backlog)]
    how = {"method": method, "max_imbalance": 9, "iterations": 5000}
    wave = api.plan_pods(floor, pods, orders, urgent=3, **how)
    check(floor, pods, orders, wave, 9)
    assert {pick.order_id for pick in wave.picks} == {"0", "1", "2"}
    assert set(wave.unserved.values()) == {
        f"Pod P is at station {wave.picks[0].station}, which is full. "
        "Send the order again with a later wave."
    }


def test_a_full_floor_is_planned():
    pods = [api.Pod(pod=f"P{n}", skus=[str(n)], at=at) for n, at in enumerate(LOCATIONS)]
    orders = [order("1", "7"), order("2", "3")]
    check(FLOOR, pods, orders, api.plan_pods(FLOOR, pods, orders, expected=orders, seconds=0))


def test_bad_input_is_refused_by_name():
    pods, orders, _ = tiny(0)
    for changes, cause in (
        ({"pods": [*pods, pods[0]]}, "pod P0 is listed more than once"),
        ({"pods": [*pods, pods[0].model_copy(update={"pod": "X"})]}, "pods P0 and X are both at"),
        ({"pods": [api.Pod(pod="X", skus=[], at=(3, 1, "left"))]}, "pod X is at aisle 3, row 1"),
        ({"orders": orders * 2}, "order x0 is listed more than once"),
        ({"wave_size": 5}, "wave_size must be from 1 to 4"),
        ({"method": "oracle"}, "needs the next wave's orders"),
    ):
        with pytest.raises(api.PickwaveError, match=cause):
            api.plan_pods(**{"floor": FLOOR, "pods": pods, "orders": orders} | changes)
    with pytest.raises(ValidationError, match="station W is listed more than once"):
        api.PodFloor(aisles=2, blocks=1, rows_per_block=1, stations=STATIONS * 2)
