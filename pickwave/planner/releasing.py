"""Give carts to those who want one."""

from collections.abc import Callable, Iterator

from pickwave.planner.cartload import Cartload
from pickwave.planner.decisions import Release
from pickwave.planner.desk import Desk
from pickwave.planner.jobs import Job
from pickwave.planner.joining import OpenRoute
from pickwave.planner.picklist import compose
from pickwave.planner.site import Crew
from pickwave.planner.staff import Asker, Roster
from pickwave.planner.timing import Lineup, Turn
from pickwave.planner.touring import choose_bins
from pickwave.solvers.floor.base import Stop

# A wave that was never searched gets this much, beyond the strategy's, for each of its jobs.
_FIRST_ITERATIONS_PER_JOB = 60
_MOST_FIRST_JOBS = 600
_LARGE = 4
_MOST_AT_ONCE = 20  # so that a long round does not keep news waiting


def release(
    desk: Desk,
    crew: Crew,
    roster: Roster,
    line_up: Callable[[], Lineup],
    new_list_id: Callable[[], str],
) -> Iterator[Release]:
    lineup, strategy = line_up(), desk.strategy
    first = lineup.choose(desk.now_s, desk.usual.m_per_line)
    if first is None:
        return
    # In a large wave, a short search adds little to the long one that runs between lists.
    is_large = len(first.wave.cart_of) > _LARGE * strategy.most_jobs
    if not (first.cart.is_planned and (first.wave.is_settled or is_large)):
        raw = sum(len(cart.jobs) for cart in first.wave.in_view() if not cart.is_planned)
        raw = min(raw, _MOST_FIRST_JOBS)
        iterations = strategy.iterations + _FIRST_ITERATIONS_PER_JOB * raw
        first.wave.settle(first.cart, iterations, max(strategy.most_jobs, raw))
        lineup = line_up()
    for asker in roster.askers[:_MOST_AT_ONCE]:
        turn = lineup.choose(desk.now_s, desk.usual.m_per_line)
        if turn and not turn.cart.is_planned and not desk.given:
            turn.wave.settle(turn.cart, strategy.iterations, strategy.most_jobs)
            yield from release(desk, crew, roster, line_up, new_list_id)
            return
        # The next round sees the wave without what has just gone, and mends it first.
        if (
            not turn
            or not turn.cart.is_planned
            or any(j.order_id in desk.given for j in turn.cart.jobs)
        ):
            return
        lineup.send(turn)
        if strategy.routes and not lineup.is_behind(desk.now_s):
            turn = _lightened(desk, turn)
        yield _release(desk, crew, turn, asker, new_list_id())


def _release(desk: Desk, crew: Crew, turn: Turn, asker: Asker, list_id: str) -> Release:
    jobs, stops = turn.cart.jobs, turn.cart.stops
    desk.given.update(job.order_id for job in jobs)
    if desk.strategy.routes:
        jobs, stops = _top_up(desk, turn)
        jobs, stops = choose_bins(desk.site, jobs, stops, crew, desk.free, desk.seed)
    names = {"list_id": list_id, "cart": crew.cart, "picker": asker.picker}
    pick_list = compose(desk.site, desk.pace, jobs, stops, routes=desk.strategy.routes, **names)
    return Release(pick_list, jobs, asker.event)


def _lightened(desk: Desk, turn: Turn) -> Turn:
    """Leave behind the orders that would make another late, if it can then be in time."""
    jobs = sorted(turn.cart.jobs, key=lambda job: job.urgency.due_s)
    spare_s = turn.cart.due_s - desk.now_s
    for count in range(len(jobs) - 1, 0, -1) if turn.duration_s > spare_s else ():
        cart = Cartload.of(jobs[:count], turn.cart.stops, turn.wave.packer(), is_planned=True)
        duration_s = desk.pace.duration_s(cart.metres, len(cart.stops), cart.lines)
        if duration_s <= spare_s - desk.margin_s * (count > 1):
            return turn._replace(cart=cart, duration_s=duration_s)
    return turn


def _top_up(desk: Desk, turn: Turn) -> tuple[list[Job], list[Stop]]:
    """A gap that is left on a later cart may yet be filled; one that leaves now is lost."""
    jobs, room, spare_s = list(turn.cart.jobs), turn.cart.room, turn.start_by_s - desk.now_s
    route = OpenRoute(desk.waves.cover(()), None, turn.cart.stops)

    def extra_s(job: Job, detour_m: float) -> float:
        return desk.pace.duration_s(detour_m, len(job.stops), len(job.picks))

    def allowed(job: Job, detour_m: float) -> bool:
        fits = job.order_id not in desk.given and job.load.fits(room)
        return fits and extra_s(job, detour_m) <= spare_s

    while room.totes and (job := route.best_joiner(turn.wave, desk.usual.m_per_stop, allowed)):
        route, detour_m = route.with_stops(job.stops)
        room, spare_s = room.less(job.load), spare_s - extra_s(job, detour_m)
        jobs.append(job)
        desk.given.add(job.order_id)
    return jobs, route.stops
