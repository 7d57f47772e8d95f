"""Pick a log's past days again with the real planner, and compare with how they were picked."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from operator import mul
from typing import Any

from pickwave.simulation.from_log import PlacedLog, site_of
from pickwave.simulation.own_lists import as_tour
from pickwave.simulation.picker import LINE_S, SPEED_M_S, STOP_S
from pickwave.simulation.replaying import caveats, staffing
from pickwave.simulation.replaying.playing import Conditions, PlayedDay, play_day
from pickwave.simulation.replaying.readings import as_played, guesses_of, trial_days
from pickwave.simulation.replaying.result import Replay
from pickwave.simulation.replaying.setup import ReplayOptions as ReplayOptions
from pickwave.simulation.replaying.setup import Setup, set_up
from pickwave.simulation.replaying.slotting import STOCK_ASSUMPTION, Slotting, latest_days, slot
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import Tally
from pickwave.simulation.workers import Task, Workers, run_here
from pickwave.solvers.budget import available_cores

# Takes the name of a stage, and the share of it that is done.
Progress = Callable[[str, float], None]

_STAGE = "Replaying"
# A worker takes as long to start as about this many lines take to replay, and has its own memory.
_LINES_PER_WORKER = 1000
# Slotting takes about this share of the time for a line that replaying it takes.
_SLOTTING_EFFORT = 0.1


def replay(logged: PlacedLog, choices: ReplayOptions, progress: Progress) -> Replay:
    """Pick the log's orders with the planner, propose moves, and measure what each saves."""
    return replay_days(set_up(logged, choices), progress)


def replay_days(setup: Setup, progress: Progress) -> Replay:
    """Do as `replay` does, for a log that has been set up. The work is spread over all cores."""
    site = site_of(setup.logged, setup.cart, setup.pickers)
    tally = Tally(site)
    days = setup.replayed_days
    trial = trial_days(days)
    guesses = guesses_of(setup, trial, tally)
    conditions = Conditions.of(setup)
    plays = [(conditions, day) for day in days]
    for guess in guesses:
        for change in guess.changes:
            plays += ((conditions._replace(may_choose_bins=False, **change), day) for day in trial)

    latest = latest_days(setup.days)
    without_lines = setup.logged._replace(lines=[], logs=(), other_floors=())
    # Slotting is the longest task, so it goes first.
    tasks: list[Task[Any]] = [partial(slot, conditions, without_lines, latest, len(setup.days))]
    efforts = [_SLOTTING_EFFORT * sum(day.line_count for day in latest)]
    tasks += (partial(play_day, *play) for play in plays)
    efforts += (day.line_count for _, day in plays)
    results = iter(_run(tasks, efforts, progress))

    slotting = next(results)
    played = dict(zip((day.date for day in days), results, strict=False))
    found = _add_up(setup, site, tally, list(played.values()), slotting)
    found.caveats += *caveats.about_setup(setup), *caveats.about_saving(found)
    assumed = [played[day.date] for day in trial]
    ranges = list(caveats.about_sample(found, [as_played([day]) for day in played.values()]))
    ranges += caveats.about_slotting(found)
    for guess in guesses:
        others = [as_played(list(islice(results, len(trial)))) for _ in guess.changes]
        others += (measure(assumed) for measure in guess.measures)
        ranges.append(caveats.with_range(guess.doubt, found, as_played(assumed), others))
    found.caveats += sorted(ranges, key=lambda caveat: -caveat.width())
    return found


def _run(tasks: Sequence[Task[Any]], efforts: Sequence[float], progress: Progress) -> list[Any]:
    """Return the results of the tasks. Each one's effort is in lines to replay."""
    total = sum(efforts)

    def show(shares: Sequence[float]) -> None:
        progress(_STAGE, sum(map(mul, shares, efforts)) / total)

    progress(_STAGE, 0)
    count = min(available_cores(), len(tasks), int(total // _LINES_PER_WORKER))
    if count < 2:
        return run_here(tasks, show)
    with closing(Workers(count)) as workers:
        return workers.run(tasks, show)


def _add_up(
    setup: Setup, site: Scenario, tally: Tally, days: Sequence[PlayedDay], slotting: Slotting
) -> Replay:
    """Return the days' figures together, scaled up to the whole log if they are a sample."""
    before_m, batched_m = as_played(days)
    after = [day.with_bin_choice for day in days]
    # Where choosing bins does not help, a site would go on reserving them itself.
    if sum(walked.metres for walked in after) > batched_m:
        after = [day.batched for day in days]
    scale = len(setup.logged.lines) / sum(day.line_count for day in setup.replayed_days)
    if setup.is_sampled and setup.has_own_lists and before_m:
        scale = sum(tally.metres(as_tour(picks).bins) for picks in setup.own_lists()) / before_m
    return Replay(
        setup,
        site,
        tally,
        before=[tour for day in days for tour in day.before.tours],
        after=[tour for walked in after for tour in walked.tours],
        scale=scale,
        before_m=scale * before_m,
        rerouted_m=scale * sum(day.rerouted_m for day in days),
        batched_m=scale * batched_m,
        planned_m=scale * sum(walked.metres for walked in after),
        fewest_pickers_before=max(day.before.fewest_pickers for day in days),
        fewest_pickers_after=max(walked.fewest_pickers for walked in after),
        slotting=slotting,
        notes=[*setup.logged.notes, *setup.summary(), *_assumptions(setup)],
    )


def _assumptions(setup: Setup) -> list[str]:
    """Return what the replay assumed, in sentences for the report."""
    if setup.has_own_lists:
        baseline = (
            "Your lists are walked in their own sequence, and an order that you split between "
            "lists stays split."
        )
        if not setup.logged.wms:
            baseline += (
                " Unless you say otherwise, a cart takes as many orders as 19 in 20 of them did, "
                "and as many units as the largest."
            )
    else:
        baseline = (
            "First-come carts go when they are full, or when an order has waited as long as "
            "pickwave lets it."
        )
    sentences = [
        baseline,
        f"An order may wait {setup.choices.max_wait_minutes:g} minutes for partners. "
        "None has a due time, and none is cancelled or short.",
        "On each day, a bin holds just what was picked from it. Routing and batching pick each "
        "line in the same bin as before.",
        "Both sides take the shortest way from one stop to the next, and "
        "nobody is in another's way.",
        f"Picker-hours are at {SPEED_M_S:g} m/s, {STOP_S:g} s a stop and {LINE_S:g} s a line. They "
        "include making the moves, and leave out waiting, sorting and packing.",
        staffing.RULE,
        "The range of a guess comes from trying its other readings on a middling day or a few, "
        "one reading at a time.",
        "Slotting is the share of walking that its moves are expected to save: measured on the "
        "latest days, which the search never saw, and lowered if demand is changing. It is applied "
        "to all days, less the mover's walk and the walk that handling the goods is worth. Moves "
        "must pay within these days, and a log of over 30 days pays for them every 30 days. Any "
        "SKU is taken to fit any bin of its zone, and bins that SKUs share are left alone.",
    ]
    if not setup.logged.stock:
        sentences.append(STOCK_ASSUMPTION)
    return sentences
