"""The compiled closed loop. One kernel serves every model and controller.

A day under history, or under an action held all day, is stepped exactly as the fit steps it.
Time t is in days, and day d runs from t = d - 1 to t = d.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from calib.arrays import Floats, Ints
from calib.models.compiling import hot_helper, kernel
from calib.models.integrator import STEPS_PER_DAY, advance, workspace
from calib.models.model import ALPHA, DEAD, INFECTED, RECOVERED, SUSCEPTIBLE

_NUMBER, _VECTOR = types.float64, types.CPointer(types.float64)
REPRODUCTION_SIGNATURE = _NUMBER(_VECTOR, _NUMBER, _VECTOR)
INIT_SIGNATURE = _NUMBER(_NUMBER)
STEP_SIGNATURE = _NUMBER(_NUMBER, _VECTOR, _VECTOR, _VECTOR, _NUMBER)

# The columns of a run's events. A time that never comes is infinite.
EVENTS = HAND_OVER, REACH, RT_BELOW_ONE, PEAK, PEAK_TIME, CHANGES = range(6)

SMALLEST_CHANGE = 0.01
_ROUNDING = 1e-12


class Timing(NamedTuple):
    """When the controller is in charge. `steps` is per day, and `cases` a share."""

    first_day: int
    cases: float
    lift_day: int
    lifts_measures: bool
    restores_alpha: bool
    every: int
    steps: int


class Sensor(NamedTuple):
    """What the controller is told. Negative `noise` means counts free of chance.

    `per_case` gives each hidden compartment's size for one new case a day.
    """

    from_counts: bool
    delay: int
    window: int
    noise: float
    population: float
    first_rt: float
    counting: Floats
    per_case: Floats


class Actuator(NamedTuple):
    cap: float
    rate: float
    levels: Floats
    disturbed: int
    disturbance: float


class Goal(NamedTuple):
    """The interval to reach, for one compartment, or for Rt if that is negative."""

    compartment: int
    lower: float
    upper: float


@hot_helper
def _report(sensor: Sensor, moved: Floats, reported: Floats, day: int) -> None:
    """Add one day's counts to the published running totals."""
    for count in range(3):
        new = 0.0
        for flow in range(moved.shape[1]):
            new += moved[day, flow] * sensor.counting[flow, count]
        if sensor.noise >= 0:
            mean = max(new, 0.0) * sensor.population
            if sensor.noise > 0:
                mean *= np.random.gamma(sensor.noise**-2, sensor.noise**2)  # noqa: NPY002
            new = np.random.poisson(mean) / sensor.population  # noqa: NPY002
        reported[day, count] = new
        reported[day, 3 + count] = reported[day - 1, 3 + count] + new


@hot_helper
def _infer(sensor: Sensor, reported: Floats, day: int, last_rt: float, seen: Floats) -> float:
    """Fill `seen` from the counts published up to `day`, and return the estimate of Rt."""
    days = min(day, sensor.window)
    cases = removals = 0.0
    for earlier in range(day - days + 1, day + 1):
        cases += reported[earlier, 0]
        removals += reported[earlier, 1] + reported[earlier, 2]
    confirmed, recovered, dead = reported[day, 3], reported[day, 4], reported[day, 5]
    hidden = 0.0
    for i in range(len(seen)):
        seen[i] = sensor.per_case[i] * cases / max(days, 1)
        hidden += seen[i]
    seen[SUSCEPTIBLE] = max(0.0, 1 - confirmed - hidden)
    seen[INFECTED] = max(0.0, confirmed - recovered - dead)
    seen[RECOVERED], seen[DEAD] = recovered, dead
    return cases / removals if removals > 0 else last_rt


@hot_helper
def _nearest(levels: Floats, wanted: float, lowest: float, highest: float) -> float:
    best, gap = wanted, math.inf
    for level in levels:
        if lowest - _ROUNDING <= level <= highest + _ROUNDING and abs(level - wanted) < gap:
            best, gap = level, abs(level - wanted)
    return best


@hot_helper
def _limit(actuator: Actuator, wanted: float, current: float, days: float) -> tuple[float, float]:
    """The allowed action nearest to `wanted` after `days` of movement, and the days carried over.

    A jump between levels may need the allowance of several decisions, so one that is held up
    keeps its days.
    """
    lowest = max(0.0, current - actuator.rate * days)
    highest = min(actuator.cap, current + actuator.rate * days)
    if len(actuator.levels) == 0:
        return min(highest, max(lowest, wanted)), 0.0
    level = _nearest(actuator.levels, wanted, lowest, highest)
    is_held_up = level == current and _nearest(actuator.levels, wanted, 0.0, actuator.cap) != level
    return level, days if is_held_up else 0.0


@hot_helper
def _entry(before: float, after: float, lower: float, upper: float, t: float, dt: float) -> float:
    """When a value enters an interval during the step that starts at t."""
    if lower <= before <= upper:
        return t
    if before > upper >= after:
        return t + dt * (before - upper) / (before - after)
    if before < lower <= after:
        return t + dt * (lower - before) / (after - before)
    return math.inf


@hot_helper
def _copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@hot_helper
def _disturb(actuator: Actuator, x: Floats, dt: float) -> None:
    leak = min(x[SUSCEPTIBLE], actuator.disturbance * x[actuator.disturbed] * dt)
    x[SUSCEPTIBLE] -= leak
    x[actuator.disturbed] += leak


@hot_helper
def _run_plant(
    flows: Any,
    reproduction: Any,
    init: Any,
    step: Any,
    routes: Ints,
    constants: Floats,
    timing: Timing,
    sensor: Sensor,
    actuator: Actuator,
    goal: Goal,
    record: Any,
    scratch: Any,
) -> None:
    rates, action, states, moved, events = record
    x, seen, memory, reported, work = scratch
    days = len(action)
    is_live = not sensor.from_counts and sensor.delay == 0
    measured = x if is_live else seen
    _copy(states[0], x)
    reported[0, 3] = x[INFECTED] + x[RECOVERED] + x[DEAD]
    reported[0, 4], reported[0, 5] = x[RECOVERED], x[DEAD]
    hand_over, changes = days, 0
    reach = below_one = math.inf
    peak, peak_time = x[INFECTED], 0.0
    u = announced = action[0]
    seen_rt, waited = sensor.first_rt, 0.0

    for day in range(1, days):
        p, known = rates[day], max(0, day - 1 - sensor.delay)
        if sensor.from_counts:
            seen_rt = _infer(sensor, reported, known, seen_rt, seen)
        elif not is_live:
            _copy(states[known], seen)
            seen_rt = reproduction(seen.ctypes, action[known], rates[known].ctypes)

        is_lifted = day >= timing.lift_day
        is_due = day >= timing.first_day and reported[known, 3] >= timing.cases
        if is_due and hand_over == days and not is_lifted:
            hand_over = day
            u = _nearest(actuator.levels, min(u, actuator.cap), 0.0, actuator.cap)
            memory[0] = init(u)
        in_charge = day >= hand_over and not is_lifted
        if timing.restores_alpha and (is_lifted or (in_charge and timing.lifts_measures)):
            p[ALPHA] = rates[0, ALPHA]
        if not in_charge:
            u = 0.0 if is_lifted else action[day]
        # A controller is timed from its hand-over, and history from the start.
        is_watching = day >= hand_over or timing.first_day >= days

        steps = timing.steps if in_charge else STEPS_PER_DAY
        dt = 1 / steps
        is_continuous = in_charge and timing.every == 0
        decides = is_continuous or (in_charge and (day - hand_over) % timing.every == 0)
        period = dt if is_continuous else float(timing.every)
        total, has_changed = 0.0, False
        for substep in range(steps):
            t = day - 1 + substep * dt
            if is_continuous or (decides and substep == 0):
                if is_live:
                    seen_rt = reproduction(x.ctypes, u, p.ctypes)
                wanted = step(seen_rt, measured.ctypes, constants.ctypes, memory.ctypes, period)
                u, waited = _limit(actuator, wanted, u, waited + period)
            if abs(u - announced) >= SMALLEST_CHANGE:
                announced, has_changed = u, True

            seeks_goal = is_watching and reach == math.inf
            is_timing = seeks_goal or below_one == math.inf
            rt_before = reproduction(x.ctypes, u, p.ctypes) if is_timing else 0.0
            before = rt_before if goal.compartment < 0 else x[goal.compartment]
            advance(flows, routes, x, u, p, dt, moved[day], work)
            if in_charge and actuator.disturbance > 0:
                _disturb(actuator, x, dt)
            if is_timing:
                rt_after = reproduction(x.ctypes, u, p.ctypes)
                after = rt_after if goal.compartment < 0 else x[goal.compartment]
                below_one = min(below_one, _entry(rt_before, rt_after, 0.0, 1.0, t, dt))
                if seeks_goal:
                    reach = _entry(before, after, goal.lower, goal.upper, t, dt)
            if x[INFECTED] > peak:
                peak, peak_time = x[INFECTED], t + dt
            total += u

        action[day] = total / steps if is_continuous else u
        changes += has_changed
        _copy(x, states[day])
        if sensor.from_counts or timing.cases > 0:
            _report(sensor, moved, reported, day)

    events[HAND_OVER] = hand_over - 1 if hand_over < days else math.inf
    events[REACH], events[RT_BELOW_ONE] = reach, below_one
    events[PEAK], events[PEAK_TIME], events[CHANGES] = peak, peak_time, changes


@kernel
def run_together(
    flows: Any,
    reproduction: Any,
    init: Any,
    step: Any,
    routes: Ints,
    constants: Floats,
    timing: Timing,
    sensor: Sensor,
    actuator: Actuator,
    goal: Goal,
    seeds: Ints,
    rates: Floats,
    actions: Floats,
    states: Floats,
    moved: Floats,
    events: Floats,
) -> None:
    """Run many plants from row 0 of their states. The arrays from `seeds` on have a row a plant.

    Each plant's rates and action come in as history, and go out as what was in force. An action
    that varies within a day goes out as its mean.
    """
    x, seen, memory = np.empty(states.shape[2]), np.empty(states.shape[2]), np.zeros(1)
    # A row a day: new confirmed, recovered and dead, then their running totals.
    reported = np.zeros((actions.shape[1], 6))
    scratch = (x, seen, memory, reported, workspace(routes, x))
    for i in range(len(seeds)):
        if sensor.noise >= 0:
            # This is numba's own generator, of which each thread has one.
            np.random.seed(seeds[i])  # noqa: NPY002
        record = (rates[i], actions[i], states[i], moved[i], events[i])
        _run_plant(
            flows,
            reproduction,
            init,
            step,
            routes,
            constants,
            timing,
            sensor,
            actuator,
            goal,
            record,
            scratch,
        )
