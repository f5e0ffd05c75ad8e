"""What the Kalman filter is told: the nominal plant, how wrong it may be, and how it may drift."""

import math

import numpy as np

from calib.arrays import Floats
from calib.control.controller import DesignInputs
from calib.control.kalman import TINY, WEEK, Dynamics, Filter
from calib.control.measurements import CONFIRMED, ILL, INFECTIONS, Signal
from calib.control.needs import entry_of
from calib.models.duals import DUAL
from calib.models.extensions import HETEROGENEITY
from calib.models.integrator import STEPS_PER_DAY, compiled_step
from calib.models.model import ALPHA, LAMBDA1, LAMBDA2
from calib.models.streams import padded

# Deviations of logarithms: on day 0, and of a week's change. They were chosen on outside plants.
_INFECTED, _LATE_INFECTED, _INFECTED_DRIFT = 0.5, 1.5, 0.03
_ALPHA_DRIFT, _REMOVAL_DRIFT = 0.05, 0.08
_EFFECT, _EFFECT_DRIFT = 0.1, 0.045
_CASES, _CASES_DRIFT, _SEVERE_DRIFT = 0.3, 0.05, 0.02
# How far a week's count may be from the model's, apart from its noise.
_DISCREPANCY, _LATE_DISCREPANCY = 0.02, 0.03
_BOX_IN_DEVIATIONS = 4
_WIDEST_FACTOR, _WIDEST_EFFECT = 1000.0, 4.0
# One Runge-Kutta step a day is accurate enough for a filter up to this rate.
_SLOW_RATE = 2.0


def _chain(signal: Signal) -> tuple[int, float]:
    """The stages and their daily passing share that have the delay's mean and variance."""
    lag = signal.lag
    if lag < 1:
        return 0, 0.0
    variance = float(signal.delay @ (np.arange(len(signal.delay)) - lag) ** 2)
    stages = max(1, math.floor(min(lag, lag**2 / (lag + variance) + 0.5)))
    return stages, stages / lag


def _dynamics(inputs: DesignInputs) -> Dynamics:
    model, monitoring = inputs.model, inputs.monitoring
    stages, passing = zip(*map(_chain, monitoring.signals), strict=True)
    first_stage = len(model.compartments) + len(model.rates) + 1 + len(monitoring.signals)
    fastest = max(
        model.leaving(monitoring.rates.max(axis=0), stage) for stage in model.roles.infected
    )
    unit = model.strictness_rate if inputs.in_strictness else None
    days = np.arange(len(monitoring.rates))
    effect = np.ones(len(days)) if monitoring.effect is None else monitoring.effect
    flows = np.array([signal.flows for signal in monitoring.signals])
    stocks = np.array([signal.stocks for signal in monitoring.signals])
    return Dynamics(
        routes=model.routes,
        steps=1 if fastest + bool(model.roles.isolated) <= _SLOW_RATE else STEPS_PER_DAY,
        unit=-1 if unit is None else unit,
        entry=entry_of(model),
        rates=monitoring.rates,
        effect=np.where(days < monitoring.hand_over, effect, effect[: monitoring.hand_over][-1]),
        flows=flows,
        stocks=stocks,
        share=padded([signal.share for signal in monitoring.signals], is_held=True),
        stages=first_stage + np.cumsum([0, *stages]),
        passing=np.array(passing),
        flow_terms=np.argwhere(flows).copy(),
        stock_terms=np.argwhere(stocks).copy(),
    )


def _rate_priors(inputs: DesignInputs) -> dict[int, tuple[float, float, float, float]]:
    """For each rate that counts can tell, its factor's deviation, weekly drift and two ends."""
    model, monitoring = inputs.model, inputs.monitoring
    drifts = {ALPHA: _ALPHA_DRIFT}
    if not (monitoring.is_late and monitoring.from_counts):
        drifts |= dict.fromkeys((LAMBDA1, LAMBDA2), 0.0 if monitoring.is_late else _REMOVAL_DRIFT)
    if not (inputs.in_strictness and monitoring.from_counts):
        drifts |= {i: 0.0 for i, rate in enumerate(model.rates) if rate.needs_action}
    if HETEROGENEITY in model.rate_names:
        drifts[model.rate_names.index(HETEROGENEITY)] = 0.0
    priors = {}
    for i, drift in drifts.items():
        low, high = inputs.bounds[model.rate_names[i]]
        if low <= 0:
            continue
        deviation = math.log(high / low) / _BOX_IN_DEVIATIONS
        # A rate that drifts also stands for all that the model leaves out, so may leave its bounds.
        room, nominal = 2 if drift else 1, monitoring.rates[:, i]
        ends = min(1, low / nominal.max()) / room, max(1, high / nominal.max()) * room
        priors[i] = (deviation, drift, *ends)
    return priors


def _first(inputs: DesignInputs, dynamics: Dynamics) -> Floats:
    monitoring = inputs.monitoring
    z = np.full(dynamics.stages[-1] + len(monitoring.signals), TINY)
    z[: dynamics.stages[0]] = 1.0
    z[: len(monitoring.first_state)] = monitoring.first_state
    for k, signal in enumerate(monitoring.signals):
        z[dynamics.stages[k] : dynamics.stages[k + 1]][:1] = (
            signal.at_first @ monitoring.first_state
        )
    return np.maximum(z, TINY)


def filter_of(inputs: DesignInputs) -> Filter:
    model, monitoring, dynamics = inputs.model, inputs.monitoring, _dynamics(inputs)
    size, signals = len(model.compartments), len(monitoring.signals)
    first = _first(inputs, dynamics)
    is_late = monitoring.is_late and monitoring.from_counts
    infected = _LATE_INFECTED if is_late else _INFECTED
    # No flow reads a compartment that none leaves, so the filter need not know those.
    priors = {
        i: (infected * model.infected[i], _INFECTED_DRIFT * model.infected[i], TINY, 1.0)
        for i in sorted(set(model.routes[:, 0].tolist()))
    }
    priors |= {size + i: prior for i, prior in _rate_priors(inputs).items()}
    effect = size + len(model.rates)
    if monitoring.from_counts:
        priors[effect] = (_EFFECT, _EFFECT_DRIFT, 1 / _WIDEST_EFFECT, _WIDEST_EFFECT)
    for k, signal in enumerate(monitoring.signals):
        if signal.lag and signal.is_reported:
            walk = (_CASES, _CASES_DRIFT) if k == CONFIRMED else (0.0, _SEVERE_DRIFT)
            priors[effect + 1 + k] = (*walk, 1 / _WIDEST_FACTOR, _WIDEST_FACTOR)
    priors |= dict.fromkeys(range(dynamics.stages[0], len(first)), (infected, 0.0, TINY, np.inf))
    free = np.array(list(priors))
    deviation, drift, *ranges = np.array(list(priors.values())).T
    # All who are infected on day 0 are uncertain together.
    is_people = (free < size) | (free >= dynamics.stages[0])
    is_tied = np.outer(is_people, is_people) | np.eye(len(free), dtype=bool)
    is_count = ~np.isin(range(signals), (INFECTIONS, ILL))
    discrepancy = _LATE_DISCREPANCY if is_late else _DISCREPANCY
    return Filter(
        dynamics=dynamics,
        advance=compiled_step(model),
        advance_duals=compiled_step(model, DUAL),
        first=first,
        covariance=np.outer(deviation, deviation) * is_tied,
        free=free,
        drift=drift**2 / WEEK,
        ranges=np.array(ranges),
        variance=np.full(signals, (monitoring.noise or 0.0) ** 2 + WEEK * discrepancy**2),
        person=is_count / inputs.population,
    )
