"""An extended Kalman filter that learns SIRDQ's state and rates from counts and past actions.

Its unknowns are all positive, so the covariance is that of their logarithms. The delay from
infection to report is a chain of stages with the nominal mean. The model is stepped a day at a
time in closed form, which is stable at any rate and cheap enough to plan with.
"""

import math
from typing import Any

import numpy as np

from calib.arrays import Floats
from calib.control import news
from calib.control.controller import Knowledge
from calib.control.news import row
from calib.models.compiling import helper, hot_helper
from calib.models.model import DEAD, INFECTED, RECOVERED, SUSCEPTIBLE

# The unknowns, and after them the two counts that a span of days is expected to show.
ILL, OPEN, EVER, ALPHA, BETA, REMOVAL, PIPELINE = range(7)
STAGES = 4
SIZE = PIPELINE + STAGES
CASES, REMOVALS = SIZE, SIZE + 1
MEMORY = SIZE + SIZE * SIZE

# The settings, and then for each unknown its first value, deviation, daily drift and range.
IN_STRICTNESS, PASSING, NOISE, MISFIT, FIRST = range(5)
DEVIATION, DRIFT, LOWEST, HIGHEST, SETTINGS = range(FIRST + SIZE, FIRST + 6 * SIZE, SIZE)

_SPAN = 7
_NUDGE = 1e-5
_TINY = 1e-200
_BOX_IN_DEVIATIONS = 4


def settings(knowledge: Knowledge) -> tuple[float, ...]:
    """All that the filter is given: the bounds, the first state and the nominal delay."""
    sight = knowledge.sight
    lag = sight.signal.lag if sight.signal is not None and sight.from_counts else 0.0
    state = knowledge.state if sight.first_state is None else sight.first_state
    first, deviation, drift, lowest, highest = table = np.zeros((5, SIZE))
    first[:], lowest[:], highest[:] = state[INFECTED], _TINY, 1.0
    first[OPEN], first[EVER] = state[SUSCEPTIBLE], state[[INFECTED, RECOVERED, DEAD]].sum()
    deviation[:], deviation[OPEN] = 1.5 if lag else 0.5, 0.0
    groups = {ALPHA: ("alpha",), BETA: ("beta",), REMOVAL: ("lambda1", "lambda2")}
    for place, names in groups.items():
        low, high = np.sum([knowledge.bounds[name] for name in names], axis=0)
        first[place] = np.clip(sum(knowledge.nominal[name] for name in names), low, high)
        deviation[place] = math.log(high / low) / _BOX_IN_DEVIATIONS
        lowest[place], highest[place] = low, high
    # α also stands for all that the filter's model leaves out, so it may leave its bounds.
    lowest[ALPHA], highest[ALPHA] = lowest[ALPHA] / 2, highest[ALPHA] * 2
    drift[ILL], drift[ALPHA] = 0.01, 0.005
    # Only reported removals show a drift in their rate.
    drift[REMOVAL] = 0.0 if sight.signal is not None else min(0.03, deviation[REMOVAL] / 10)
    passing = min(1.0, STAGES / lag) if lag else 0.0
    noise = -1.0 if sight.noise is None else sight.noise
    return (knowledge.in_strictness, passing, noise, 0.05 if lag else 0.02, *table.ravel())


@hot_helper
def step_day(x: Floats, action: float, imported: float, setup: Floats) -> None:
    """Move `x` on by a day, and add to its two counts."""
    alpha, beta, ill = x[ALPHA], x[BETA], x[ILL]
    u = action * beta if setup[IN_STRICTNESS] else action
    # With I and the immune held, S is logistic, and so is known with its integral.
    pull = beta * (1 - x[EVER]) - u - alpha * ill
    grown = math.expm1(pull)
    crowding = beta * x[OPEN] * (grown / pull if pull else 1.0)
    contacts = alpha * math.log1p(crowding) / beta
    x[OPEN] = max(_TINY, x[OPEN] * (1 + grown) / (1 + crowding))
    growth = contacts - x[REMOVAL]
    rise = math.expm1(growth)
    mean = ill * (rise / growth if growth else 1.0) + imported / 2
    new = contacts * mean + imported
    x[ILL] = min(1.0, max(_TINY, ill + new - x[REMOVAL] * mean))
    x[EVER] = min(1.0, x[EVER] + new)
    x[REMOVALS] += x[REMOVAL] * mean
    for stage in range(PIPELINE, SIZE if setup[PASSING] else PIPELINE):
        leaving = setup[PASSING] * x[stage]
        x[stage] += new - leaving
        new = leaving
    x[CASES] += new


@hot_helper
def _run(x: Floats, told: Any, first: int, last: int, setup: Floats) -> None:
    """Days that are still to come keep the action in force."""
    x[CASES] = x[REMOVALS] = _TINY
    today = int(told[news.DAY])
    for day in range(first, last + 1):
        at = row(min(day, today - 1))
        action = told[at + news.ACTION] if day < today else told[news.IN_FORCE]
        step_day(x, action, told[at + news.IMPORTED], setup)


@helper
def forecast(memory: Floats, told: Any, first: int, last: int, setup: Floats) -> Any:
    """The unknowns after these days with the days' counts, and the covariance of them all."""
    wide = SIZE + 2
    x, other, slopes = np.empty(wide), np.empty(wide), np.empty((wide, SIZE))
    for nudged in range(-1, SIZE):
        target = x if nudged < 0 else other
        for i in range(SIZE):
            target[i] = memory[i] * (1 + _NUDGE * (i == nudged))
        _run(target, told, first, last, setup)
        for i in range(0 if nudged < 0 else wide):
            slopes[i, nudged] = (other[i] / x[i] - 1) / _NUDGE
    half, joint = np.zeros((wide, SIZE)), np.zeros((wide, wide))
    for i in range(wide):
        for k in range(SIZE):
            half[i, k] += slopes[i, k] * (last - first + 1) * setup[DRIFT + k] ** 2
            for j in range(SIZE):
                half[i, j] += slopes[i, k] * memory[SIZE + SIZE * k + j]
    for i in range(wide):
        for j in range(i + 1):
            for k in range(SIZE):
                joint[i, j] += half[i, k] * slopes[j, k]
            joint[j, i] = joint[i, j]
    return x, joint


@helper
def _observe(
    x: Floats, joint: Floats, place: int, seen: float, per_case: float, variance: float
) -> None:
    """Correct `x` by one figure. A `per_case` above 0 makes it a count that chance moves."""
    if math.isnan(seen):
        return
    expected = x[place]
    seen = seen if seen > 0 else max(_TINY, min(per_case, expected)) / math.e
    surprise = math.log(seen / expected)
    if per_case > 0:
        variance += per_case * (surprise / (seen - expected) if surprise else 1 / seen)
    shared, total = joint[place].copy(), joint[place, place] + variance
    for i in range(len(x)):
        x[i] *= math.exp(min(50.0, max(-50.0, shared[i] * surprise / total)))
        for j in range(len(x)):
            joint[i, j] -= shared[i] * shared[j] / total


@hot_helper
def begin(memory: Floats, setup: Floats) -> None:
    for i in range(SIZE):
        memory[i] = max(_TINY, setup[FIRST + i])
        for j in range(SIZE):
            # All who are infected on day 0 are uncertain together.
            is_tied = i == j or not (ALPHA <= i <= REMOVAL or ALPHA <= j <= REMOVAL)
            memory[SIZE + SIZE * i + j] = is_tied * setup[DEVIATION + i] * setup[DEVIATION + j]


@helper
def learn(memory: Floats, told: Any, learnt: int, known: int, setup: Floats) -> None:
    """Take in the days after `learnt`, up to `known`, a week at a time."""
    for first in range(learnt + 1, known + 1, _SPAN):
        last = min(known, first + _SPAN - 1)
        days = last - first + 1
        x, joint = forecast(memory, told, first, last, setup)
        cases = removals = per_case = 0.0
        for day in range(first, last + 1):
            cases += told[row(day) + news.NEW]
            removals += told[row(day) + news.REMOVED]
            per_case += (setup[NOISE] >= 0) * told[row(day) + news.PER_CASE] / days
        variance = (max(0.0, setup[NOISE]) ** 2 + _SPAN * setup[MISFIT] ** 2) / days
        _observe(x, joint, ILL, told[row(last) + news.ACTIVE], 0.0, variance)
        _observe(x, joint, CASES, cases, per_case, variance)
        _observe(x, joint, REMOVALS, removals, per_case, variance)
        x[OPEN] = min(x[OPEN], 1 - min(1.0, x[EVER]))
        for i in range(SIZE):
            memory[i] = min(setup[HIGHEST + i], max(setup[LOWEST + i], x[i]))
            for j in range(SIZE):
                memory[SIZE + SIZE * i + j] = joint[i, j]
