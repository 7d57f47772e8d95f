"""Plan waves for a site where robots carry pods to picking stations. It drives no robot."""

from collections.abc import Sequence
from dataclasses import replace

from pickwave.api.inputs import Order, check_unique
from pickwave.api.options import check_choice, start_budget
from pickwave.api.pod_results import PodWave
from pickwave.api.pod_site import PodSite
from pickwave.domain.errors import PickwaveError
from pickwave.solvers import warm_up
from pickwave.solvers.compiled import NONE
from pickwave.solvers.control import SearchControl
from pickwave.solvers.pods import search
from pickwave.solvers.pods.grid import Pod, PodFloor
from pickwave.solvers.pods.problem import Method

# A wave is chosen from the oldest orders, this many waves' worth. A deeper choice saves more
# energy, but lets newer orders overtake older ones by more.
_BACKLOG_WAVES = 3
# The share of the budget that goes to that choice. The rest plans the chosen wave.
_WAVE_CHOICE_SHARE = 0.6
# The largest wave that is accepted.
_MAX_WAVE_SIZE = 1000
# The largest `max_imbalance` that is accepted, which in effect is no limit at all.
_MAX_IMBALANCE = 10**6
# How many next waves each method samples to decide where pods park. More are surer, but slower.
_SAMPLED_WAVES = {"default": 12, "look-ahead": 4, "stochastic": 4}
# The search ends this long before the deadline, to leave time to build the result.
_FINISHING_S = 0.01
# It also takes only this share of the rest, since a large wave's last step can overrun.
_SEARCH_SHARE = 0.96


def plan_pods(
    floor: PodFloor,
    pods: Sequence[Pod],
    orders: Sequence[Order],
    *,
    wave_size: int | None = None,
    urgent: int = 0,
    max_imbalance: int = 4,
    expected: Sequence[Order] = (),
    method: Method = "default",
    seconds: float = 5.0,
    iterations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> PodWave:
    """Plan the next wave of a robot site, so that the robots use the least energy.

    The plan says which orders and pods go to which station, and where the pods park afterwards.
    An order goes whole to one station, and a pod visits one station in a wave. Quantities,
    traffic and charging are not modelled.

    `orders` is the backlog, oldest first, and every line must name a SKU. The wave has up to
    `wave_size` of them: by default, as many as the stations take, and 1,000 at most. The first
    `urgent` orders are always in it. The others are chosen from the oldest three waves' worth.

    `max_imbalance` is the most order lines by which two stations may differ.

    `expected` are typical orders, such as yesterday's. Next waves are sampled from them and
    from the backlog, so that pods are parked where they will be needed.

    `method` is "default", or a published method to compare it with: "sequential",
    "integrated", "look-ahead", "stochastic" or "oracle".

    An order that cannot be picked raises no error, but is named in the result's `unserved`. See
    `help(pickwave.api)` for `seconds`, `iterations`, `seed` and `workers`.
    """
    check_choice("method", method, Method)
    capacity = sum(station.max_orders for station in floor.stations)
    size = _checked_wave_size(wave_size, capacity, urgent)
    if not 0 <= max_imbalance <= _MAX_IMBALANCE:
        raise PickwaveError(f"max_imbalance must be from 0 to {_MAX_IMBALANCE:,}")
    check_unique("order", (order.order_id for order in orders))
    warm_up.PODS.load()
    from pickwave.solvers.pods.methods import METHODS  # slow to load

    budget, threads = start_budget(seconds, iterations, workers)
    site = PodSite(floor, pods, max_imbalance)
    control = SearchControl(budget.less(_FINISHING_S).share(_SEARCH_SHARE), seed, threads)

    unserved = {}
    backlog = []
    for order in orders:
        if reason := site.why_unservable(order):
            unserved[order.order_id] = reason
        else:
            backlog.append(order)
    if not backlog:
        return PodWave([], [], list(pods), [], unserved, None)
    servable_urgent = sum(1 for order in orders[:urgent] if order.order_id not in unserved)

    wave = backlog
    if len(backlog) > size:
        wave = _choose_wave(site, backlog, size, servable_urgent, control)
        control = replace(control, budget=control.budget.rest(_WAVE_CHOICE_SHARE))
    in_wave = {order.order_id for order in wave}
    waiting = [order for order in backlog if order.order_id not in in_wave]

    typical = [order for order in expected if not site.why_unservable(order)]
    next_waves = _sample_next_waves(method, wave, waiting, typical, size, control)
    problem = site.problem(wave, servable_urgent)
    scenarios = [site.encode(next_wave[:capacity]) for next_wave in next_waves]
    outcome = METHODS[method](problem, scenarios, control)

    for order, station in zip(wave, outcome.visits.orders, strict=True):
        if station == NONE:
            unserved[order.order_id] = site.why_left_out(order, outcome.visits)
    trips, parked_pods = site.move_pods(problem, outcome)
    return PodWave(
        picks=site.picks(outcome.visits, wave),
        trips=trips,
        pods=parked_pods,
        waiting=[order.order_id for order in waiting],
        unserved=unserved,
        imbalance=site.explain_imbalance(problem, outcome.visits, wave),
    )


def _checked_wave_size(wave_size: int | None, capacity: int, urgent: int) -> int:
    """Return the wave's size, which must suit the stations' capacity and hold the urgent orders."""
    largest = min(capacity, _MAX_WAVE_SIZE)
    size = largest if wave_size is None else wave_size
    if not 1 <= size <= largest:
        raise PickwaveError(f"wave_size must be from 1 to {largest}")
    if not 0 <= urgent <= size:
        raise PickwaveError(f"urgent must be from 0 to the wave's size, which is {size}")
    return size


def _choose_wave(
    site: PodSite, backlog: list[Order], size: int, urgent: int, control: SearchControl
) -> list[Order]:
    """Choose the next wave from the oldest orders of a backlog that is too large for one."""
    problem = site.problem(backlog[: _BACKLOG_WAVES * size], urgent)
    choice_control = replace(control, budget=control.budget.share(_WAVE_CHOICE_SHARE))
    return [backlog[index] for index in search.first_wave(problem, size, choice_control)]


def _sample_next_waves(
    method: Method,
    wave: list[Order],
    waiting: list[Order],
    expected: list[Order],
    wave_size: int,
    control: SearchControl,
) -> list[list[Order]]:
    """Return some waves that might follow this one.

    They consist of the waiting orders, filled up with random draws from the expected ones.
    """
    if method == "oracle":
        if not waiting and not expected:
            raise PickwaveError(
                "The method oracle needs the next wave's orders: list them in `expected`"
            )
        return [waiting or expected]
    # The published methods need samples, so with nothing else they draw from this wave itself.
    if method != "default" and not waiting and not expected:
        expected = wave

    size = wave_size if waiting else len(wave)
    random = control.random()
    samples = _SAMPLED_WAVES.get(method, 0)
    if len(waiting) > size:
        oldest = waiting[: _BACKLOG_WAVES * size]
        draws = [random.permutation(len(oldest))[:size] for _ in range(samples)]
        return [[oldest[index] for index in draw] for draw in draws]
    if len(waiting) == size or not expected:
        return [waiting] if waiting else []
    fillers = random.integers(len(expected), size=(samples, size - len(waiting)))
    return [waiting + [expected[index] for index in draw] for draw in fillers]
