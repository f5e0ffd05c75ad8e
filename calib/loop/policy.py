"""From an estimate to the action in force: the law, and then the limits on what it asks for."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types

from calib.arrays import Floats
from calib.control import context
from calib.control.controller import DesignInputs, Law, Planner
from calib.control.measurements import Measurements
from calib.loop.actuator import Actuator, limit, take_over
from calib.loop.estimator import NEW, RT, Estimate, Estimator, filter_signature
from calib.loop.python_step import STEP_SIGNATURE, PythonStep
from calib.models.by_address import function_at, type_of
from calib.models.compiling import callback, helper
from calib.models.model import SUSCEPTIBLE

_ROW, _PLACES = np.zeros(0), np.zeros(0, np.int64)
_NO_PLANNER = Planner(_PLACES, _ROW, _ROW, _PLACES, 0, _ROW, 0.0, 0.0, 0.0, 0)


class Policy(NamedTuple):
    """`rates` and `unprotected` are the nominal ones of each day, and `r0` is at the hand-over."""

    step: Any
    constants: Floats
    recalls_action: bool
    plan: Any
    planner: Planner
    actuator: Actuator
    rates: Floats
    unprotected: Floats
    r0: float


class PolicyState(NamedTuple):
    """The law's own numbers, what it is told, and the days that a rate limit has saved up."""

    memory: Floats
    told: Floats
    waited: Floats


def policy_of(inputs: DesignInputs, law: Law, actuator: Actuator) -> Policy:
    model, rates = inputs.model, inputs.monitoring.rates
    if not len(rates):
        rates = np.array([model.rates_from(inputs.nominal)])
    r0 = float(model.basic_reproduction(rates[: inputs.monitoring.hand_over][-1]))
    signature = _plan_signature()
    return Policy(
        step=PythonStep(law.step) if law.is_python else callback(law.step, STEP_SIGNATURE),
        constants=np.array(law.constants, float),
        recalls_action=law.recalls_action,
        plan=callback(law.plan[0], signature) if law.plan else function_at(signature),
        planner=law.plan[1] if law.plan else _NO_PLANNER,
        actuator=actuator,
        rates=rates,
        unprotected=inputs.unprotected,
        r0=r0,
    )


@cache
def _plan_signature() -> Any:
    """That of `predictive.plan`."""
    track, row = filter_signature(), typeof(_ROW)
    own, known, belief, _ = track.args
    rest = belief, type_of(_NO_PLANNER), row, row
    return types.float64(typeof(function_at(track)), own, known, belief, *rest)


def raise_failure(policy: Policy) -> None:
    if isinstance(policy.step, PythonStep) and policy.step.failure is not None:
        raise policy.step.failure


def blank_state(law: Law) -> PolicyState:
    return PolicyState(np.zeros(law.memory), np.zeros(context.SIZE), np.zeros(1))


@helper
def init(policy: Policy, state: PolicyState, cap: float, in_force: float) -> float:
    """Take over. Returns the allowed action that is nearest to the one in force."""
    action = take_over(policy.actuator, cap, in_force)
    for i in range(len(state.memory)):
        state.memory[i] = 0.0
    state.memory[0], state.waited[0] = action * policy.recalls_action, 0.0
    return action


@helper
def tell(
    policy: Policy,
    estimator: Estimator,
    estimate: Estimate,
    told: Floats,
    today: int,
    period: float,
    cap: float,
) -> None:
    """Set what holds for all of a day's decisions."""
    told[context.DAY], told[context.PERIOD], told[context.CAP] = today, period, cap
    told[context.NEW_INFECTIONS], told[context.IMMUNE] = estimate.figures[NEW], 0.0
    told[context.UNPROTECTED] = policy.unprotected[min(today, len(policy.unprotected) - 1)]
    x, rates = estimate.x, policy.rates[min(today, len(policy.rates) - 1)]
    rt = estimator.reproduction(x.ctypes, 0.0, rates.ctypes)
    told[context.OPEN] = rt / (policy.r0 * x[SUSCEPTIBLE]) if x[SUSCEPTIBLE] > 0 else 1.0
    for i in range(len(estimate.x)):
        told[context.IMMUNE] += estimator.ever[i] * estimate.x[i]


@helper
def step(
    policy: Policy,
    estimator: Estimator,
    known: Measurements,
    estimate: Estimate,
    state: PolicyState,
    in_force: float,
) -> float:
    """The action until the next decision."""
    told, memory, constants = state.told, state.memory, policy.constants
    told[context.IN_FORCE], period = in_force, told[context.PERIOD]
    if policy.planner.horizon:
        own, belief, spare = estimator.filter, estimate.belief, estimate.spare
        wanted = policy.plan(
            estimator.track, own, known, belief, spare, policy.planner, told, memory
        )
    else:
        rt, x = estimate.figures[RT], estimate.x
        wanted = policy.step(rt, x.ctypes, constants.ctypes, memory.ctypes, period, told.ctypes)
    action, state.waited[0] = limit(
        policy.actuator, told[context.CAP], wanted, in_force, state.waited[0] + period
    )
    return action
