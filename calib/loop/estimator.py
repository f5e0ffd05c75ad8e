"""What a controller makes of its measurements: the state, Rt, and the new infections.

Counts are read by the Kalman filter, or by the papers' ratio of new cases to removals (A3).
An exact measurement needs neither, though a law that plans still keeps the filter.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types

from calib.arrays import Floats
from calib.control import kalman, needs
from calib.control.controller import DesignInputs, Law
from calib.control.kalman import WEEK, Belief, Dynamics, Filter, Span, blank_belief
from calib.control.kalman_priors import filter_of
from calib.control.measurements import (
    CONFIRMED,
    DEATHS,
    INFECTIONS,
    RECOVERIES,
    Measurements,
    no_measurements,
)
from calib.loop.limits import Limits
from calib.models.by_address import Address, function_at, type_of
from calib.models.compiling import callback, helper
from calib.models.duals import DUAL
from calib.models.integrator import compiled_reproduction, step_signature
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE

EXACT, RATIO, KALMAN = range(3)
# An estimate's figures: Rt, the share newly infected a day, and the running totals of the counts.
RT, NEW, TOTALS = range(3)


class Estimator(NamedTuple):
    """Counts are `delay` days late. The ratio is taken over `window` days, and is first `first_rt`.

    `per_case` gives each hidden compartment's size for one new case a day, and `ever` marks the
    compartments of those who have been infected. `history` is the estimate's daily action, which
    a filter of counts is told up to the hand-over, since nobody knows a draw's own. `track` is
    `kalman.step`, compiled apart from the loop so that a run with no filter does not wait for it.
    """

    kind: int
    delay: int
    window: int
    first_rt: float
    per_case: Floats
    ever: Floats
    history: Floats
    filter: Filter
    track: Any
    reproduction: Any


class Estimate(NamedTuple):
    """`spare` is room for a forecast."""

    x: Floats
    figures: Floats
    rates: Floats
    belief: Belief
    spare: Belief


@cache
def _no_filter() -> Filter:
    row, table, places = np.zeros(0), np.zeros((0, 0)), np.zeros(0, np.int64)
    routes = np.zeros((0, 2), np.int64)
    dynamics = Dynamics(
        routes, 1, -1, 0, table, row, table, table, table, places, row, routes, routes
    )
    steps = (function_at(step_signature(number)) for number in (types.float64, DUAL))
    return Filter(dynamics, *steps, row, table, places, row, table, row, row)  # type: ignore


@cache
def filter_signature() -> Any:
    """That of `kalman.step`."""
    samples = _no_filter(), no_measurements(1, 1), blank_belief(_no_filter())
    return types.void(*map(type_of, samples), typeof(Span(0, 0, 0, 0.0)))


def _tracker(own: Filter) -> Address:
    signature = filter_signature()
    return callback(kalman.step, signature) if len(own.free) else function_at(signature)


def estimator_of(inputs: DesignInputs, law: Law, limits: Limits) -> Estimator:
    model, is_filtered = inputs.model, inputs.monitoring.is_filtered
    per_case = np.zeros(len(model.compartments))
    for name, size in model.hidden_seeds.items():
        per_case[model.compartments.index(name)] = size(1.0, inputs.nominal)
    own, history = filter_of(inputs) if is_filtered or law.plan else _no_filter(), np.zeros(0)
    if is_filtered:
        unit = own.dynamics.rates[:, own.dynamics.unit] if own.dynamics.unit >= 0 else 1
        history = inputs.monitoring.action / (unit * own.dynamics.effect)
    return Estimator(
        kind=KALMAN if is_filtered else RATIO if limits.uses_counts else EXACT,
        delay=limits.reporting_delay,
        window=max(1, limits.every),
        # Before the first removal is reported, the controller assumes the worst.
        first_rt=(inputs.r0 if inputs.in_strictness else inputs.corner_r0)[1],
        per_case=per_case,
        ever=needs.ever_infected(model),
        history=history,
        filter=own,
        track=_tracker(own),
        reproduction=compiled_reproduction(model),
    )


def blank_estimate(estimator: Estimator) -> Estimate:
    own = estimator.filter
    x, rates = np.zeros(len(estimator.ever)), np.zeros(own.dynamics.rates.shape[1])
    return Estimate(x, np.zeros(TOTALS + 3), rates, blank_belief(own), blank_belief(own))


@helper
def is_live(estimator: Estimator) -> bool:
    """Whether the controller reads the plant itself, and so needs no daily estimate."""
    return estimator.kind == EXACT and estimator.delay == 0


@helper
def last_known(estimator: Estimator, today: int) -> int:
    return max(0, today - 1 - estimator.delay)


@helper
def init(estimator: Estimator, estimate: Estimate) -> None:
    for i in range(len(estimate.figures)):
        estimate.figures[i] = 0.0
    estimate.figures[RT] = estimator.first_rt
    kalman.start_from(estimator.filter.first, estimator.filter.covariance, 0, estimate.belief)


@helper
def _sum(daily: Floats, last: int, days: int) -> float:
    total = 0.0
    for day in range(last - days + 1, last + 1):
        total += daily[day]
    return total


@helper
def _by_ratio(estimator: Estimator, known: Measurements, estimate: Estimate, last: int) -> None:
    """Imports are known to be imported, and so are left out of Rt."""
    counts, x, figures = known.counts, estimate.x, estimate.figures
    days = min(last, estimator.window)
    cases = _sum(counts[CONFIRMED], last, days)
    removals = _sum(counts[RECOVERIES], last, days) + _sum(counts[DEATHS], last, days)
    if removals > 0:
        figures[RT] = max(0.0, cases - _sum(known.imports, last, days)) / removals
    hidden, confirmed = 0.0, figures[TOTALS + CONFIRMED]
    for i in range(len(x)):
        x[i] = estimator.per_case[i] * cases / max(days, 1)
        hidden += x[i]
    x[RECOVERED], x[DEAD] = figures[TOTALS + RECOVERIES], figures[TOTALS + DEATHS]
    x[SUSCEPTIBLE] = max(0.0, 1 - confirmed - hidden)
    x[INFECTED] = max(0.0, confirmed - x[RECOVERED] - x[DEAD])


@helper
def _by_filter(estimator: Estimator, known: Measurements, estimate: Estimate, today: int) -> None:
    model = estimator.filter.dynamics
    z, x, others = estimate.belief.now, estimate.x, 0.0
    for i in range(len(x)):
        x[i] = z[i]
        others += z[i] * (i != RECOVERED)
    x[RECOVERED] = max(0.0, 1 - others)
    u = kalman.drive(model, z, today - 1, known.actions[today - 1], estimate.rates)
    estimate.figures[RT] = estimator.reproduction(x.ctypes, u, estimate.rates.ctypes)
    estimate.figures[NEW] = estimate.belief.infections[0]


@helper
def step(
    estimator: Estimator, known: Measurements, estimate: Estimate, today: int, is_asked: bool
) -> None:
    """Call it each day. The filter waits until it `is_asked`, and then needs no other call."""
    last = last_known(estimator, today)
    if is_asked and len(estimator.filter.free):
        estimator.track(estimator.filter, known, estimate.belief, Span(last + 1, 0, today, 0.0))
    if last or today == 1:
        for count in range(3):
            estimate.figures[TOTALS + count] += known.counts[count, last]
    if estimator.kind == RATIO:
        _by_ratio(estimator, known, estimate, last)
    if estimator.kind != KALMAN:
        new, days = known.counts[CONFIRMED if estimator.kind else INFECTIONS], min(WEEK, last + 1)
        estimate.figures[NEW] = _sum(new, last, days) / days
    elif is_asked:
        _by_filter(estimator, known, estimate, today)


@helper
def forecast(
    estimator: Estimator,
    known: Measurements,
    estimate: Estimate,
    today: int,
    days: int,
    action: float,
) -> None:
    """Put in `estimate.spare` what will be believed after some days, if no count comes."""
    belief = estimate.belief
    kalman.start_from(belief.z, belief.covariance, belief.learnt[0], estimate.spare)
    estimator.track(estimator.filter, known, estimate.spare, Span(today, days, today, action))
