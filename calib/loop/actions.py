"""What a model's action does, as far as its equations show, and the units that it comes in."""

from functools import cache

import numpy as np

from calib.arrays import Floats
from calib.control.controller import Signal
from calib.models.model import INFECTED, LAMBDA1, LAMBDA2, Model
from calib.models.plant import Plant, fatality_of

_FORTNIGHT = 14


@cache
def _confining_route(model: Model) -> tuple[int, int] | None:
    state, rates = np.ones(len(model.compartments)), np.ones(len(model.rates))
    idle, acting = np.empty((2, len(model.flows)))
    model.flow_rates(state, 0.0, rates, idle)
    model.flow_rates(state, 0.5, rates, acting)
    switched_on = np.flatnonzero((idle == 0) & (acting > 0))
    return tuple(model.routes[switched_on[0]].tolist()) if len(switched_on) else None


def confined_compartment(model: Model) -> int | None:
    """The compartment that only the action fills, if the model has one."""
    route = _confining_route(model)
    return None if route is None else route[1]


def isolates(model: Model) -> bool:
    """Whether the action confines the infected, who must then be found first."""
    route = _confining_route(model)
    return route is not None and route[0] == INFECTED


@cache
def release_rate(model: Model) -> int | None:
    """The rate at which the confined drift back, if there is one. Strictness is u over it."""
    return next((i for i, rate in enumerate(model.rates) if rate.needs_action), None)


def action_meaning(model: Model, in_strictness: bool) -> str:
    return "Strictness (share held in quarantine)" if in_strictness else model.action_meaning


def unit_of(plant: Plant, in_strictness: bool) -> Floats:
    """Each day's u for an action of 1."""
    release = release_rate(plant.model)
    if release is None or not in_strictness:
        return np.ones(len(plant.action))
    return plant.rates[:, release]


def strictest_fortnight(plant: Plant, in_strictness: bool) -> float:
    action = (plant.action / unit_of(plant, in_strictness))[1:]
    days = min(_FORTNIGHT, len(action))
    return float(np.convolve(action, np.ones(days), "valid").max() / days)


def findable(plant: Plant) -> Floats:
    """Each day's fastest isolation. A share u / (u + λ1 + λ2) is isolated: at most those found."""
    days = len(plant.action)
    if plant.reporting is None or not isolates(plant.model):
        return np.full(days, np.inf)
    found = plant.reporting.share_over(days)
    removal = plant.rates[:, LAMBDA1] + plant.rates[:, LAMBDA2]
    return np.divide(removal * found, 1 - found, out=np.full(days, np.inf), where=found < 1)


def signal_of(plant: Plant, has_cases: bool, days: int) -> Signal | None:
    """The count that a government would steer by: cases, or deaths where there are no others."""
    if plant.reporting is None:
        return None
    if has_cases:
        return Signal(plant.reporting.share_over(days), plant.reporting.case_delay)
    return Signal(np.full(days, fatality_of(plant.rates[-1])), plant.reporting.death_delay)
