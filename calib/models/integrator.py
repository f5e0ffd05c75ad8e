"""Fixed-step Runge-Kutta on a model's flows.

Rates and the action are held through each day and no step crosses midnight, so the integrator
stops on every change. Integrating flows, not states, conserves the population and gives new
counts without subtracting large totals.

Row d of every array belongs to day d: the state at its end, and the action during it. Row 0 is
the initial state.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from calib.arrays import Floats, Ints
from calib.models.compiling import callback, kernel
from calib.models.model import INFECTED, Model
from calib.models.runge_kutta import step_of

STEPS_PER_DAY = 2
_IMAGINARY_STEP = 1e-30
_NOBODY = 1e-200
_NO_RESTARTS = np.empty(0)


def compiled_step(model: Model, number: Any = types.float64) -> Any:
    """The model's `runge_kutta.step_of`, which kernels take as `advance`."""
    return callback(step_of(model), _signature(number))


@cache
def _signature(number: Any) -> Any:
    vector = types.CPointer(number)
    return types.void(vector, number, vector, types.float64, vector)


@kernel
def _integrate(
    advance: Any,
    flows: int,
    initial: Floats,
    action: Floats,
    rates: Floats,
    steps: int,
    restarts: Floats,
    carriers: Ints,
) -> tuple[Floats, Floats]:
    states = np.empty((len(action), len(initial)))
    moved = np.zeros((len(action), flows))
    x = initial.copy()
    for day in range(len(action)):
        for _ in range(steps if day else 0):
            advance(x.ctypes, action[day], rates[day].ctypes, 1 / steps, moved[day].ctypes)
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
    advance, flows = compiled_step(model), len(model.flows)
    return _integrate(advance, flows, initial, action, rates, steps, restarts, model.carriers)


@kernel
def _differentiate(
    advance: Any,
    flows: int,
    states: Floats,
    action: Floats,
    rates: Floats,
    wanted: Ints,
    steps: int,
) -> Floats:
    size, count = states.shape[1], rates.shape[1]
    slopes = np.zeros((len(action), flows, size + count + 1))
    inputs = np.empty(size + count + 1, np.complex128)
    x, p = inputs[:size], inputs[size:-1]
    moved = np.empty(flows, np.complex128)
    for day in range(1, len(action)):
        for column in wanted:
            for i in range(size):
                x[i] = states[day - 1, i]
            for i in range(count):
                p[i] = rates[day, i]
            inputs[-1] = action[day]
            inputs[column] += 1j * _IMAGINARY_STEP
            for k in range(flows):
                moved[k] = 0
            for _ in range(steps):
                advance(x.ctypes, inputs[-1], p.ctypes, 1 / steps, moved.ctypes)
            for k in range(flows):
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
    advance = compiled_step(model, types.complex128)
    return _differentiate(advance, len(model.flows), states, action, rates, wanted, steps)
