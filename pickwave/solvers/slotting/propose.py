"""Propose moves: search on the earlier days of a history, and prove the result on the latest."""

import time
from itertools import chain

import numpy as np

from pickwave.solvers.compiled import Floats
from pickwave.solvers.control import SearchControl
from pickwave.solvers.slotting import groups, methods
from pickwave.solvers.slotting.costs.mover_path import path_shares_m
from pickwave.solvers.slotting.costs.proof import Promise, Proof
from pickwave.solvers.slotting.groups import Bundle
from pickwave.solvers.slotting.methods import Method
from pickwave.solvers.slotting.model.demand import TourBuilder
from pickwave.solvers.slotting.model.history import (
    forecast_days,
    hold_out,
    past_days,
    picking_log,
    with_drift,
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
_MARGIN_STD_ERRORS = 0.5
# Proving the moves takes about this many times as long as preparing the search.
_PROOF_TIME_FACTOR = 2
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
# The same within the proof.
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

    The search gets a quarter of the budget or more. Building the log and proving the moves are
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
        split = hold_out(days)
    else:
        days = past_days(builder, demand, options)
        if len(days) < options.min_history_days:
            return Proposal(
                f"The history is too short: it has orders on {_days(len(days))}, "
                f"and {options.min_history_days} are needed."
            )
        split = with_drift(hold_out(days), builder, control)

    stage = control.stage(0, _LOG_BUILT)
    rounds, weights = picking_log(builder, split, options.horizon_days, stage)
    problem = site.problem(
        rounds,
        weights,
        options,
        batching.policy,
        margin_std_errors=_MARGIN_STD_ERRORS,
        share_bins=method in methods.SHARED_BIN_METHODS,
    )
    stage = control.stage(_LOG_BUILT, _TODAY_MEASURED)
    proof = Proof(builder, problem, split, options.horizon_days, stage)
    prover = _Prover(site, problem, proof, len(split.held_out), options)

    proof_s = _PROOF_TIME_FACTOR * (time.perf_counter() - began)
    reserved_s = min(proof_s, control.budget.seconds_left() - min_search_s)
    budget = control.budget.less(reserved_s).share(_SEARCH_SHARE)
    if budget.seconds_left() <= 0:
        return Proposal("The time ran out before the search could begin; allow it more seconds.")
    outcome = methods.solve(method, problem, control.stage(_TODAY_MEASURED, _SEARCHED, budget))
    proposal = prover.prove(outcome, control.stage(_SEARCHED, 1))
    control.report(1)
    return proposal


class _Prover:
    """Proves a search's moves on the held-out days, and proposes those that pay."""

    def __init__(
        self,
        site: Site,
        problem: Problem,
        proof: Proof,
        held_out_days: int,
        options: SlottingOptions,
    ) -> None:
        self._site = site
        self._problem = problem
        self._proof = proof
        self._held_out_days = held_out_days
        self._options = options
        self._today_m = proof.walking_m_per_day

    def prove(self, outcome: Outcome, control: SearchControl) -> Proposal:
        """Measure the saving, drop the last bundles if they do not pay, and measure again.

        The expected saving is divided among the bundles in proportion to their savings in the log.
        """
        problem, horizon = self._problem, self._options.horizon_days
        if not outcome.trips:
            return self._no_moves(
                f"No allowed move would clearly pay for itself within {_days(horizon)}."
            )
        promise = self._proof.promise(outcome.bin_of, control.stage(0, _MOVES_MEASURED))
        bundles, log_savings = groups.ranked_bundles(problem, outcome)
        savings = _apportion(promise.expected * self._today_m, log_savings)
        paying = groups.paying_ranges(savings * horizon - self._costs_m(outcome, bundles))
        if paying and paying[-1].stop < len(bundles):
            count = paying[-1].stop
            outcome, bundles = _keep_bundles(problem, outcome, bundles[:count])
            log_savings = log_savings[:count]
            promise = self._proof.promise(outcome.bin_of, control.stage(_BUNDLES_RANKED, 1))
        return self._conclude(outcome, bundles, log_savings, promise)

    def _conclude(
        self, outcome: Outcome, bundles: list[Bundle], log_savings: Floats, promise: Promise
    ) -> Proposal:
        """Propose all the bundles as groups that each pay, or none if the whole does not pay."""
        problem, horizon = self._problem, self._options.horizon_days
        labours_m = groups.labours_m(problem, outcome)
        cost_m = (problem.move_weight * labours_m).sum()
        saving = promise.expected * self._today_m
        margin_m = self._proof.margin_m_per_day(promise)
        finding = _finding(sum(map(len, outcome.trips)), saving, margin_m, cost_m)
        latest = "day" if self._held_out_days == 1 else _days(self._held_out_days)
        if saving * horizon <= cost_m:
            return self._no_moves(
                f"{finding}. Judged on the latest {latest}, "
                f"that does not pay back within {_days(horizon)}."
            )
        if log_savings.sum() <= 0:
            return self._no_moves(
                f"{finding}. But they save nothing on the days that the search learned from, "
                "so that may be chance."
            )
        savings = _apportion(saving, log_savings)
        moves_of = [self._site.moves(outcome, trip) for trip in outcome.trips]
        found = []
        for members in groups.covering_ranges(savings * horizon - self._costs_m(outcome, bundles)):
            trips = sorted(t for n in members for t in bundles[n])
            moves = [move for t in trips for move in moves_of[t]]
            labour_m = float(labours_m[trips].sum())
            found.append(
                self._group(moves, float(savings[members].sum()), margin_m / saving, labour_m)
            )
        payback = _payback(saving, margin_m, cost_m, horizon)
        return Proposal(
            reason=f"{finding}: {payback}. {_evidence(promise, latest)}",
            groups=sorted(found, key=lambda group: -group.net_gain_m),
            moves=list(chain.from_iterable(moves_of)),
            path_m=float(path_shares_m(problem, outcome).sum()),
            walking_m_per_day=self._today_m,
            held_out_days=self._held_out_days,
            measured_percent=100 * promise.measured,
            saving_low_percent=100 * promise.low,
            saving_high_percent=100 * promise.high,
        )

    def _group(
        self, moves: list[Move], saving_m_per_day: float, margin_share: float, labour_m: float
    ) -> Group:
        cost_m = self._problem.move_weight * labour_m
        return Group(
            moves=moves,
            saving_m_per_day=saving_m_per_day,
            cost_m=cost_m,
            minutes=labour_m / self._options.speed_m_per_s / 60,
            net_gain_m=saving_m_per_day * self._options.horizon_days - cost_m,
            saving_low_m_per_day=saving_m_per_day * (1 - margin_share),
            saving_high_m_per_day=saving_m_per_day * (1 + margin_share),
        )

    def _no_moves(self, reason: str) -> Proposal:
        return Proposal(reason, walking_m_per_day=self._today_m, held_out_days=self._held_out_days)

    def _costs_m(self, outcome: Outcome, bundles: list[Bundle]) -> Floats:
        """Return the cost of each bundle's labour."""
        costs = self._problem.move_weight * groups.labours_m(self._problem, outcome)
        return np.array([costs[bundle].sum() for bundle in bundles])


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


def _finding(move_count: int, saving_m: float, margin_m: float, cost_m: float) -> str:
    """Say what the moves save in a day and what they cost, as the first part of a reason."""
    noun = "move" if move_count == 1 else "moves"
    verb = "save" if saving_m >= 0 else "add"
    size_m = abs(saving_m)
    return (
        f"{move_count:,} {noun} would {verb} {size_m:,.0f} m of walking a day "
        f"(likely {size_m - margin_m:,.0f} to {size_m + margin_m:,.0f} m), "
        f"and cost as much as walking {cost_m:,.0f} m"
    )


def _payback(saving_m: float, margin_m: float, cost_m: float, horizon_days: float) -> str:
    """Say when the moves have paid for themselves: as expected, and at the ends of the range."""

    def days_at(saving: float) -> float:
        return max(round(cost_m / saving, 1), _MIN_PAYBACK_DAYS)

    expected = f"they pay back in {_days(days_at(saving_m))}"
    if (saving_m - margin_m) * horizon_days <= cost_m:
        return f"{expected}, but may not within {_days(horizon_days)}"
    soonest, latest = days_at(saving_m + margin_m), days_at(saving_m - margin_m)
    return f"{expected} (likely {soonest:g} to {latest:g})"


def _evidence(promise: Promise, latest_days: str) -> str:
    """Say what share of the walking the moves saved, and what share to expect."""
    measured, expected = f"{promise.measured:.1%}", f"{promise.expected:.1%}"
    outlook = "Expect" if expected == measured else "Demand is drifting, so expect"
    return (
        f"On the latest {latest_days}, which the search never saw, they saved {measured} of the "
        f"walking. {outlook} {expected} (likely {promise.low:.1%} to {promise.high:.1%})."
    )


def _days(count: float) -> str:
    return "1 day" if count == 1 else f"{count:g} days"
