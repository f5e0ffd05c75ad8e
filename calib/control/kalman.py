"""An extended Kalman filter on the declared model. `kalman_priors` sets it up.

Its vector z holds the compartments, a factor on each rate, one on the action's effect, one on each
signal's ascertainment, and the stages of the delays. All are positive, so the covariance is that
of the logarithms of those that are uncertain. Counts are taken in up to a week at a time.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from calib.arrays import Floats, Ints
from calib.control.measurements import ILL, INFECTIONS, Measurements
from calib.models.compiling import helper, hot_helper

WEEK = 7
TINY = 1e-200

_NUDGE = 1e-5
# A count further off than this many deviations, such as a backlog, weighs as one that far off.
_OUTLIER = 3.0
_LARGEST_CORRECTION = 10.0


class Dynamics(NamedTuple):
    """The nominal plant. `rates`, `effect` and `share` are daily, and their last values hold.

    The action is multiplied by the rate `unit`, if that is not negative. Imports arrive by the flow
    `entry`. Signal k's delay is a chain, z[stages[k]:stages[k + 1]], that passes on `passing[k]`.
    Few weights in `flows` and `stocks` are above 0, and the two `_terms` list their places.
    """

    routes: Ints
    steps: int
    unit: int
    entry: int
    rates: Floats
    effect: Floats
    flows: Floats
    stocks: Floats
    share: Floats
    stages: Ints
    passing: Floats
    flow_terms: Ints
    stock_terms: Ints


class Filter(NamedTuple):
    """`free` lists the uncertain places in z, those that move the epidemic first.

    `drift` is the variance that a day adds to each, and `ranges` its two ends. A signal's
    `variance` is that of one day's logarithm, beyond chance in counting people of size `person`.
    """

    dynamics: Dynamics
    first: Floats
    covariance: Floats
    free: Ints
    drift: Floats
    ranges: Floats
    variance: Floats
    person: Floats


class Belief(NamedTuple):
    """z and its covariance at the end of the day `learnt[0]`, and z `now`, at the start of today.

    `infections[0]` is today's, if the action holds. `surprise` is how many deviations each signal's
    last count lay above what was expected.
    """

    z: Floats
    covariance: Floats
    learnt: Ints
    now: Floats
    infections: Floats
    surprise: Floats


class Span(NamedTuple):
    """Some days from `first`. Those from `today` on are under `action`."""

    first: int
    days: int
    today: int
    action: float


def blank_belief(own: Filter) -> Belief:
    z, learnt, surprise = own.first, np.zeros(1, np.int64), np.zeros(len(own.variance))
    return Belief(z.copy(), own.covariance.copy(), learnt, z.copy(), np.zeros(1), surprise)


@hot_helper
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@hot_helper
def start_from(z: Floats, covariance: Floats, day: int, belief: Belief) -> None:
    copy(z, belief.z)
    for i in range(len(covariance)):
        copy(covariance[i], belief.covariance[i])
    belief.learnt[0] = day


@helper
def scratch_for(model: Dynamics, days: int) -> Any:
    """The rates, the flows, and each day's signals before their delays."""
    rates, moved = np.empty(model.rates.shape[1]), np.empty(len(model.routes))
    return rates, moved, np.empty((days, len(model.flows)))


@hot_helper
def drive(model: Dynamics, z: Floats, day: int, action: float, rates: Floats) -> float:
    """Fill in a day's `rates`, and return the model's u."""
    row, size = min(day, len(model.effect) - 1), model.stocks.shape[1]
    for i in range(len(rates)):
        rates[i] = model.rates[row, i] * z[size + i]
    u = action * z[size + len(rates)] * model.effect[row]
    return u * rates[model.unit] if model.unit >= 0 else min(1.0, u)


@hot_helper
def _transmit(
    advance: Any, model: Dynamics, known: Measurements, z: Floats, span: Span, scratch: Any
) -> None:
    """Move the compartments through the span."""
    rates, moved, sources = scratch
    x = z[: model.stocks.shape[1]]
    for ago in range(span.days):
        day = span.first + ago
        u = drive(model, z, day, known.actions[day] if day < span.today else span.action, rates)
        for flow in range(len(moved)):
            moved[flow] = 0.0
        moved[model.entry] = known.imports[min(day, span.today - 1)]
        x[model.routes[model.entry, 0]] -= moved[model.entry]
        x[model.routes[model.entry, 1]] += moved[model.entry]
        for _ in range(model.steps):
            advance(x.ctypes, u, rates.ctypes, 1 / model.steps, moved.ctypes)
        for i in range(len(x)):
            x[i] = max(TINY, x[i])
        for k in range(len(model.flows)):
            sources[ago, k] = 0.0
        for term in range(len(model.flow_terms)):
            k, flow = model.flow_terms[term, 0], model.flow_terms[term, 1]
            sources[ago, k] += model.flows[k, flow] * moved[flow]
        for term in range(len(model.stock_terms)):
            k, i = model.stock_terms[term, 0], model.stock_terms[term, 1]
            sources[ago, k] += model.stocks[k, i] * x[i]


@hot_helper
def report(model: Dynamics, known: Measurements, z: Floats, span: Span, sources: Floats) -> None:
    """Move the delays through the span. z ends with each signal's sum over its last week.

    Of the days before today, the sum has only those with a count.
    """
    signals = len(model.flows)
    for k in range(signals):
        total = 0.0
        for ago in range(span.days):
            day, new = span.first + ago, sources[ago, k]
            for stage in range(model.stages[k], model.stages[k + 1]):
                leaving = model.passing[k] * z[stage]
                z[stage] += new - leaving
                new = leaving
            is_counted = day >= span.today or not math.isnan(known.counts[k, day])
            if is_counted and ago >= span.days - WEEK:
                total += new * model.share[k, min(day, model.share.shape[1] - 1)]
        z[len(z) - signals + k] = max(TINY, total * z[model.stages[0] - signals + k])


@hot_helper
def run(
    advance: Any, model: Dynamics, known: Measurements, z: Floats, span: Span, scratch: Any
) -> None:
    _transmit(advance, model, known, z, span, scratch)
    report(model, known, z, span, scratch[2])


@helper
def _predict(advance: Any, own: Filter, known: Measurements, belief: Belief, span: Span) -> None:
    """Carry z and its covariance through the span. Both end with the signals' weekly sums."""
    model, wide = own.dynamics, len(own.free)
    size, moving = wide - len(model.flows), model.stages[0] - len(model.flows)
    z, other = np.empty(len(belief.z)), np.empty(len(belief.z))
    scratch, slopes = scratch_for(model, span.days), np.zeros((wide, wide))
    sources = np.empty((span.days, len(model.flows)))
    copy(belief.z, z)
    _transmit(advance, model, known, z, span, (scratch[0], scratch[1], sources))
    report(model, known, z, span, sources)
    for k in range(size):
        place = own.free[k]
        copy(belief.z, other)
        other[place] *= 1 + _NUDGE
        if place < moving:
            run(advance, model, known, other, span, scratch)
        else:
            copy(z[:moving], other)
            report(model, known, other, span, sources)
        for i in range(wide):
            slopes[k, i] = (other[own.free[i]] / z[own.free[i]] - 1) / _NUDGE
    for j in range(size):
        belief.covariance[j, j] += span.days * own.drift[j]
    joint = slopes.T @ (belief.covariance @ slopes)
    for i in range(wide):
        for j in range(i + 1):
            belief.covariance[i, j] = belief.covariance[j, i] = joint[i, j]
    copy(z, belief.z)


@hot_helper
def scatter_of(counts: Floats, end: int) -> float:
    """The variance of a week's logarithm that its days show, beside those of the week before.

    A pattern of weekdays cancels, and a backlog or counts that come in lumps do not.
    """
    now, before, squares = 0.0, 0.0, 0.0
    for day in range(max(WEEK, end - WEEK), end):
        now, before = now + counts[day], before + counts[day - WEEK]
    if not (now > 0 and before > 0):
        return 0.0
    for day in range(max(WEEK, end - WEEK), end):
        squares += (counts[day] / now - counts[day - WEEK] / before) ** 2
    return squares / 2


@hot_helper
def _correct(
    own: Filter, belief: Belief, signal: int, seen: float, days: int, scatter: float
) -> None:
    """Take in one signal's sum over some days."""
    z, joint, person = belief.z, belief.covariance, own.person[signal]
    at = len(own.free) - len(own.person) + signal
    expected, variance = z[own.free[at]], own.variance[signal] / days
    seen = seen if seen > 0 else max(TINY, min(person, expected)) / math.e
    error = math.log(seen / expected)
    # This is the variance at which the error of the logarithm has the slope of a Poisson count's.
    variance += person * (error / (seen - expected) if abs(error) > _NUDGE else 1 / seen)
    total = joint[at, at] + max(variance, scatter)
    belief.surprise[signal] = error / math.sqrt(total)
    if person > 0:
        total *= max(1.0, abs(belief.surprise[signal]) / _OUTLIER)
    shared = belief.now
    copy(joint[at], shared)
    for i in range(len(own.free)):
        gain = shared[i] / total
        z[own.free[i]] *= math.exp(
            min(_LARGEST_CORRECTION, max(-_LARGEST_CORRECTION, gain * error))
        )
        for j in range(len(own.free)):
            joint[i, j] -= gain * shared[j]


@hot_helper
def _learn(own: Filter, known: Measurements, belief: Belief, span: Span) -> None:
    for signal in range(len(own.person)):
        seen, days = 0.0, 0
        for day in range(span.first, span.first + span.days):
            if not math.isnan(known.counts[signal, day]):
                seen, days = seen + known.counts[signal, day], days + 1
        belief.surprise[signal] = 0.0
        if days:
            scatter = scatter_of(known.counts[signal], span.first + span.days)
            _correct(own, belief, signal, seen, days, scatter)
    z, people = belief.z, 0.0
    for i, place in enumerate(own.free):
        z[place] = min(own.ranges[1, i], max(own.ranges[0, i], z[place]))
        people += z[place] if place < own.dynamics.stocks.shape[1] else 0.0
    for i in range(own.dynamics.stocks.shape[1]):
        z[i] /= max(1.0, people)


def step(advance: Any, own: Filter, known: Measurements, belief: Belief, ahead: Span) -> None:
    """Take in the counts from before the day `ahead.first`, and run on to the start of today.

    If `ahead` has any days, then forecast to its end instead, and take in nothing.
    """
    last, today = ahead.first + ahead.days - 1, ahead.today
    while belief.learnt[0] < last:
        first = belief.learnt[0] + 1
        span = Span(first, (last - first) % WEEK + 1, today, ahead.action)
        _predict(advance, own, known, belief, span)
        if not ahead.days:
            _learn(own, known, belief, span)
        belief.learnt[0] += span.days
    if ahead.days:
        return
    copy(belief.z, belief.now)
    span = Span(last + 1, today - 1 - last, today, 0.0)
    scratch, later = scratch_for(own.dynamics, span.days + 1), np.empty(len(belief.z))
    run(advance, own.dynamics, known, belief.now, span, scratch)
    copy(belief.now, later)
    run(
        advance,
        own.dynamics,
        known,
        later,
        Span(today, 1, today, known.actions[today - 1]),
        scratch,
    )
    belief.infections[0] = scratch[2][0, INFECTIONS]


@hot_helper
def level(model: Dynamics, z: Floats, signal: int) -> float:
    """What a limit applies to: the ill at the end of a week, or a signal's sum over it."""
    if signal != ILL:
        return z[len(z) - len(model.flows) + signal]
    ill = 0.0
    for i in range(model.stocks.shape[1]):
        ill += model.stocks[ILL, i] * z[i]
    return ill
