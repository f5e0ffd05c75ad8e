"""The compiled closed loop. One kernel serves every model and controller.

Each day the simulator publishes its counts, the estimator reads them, and the policy decides.
A day under history, or under an action held all day, is stepped exactly as the fit steps it.
Time t is in days, and day d runs from t = d - 1 to t = d.
"""

import math
from typing import Any, NamedTuple

from numba import types

from calib.arrays import Floats, Ints
from calib.control import context
from calib.control.kalman import copy
from calib.control.measurements import CONFIRMED, Measurements
from calib.loop import estimator, policy, simulator
from calib.loop.actuator import bring_in, disturb
from calib.loop.estimator import EXACT, RT, Estimate, Estimator
from calib.loop.policy import Policy, PolicyState
from calib.loop.simulator import Pending, Reports, Simulator
from calib.models.compiling import hot_helper, inlined, kernel
from calib.models.integrator import STEPS_PER_DAY
from calib.models.model import ALPHA

_NUMBER, _VECTOR = types.float64, types.CPointer(types.float64)
REPRODUCTION_SIGNATURE = _NUMBER(_VECTOR, _NUMBER, _VECTOR)

# The columns of a run's events. A time that never comes is infinite.
EVENTS = HAND_OVER, REACH, RT_BELOW_ONE, PEAK, PEAK_TIME, CHANGES = range(6)

SMALLEST_CHANGE = 0.01
# A day's mean action is only known to within one step at the other level, and a little more.
_RESOLUTION = 1.5


class Timing(NamedTuple):
    """When the controller is in charge. `steps` is per day, and `cases` a share.

    Nothing is published unless it `is_read`.
    """

    first_day: int
    cases: float
    lift_day: int
    lifts_measures: bool
    restores_alpha: bool
    every: int
    steps: int
    is_read: bool


class Goal(NamedTuple):
    """The interval to reach, for the sum of some compartments, or for Rt if there are none."""

    compartments: Ints
    lower: float
    upper: float


class Setting(NamedTuple):
    """The numbers that all the plants of a run share. The peak is that of the sum of the `ill`."""

    routes: Ints
    ill: Ints
    timing: Timing
    goal: Goal
    simulator: Simulator
    estimator: Estimator
    policy: Policy


class Record(NamedTuple):
    """One plant's rows, a day each, and its events. For many plants, each gains a first axis.

    `action` is the model's u, `chosen` and `caps` are in the controller's units, and `unit` is the
    u of an action of 1. `earlier` is the share that it had counted as cases before day 0.
    """

    rates: Floats
    action: Floats
    chosen: Floats
    caps: Floats
    unit: Floats
    earlier: Floats
    states: Floats
    moved: Floats
    events: Floats


class State(NamedTuple):
    """All that changes in the course of one plant's run."""

    x: Floats
    pending: Pending
    known: Measurements
    estimate: Estimate
    policy: PolicyState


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
def _total(x: Floats, compartments: Ints) -> float:
    total = 0.0
    for i in compartments:
        total += x[i]
    return total


@inlined
def _advance(
    advance: Any,
    reproduction: Any,
    setting: Setting,
    record: Record,
    x: Floats,
    day: int,
    t: float,
    dt: float,
    u: float,
    in_charge: bool,
) -> None:
    """Take one step from time t, and note any event within it."""
    p, events, goal = record.rates[day], record.events, setting.goal
    actuator, of_rt = setting.policy.actuator, len(goal.compartments) == 0
    # A controller is timed from its hand-over, and history from the start.
    is_watching = events[HAND_OVER] < math.inf or setting.timing.first_day >= len(record.action)
    seeks_goal = is_watching and events[REACH] == math.inf
    is_timing = seeks_goal or events[RT_BELOW_ONE] == math.inf
    rt_before = reproduction(x.ctypes, u, p.ctypes) if is_timing else 0.0
    before = rt_before if of_rt else _total(x, goal.compartments)
    advance(x.ctypes, u, p.ctypes, dt, record.moved[day].ctypes)
    if in_charge and actuator.disturbance > 0:
        disturb(actuator, x, dt)
    if actuator.imports > 0 and events[HAND_OVER] < math.inf:
        bring_in(actuator, setting.routes, x, record.moved[day], dt)
    if is_timing:
        rt_after = reproduction(x.ctypes, u, p.ctypes)
        after = rt_after if of_rt else _total(x, goal.compartments)
        below_one = _entry(rt_before, rt_after, 0.0, 1.0, t, dt)
        events[RT_BELOW_ONE] = min(events[RT_BELOW_ONE], below_one)
        if seeks_goal:
            events[REACH] = _entry(before, after, goal.lower, goal.upper, t, dt)
    ill = _total(x, setting.ill)
    if ill > events[PEAK]:
        events[PEAK], events[PEAK_TIME] = ill, t + dt


@hot_helper
def _is_due(setting: Setting, record: Record, state: State, day: int) -> bool:
    """Whether the controller takes over today."""
    timing = setting.timing
    if record.events[HAND_OVER] < day or not timing.first_day <= day < timing.lift_day:
        return False
    last, cases = estimator.last_known(setting.estimator, day), record.earlier[0]
    for earlier in range(last + 1 if timing.cases else 0):
        cases += state.known.counts[CONFIRMED, earlier]
    return cases >= timing.cases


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
def _publish(setting: Setting, record: Record, reports: Reports, state: State, day: int) -> None:
    known, history, hand_over = state.known, setting.estimator.history, record.events[HAND_OVER]
    is_history = day <= hand_over and day < len(history)
    known.actions[day] = history[day] if is_history else record.chosen[day]
    known.imports[day] = setting.policy.actuator.imports * (hand_over < math.inf)
    simulator.step(
        setting.simulator, reports, state.pending, known, day, state.x, record.moved[day]
    )


@hot_helper
def _run_plant(
    advance: Any,
    reproduction: Any,
    track: Any,
    law_init: Any,
    law_step: Any,
    plan: Any,
    setting: Setting,
    record: Record,
    reports: Reports,
    state: State,
) -> None:
    """`v` is the action in the controller's units."""
    timing, sensing, deciding = setting.timing, setting.estimator, setting.policy
    events, memory = record.events, state.policy
    x, known, estimate, is_live = state.x, state.known, state.estimate, estimator.is_live(sensing)
    copy(record.states[0], x)
    events[HAND_OVER] = events[REACH] = events[RT_BELOW_ONE] = math.inf
    events[PEAK], events[PEAK_TIME], events[CHANGES] = _total(x, setting.ill), 0.0, 0.0
    simulator.init(setting.simulator, reports, state.pending)
    estimator.init(sensing, estimate)
    v = announced = record.chosen[0] = record.action[0] / record.unit[0]
    chatter, jump = 0.0, 0.0
    for day in range(1, len(record.action)):
        cap, unit, last = record.caps[day], record.unit[day], estimator.last_known(sensing, day)
        if timing.is_read:
            _publish(setting, record, reports, state, day - 1)
        if _is_due(setting, record, state, day):
            events[HAND_OVER], v = day - 1, policy.init(law_init, deciding, memory, cap, v)
        in_charge, decisions = _schedule(timing, record, day)
        if timing.is_read:
            estimator.step(
                advance, reproduction, track, sensing, known, estimate, day, decisions > 0
            )
        if sensing.kind == EXACT and not is_live:
            copy(record.states[last], estimate.x)
            u, p = record.action[last], record.rates[last]
            estimate.figures[RT] = reproduction(estimate.x.ctypes, u, p.ctypes)
        u = record.action[day]
        v, steps = (min(v, cap), timing.steps) if in_charge else (u / unit, STEPS_PER_DAY)
        dt, total, has_changed, at_dawn = 1 / steps, 0.0, False, announced
        period = float(timing.every) if timing.every else dt
        if decisions:
            policy.tell(reproduction, deciding, sensing, estimate, memory.told, day, period, cap)
        for substep in range(steps):
            if substep < decisions:
                if is_live:
                    estimate.figures[RT] = reproduction(
                        x.ctypes, v * unit, record.rates[day].ctypes
                    )
                before = v
                v = policy.step(
                    advance, track, law_step, plan, deciding, sensing, known, estimate, memory, v
                )
                # A jump that the very next step takes back is the law switching about its target.
                if decisions > 1 and abs(jump) >= SMALLEST_CHANGE and abs(v - before + jump) < 1e-9:
                    chatter = max(chatter, _RESOLUTION * abs(jump) * dt, SMALLEST_CHANGE)
                jump = v - before
            if abs(v - announced) >= SMALLEST_CHANGE:
                announced, has_changed = v, True
            u, t = v * unit if in_charge else u, day - 1 + substep * dt
            _advance(advance, reproduction, setting, record, x, day, t, dt, u, in_charge)
            total += v
        record.chosen[day] = mean = total / steps if decisions > 1 else v
        if chatter and in_charge:
            # Switching within the day is no policy. Its mean is, to within one step's worth.
            has_changed = abs(mean - at_dawn) >= chatter
            announced = mean if has_changed else at_dawn
        events[CHANGES] += has_changed
        record.action[day] = mean * unit if in_charge else u
        copy(x, record.states[day])


@kernel
def run_together(
    advance: Any,
    reproduction: Any,
    track: Any,
    law_init: Any,
    law_step: Any,
    plan: Any,
    setting: Setting,
    state: State,
    first: int,
    rows: Record,
    reports: Reports,
) -> None:
    """Run many plants from row 0 of their states. `rows` and `reports` have an entry a plant.

    Each plant's rates and action come in as history, and go out as what was in force. An action
    that varies within a day goes out as its mean. `first` is the first plant's place in its run.
    """
    for i in range(len(rows.action)):
        state.policy.told[context.PLANT] = first + i
        record = Record(
            rows.rates[i],
            rows.action[i],
            rows.chosen[i],
            rows.caps[i],
            rows.unit[i],
            rows.earlier[i],
            rows.states[i],
            rows.moved[i],
            rows.events[i],
        )
        j = i if setting.timing.is_read else 0
        own = Reports(
            reports.first[j], reports.share[j], reports.delay[j], reports.seeds[j], reports.noisy[j]
        )
        _run_plant(
            advance, reproduction, track, law_init, law_step, plan, setting, record, own, state
        )
