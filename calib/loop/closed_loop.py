"""Runs many plants under one law, on all cores."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from joblib import cpu_count

from calib.arrays import Floats
from calib.control import needs
from calib.control.controller import Controller, DesignInputs, Law
from calib.control.measurements import Measurements, no_measurements
from calib.errors import ComputationError
from calib.loop import actions, estimator, kernel, policy, simulator
from calib.loop.actuator import Actuator
from calib.loop.kernel import Goal, Record, Setting, State, Timing
from calib.loop.limits import Limits
from calib.loop.python_step import PythonStep
from calib.loop.simulator import Pending, Reports
from calib.models.compiling import callback
from calib.models.extensions import HETEROGENEITY
from calib.models.integrator import STEPS_PER_DAY, compiled_step
from calib.models.model import INFECTED
from calib.models.plant import Plant, Trajectory, observe

NEVER = 10**9

_FEWEST_PLANTS_A_THREAD = 8
_STEPS_WITH_A_DISEASE = 8
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Loop:
    """A law, the limits on it, and the days on which it is in charge.

    It takes over on `first_day`, or on the first later day when `cases` have been reported.
    `refinement` multiplies the controller's own steps a day. `own_cap` gives a plant's daily cap,
    where that is not one number for all. The streams named `unreported` are not counted.
    """

    controller: Controller
    law: Law
    inputs: DesignInputs
    limits: Limits = field(default_factory=Limits)
    first_day: int = 1
    cases: float = 0.0
    lift_day: int = NEVER
    refinement: int = 1
    own_cap: Callable[[Plant], Floats | float] | None = None
    unreported: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Runs:
    """For each plant a trajectory, a row of `kernel.EVENTS`, and the action in the law's units.

    `measured` is what the estimator was given of the last plant, up to the day before the last.
    """

    plants: Sequence[Plant]
    trajectories: list[Trajectory]
    events: Floats
    chosen: Floats
    measured: Measurements


class Callbacks(NamedTuple):
    """The compiled parts of a model and a controller, in the order that the kernels take them."""

    advance: Any
    reproduction: Any
    track: Any
    law_init: Any
    law_step: Any
    plan: Any

    def raise_failure(self) -> None:
        if isinstance(self.law_step, PythonStep) and self.law_step.failure is not None:
            raise self.law_step.failure


def callbacks_of(loop: Loop, setting: Setting) -> Callbacks:
    law, model = loop.law, loop.inputs.model
    return Callbacks(
        compiled_step(model),
        callback(model.reproduction, kernel.REPRODUCTION_SIGNATURE),
        estimator.compiled_filter(model, setting.estimator),
        callback(law.init, policy.INIT_SIGNATURE),
        PythonStep(law.step) if law.is_python else callback(law.step, policy.STEP_SIGNATURE),
        policy.compiled_plan(model, law),
    )


def run_loop(loop: Loop, plants: Sequence[Plant]) -> Runs:
    """Run plants of one model and length. A plant's noise depends on its place in the list."""
    rows, setting, count = _record(loop, plants), setting_of(loop, plants[0]), len(plants)
    is_read, callbacks = setting.timing.is_read, callbacks_of(loop, setting)
    signals = [
        simulator.signals_of(plant, loop.unreported) for plant in plants[: count if is_read else 1]
    ]
    noisy = np.full(len(signals), loop.first_day)
    if loop.inputs.monitoring.is_ahead:
        # The estimate is then the central forecast, in its counts as in its rates.
        noisy[0] = NEVER
    reports = simulator.reports_of(signals, loop.limits.seed, noisy)
    size = max(_FEWEST_PLANTS_A_THREAD, math.ceil(count / _cores()))
    size = count if loop.law.is_python else size

    def run(first: int) -> Measurements:
        own, state = (
            slice(first, first + size),
            _state(loop, setting, reports, rows.action.shape[1]),
        )
        record = Record(*(array[own] for array in rows))
        reported = Reports._make(array[own] for array in reports) if is_read else reports
        kernel.run_together(*callbacks, setting, state, first, record, reported)
        return state.known

    if size >= count:
        measured = run(0)
    else:
        with ThreadPoolExecutor(_cores()) as pool:
            *_, measured = pool.map(run, range(0, count, size))
    callbacks.raise_failure()
    if not rows.states.min() >= -_ROUNDING:
        raise ComputationError(
            f"The run under {loop.controller.name} left the range of valid states. "
            "Its rates are too fast for the integrator's step: check the rates and bounds given."
        )
    if loop.lift_day != NEVER or loop.controller.lifts_measures:
        plants = [replace(plant, rates=own) for plant, own in zip(plants, rows.rates, strict=True)]
    paths = list(map(observe, plants, rows.states, rows.moved, rows.action))
    return Runs(plants, paths, rows.events, rows.chosen, measured)


@cache
def _cores() -> int:
    return cpu_count()


def caps_of(loop: Loop, plants: Sequence[Plant]) -> Floats:
    """Each plant's largest action on each day, in the law's units."""
    caps = np.full((len(plants), len(plants[0].action)), float(loop.inputs.cap))
    if loop.own_cap is not None:
        for row, plant in zip(caps, plants, strict=True):
            row[:] = loop.own_cap(plant)
    return caps


def _record(loop: Loop, plants: Sequence[Plant]) -> Record:
    model, count, days = plants[0].model, len(plants), len(plants[0].action)
    states = np.empty((count, days, len(model.compartments)))
    states[:, 0] = [plant.initial for plant in plants]
    return Record(
        np.array([plant.rates for plant in plants]),
        np.array([plant.action for plant in plants]),
        np.empty((count, days)),
        caps_of(loop, plants),
        np.array([_unit(loop, plant) for plant in plants]),
        np.array([[_earlier(plant)] for plant in plants]),
        states,
        np.zeros((count, days, len(model.flows))),
        np.empty((count, len(kernel.EVENTS))),
    )


def _unit(loop: Loop, plant: Plant) -> Floats:
    unit = actions.unit_of(plant, loop.inputs.in_strictness)
    return unit if plant.effect is None else unit * plant.effect


def _earlier(plant: Plant) -> float:
    return 0.0 if plant.reporting is None else plant.reporting.earlier[0] / plant.population


def _state(loop: Loop, setting: Setting, reports: Reports, days: int) -> State:
    _, signals, longest = reports.delay.shape
    estimate = estimator.blank_estimate(setting.estimator)
    return State(
        # A controller that reads the plant itself has the state for its estimate.
        estimate.x if estimator.is_live.py_func(setting.estimator) else estimate.x.copy(),
        Pending(np.zeros((signals, days + longest)), *np.zeros((2, signals, days))),
        no_measurements(signals, days),
        estimate,
        policy.blank_state(loop.law),
    )


def setting_of(loop: Loop, plant: Plant) -> Setting:
    """The simulator, the estimator and the policy, for plants like this one."""
    law, inputs, limits = loop.law, loop.inputs, loop.limits
    ill, aim = np.flatnonzero(inputs.model.ill), law.target.compartment
    watched = ill if aim == INFECTED else np.array([] if aim is None else [aim], np.int64)
    signals = simulator.signals_of(plant, loop.unreported)
    return Setting(
        inputs.model.routes,
        ill,
        timing_of(loop),
        Goal(watched, float(law.target.lower), float(law.target.upper)),
        simulator.simulator_of(signals, limits, inputs.population),
        estimator.estimator_of(inputs, law, limits),
        policy.policy_of(inputs, law, actuator_of(loop)),
    )


def actuator_of(loop: Loop) -> Actuator:
    law, limits = loop.law, loop.limits
    return Actuator(
        rate=float(limits.rate or math.inf),
        levels=np.array(limits.levels, float),
        disturbed=law.disturbance[0],
        disturbance=float(law.disturbance[1]),
        entry=needs.entry_of(loop.inputs.model),
        imports=limits.imports / loop.inputs.population,
    )


def timing_of(loop: Loop) -> Timing:
    controller = loop.controller
    every = loop.limits.every or (0 if controller.steps else controller.every)
    steps = controller.steps * loop.refinement
    if HETEROGENEITY in loop.inputs.model.rate_names and loop.inputs.in_strictness:
        # Strictness switches over a small range, and a disease's latent stages smooth what is left.
        steps = min(steps, _STEPS_WITH_A_DISEASE * loop.refinement)
    return Timing(
        first_day=loop.first_day if controller.takes_over else NEVER,
        cases=loop.cases / loop.inputs.population,
        lift_day=loop.lift_day,
        lifts_measures=controller.lifts_measures,
        restores_alpha=loop.inputs.model.action_for is None,
        every=every,
        steps=STEPS_PER_DAY if every else steps,
        is_read=loop.limits.uses_counts or loop.cases > 0 or controller.reads_counts,
    )
