"""Fixed-step Runge-Kutta on a model's flows.

Rates and the action are held through each day and no step crosses midnight, so the integrator
stops on every change. Integrating flows, not states, conserves the population and gives new
counts without subtracting large totals.

Row d of every array belongs to day d: the state at its end, and the action during it. Row 0 is
the initial state.
"""

from typing import Any

import numpy as np
from numba import types

from calib.arrays import Floats, Ints
from calib.models.compiling import callback, helper, hot_helper, kernel
from calib.models.model import INFECTED, Model

STEPS_PER_DAY = 2
_IMAGINARY_STEP = 1e-30
_NOBODY = 1e-200
_NO_RESTARTS = np.empty(0)


def _flow_signature(number: Any) -> Any:
    vector = types.CPointer(number)
    return types.void(vector, number, vector, vector)


_REAL, _COMPLEX = _flow_signature(types.float64), _flow_signature(types.complex128)


def compiled_flows(model: Model) -> Any:
    """The model's flows, in the form that `advance` takes."""
    return callback(model.flow_rates, _REAL)


@helper
def workspace(routes: Ints, x: Any) -> tuple[Any, Any, Any]:
    """Scratch arrays for `advance`."""
    return np.empty_like(x), np.empty(len(routes), x.dtype), np.empty(len(routes), x.dtype)


@hot_helper
def advance(
    flows: Any, routes: Ints, x: Any, u: Any, p: Any, step: float, moved: Any, work: Any
) -> None:
    """Take one classical RK4 step in place on `x`, and add what each flow carried to `moved`."""
    trial, slope, carried = work
    for i in range(len(x)):
        trial[i] = x[i]
    for k in range(len(routes)):
        carried[k] = 0
    for stage in range(4):
        flows(trial.ctypes, u, p.ctypes, slope.ctypes)
        weight = step / 6 if stage == 0 or stage == 3 else step / 3
        reach = step if stage == 2 else step / 2
        for i in range(len(x)):
            trial[i] = x[i]
        for k in range(len(routes)):
            carried[k] += weight * slope[k]
            trial[routes[k, 0]] -= reach * slope[k]
            trial[routes[k, 1]] += reach * slope[k]
    for k in range(len(routes)):
        x[routes[k, 0]] -= carried[k]
        x[routes[k, 1]] += carried[k]
        moved[k] += carried[k]


@kernel
def _integrate(
    flows: Any,
    routes: Ints,
    initial: Floats,
    action: Floats,
    rates: Floats,
    steps: int,
    restarts: Floats,
    carriers: Ints,
) -> tuple[Floats, Floats]:
    states = np.empty((len(action), len(initial)))
    moved = np.zeros((len(action), len(routes)))
    x = initial.copy()
    work = workspace(routes, x)
    for day in range(len(action)):
        for _ in range(steps if day else 0):
            advance(flows, routes, x, action[day], rates[day], 1 / steps, moved[day], work)
        if day < len(restarts) and restarts[day] > 0:
            restarts[day] /= max(x[INFECTED], _NOBODY)
            for i in carriers:
                x[i] *= restarts[day]
        for i in range(len(x)):
            states[day, i] = x[i]
    return states, moved


def integrate(
    model: Model,
    initial: Floats,
    action: Floats,
    rates: Floats,
    steps: int = STEPS_PER_DAY,
    restarts: Floats = _NO_RESTARTS,
) -> tuple[Floats, Floats]:
    """Each day's final state, and the share that each flow carried during it.

    Where `restarts` is above 0, the model's carriers are scaled at that day's end so that I takes
    this value, and the entry is overwritten with the factor.
    """
    flows, carriers = compiled_flows(model), model.carriers
    return _integrate(flows, model.routes, initial, action, rates, steps, restarts, carriers)


@kernel
def _differentiate(
    flows: Any,
    routes: Ints,
    states: Floats,
    action: Floats,
    rates: Floats,
    wanted: Ints,
    steps: int,
) -> Floats:
    size, count = states.shape[1], rates.shape[1]
    slopes = np.zeros((len(action), len(routes), size + count + 1))
    inputs = np.empty(size + count + 1, np.complex128)
    x, p = inputs[:size], inputs[size:-1]
    moved = np.empty(len(routes), np.complex128)
    work = workspace(routes, x)
    for day in range(1, len(action)):
        for column in wanted:
            for i in range(size):
                x[i] = states[day - 1, i]
            for i in range(count):
                p[i] = rates[day, i]
            inputs[-1] = action[day]
            inputs[column] += 1j * _IMAGINARY_STEP
            for k in range(len(routes)):
                moved[k] = 0
            for _ in range(steps):
                advance(flows, routes, x, inputs[-1], p, 1 / steps, moved, work)
            for k in range(len(routes)):
                slopes[day, k, column] = moved[k].imag / _IMAGINARY_STEP
    return slopes


def differentiate(
    model: Model,
    states: Floats,
    action: Floats,
    rates: Floats,
    wanted: Ints,
    steps: int = STEPS_PER_DAY,
) -> Floats:
    """The derivative of each day's flows by that day's (first state, rates, action).

    The complex step makes it exact to rounding without a second copy of the equations.
    Only the `wanted` columns are filled.
    """
    flows = callback(model.flow_rates, _COMPLEX)
    return _differentiate(flows, model.routes, states, action, rates, wanted, steps)
