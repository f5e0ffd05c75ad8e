"""What a controller's designer is told of an epidemic, and nothing more."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from calib.arrays import Floats
from calib.control.controller import DesignInputs, Monitoring
from calib.loop.actions import unit_of
from calib.loop.closed_loop import Loop, caps_of
from calib.loop.simulator import signals_of
from calib.models.extensions import PROTECTED
from calib.models.model import LAMBDA2
from calib.models.plant import Plant, solve, under_campaign
from calib.scenarios.conditions import Setup
from calib.scenarios.epidemic import R0, Box, Epidemic

_CAPACITY_SHARE, _CAPACITY_OF_PEAK = 0.001, 0.5
_USUAL_RREF, _HIGHEST_RREF, _ROOM = 0.8, 0.95, 1.05


def design_inputs(setup: Setup, idle: Loop, plants: list[Plant], hand_over: int) -> DesignInputs:
    """Those of the `idle` loop, with what is known at the hand-over."""
    best = plants[0]
    inputs = replace(
        idle.inputs,
        state=solve(best).people[hand_over - 1] / best.population,
        joint_r0=_joint_r0(setup, idle.inputs, plants, hand_over),
        capacity=usual_capacity(setup.epidemic),
        monitoring=_monitoring(setup, best, hand_over),
    )
    if best.campaign is not None:
        inputs = _with_protection(inputs, plants, min(hand_over, len(best.action) - 1))
    if not setup.is_realistic:
        return inputs
    strictest = caps_of(idle, [best])[0, -1]
    if not setup.in_strictness:
        strictest /= unit_of(best, True)[-1]
    return replace(inputs, rref=_reachable_target(inputs.r0[1], float(strictest)))


def _reachable_target(highest_r0: float, strictest: float) -> float:
    """An Rt that the cap can reach in the worst plant, if there is one."""
    floor = highest_r0 * (1 - strictest)
    if floor >= 1:
        return _USUAL_RREF
    wanted = min(_ROOM * floor, max(_HIGHEST_RREF, (1 + floor) / 2))
    return min(0.999, max(_USUAL_RREF, round(wanted, 3)))


def _with_protection(inputs: DesignInputs, plants: list[Plant], hand_over: int) -> DesignInputs:
    """A law is designed for the vaccines' effect at its hand-over, and follows it from there."""
    column = inputs.model.rate_names.index(PROTECTED)
    shares = [float(plant.rates[hand_over, column]) for plant in plants]
    (lower, upper), least, most = inputs.r0, min(shares), max(shares)
    return replace(
        inputs,
        bounds={**inputs.bounds, PROTECTED: (least, most)},
        nominal={**inputs.nominal, PROTECTED: shares[0]},
        follows_immunity=True,
        joint_r0=(lower * (1 - most), upper * (1 - least)),
    )


def _joint_r0(
    setup: Setup, inputs: DesignInputs, plants: list[Plant], hand_over: int
) -> tuple[float, float] | None:
    """The range of R0 from the hand-over on: the estimate's, widened by the fit's interval for R0.

    The box's corners pair rates that never occur together, and it is never wider than they are.
    A wider bound that the user gives widens it as much as it does the corners. If the user bounds
    every rate in R0, only the corners are left.
    """
    epidemic, given, model = setup.epidemic, setup.scenario.control.bounds, setup.epidemic.model
    if R0 in given:
        return given[R0]
    fitted = replace(inputs, model=model, bounds=epidemic.box(given))
    in_r0 = (rate.name for rate in model.rates if not rate.needs_action)
    if all(name in given or fitted.lo(name) >= fitted.hi(name) for name in in_r0):
        return None
    corners = fitted.corner_r0
    if r0 := epidemic.intervals.get(R0):
        daily = model.basic_reproduction(_unvaccinated_rates(plants[0], hand_over).T)
        moved = np.divide(corners, replace(fitted, bounds=epidemic.box({})).corner_r0)
        lower = daily.min() * r0.lower / r0.estimate * min(1.0, moved[0])
        upper = daily.max() * r0.upper / r0.estimate * max(1.0, moved[1])
    elif len(plants) > 1:
        rates = np.array([_unvaccinated_rates(plant, hand_over) for plant in plants])
        lower, upper = _r0_in_draws(epidemic, given, rates)
    else:
        return None
    lower, upper = np.clip([lower, upper], *corners)
    return float(lower), float(upper)


def _unvaccinated_rates(plant: Plant, first_day: int) -> Floats:
    if plant.campaign is not None:
        plant = under_campaign(plant, replace(plant.campaign, efficacy=0.0))
    return plant.rates[min(first_day, len(plant.rates) - 1) :]


def _r0_in_draws(epidemic: Epidemic, given: Box, rates: Floats) -> tuple[float, float]:
    """The range in the estimate and the fit's level of its draws, stretched with given bounds."""
    model, lowest, highest = epidemic.model, rates, rates.copy() if given else rates
    for name, ends in given.items():
        column = model.rate_names.index(name)
        stretched = _stretched(rates[..., column], epidemic.bounds[name], ends)
        lowest[..., column], highest[..., column] = stretched
    values = np.array([model.basic_reproduction(np.moveaxis(r, -1, 0)) for r in (lowest, highest)])
    least, most = values.min(axis=(0, 2)), values.max(axis=(0, 2))
    tail = math.floor((len(rates) - 2) * (1 - epidemic.level) / 2)
    return min(np.sort(least[1:])[tail], least[0]), max(np.sort(most[1:])[-1 - tail], most[0])


def _stretched(
    values: Floats, old: tuple[float, float], new: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Each value at the same place in the new range, or both ends if the old one was a point."""
    if old[0] == old[1]:
        return np.full_like(values, new[0]), np.full_like(values, new[1])
    place = np.clip(np.log(values / old[0]) / math.log(old[1] / old[0]), 0, 1)
    moved = new[0] * (new[1] / new[0]) ** place
    return moved, moved


def unreported(epidemic: Epidemic) -> tuple[str, ...]:
    return ("confirmed",) * (not epidemic.has_cases) + ("deaths",) * (not epidemic.has_death_toll)


def _monitoring(setup: Setup, best: Plant, hand_over: int) -> Monitoring:
    """The estimate's course up to the hand-over. What the fit saw after it is kept back."""
    epidemic, limits, is_realistic = setup.epidemic, setup.limits, setup.is_realistic
    last = min(hand_over, len(best.action)) - 1
    rates = best.rates.copy()
    rates[last:, : LAMBDA2 + 1] = rates[last, : LAMBDA2 + 1]
    signals = signals_of(best, unreported(epidemic))
    is_late, is_ahead = best.reporting is not None, is_realistic and hand_over >= epidemic.days
    scale = epidemic.policy_scale
    return Monitoring(
        signals=tuple(replace(own, share=own.share[: last + 1]) for own in signals),
        first_state=best.initial,
        rates=rates,
        action=best.action,
        hand_over=last + 1,
        is_ahead=is_ahead,
        index=(scale.baseline, scale.slope) if is_ahead and scale else None,
        from_counts=limits.uses_counts,
        is_filtered=limits.uses_counts and (is_late or is_realistic),
        noise=limits.noise,
        hidden=_hidden(epidemic) if is_late and limits.uses_counts else (0.0, 0.0),
    )


def _hidden(epidemic: Epidemic) -> tuple[float, float]:
    """Counts give infections only through a share that was assumed, such as the fatality ratio."""
    names = [*["fatality"] * epidemic.has_death_toll, "ascertainment", "admissions_ratio"]
    share = next((epidemic.intervals[name] for name in names if name in epidemic.intervals), None)
    if share is None:
        return 0.0, 0.0
    z = NormalDist().inv_cdf((1 + epidemic.level) / 2)
    return math.log(share.upper / share.estimate) / z, math.log(share.estimate / share.lower) / z


def usual_capacity(epidemic: Epidemic) -> float:
    """One person in a thousand, or half of history's peak if that is fewer."""
    peak = (solve(epidemic.best).people @ epidemic.model.ill).max()
    people = min(_CAPACITY_SHARE * epidemic.best.population, _CAPACITY_OF_PEAK * peak)
    return max(1.0, float(f"{people:.2g}"))
