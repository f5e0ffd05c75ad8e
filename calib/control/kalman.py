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
from calib.models.compiling import helper
from calib.models.duals import DUAL_DTYPE, WIDTH, slope, varied

WEEK = 7
TINY = 1e-200

_SLIGHT = 1e-5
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
    advance: Any
    advance_duals: Any
    first: Floats
    covariance: Floats
    free: Ints
    drift: Floats
    ranges: Floats
    variance: Floats
    person: Floats


class Course(NamedTuple):
    """Room to run z forward, in plain or dual numbers. `sources` are the signals before delays."""

    advance: Any
    z: Any
    rates: Any
    moved: Any
    sources: Any


class Belief(NamedTuple):
    """z and its covariance at the end of the day `learnt[0]`, and z `now`, at the start of today.

    `infections[0]` is today's, if the action holds. `surprise` is how many deviations each signal's
    last count lay above what was expected. The rest is room to work in.
    """

    z: Floats
    covariance: Floats
    learnt: Ints
    now: Floats
    infections: Floats
    surprise: Floats
    plain: Course
    duals: Course
    slopes: Floats
    product: Floats


class Span(NamedTuple):
    """Some days from `first`. Those from `today` on are under `action`."""

    first: int
    days: int
    today: int
    action: float


def blank_belief(own: Filter) -> Belief:
    model, signals = own.dynamics, len(own.variance)
    shapes = len(own.first), model.rates.shape[1], len(model.routes), (WEEK, signals)
    return Belief(
        z=own.first.copy(),
        covariance=own.covariance.copy(),
        learnt=np.zeros(1, np.int64),
        now=own.first.copy(),
        infections=np.zeros(1),
        surprise=np.zeros(signals),
        plain=Course(own.advance, *map(np.zeros, shapes)),
        duals=Course(own.advance_duals, *(np.zeros(shape, DUAL_DTYPE) for shape in shapes)),
        slopes=np.zeros_like(own.covariance),
        product=np.zeros_like(own.covariance),
    )


@helper
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@helper
def start_from(z: Floats, covariance: Floats, day: int, belief: Belief) -> None:
    copy(z, belief.z)
    for i in range(len(covariance)):
        copy(covariance[i], belief.covariance[i])
    belief.learnt[0] = day


@helper
def drive(model: Dynamics, z: Floats, day: int, action: float, rates: Floats) -> float:
    """Fill in a day's `rates`, and return the model's u."""
    row, size = min(day, len(model.effect) - 1), model.stocks.shape[1]
    for i in range(len(rates)):
        rates[i] = model.rates[row, i] * z[size + i]
    u = action * z[size + len(rates)] * model.effect[row]
    return u * rates[model.unit] if model.unit >= 0 else 1.0 if u.real > 1 else u


@helper
def _transmit(model: Dynamics, known: Measurements, course: Course, span: Span) -> None:
    """Move the compartments through a span of up to a week."""
    z, rates, moved, sources = course.z, course.rates, course.moved, course.sources
    for ago in range(span.days):
        day = span.first + ago
        u = drive(model, z, day, known.actions[day] if day < span.today else span.action, rates)
        for flow in range(len(moved)):
            moved[flow] = 0.0
        moved[model.entry] = imports = known.imports[min(day, span.today - 1)]
        z[model.routes[model.entry, 0]] -= imports
        z[model.routes[model.entry, 1]] += imports
        for _ in range(model.steps):
            course.advance(z.ctypes, u, rates.ctypes, 1 / model.steps, moved.ctypes)
        for i in range(model.stocks.shape[1]):
            if z[i].real < TINY:
                z[i] = TINY
        for k in range(len(model.flows)):
            sources[ago, k] = 0.0
        for term in range(len(model.flow_terms)):
            k, flow = model.flow_terms[term, 0], model.flow_terms[term, 1]
            sources[ago, k] += model.flows[k, flow] * moved[flow]
        for term in range(len(model.stock_terms)):
            k, i = model.stock_terms[term, 0], model.stock_terms[term, 1]
            sources[ago, k] += model.stocks[k, i] * z[i]


@helper
def _report(model: Dynamics, known: Measurements, course: Course, span: Span) -> None:
    """Move the delays through that span. z ends with each signal's sum over it.

    Of the days before today, the sum has only those with a count.
    """
    z, signals = course.z, len(model.flows)
    for k in range(signals):
        total = 0.0
        for ago in range(span.days):
            day, new = span.first + ago, course.sources[ago, k]
            for stage in range(model.stages[k], model.stages[k + 1]):
                leaving = model.passing[k] * z[stage]
                z[stage] += new - leaving
                new = leaving
            if day >= span.today or not math.isnan(known.counts[k, day]):
                total += new * model.share[k, min(day, model.share.shape[1] - 1)]
        counted = total * z[model.stages[0] - signals + k]
        z[len(z) - signals + k] = counted if counted.real > TINY else TINY


@helper
def _next_week(ahead: Span, done: int) -> Span:
    """The part of a span after `done` of its days. Any odd days come first."""
    return Span(ahead.first + done, (ahead.days - done - 1) % WEEK + 1, ahead.today, ahead.action)


@helper
def run(model: Dynamics, known: Measurements, course: Course, ahead: Span) -> None:
    done = 0
    while done < ahead.days:
        span = _next_week(ahead, done)
        _transmit(model, known, course, span)
        _report(model, known, course, span)
        done += span.days


@helper
def _multiply(slopes: Floats, matrix: Floats, size: int, product: Floats) -> None:
    """Only `size` columns of `slopes` are in use. Most of those are 0, and are passed in fours."""
    for i in range(len(slopes)):
        row = product[i]
        for j in range(len(row)):
            row[j] = 0.0
        for k in range(0, size, 4):
            a, b, c, d = slopes[i, k], slopes[i, k + 1], slopes[i, k + 2], slopes[i, k + 3]
            if a or b or c or d:
                four = matrix[k:]
                for j in range(len(row)):
                    row[j] += a * four[0, j] + b * four[1, j] + c * four[2, j] + d * four[3, j]


@helper
def _predict(own: Filter, known: Measurements, belief: Belief, span: Span) -> None:
    """Carry z and its covariance through the span. Both end with the signals' weekly sums."""
    model, free, duals, z = own.dynamics, own.free, belief.duals, belief.plain.z
    size, moving = len(free) - len(model.flows), model.stages[0] - len(model.flows)
    slopes, product, covariance = belief.slopes, belief.product, belief.covariance
    for first in range(0, size, WIDTH):
        last = min(first + WIDTH, size)
        copy(belief.z, duals.z)
        for k in range(first, last):
            duals.z[free[k]] = varied(belief.z[free[k]], belief.z[free[k]], k - first)
        if free[first] < moving:
            _transmit(model, known, duals, span)
        else:
            for ago in range(span.days):
                for k in range(len(model.flows)):
                    duals.sources[ago, k] = duals.sources[ago, k].real
        _report(model, known, duals, span)
        for i in range(len(z) if first == 0 else 0):
            z[i] = duals.z[i].real
        for i in range(len(free)):
            moved, scale = duals.z[free[i]], 1 / z[free[i]]
            for k in range(first, last):
                slopes[i, k] = slope(moved, k - first) * scale
    for j in range(size):
        covariance[j, j] += span.days * own.drift[j]
    _multiply(slopes, covariance, size, product)
    for i in range(len(free)):
        for j in range(i):
            product[i, j], product[j, i] = product[j, i], product[i, j]
    _multiply(slopes, product, size, covariance)
    for i in range(len(free)):
        for j in range(i):
            covariance[j, i] = covariance[i, j]
    copy(z, belief.z)


@helper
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


@helper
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
    variance += person * (error / (seen - expected) if abs(error) > _SLIGHT else 1 / seen)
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


@helper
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


def step(own: Filter, known: Measurements, belief: Belief, ahead: Span) -> None:
    """Take in the counts from before the day `ahead.first`, and run on to the start of today.

    If `ahead` has any days, then forecast to its end instead, and take in nothing.
    """
    last, today, course = ahead.first + ahead.days - 1, ahead.today, belief.plain
    while belief.learnt[0] < last:
        span = _next_week(Span(1, last, today, ahead.action), belief.learnt[0])
        _predict(own, known, belief, span)
        if not ahead.days:
            _learn(own, known, belief, span)
        belief.learnt[0] += span.days
    if ahead.days:
        return
    copy(belief.z, course.z)
    run(own.dynamics, known, course, Span(last + 1, today - 1 - last, today, 0.0))
    copy(course.z, belief.now)
    _transmit(own.dynamics, known, course, Span(today, 1, today, known.actions[today - 1]))
    belief.infections[0] = course.sources[0, INFECTIONS]


@helper
def level(model: Dynamics, z: Floats, signal: int) -> float:
    """What a limit applies to: the ill at the end of a week, or a signal's sum over it."""
    if signal != ILL:
        return z[len(z) - len(model.flows) + signal]
    ill = 0.0
    for i in range(model.stocks.shape[1]):
        ill += model.stocks[ILL, i] * z[i]
    return ill
