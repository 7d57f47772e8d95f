"""Two waves at a robot site, on instances with the parameters of Silva's thesis."""

import time
from collections import defaultdict
from itertools import count, product
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from pickwave import api
from pickwave.cli.terminal import step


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
    "small": Size((3, 3, 4), 2, 61, (20, 40), (5, 10), 10, 6, 0.5, 24),
    "medium": Size((5, 5, 4), 3, 170, (50, 100), (7, 15), 25, 10, 0.6, 12),
    "large": Size((9, 7, 4), 4, 428, (200, 500), (10, 25), 50, 15, 2.0, 6),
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
    """A case in which the sequential method leaves a fault is passed over, as in the thesis."""
    two_waves(generate(SIZES["tiny"], 0), "default", seconds=0)
    savings: dict[str, dict[str, float]] = {}
    energies, first_savings, longest = {}, {}, defaultdict[str, float](float)
    for name in sizes:
        if name not in SIZES:
            raise api.PickwaveError(f"--size must be one of {', '.join(SIZES)}")
        size, totals, firsts = (
            SIZES[name],
            defaultdict[str, list[float]](list),
            defaultdict[str, float](float),
        )
        size = size._replace(cases=cases or size.cases, seconds=seconds or size.seconds)
        with step(f"{name}: {size.cases} cases"):
            for case in map(generate, [size] * 10 * size.cases, count()):
                if len(totals["sequential"]) == size.cases:
                    break
                for method in "sequential", *methods:
                    began = time.perf_counter()
                    waves = two_waves(case, method, seconds=size.seconds)
                    longest[name] = max(longest[name], (time.perf_counter() - began) / 2)
                    if any(wave.unserved or wave.imbalance for wave in waves):
                        if method == "sequential":
                            break
                        raise api.PickwaveError(f"{method} left a fault that sequential did not")
                    totals[method].append(sum(wave.energy_kj for wave in waves))
                    firsts[method] += waves[0].energy_kj
        first_savings[name] = {
            m: round(100 * (1 - firsts[m] / firsts["sequential"]), 2) for m in methods
        }
        energies[name] = {method: round(mean(kj), 2) for method, kj in totals.items()}
        savings[name] = {
            method: round(100 * (1 - sum(totals[method]) / sum(totals["sequential"])), 2)
            for method in methods
        }
    ours = [saving[methods[0]] for saving in savings.values()]
    return {
        "saving_vs_sequential_percent": round(mean(ours), 2),
        "least_saving_vs_sequential_percent": min(ours),
        "savings_percent": savings,
        "first_wave_savings_percent": first_savings,
        "two_waves_kj": energies,
        "most_seconds_a_wave": {name: round(took, 2) for name, took in longest.items()},
    }
