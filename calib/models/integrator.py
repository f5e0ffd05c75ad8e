"""Fixed-step Runge-Kutta on a model's flows.

Rates and the action are held through each day and no step crosses midnight, so the integrator
stops on every change. Integrating flows, not states, conserves the population and gives new
counts without subtracting large totals.

Row d of every array belongs to day d: the state at its end, and the action during it. Row 0 is
the initial state.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types

from calib.arrays import Floats, Ints
from calib.models.by_address import Address, packed
from calib.models.compiling import callback, kernel
from calib.models.duals import DUAL, DUAL_DTYPE, WIDTH, slope, varied
from calib.models.model import INFECTED, Model
from calib.models.runge_kutta import step_of

STEPS_PER_DAY = 2
_NOBODY = 1e-200
_NO_RESTARTS = np.empty(0)


def step_signature(number: Any) -> Any:
    vector = types.CPointer(number)
    return types.void(vector, number, vector, types.float64, vector)


@cache
def compiled_step(model: Model, number: Any = types.float64) -> Address:
    """The model's `runge_kutta.step_of`, which kernels take as `advance`."""
    return callback(step_of(model), step_signature(number))


def compiled_reproduction(model: Model) -> Address:
    vector = types.CPointer(types.float64)
    return callback(model.reproduction, types.float64(vector, types.float64, vector))


@kernel
def _integrate(
    advance: Any,
    x: Floats,
    action: Floats,
    rates: Floats,
    steps: int,
    restarts: Floats,
    carriers: Ints,
    states: Floats,
    moved: Floats,
) -> None:
    for day in range(len(action)):
        for _ in range(steps if day else 0):
            advance(x.ctypes, action[day], rates[day].ctypes, 1 / steps, moved[day].ctypes)
        if day < len(restarts) and restarts[day] > 0:
            restarts[day] /= max(x[INFECTED], _NOBODY)
            for i in carriers:
                x[i] *= restarts[day]
        for i in range(len(x)):
            states[day, i] = x[i]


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
    states = np.empty((len(action), len(initial)))
    moved = np.zeros((len(action), len(model.flows)))
    advance, x = compiled_step(model), initial.copy()
    _integrate(advance, x, action, rates, steps, restarts, model.carriers, states, moved)
    return states, moved


class _Day(NamedTuple):
    """In dual numbers: a step, its `inputs` (first state, rates, action), and its flows."""

    advance: Address
    inputs: Any
    moved: Any


@kernel
def _differentiate(
    dual: Any, daily: Floats, size: int, wanted: Ints, steps: int, slopes: Floats
) -> None:
    inputs, moved = dual.inputs, dual.moved
    for day in range(1, len(daily)):
        for first in range(0, len(wanted), WIDTH):
            directions = min(WIDTH, len(wanted) - first)
            for i in range(len(inputs)):
                inputs[i] = daily[day, i]
            for k in range(directions):
                inputs[wanted[first + k]] = varied(daily[day, wanted[first + k]], 1.0, k)
            for flow in range(len(moved)):
                moved[flow] = 0.0
            for _ in range(steps):
                dual.advance(
                    inputs.ctypes, inputs[-1], inputs[size:].ctypes, 1 / steps, moved.ctypes
                )
            for flow in range(len(moved)):
                for k in range(directions):
                    slopes[day, flow, wanted[first + k]] = slope(moved[flow], k)


def differentiate(
    model: Model,
    states: Floats,
    action: Floats,
    rates: Floats,
    wanted: Ints,
    steps: int = STEPS_PER_DAY,
) -> Floats:
    """The derivative of each day's flows by that day's (first state, rates, action).

    Only the `wanted` columns are filled.
    """
    daily = np.ascontiguousarray(np.column_stack([np.roll(states, 1, axis=0), rates, action]))
    inputs, moved = np.empty(daily.shape[1], DUAL_DTYPE), np.empty(len(model.flows), DUAL_DTYPE)
    slopes = np.zeros((len(daily), len(moved), len(inputs)))
    dual = packed(_Day(compiled_step(model, DUAL), inputs, moved))
    _differentiate(dual, daily, states.shape[1], wanted, steps, slopes)
    return slopes
