"""From an estimate to the action in force: the law, and then the limits on what it asks for."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types

from calib.arrays import Floats
from calib.control import context
from calib.control.controller import DesignInputs, Law, Planner
from calib.control.measurements import Measurements
from calib.loop.actuator import Actuator, limit, take_over
from calib.loop.estimator import NEW, RT, Estimate, Estimator, filter_signature
from calib.models.compiling import callback, hot_helper, inlined
from calib.models.model import SUSCEPTIBLE, Model

_NUMBER, _VECTOR = types.float64, types.CPointer(types.float64)
INIT_SIGNATURE = _NUMBER(_NUMBER)
STEP_SIGNATURE = _NUMBER(_NUMBER, _VECTOR, _VECTOR, _VECTOR, _NUMBER, _VECTOR)

_ROW, _PLACES = np.zeros(0), np.zeros(0, np.int64)
_NO_PLANNER = Planner(_PLACES, _ROW, _ROW, _PLACES, 0, _ROW, 0.0, 0.0, 0.0, 0)


class Policy(NamedTuple):
    """`rates` and `unprotected` are the nominal ones of each day, and `r0` is at the hand-over."""

    constants: Floats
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
    planner = _NO_PLANNER if law.plan is None else law.plan[1]
    return Policy(np.array(law.constants, float), planner, actuator, rates, inputs.unprotected, r0)


def blank_state(law: Law) -> PolicyState:
    return PolicyState(np.zeros(law.memory), np.zeros(context.SIZE), np.zeros(1))


def _no_plan(
    advance: Any,
    track: Any,
    own: Any,
    known: Any,
    now: Any,
    spare: Any,
    how: Any,
    told: Any,
    x: Any,
) -> float:
    return 0.0


def compiled_plan(model: Model, law: Law) -> Any:
    """Its signature is that of `predictive.plan`."""
    track = filter_signature(model)
    advance, own, known, belief, _ = track.args
    rest = map(numba.typeof, (_NO_PLANNER, _ROW, _ROW))
    signature = _NUMBER(advance, types.FunctionType(track), own, known, belief, belief, *rest)
    return callback(_no_plan if law.plan is None else law.plan[0], signature)


@hot_helper
def init(law_init: Any, policy: Policy, state: PolicyState, cap: float, in_force: float) -> float:
    """Take over. Returns the allowed action that is nearest to the one in force."""
    action = take_over(policy.actuator, cap, in_force)
    for i in range(len(state.memory)):
        state.memory[i] = 0.0
    state.memory[0], state.waited[0] = law_init(action), 0.0
    return action


@hot_helper
def tell(
    reproduction: Any,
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
    rt = reproduction(x.ctypes, 0.0, rates.ctypes)
    told[context.OPEN] = rt / (policy.r0 * x[SUSCEPTIBLE]) if x[SUSCEPTIBLE] > 0 else 1.0
    for i in range(len(estimate.x)):
        told[context.IMMUNE] += estimator.ever[i] * estimate.x[i]


@inlined
def step(
    advance: Any,
    track: Any,
    law_step: Any,
    plan: Any,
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
        wanted = plan(advance, track, own, known, belief, spare, policy.planner, told, memory)
    else:
        rt, x = estimate.figures[RT], estimate.x
        wanted = law_step(rt, x.ctypes, constants.ctypes, memory.ctypes, period, told.ctypes)
    action, state.waited[0] = limit(
        policy.actuator, told[context.CAP], wanted, in_force, state.waited[0] + period
    )
    return action
