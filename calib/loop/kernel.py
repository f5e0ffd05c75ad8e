"""The compiled closed loop. One kernel serves every model and controller.

A day under history, or under an action held all day, is stepped exactly as the fit steps it.
Time t is in days, and day d runs from t = d - 1 to t = d.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from calib.arrays import Floats, Ints
from calib.control import news
from calib.loop.actuator import Actuator, bring_in, disturb, limit, take_over
from calib.loop.sensor import Sensor, is_live, publish, sense
from calib.models.compiling import hot_helper, inlined, kernel
from calib.models.integrator import STEPS_PER_DAY, advance, workspace
from calib.models.model import ALPHA, INFECTED

_NUMBER, _VECTOR = types.float64, types.CPointer(types.float64)
REPRODUCTION_SIGNATURE = _NUMBER(_VECTOR, _NUMBER, _VECTOR)
INIT_SIGNATURE = _NUMBER(_NUMBER)
STEP_SIGNATURE = _NUMBER(_NUMBER, _VECTOR, _VECTOR, _VECTOR, _NUMBER, _VECTOR)

# The columns of a run's events. A time that never comes is infinite.
EVENTS = HAND_OVER, REACH, RT_BELOW_ONE, PEAK, PEAK_TIME, CHANGES = range(6)

SMALLEST_CHANGE = 0.01
# A day's mean action is only known to within one step at the other level, and a little more.
_RESOLUTION = 1.5


class Timing(NamedTuple):
    """When the controller is in charge. `steps` is per day, and `cases` a share."""

    first_day: int
    cases: float
    lift_day: int
    lifts_measures: bool
    restores_alpha: bool
    every: int
    steps: int


class Goal(NamedTuple):
    """The interval to reach, for one compartment, or for Rt if that is negative."""

    compartment: int
    lower: float
    upper: float


class Wiring(NamedTuple):
    """The numbers that all the plants of a run share."""

    routes: Ints
    constants: Floats
    memory: int
    timing: Timing
    sensor: Sensor
    actuator: Actuator
    goal: Goal


class Record(NamedTuple):
    """One plant's rows, a day each, and its events. For many plants, each gains a first axis.

    `action` is the model's u, and `chosen` and `caps` are in the controller's units. `share` and
    `delay` are the plant's own `Signal`, and `earlier` what it had counted before day 0.
    """

    rates: Floats
    action: Floats
    chosen: Floats
    caps: Floats
    share: Floats
    delay: Floats
    earlier: Floats
    states: Floats
    moved: Floats
    events: Floats


class Scratch(NamedTuple):
    """`reported` has a row a day: new confirmed, recovered and dead, then their running totals.

    `infections` are each day's true ones, and `shadow` the states that late counts imply.
    """

    x: Floats
    seen: Floats
    memory: Floats
    news: Floats
    reported: Floats
    infections: Floats
    shadow: Floats
    unused: Floats
    work: Any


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


@inlined
def _advance(
    flows: Any,
    reproduction: Any,
    wiring: Wiring,
    record: Record,
    scratch: Scratch,
    day: int,
    t: float,
    dt: float,
    u: float,
    in_charge: bool,
) -> None:
    """Take one step from time t, and note any event within it."""
    x, p, events, goal = scratch.x, record.rates[day], record.events, wiring.goal
    # A controller is timed from its hand-over, and history from the start.
    is_watching = events[HAND_OVER] < math.inf or wiring.timing.first_day >= len(record.action)
    seeks_goal = is_watching and events[REACH] == math.inf
    is_timing = seeks_goal or events[RT_BELOW_ONE] == math.inf
    rt_before = reproduction(x.ctypes, u, p.ctypes) if is_timing else 0.0
    before = rt_before if goal.compartment < 0 else x[goal.compartment]
    advance(flows, wiring.routes, x, u, p, dt, record.moved[day], scratch.work)
    if in_charge and wiring.actuator.disturbance > 0:
        disturb(wiring.actuator, x, dt)
    if wiring.actuator.imports > 0 and events[HAND_OVER] < math.inf:
        bring_in(wiring.actuator, wiring.routes, x, record.moved[day], dt)
    if is_timing:
        rt_after = reproduction(x.ctypes, u, p.ctypes)
        after = rt_after if goal.compartment < 0 else x[goal.compartment]
        below_one = _entry(rt_before, rt_after, 0.0, 1.0, t, dt)
        events[RT_BELOW_ONE] = min(events[RT_BELOW_ONE], below_one)
        if seeks_goal:
            events[REACH] = _entry(before, after, goal.lower, goal.upper, t, dt)
    if x[INFECTED] > events[PEAK]:
        events[PEAK], events[PEAK_TIME] = x[INFECTED], t + dt


@hot_helper
def _begin(record: Record, scratch: Scratch) -> None:
    _copy(record.states[0], scratch.x)
    for i in range(len(scratch.memory)):
        scratch.memory[i] = 0.0
    events = record.events
    events[HAND_OVER] = events[REACH] = events[RT_BELOW_ONE] = math.inf
    events[PEAK], events[PEAK_TIME], events[CHANGES] = scratch.x[INFECTED], 0.0, 0.0


@hot_helper
def _is_due(timing: Timing, day: int, cases: float) -> bool:
    return timing.first_day <= day < timing.lift_day and cases >= timing.cases


@hot_helper
def _schedule(timing: Timing, record: Record, day: int) -> tuple[bool, int]:
    """Whether the controller is in charge today, and in how many of today's steps it decides."""
    since = day - 1 - record.events[HAND_OVER]
    is_lifted = day >= timing.lift_day
    in_charge = since >= 0 and not is_lifted
    if timing.restores_alpha and (is_lifted or (in_charge and timing.lifts_measures)):
        record.rates[day, ALPHA] = record.rates[0, ALPHA]
    if is_lifted:
        record.action[day] = 0.0
    if not in_charge:
        return False, 0
    return True, int(since % timing.every == 0) if timing.every else timing.steps


@hot_helper
def _unit(actuator: Actuator, record: Record, day: int) -> float:
    return record.rates[day, actuator.unit] if actuator.unit >= 0 else 1.0


@hot_helper
def _tell(told: Floats, day: int, known: int, cap: float) -> None:
    told[news.DAY], told[news.KNOWN], told[news.CAP] = day, known, cap


@hot_helper
def _run_plant(
    flows: Any,
    reproduction: Any,
    init: Any,
    step: Any,
    wiring: Wiring,
    record: Record,
    scratch: Scratch,
) -> None:
    """Each day: sense, decide, limit, advance and record. `v` is in the controller's units."""
    timing, sensor, actuator = wiring.timing, wiring.sensor, wiring.actuator
    measured, memory = scratch.x if is_live(sensor) else scratch.seen, scratch.memory
    constants, told = wiring.constants, scratch.news
    _begin(record, scratch)
    v = announced = record.chosen[0] = record.action[0] / _unit(actuator, record, 0)
    rt, waited, chatter, jump = sensor.first_rt, 0.0, 0.0, 0.0
    for day in range(1, len(record.action)):
        if sensor.is_read:
            is_importing = record.events[HAND_OVER] < math.inf
            publish(flows, wiring.routes, sensor, record, scratch, day - 1, is_importing)
        known, cap = max(0, day - 1 - sensor.delay), record.caps[day]
        rt = sense(sensor, reproduction, record, scratch, known, rt)
        if record.events[HAND_OVER] > day and _is_due(timing, day, scratch.reported[known, 3]):
            record.events[HAND_OVER], v = day - 1, take_over(actuator, cap, v)
            memory[0] = init(v)
        in_charge, decisions = _schedule(timing, record, day)
        unit, u = _unit(actuator, record, day), record.action[day]
        v, steps = (min(v, cap), timing.steps) if in_charge else (u / unit, STEPS_PER_DAY)
        dt, total, has_changed = 1 / steps, 0.0, False
        period = float(timing.every) if timing.every else dt
        at_dawn = announced
        _tell(told, day, known, cap)
        for substep in range(steps):
            if substep < decisions:
                if is_live(sensor):
                    rt = reproduction(measured.ctypes, v * unit, record.rates[day].ctypes)
                told[news.IN_FORCE] = before = v
                wanted = step(
                    rt, measured.ctypes, constants.ctypes, memory.ctypes, period, told.ctypes
                )
                v, waited = limit(actuator, cap, wanted, v, waited + period)
                # A jump that the very next step takes back is the law switching about its target.
                if decisions > 1 and abs(jump) >= SMALLEST_CHANGE and abs(v - before + jump) < 1e-9:
                    chatter = max(chatter, _RESOLUTION * abs(jump) * dt, SMALLEST_CHANGE)
                jump = v - before
            if abs(v - announced) >= SMALLEST_CHANGE:
                announced, has_changed = v, True
            u, t = v * unit if in_charge else u, day - 1 + substep * dt
            _advance(flows, reproduction, wiring, record, scratch, day, t, dt, u, in_charge)
            total += v
        record.chosen[day] = mean = total / steps if decisions > 1 else v
        if chatter and in_charge:
            # Switching within the day is no policy. Its mean is, to within one step's worth.
            has_changed = abs(mean - at_dawn) >= chatter
            announced = mean if has_changed else at_dawn
        record.events[CHANGES] += has_changed
        record.action[day] = mean * unit if in_charge else u
        _copy(scratch.x, record.states[day])


@kernel
def run_together(
    flows: Any,
    reproduction: Any,
    init: Any,
    step: Any,
    wiring: Wiring,
    first: int,
    seeds: Ints,
    rows: Record,
) -> None:
    """Run many plants from row 0 of their states. `seeds` and `rows` have an entry a plant.

    Each plant's rates and action come in as history, and go out as what was in force. An action
    that varies within a day goes out as its mean. `first` is the first plant's place in its run.
    """
    _, days, size = rows.states.shape
    x = np.empty(size)
    scratch = Scratch(
        x,
        np.empty(size),
        np.zeros(wiring.memory),
        np.zeros(news.row(days)),
        np.zeros((days, 6)),
        np.zeros(days),
        np.zeros((days, size)),
        np.zeros(len(wiring.routes)),
        workspace(wiring.routes, x),
    )
    for i in range(len(seeds)):
        if wiring.sensor.noise >= 0:
            # This is numba's own generator, of which each thread has one.
            np.random.seed(seeds[i])  # noqa: NPY002
        scratch.news[news.PLANT] = first + i
        record = Record(
            rows.rates[i],
            rows.action[i],
            rows.chosen[i],
            rows.caps[i],
            rows.share[i],
            rows.delay[i],
            rows.earlier[i],
            rows.states[i],
            rows.moved[i],
            rows.events[i],
        )
        _run_plant(flows, reproduction, init, step, wiring, record, scratch)
