"""The compiled closed loop. One kernel serves every model and controller.

Each day the simulator publishes its counts, the estimator reads them, and the policy decides.
A day under history, or under an action held all day, is stepped exactly as the fit steps it.
Time t is in days, and day d runs from t = d - 1 to t = d.
"""

import math
from typing import NamedTuple

from calib.arrays import Floats, Ints
from calib.control import context
from calib.control.kalman import copy
from calib.control.measurements import CONFIRMED, Measurements
from calib.loop import estimator, policy, simulator
from calib.loop.actuator import bring_in, disturb
from calib.loop.estimator import EXACT, RT, Estimate, Estimator
from calib.loop.policy import Policy, PolicyState
from calib.loop.simulator import Simulator, dot
from calib.models.compiling import helper, kernel
from calib.models.integrator import STEPS_PER_DAY
from calib.models.model import ALPHA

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
    """The interval to reach: for Rt, or else for the sum of the compartments that are marked."""

    is_of_rt: bool
    compartments: Floats
    lower: float
    upper: float


class Record(NamedTuple):
    """For each plant, a row a day, and its events.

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


class Setting(NamedTuple):
    """What all the threads of a run share. The peak is that of the sum of the `ill`."""

    routes: Ints
    ill: Floats
    timing: Timing
    goal: Goal
    simulator: Simulator
    estimator: Estimator
    policy: Policy
    record: Record


class State(NamedTuple):
    """All else that changes in the course of one plant's run."""

    x: Floats
    due: Floats
    known: Measurements
    estimate: Estimate
    policy: PolicyState


@helper
def _entry(before: float, after: float, lower: float, upper: float, t: float, dt: float) -> float:
    """When a value enters an interval during the step that starts at t."""
    if lower <= before <= upper:
        return t
    if before > upper >= after:
        return t + dt * (before - upper) / (before - after)
    if before < lower <= after:
        return t + dt * (lower - before) / (after - before)
    return math.inf


@helper
def _advance(
    setting: Setting,
    plant: int,
    x: Floats,
    day: int,
    t: float,
    dt: float,
    u: float,
    in_charge: bool,
) -> None:
    """Take one step from time t, and note any event within it."""
    record, model, goal = setting.record, setting.simulator, setting.goal
    p, moved, events = record.rates[plant, day], record.moved[plant, day], record.events[plant]
    actuator, is_handed_over = setting.policy.actuator, events[HAND_OVER] < math.inf
    # A controller is timed from its hand-over, and history from the start.
    is_watching = is_handed_over or setting.timing.first_day >= record.action.shape[1]
    seeks_goal = is_watching and events[REACH] == math.inf
    times_rt = (seeks_goal and goal.is_of_rt) or events[RT_BELOW_ONE] == math.inf
    before = dot(goal.compartments, x) if seeks_goal else 0.0
    rt_before = model.reproduction(x.ctypes, u, p.ctypes) if times_rt else 0.0
    model.advance(x.ctypes, u, p.ctypes, dt, moved.ctypes)
    if in_charge and actuator.disturbance > 0:
        disturb(actuator, x, dt)
    if actuator.imports > 0 and is_handed_over:
        bring_in(actuator, setting.routes, x, moved, dt)
    rt_after = model.reproduction(x.ctypes, u, p.ctypes) if times_rt else 0.0
    if events[RT_BELOW_ONE] == math.inf:
        events[RT_BELOW_ONE] = _entry(rt_before, rt_after, 0.0, 1.0, t, dt)
    if seeks_goal:
        after = rt_after if goal.is_of_rt else dot(goal.compartments, x)
        before = rt_before if goal.is_of_rt else before
        events[REACH] = _entry(before, after, goal.lower, goal.upper, t, dt)
    ill = dot(setting.ill, x)
    if ill > events[PEAK]:
        events[PEAK], events[PEAK_TIME] = ill, t + dt


@helper
def _is_due(setting: Setting, plant: int, state: State, day: int) -> bool:
    """Whether the controller takes over today."""
    timing, record = setting.timing, setting.record
    if record.events[plant, HAND_OVER] < day or not timing.first_day <= day < timing.lift_day:
        return False
    last, cases = estimator.last_known(setting.estimator, day), record.earlier[plant]
    for earlier in range(last + 1 if timing.cases else 0):
        cases += state.known.counts[CONFIRMED, earlier]
    return cases >= timing.cases


@helper
def _schedule(timing: Timing, record: Record, plant: int, day: int) -> tuple[bool, int]:
    """Whether the controller is in charge today, and in how many of today's steps it decides."""
    since = day - 1 - record.events[plant, HAND_OVER]
    is_lifted = day >= timing.lift_day
    in_charge = since >= 0 and not is_lifted
    if timing.restores_alpha and (is_lifted or (in_charge and timing.lifts_measures != 0)):
        record.rates[plant, day, ALPHA] = record.rates[plant, 0, ALPHA]
    if is_lifted:
        record.action[plant, day] = 0.0
    if not in_charge:
        return False, 0
    return True, int(int(since) % timing.every == 0) if timing.every else timing.steps


@helper
def _publish(setting: Setting, plant: int, state: State, day: int) -> None:
    known, record, history = state.known, setting.record, setting.estimator.history
    hand_over = record.events[plant, HAND_OVER]
    is_history = day <= hand_over and day < len(history)
    known.actions[day] = history[day] if is_history else record.chosen[plant, day]
    known.imports[day] = setting.policy.actuator.imports * (hand_over < math.inf)
    moved = record.moved[plant, day]
    simulator.step(setting.simulator, plant, state.due, known, day, state.x, moved)


@helper
def _run_plant(setting: Setting, plant: int, state: State) -> None:
    """`v` is the action in the controller's units."""
    timing, sensing, deciding = setting.timing, setting.estimator, setting.policy
    record, reproduction = setting.record, setting.simulator.reproduction
    rates, action, chosen = record.rates[plant], record.action[plant], record.chosen[plant]
    states, events, memory = record.states[plant], record.events[plant], state.policy
    x, known, estimate, is_live = state.x, state.known, state.estimate, estimator.is_live(sensing)
    copy(states[0], x)
    events[HAND_OVER] = events[REACH] = events[RT_BELOW_ONE] = math.inf
    events[PEAK], events[PEAK_TIME], events[CHANGES] = dot(setting.ill, x), 0.0, 0.0
    simulator.init(setting.simulator, state.due)
    estimator.init(sensing, estimate)
    v = announced = chosen[0] = action[0] / record.unit[plant, 0]
    chatter, jump, memory.told[context.PLANT] = 0.0, 0.0, plant
    for day in range(1, len(action)):
        cap, unit = record.caps[plant, day], record.unit[plant, day]
        if timing.is_read:
            _publish(setting, plant, state, day - 1)
        if _is_due(setting, plant, state, day):
            events[HAND_OVER], v = day - 1, policy.init(deciding, memory, cap, v)
        in_charge, decisions = _schedule(timing, record, plant, day)
        if timing.is_read:
            estimator.step(sensing, known, estimate, day, decisions > 0)
        if sensing.kind == EXACT and not is_live:
            last = estimator.last_known(sensing, day)
            copy(states[last], estimate.x)
            estimate.figures[RT] = reproduction(estimate.x.ctypes, action[last], rates[last].ctypes)
        u = action[day]
        v, steps = (min(v, cap), timing.steps) if in_charge else (u / unit, STEPS_PER_DAY)
        dt, total, has_changed, at_dawn = 1 / steps, 0.0, False, announced
        period = float(timing.every) if timing.every else dt
        if decisions:
            policy.tell(deciding, sensing, estimate, memory.told, day, period, cap)
        for substep in range(steps):
            if substep < decisions:
                if is_live:
                    estimate.figures[RT] = reproduction(x.ctypes, v * unit, rates[day].ctypes)
                before, v = v, policy.step(deciding, sensing, known, estimate, memory, v)
                # A jump that the very next step takes back is the law switching about its target.
                if decisions > 1 and abs(jump) >= SMALLEST_CHANGE and abs(v - before + jump) < 1e-9:
                    chatter = max(chatter, _RESOLUTION * abs(jump) * dt, SMALLEST_CHANGE)
                jump = v - before
            if abs(v - announced) >= SMALLEST_CHANGE:
                announced, has_changed = v, True
            u, t = v * unit if in_charge else u, day - 1 + substep * dt
            _advance(setting, plant, x, day, t, dt, u, in_charge)
            total += v
        chosen[day] = mean = total / steps if decisions > 1 else v
        if chatter and in_charge:
            # Switching within the day is no policy. Its mean is, to within one step's worth.
            has_changed = abs(mean - at_dawn) >= chatter
            announced = mean if has_changed else at_dawn
        events[CHANGES] += has_changed
        action[day] = mean * unit if in_charge else u
        copy(x, states[day])


@kernel
def run_together(setting: Setting, state: State, first: int, end: int) -> None:
    """Run some of the record's plants, from row 0 of their states.

    Each plant's rates and action come in as history, and go out as what was in force. An action
    that varies within a day goes out as its mean.
    """
    for plant in range(first, end):
        _run_plant(setting, plant, state)
