"""Propose moves: search on most days of a history, and validate the result on the others."""

import time
from collections.abc import Sequence
from itertools import chain

import numpy as np

from pickwave.solvers.compiled import Floats, Indices
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting import groups, methods
from pickwave.solvers.slotting.costs.mover_path import path_shares_m
from pickwave.solvers.slotting.groups import Bundle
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
    Move,
    Proposal,
    SlottingOptions,
)
from pickwave.solvers.slotting.model.site import Site

# A move must beat its cost by this many standard errors of its saving. With fewer, more moves are
# made that only fit the noise in the log; with more, real savings are missed.
_MARGIN_STD_ERRORS = 1.0
# Validating the moves takes about this many times as long as preparing the search.
_VALIDATION_TIME_FACTOR = 2
# On a busy machine that may be all the time there is. A late proposal is better than none, so the
# search still gets this share of the budget.
_MIN_SEARCH_SHARE = 0.25
# The search is given this share of its time, since it overruns its deadline a little.
_SEARCH_SHARE = 0.97
# A shorter payback is reported as this, and never as 0 days.
_MIN_PAYBACK_DAYS = 0.1

# The progress that is reported when each step ends: roughly its share of a run's time.
_LOG_BUILT = 0.08
_TODAY_MEASURED = 0.1
_SEARCHED = 0.9
# The same within the validation.
_MOVES_MEASURED = 0.4
_BUNDLES_RANKED = 0.5


def propose(
    site: Site,
    demand: History | Forecast,
    batching: Batching,
    options: SlottingOptions,
    control: SearchControl,
    method: Method = "default",
) -> Proposal:
    """Return moves that pay for themselves within the horizon, or none and the reason.

    The search gets a quarter of the budget or more. Building the log and validating the moves are
    never cut short.
    """
    methods.check(method, Method)
    began = time.perf_counter()
    min_search_s = _MIN_SEARCH_SHARE * control.budget.seconds_left()
    builder = TourBuilder(site, batching)
    if isinstance(demand, Forecast):
        days = forecast_days(builder, demand, control)
        if not any(day.waves for day in days):
            return Proposal("The forecast has no orders for SKUs that are in stock.")
    else:
        days = past_days(builder, demand, options)
        if len(days) < options.min_history_days:
            return Proposal(
                f"The history is too short: it has orders on {_days(len(days))}, "
                f"and {options.min_history_days} are needed."
            )

    training, held_out = hold_out(days)
    stage = control.stage(0, _LOG_BUILT)
    rounds, weights = picking_log(builder, training, options.horizon_days, stage)
    problem = site.problem(
        rounds,
        weights,
        options,
        batching.policy,
        margin_std_errors=_MARGIN_STD_ERRORS,
        share_bins=method in methods.SHARED_BIN_METHODS,
    )
    stage = control.stage(_LOG_BUILT, _TODAY_MEASURED)
    validator = _Validator(builder, problem, held_out, options, stage)

    validation_s = _VALIDATION_TIME_FACTOR * (time.perf_counter() - began)
    reserved_s = min(validation_s, control.budget.seconds_left() - min_search_s)
    budget = control.budget.less(reserved_s).share(_SEARCH_SHARE)
    if budget.seconds_left() <= 0:
        return Proposal("The time ran out before the search could begin; allow it more seconds.")
    outcome = methods.solve(method, problem, control.stage(_TODAY_MEASURED, _SEARCHED, budget))
    proposal = validator.validate(outcome, control.stage(_SEARCHED, 1))
    control.report(1)
    return proposal


class _Validator:
    """Measures a search's moves on the held-out days, and proposes those that pay."""

    def __init__(
        self,
        builder: TourBuilder,
        problem: Problem,
        held_out: Sequence[Day],
        options: SlottingOptions,
        control: SearchControl,
    ) -> None:
        self._builder = builder
        self._problem = problem
        self._held_out = held_out
        self._options = options
        self._today_m = self._walking_m_per_day(problem.rules.home, control)

    def validate(self, outcome: Outcome, control: SearchControl) -> Proposal:
        """Measure the saving, drop the last bundles if they do not pay, and measure again.

        The measured saving is divided among the bundles in proportion to their savings in the log.
        """
        problem, horizon = self._problem, self._options.horizon_days
        if not outcome.trips:
            return self._no_moves(
                f"No allowed move would clearly pay for itself within {_days(horizon)}."
            )
        saving = self._saving_m_per_day(outcome, control.stage(0, _MOVES_MEASURED))
        bundles, log_savings = groups.ranked_bundles(problem, outcome)
        gains = _apportion(saving * horizon, log_savings) - self._costs_m(outcome, bundles)
        paying = groups.paying_ranges(gains)
        if paying and paying[-1].stop < len(bundles):
            count = paying[-1].stop
            outcome, bundles = _keep_bundles(problem, outcome, bundles[:count])
            log_savings = log_savings[:count]
            saving = self._saving_m_per_day(outcome, control.stage(_BUNDLES_RANKED, 1))
        return self._conclude(outcome, bundles, log_savings, saving)

    def _conclude(
        self, outcome: Outcome, bundles: list[Bundle], log_savings: Floats, saving: float
    ) -> Proposal:
        """Propose all the bundles as groups that each pay, or none if the whole does not pay."""
        problem, horizon = self._problem, self._options.horizon_days
        labours_m = groups.labours_m(problem, outcome)
        cost_m = (problem.move_weight * labours_m).sum()
        finding = self._finding(outcome, saving, cost_m)
        if saving * horizon <= cost_m:
            return self._no_moves(f"{finding}: that does not pay back within {_days(horizon)}.")
        if log_savings.sum() <= 0:
            return self._no_moves(
                f"{finding}. But they save nothing on the days that it learned from, "
                "so that may be chance."
            )
        savings = _apportion(saving, log_savings)
        moves_of = [self._builder.site.moves(outcome, trip) for trip in outcome.trips]
        found = []
        for members in groups.covering_ranges(savings * horizon - self._costs_m(outcome, bundles)):
            trips = sorted(t for n in members for t in bundles[n])
            moves = [move for t in trips for move in moves_of[t]]
            found.append(
                self._group(moves, float(savings[members].sum()), float(labours_m[trips].sum()))
            )
        payback_days = max(round(cost_m / saving, 1), _MIN_PAYBACK_DAYS)
        return Proposal(
            reason=f"{finding}: they pay back in {_days(payback_days)}.",
            groups=sorted(found, key=lambda group: -group.net_gain_m),
            moves=list(chain.from_iterable(moves_of)),
            path_m=float(path_shares_m(problem, outcome).sum()),
            walking_m_per_day=self._today_m,
            held_out_days=len(self._held_out),
        )

    def _group(self, moves: list[Move], saving_m_per_day: float, labour_m: float) -> Group:
        cost_m = self._problem.move_weight * labour_m
        return Group(
            moves=moves,
            saving_m_per_day=saving_m_per_day,
            cost_m=cost_m,
            minutes=labour_m / self._options.speed_m_per_s / 60,
            net_gain_m=saving_m_per_day * self._options.horizon_days - cost_m,
        )

    def _no_moves(self, reason: str) -> Proposal:
        return Proposal(reason, walking_m_per_day=self._today_m, held_out_days=len(self._held_out))

    def _finding(self, outcome: Outcome, saving: float, cost_m: float) -> str:
        """Say what the moves save and cost, as the first part of a proposal's reason."""
        count = sum(map(len, outcome.trips))
        noun = "move" if count == 1 else "moves"
        verb = "save" if saving >= 0 else "add"
        return (
            f"{count:,} {noun} would {verb} {abs(saving):,.0f} m of walking a day, "
            f"as measured on {_days(len(self._held_out))} that the search never saw, "
            f"and cost as much as walking {cost_m:,.0f} m"
        )

    def _costs_m(self, outcome: Outcome, bundles: list[Bundle]) -> Floats:
        """Return the cost of each bundle's labour."""
        costs = self._problem.move_weight * groups.labours_m(self._problem, outcome)
        return np.array([costs[bundle].sum() for bundle in bundles])

    def _saving_m_per_day(self, outcome: Outcome, control: SearchControl) -> float:
        return self._today_m - self._walking_m_per_day(outcome.bin_of, control)

    def _walking_m_per_day(self, bin_of: Indices, control: SearchControl) -> float:
        """Measure a layout's walking on a mean held-out day."""
        waves = [wave for day in self._held_out for wave in day.waves]
        metres = self._builder.walking_m(waves, self._problem.rules.stop_of[bin_of], control)
        return sum(metres) / len(self._held_out)


def _keep_bundles(
    problem: Problem, outcome: Outcome, bundles: list[Bundle]
) -> tuple[Outcome, list[Bundle]]:
    """Return the outcome of only these bundles, and the bundles with their trips' new indices."""
    trips = sorted(chain.from_iterable(bundles))
    new_index = {trip: n for n, trip in enumerate(trips)}
    renumbered = [[new_index[trip] for trip in bundle] for bundle in bundles]
    return groups.with_only(problem, outcome, trips), renumbered


def _apportion(total: float, weights: Floats) -> Floats:
    """Divide the total in proportion to the weights. All get 0 unless both are positive."""
    if total <= 0 or weights.sum() <= 0:
        return np.zeros_like(weights)
    return weights * (total / float(weights.sum()))


def _days(count: float) -> str:
    return "1 day" if count == 1 else f"{count:g} days"
