"""Two waves at a robot site, on instances with the parameters of Silva's thesis."""

import time
from itertools import count, product
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from pickwave import api
from pickwave.cli.common.terminal import step
from pickwave.solvers.compiled import Floats


class Size(NamedTuple):
    grid: tuple[int, int, int]
    stations: int
    pods: int
    skus: tuple[int, ...]
    skus_per_pod: tuple[int, ...]
    orders: int
    max_orders: int
    seconds: float
    """For one wave, with any method."""
    cases: int


SIZES = {
    "tiny": Size((2, 2, 2), 2, 13, (10,), (3,), 5, 3, 0.5, 30),
    "small": Size((3, 3, 4), 2, 61, (20, 40), (5, 10), 10, 6, 0.5, 12),
    "medium": Size((5, 5, 4), 3, 170, (50, 100), (7, 15), 25, 10, 0.5, 12),
    "large": Size((9, 7, 4), 4, 428, (200, 500), (10, 25), 50, 15, 1.0, 12),
}
SKEWS = 0.067, 0.333, 1.0
_LAST = {
    "backlog": "default",
    "look-ahead": "sequential",
    "stochastic": "integrated",
    "oracle": "integrated",
}
_EXPECTED = 500  # past orders, from which a method may imagine the second wave


class Case(NamedTuple):
    floor: api.PodFloor
    pods: list[api.Pod]
    first: list[api.Order]
    second: list[api.Order]
    past: list[api.Order]


def generate(size: Size, number: int) -> Case:
    """Cases take the size's settings in turn. Pods hold SKUs at random, each SKU equally often."""
    settings = list(product(size.skus, size.skus_per_pod, SKEWS))
    skus, per_pod, skew = settings[number * 7 % len(settings)]
    random, (aisles, blocks, rows) = np.random.default_rng([size.pods, number]), size.grid
    stations = [
        api.Station(station=f"S{n}", max_orders=size.max_orders) for n in range(size.stations)
    ]
    floor = api.PodFloor(aisles=aisles, blocks=blocks, rows_per_block=rows, stations=stations)
    locations, held, pods = floor.locations(), np.zeros(skus), []
    for n, at in enumerate(random.permutation(len(locations))[: size.pods]):
        some = (held + 2 * random.random(skus)).argsort()[:per_pod]
        held[some] += 1
        pods.append(api.Pod(pod=f"P{n}", skus=list(map(str, some)), at=locations[at]))
    top = np.linspace(0, 1, skus + 1)
    odds, lengths, names = (
        np.diff((1 + skew) * top / (skew + top)),
        (1 - 1 / 1.73) ** np.arange(4),
        count(),
    )

    def orders(many: int) -> list[api.Order]:
        sizes = 1 + random.choice(4, many, p=lengths / lengths.sum())
        wanted = (random.choice(skus, lines, replace=False, p=odds) for lines in sizes)
        return [
            api.Order(order_id=str(next(names)), lines=[api.Line(sku=str(sku)) for sku in some])
            for some in wanted
        ]

    return Case(floor, pods, orders(size.orders), orders(size.orders), orders(_EXPECTED))


def two_waves(case: Case, method: Any, **budget: Any) -> tuple[api.PodWave, api.PodWave]:
    """Nothing follows the second wave, so it is planned without looking ahead."""
    floor, pods, first, second, past = case
    if method == "backlog":
        one = api.plan_pods(floor, pods, first + second, wave_size=len(first), **budget)
        second = [order for order in first + second if order.order_id in one.waiting]
    else:
        expected = second if method == "oracle" else past
        one = api.plan_pods(floor, pods, first, expected=expected, method=method, **budget)
    last: Any = _LAST.get(method, method)
    return one, api.plan_pods(floor, one.pods, second, method=last, **budget)


def measure(
    sizes: list[str], methods: list[str], cases: int | None, seconds: float | None
) -> dict[str, Any]:
    """The headline figures are those of the first method."""
    if unknown := set(sizes) - set(SIZES):
        raise api.PickwaveError(f"--size must be one of {', '.join(SIZES)}; not {unknown.pop()}")
    two_waves(generate(SIZES["tiny"], 0), "default", seconds=0)
    figures: dict[str, Any] = {}
    for name in sizes:
        size = SIZES[name]
        with step(name):
            kj = _energies(size, methods, cases or size.cases, seconds or size.seconds)
        first, both = kj[0], kj.sum(axis=0)
        figures[name] = {
            method: {
                "two_waves_kj": round(both[n], 2),
                "saving_percent": round(100 * (1 - both[n] / both[0]), 2),
                "first_wave_saving_percent": round(100 * (1 - first[n] / first[0]), 2),
            }
            for n, method in enumerate(["sequential", *methods])
        }
    ours = [size[methods[0]]["saving_percent"] for size in figures.values()]
    floor, pods, orders, _, past = generate(SIZES["large"], 1)
    began = time.perf_counter()
    api.plan_pods(floor, pods, orders, expected=past)
    return {
        "saving_vs_sequential_percent": round(mean(ours), 2),
        "least_saving_vs_sequential_percent": min(ours),
        "large_wave_seconds": round(time.perf_counter() - began, 2),
    } | figures


def _energies(size: Size, methods: list[str], cases: int, seconds: float) -> Floats:
    """The means, by wave and method. As in the thesis, only cases that are feasible count."""
    found: list[list[list[float]]] = []
    for case in (generate(size, number) for number in count()):
        runs = [two_waves(case, "sequential", seconds=seconds)]
        if not _has_faults(runs[0]):
            runs += (two_waves(case, method, seconds=seconds) for method in methods)
            if any(map(_has_faults, runs)):
                raise api.PickwaveError("A method left a fault where the sequential one left none")
            found.append([[wave.energy_kj for wave in run] for run in runs])
        if len(found) == cases:
            break
    means: Floats = np.mean(found, axis=0).T
    return means


def _has_faults(waves: tuple[api.PodWave, ...]) -> bool:
    return any(wave.unserved or wave.imbalance for wave in waves)
