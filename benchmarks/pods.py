"""Compare methods over two waves at a robot site, with the parameters of Silva's thesis."""

import time
from itertools import count, product
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from pickwave import api
from pickwave.cli.common.terminal import step
from pickwave.solvers.compiled import Floats


class Size(NamedTuple):
    """The parameters of one size of case. Where there are several values, cases take turns."""

    grid: tuple[int, int, int]
    """The aisles, the blocks, and the rows of each block."""
    stations: int
    pods: int
    skus: tuple[int, ...]
    skus_per_pod: tuple[int, ...]
    orders: int
    """The orders of one wave."""
    max_orders: int
    """The most orders that one station takes."""
    seconds: float
    """The time for one wave, with any method."""
    cases: int


SIZES = {
    "tiny": Size((2, 2, 2), 2, 13, (10,), (3,), 5, 3, 0.5, 30),
    "small": Size((3, 3, 4), 2, 61, (20, 40), (5, 10), 10, 6, 0.5, 12),
    "medium": Size((5, 5, 4), 3, 170, (50, 100), (7, 15), 25, 10, 0.5, 12),
    "large": Size((9, 7, 4), 4, 428, (200, 500), (10, 25), 50, 15, 1.0, 12),
}
# Shapes of the ABC curve: a fifth of the SKUs have 80%, 50% or 33% of the lines.
_SKEWS = 0.067, 0.333, 1.0
# Cases step through the settings by this stride, so that a few cases already differ in all ways.
_SETTINGS_STRIDE = 7
# An order's number of lines is geometric with this mean, cut off at the most.
_MEAN_LINES = 1.73
_MOST_LINES = 4
# A pod takes the SKUs that are on the fewest pods so far, blurred by up to this many pods.
_STOCKING_NOISE = 2
# The past orders, from which a method may guess at the second wave.
_PAST_ORDERS = 500
# Nothing follows the second wave, so it is planned by the like method that does not look ahead.
_SECOND_WAVE_METHOD = {
    "backlog": "default",
    "look-ahead": "sequential",
    "stochastic": "integrated",
    "oracle": "integrated",
}


class Case(NamedTuple):
    """A robot site, the orders of its two waves, and its past orders."""

    floor: api.PodFloor
    pods: list[api.Pod]
    first: list[api.Order]
    second: list[api.Order]
    past: list[api.Order]


def generate(size: Size, number: int) -> Case:
    """Return a size's case with this number."""
    settings = list(product(size.skus, size.skus_per_pod, _SKEWS))
    skus, skus_per_pod, skew = settings[number * _SETTINGS_STRIDE % len(settings)]
    random = np.random.default_rng([size.pods, number])
    aisles, blocks, rows = size.grid
    stations = [
        api.Station(station=f"S{n}", max_orders=size.max_orders) for n in range(size.stations)
    ]
    floor = api.PodFloor(aisles=aisles, blocks=blocks, rows_per_block=rows, stations=stations)
    pods = _stocked_pods(floor, size.pods, skus, skus_per_pod, random)

    top_shares = np.linspace(0, 1, skus + 1)
    sku_odds = np.diff((1 + skew) * top_shares / (skew + top_shares))
    length_odds = (1 - 1 / _MEAN_LINES) ** np.arange(_MOST_LINES)
    order_ids = count()

    def draw_orders(how_many: int) -> list[api.Order]:
        orders = []
        for length in 1 + random.choice(_MOST_LINES, how_many, p=length_odds / length_odds.sum()):
            wanted = random.choice(skus, length, replace=False, p=sku_odds)
            lines = [api.Line(sku=str(sku)) for sku in wanted]
            orders.append(api.Order(order_id=str(next(order_ids)), lines=lines))
        return orders

    first = draw_orders(size.orders)
    second = draw_orders(size.orders)
    return Case(floor, pods, first, second, past=draw_orders(_PAST_ORDERS))


def two_waves(case: Case, method: Any, **budget: Any) -> tuple[api.PodWave, api.PodWave]:
    """Plan the first wave with `method`, and then the second from where the pods were left.

    The method "backlog" chooses its first wave from the orders of both.
    """
    floor, pods, first, second, past = case
    if method == "backlog":
        wave = api.plan_pods(floor, pods, first + second, wave_size=len(first), **budget)
        second = [order for order in first + second if order.order_id in wave.waiting]
    else:
        expected = second if method == "oracle" else past
        wave = api.plan_pods(floor, pods, first, expected=expected, method=method, **budget)
    second_method: Any = _SECOND_WAVE_METHOD.get(method, method)
    return wave, api.plan_pods(floor, wave.pods, second, method=second_method, **budget)


def measure(
    sizes: list[str], methods: list[str], cases: int | None, seconds: float | None
) -> dict[str, Any]:
    """Return the energy that each method saves at each size. The first method is the headline."""
    if unknown := set(sizes) - set(SIZES):
        raise api.PickwaveError(f"--size must be one of {', '.join(SIZES)}; not {unknown.pop()}")
    two_waves(generate(SIZES["tiny"], 0), "default", seconds=0)  # compiles the solver
    by_size: dict[str, Any] = {}
    for name in sizes:
        size = SIZES[name]
        with step(name):
            energies = _mean_energies_kj(
                size, methods, cases or size.cases, seconds or size.seconds
            )
        first_wave = energies[0]
        both_waves = energies.sum(axis=0)
        by_size[name] = {
            method: {
                "two_waves_kj": round(both_waves[n], 2),
                "saving_percent": round(100 * (1 - both_waves[n] / both_waves[0]), 2),
                "first_wave_saving_percent": round(100 * (1 - first_wave[n] / first_wave[0]), 2),
            }
            for n, method in enumerate(["sequential", *methods])
        }
    savings = [figures[methods[0]]["saving_percent"] for figures in by_size.values()]
    large = generate(SIZES["large"], 1)
    began = time.perf_counter()
    api.plan_pods(large.floor, large.pods, large.first, expected=large.past)
    return {
        "saving_vs_sequential_percent": round(mean(savings), 2),
        "least_saving_vs_sequential_percent": min(savings),
        "large_wave_seconds": round(time.perf_counter() - began, 2),
        **by_size,
    }


def _stocked_pods(
    floor: api.PodFloor, how_many: int, skus: int, skus_per_pod: int, random: np.random.Generator
) -> list[api.Pod]:
    """Return pods at random locations that hold random SKUs, each SKU about equally often."""
    locations = floor.locations()
    pods_with_sku = np.zeros(skus)
    pods = []
    for number, location in enumerate(random.permutation(len(locations))[:how_many]):
        held = (pods_with_sku + _STOCKING_NOISE * random.random(skus)).argsort()[:skus_per_pod]
        pods_with_sku[held] += 1
        pods.append(api.Pod(pod=f"P{number}", skus=list(map(str, held)), at=locations[location]))
    return pods


def _mean_energies_kj(size: Size, methods: list[str], cases: int, seconds: float) -> Floats:
    """Return the mean energy, with a row for each wave and a column for each method.

    The sequential method comes first. As in the thesis, only cases that it can solve count.
    """
    energies: list[list[list[float]]] = []
    numbers = count()
    while len(energies) < cases:
        case = generate(size, next(numbers))
        sequential = two_waves(case, "sequential", seconds=seconds)
        if _is_infeasible(sequential):
            continue
        runs = [sequential, *(two_waves(case, method, seconds=seconds) for method in methods)]
        if any(map(_is_infeasible, runs)):
            raise api.PickwaveError("A method left a fault where the sequential one left none")
        energies.append([[wave.energy_kj for wave in run] for run in runs])
    means: Floats = np.mean(energies, axis=0).T
    return means


def _is_infeasible(waves: tuple[api.PodWave, ...]) -> bool:
    return any(wave.unserved or wave.imbalance for wave in waves)
