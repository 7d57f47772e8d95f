"""The night's proposal: learn from most days, and prove the moves on the others."""

import time
from collections.abc import Sequence
from itertools import chain

import numpy as np

from pickwave.solvers.compiled import Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting import groups, methods
from pickwave.solvers.slotting.costs.mover_path import walks_m
from pickwave.solvers.slotting.methods import Method
from pickwave.solvers.slotting.model.demand import TourBuilder
from pickwave.solvers.slotting.model.history import (
    Day,
    forecast_days,
    hold_out,
    past_days,
    picking_log,
)
from pickwave.solvers.slotting.model.problem import Outcome, Problem
from pickwave.solvers.slotting.model.records import (
    Batching,
    Forecast,
    Group,
    History,
    Proposal,
    SlottingOptions,
)
from pickwave.solvers.slotting.model.site import Site

_CAUTION = 1.0  # standard errors


def propose(
    site: Site,
    demand: History | Forecast,
    batching: Batching,
    options: SlottingOptions,
    effort: SearchControl,
    method: Method = "default",
) -> Proposal:
    """Moves that pay for themselves within the horizon, or none and the reason.

    The search gets a quarter of the budget or more. The log and the proof are never cut short.
    """
    methods.check(method, methods.Method)
    began, least_s = time.perf_counter(), effort.budget.seconds_left() / 4
    picker = TourBuilder(site, batching)
    if isinstance(demand, Forecast):
        days = forecast_days(picker, demand, effort)
        if not any(day.waves for day in days):
            return Proposal("The forecast has no orders for SKUs that are in stock.")
    else:
        days = past_days(picker, demand, options)
        if len(days) < options.min_history_days:
            return Proposal(
                f"The history is too short: it has orders on {_days(len(days))}, "
                f"and {options.min_history_days} are needed."
            )
    learnt, held = hold_out(days)
    rounds, weights = picking_log(picker, learnt, options.horizon_days, effort.stage(0, 0.08))
    shares = method in methods.SHARING
    problem = site.problem(
        rounds, weights, options, batching.policy, caution=_CAUTION, shares=shares
    )
    proof = _Proof(picker, problem, held, options, effort.stage(0.08, 0.1))
    # Proving the moves takes about twice what it took to get here. On a busy machine that may be
    # all of the time, and a late proposal is better than none.
    proving_s = min(2 * (time.perf_counter() - began), effort.budget.seconds_left() - least_s)
    budget = effort.budget.less(proving_s).share(0.97)
    if budget.seconds_left() <= 0:
        return Proposal("The time ran out before the search could begin; allow it more seconds.")
    outcome = methods.solve(method, problem, effort.stage(0.1, 0.9, budget))
    proposal = proof.judge(outcome, effort.stage(0.9, 1))
    effort.report(1)
    return proposal


class _Proof:
    def __init__(
        self,
        picker: TourBuilder,
        problem: Problem,
        held: Sequence[Day],
        options: SlottingOptions,
        effort: SearchControl,
    ) -> None:
        self._picker, self._problem, self._options = picker, problem, options
        self._held = held
        self._today_m = self._walking_m(problem.rules.home, effort)

    def judge(self, outcome: Outcome, effort: SearchControl) -> Proposal:
        """The measured saving is shared among the trips as their saving in the log is."""
        problem, horizon = self._problem, self._options.horizon_days
        if not outcome.trips:
            return self._proposal(
                f"No allowed move would clearly pay for itself within {_days(horizon)}."
            )
        saving = self._today_m - self._walking_m(outcome.bin_of, effort.stage(0, 0.4))
        bundles, shares = groups.rank(problem, outcome)
        costs = problem.move_weight * groups.labours_m(problem, outcome)
        kept = groups.pool(_shared(saving * horizon, shares) - [costs[b].sum() for b in bundles])
        if kept and (count := kept[-1].stop) < len(bundles):
            trips = sorted(chain.from_iterable(bundles[:count]))
            number = {trip: n for n, trip in enumerate(trips)}
            bundles, shares = [[number[t] for t in b] for b in bundles[:count]], shares[:count]
            outcome = groups.only(problem, outcome, trips)
            saving = self._today_m - self._walking_m(outcome.bin_of, effort.stage(0.5, 1))
            costs = problem.move_weight * groups.labours_m(problem, outcome)

        moves = sum(map(len, outcome.trips))
        found = (
            f"{moves:,} move{'s' * (moves != 1)} would {'save' if saving >= 0 else 'add'} "
            f"{abs(saving):,.0f} m of walking a day, as measured on {_days(len(self._held))} "
            f"that the search never saw, and cost as much as walking {costs.sum():,.0f} m"
        )
        if saving * horizon <= costs.sum():
            return self._proposal(f"{found}: that does not pay back within {_days(horizon)}.")
        if shares.sum() <= 0:
            return self._proposal(
                f"{found}. But they save nothing on the days that it learned from, "
                "so that may be chance."
            )
        savings = _shared(saving, shares)
        gains = savings * horizon - [costs[b].sum() for b in bundles]
        runs = groups.pool(gains)
        # What the second measurement leaves short joins the groups before it.
        while runs[-1].stop < len(bundles) or gains[runs[-1].start :].sum() <= 0:
            last = runs.pop()
            if last.stop == len(bundles):
                last = runs.pop()
            runs.append(range(last.start, len(bundles)))
        pooled = [
            (sorted(t for n in run for t in bundles[n]), float(savings[run].sum())) for run in runs
        ]
        payback = _days(max(round(costs.sum() / saving, 1), 0.1))
        return self._proposal(f"{found}: they pay back in {payback}.", outcome, pooled)

    def _proposal(
        self,
        reason: str,
        outcome: Outcome | None = None,
        pooled: Sequence[tuple[groups.Bundle, float]] = (),
    ) -> Proposal:
        problem, options = self._problem, self._options
        outcome = outcome or Outcome(problem.rules.home, [])
        moves = [self._picker.site.moves(outcome, trip) for trip in outcome.trips]
        labours, found = groups.labours_m(problem, outcome), []
        for trips, saving in pooled:
            labour = float(labours[trips].sum())
            cost = problem.move_weight * labour
            minutes, gain = (
                labour / options.speed_m_per_s / 60,
                saving * options.horizon_days - cost,
            )
            found.append(Group([m for t in trips for m in moves[t]], saving, cost, minutes, gain))
        return Proposal(
            reason,
            sorted(found, key=lambda group: -group.net_gain_m),
            list(chain.from_iterable(moves)),
            float(walks_m(problem, outcome).sum()),
            self._today_m,
            len(self._held),
        )

    def _walking_m(self, bin_of: Indices, effort: SearchControl) -> float:
        """On a mean held-out day."""
        waves = [wave for day in self._held for wave in day.waves]
        metres = self._picker.walking_m(waves, self._problem.rules.stop_of[bin_of], effort)
        return sum(metres) / len(self._held)


def _shared(total: float, shares: Floats) -> Floats:
    return (
        shares * (total / shares.sum()) if min(total, shares.sum()) > 0 else np.zeros_like(shares)
    )


def _days(count: float) -> str:
    return f"{count:g} day{'' if count == 1 else 's'}"
