"""What a controller's designer is told of an epidemic, and nothing more."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from calib.arrays import Floats
from calib.control.controller import DesignInputs, Monitoring
from calib.loop.limits import Limits
from calib.loop.simulator import signals_of
from calib.models.model import LAMBDA2, Model
from calib.models.plant import Plant, solve
from calib.scenarios.epidemic import R0, Epidemic

_CAPACITY_SHARE, _CAPACITY_OF_PEAK = 0.001, 0.5


def joint_r0(
    epidemic: Epidemic,
    inputs: DesignInputs,
    given: Mapping[str, tuple[float, float]],
    plants: Sequence[Plant],
    first_day: int,
) -> tuple[float, float] | None:
    """The range of R0 from `first_day` on: the estimate's, widened by the fit's interval for R0.

    The box's corners pair rates that never occur together, and it is never wider than they are.
    A wider bound that the user gives widens it as much as it does the corners. If the user bounds
    every rate in R0, only the corners are left.
    """
    if R0 in given:
        return given[R0]
    model = epidemic.model
    if _rates_in_r0(model, inputs) <= given.keys():
        return None
    if R0 not in epidemic.intervals:
        return _from_draws(epidemic, inputs, given, plants, first_day)
    rates, r0 = plants[0].rates, epidemic.intervals[R0]
    daily = model.basic_reproduction(rates[min(first_day, len(rates) - 1) :].T)
    moved = np.divide(inputs.corner_r0, replace(inputs, bounds=epidemic.box({})).corner_r0)
    lower = daily.min() * r0.lower / r0.estimate * min(1.0, moved[0])
    upper = daily.max() * r0.upper / r0.estimate * max(1.0, moved[1])
    lower, upper = np.clip([lower, upper], *inputs.corner_r0)
    return float(lower), float(upper)


def _from_draws(
    epidemic: Epidemic,
    inputs: DesignInputs,
    given: Mapping[str, tuple[float, float]],
    plants: Sequence[Plant],
    first_day: int,
) -> tuple[float, float] | None:
    """The range in the estimate and the fit's level of its draws, stretched with given bounds."""
    model = epidemic.model
    if len(plants) < 2:
        return None
    rates = np.array([plant.rates[min(first_day, len(plant.rates) - 1) :] for plant in plants])
    lowest, highest = rates, rates.copy() if given else rates
    for name, ends in given.items():
        column = model.rate_names.index(name)
        stretched = _stretched(rates[..., column], epidemic.bounds[name], ends)
        lowest[..., column], highest[..., column] = stretched
    values = np.array([model.basic_reproduction(np.moveaxis(r, -1, 0)) for r in (lowest, highest)])
    least, most = values.min(axis=(0, 2)), values.max(axis=(0, 2))
    tail = math.floor((len(plants) - 2) * (1 - epidemic.level) / 2)
    lower, upper = np.sort(least[1:])[tail], np.sort(most[1:])[-1 - tail]
    lower, upper = np.clip([min(lower, least[0]), max(upper, most[0])], *inputs.corner_r0)
    return float(lower), float(upper)


def _rates_in_r0(model: Model, inputs: DesignInputs) -> set[str]:
    """Those that are uncertain, too."""
    return {
        rate.name
        for rate in model.rates
        if not rate.needs_action and inputs.lo(rate.name) < inputs.hi(rate.name)
    }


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


def monitoring_of(
    epidemic: Epidemic, best: Plant, limits: Limits, hand_over: int, is_realistic: bool
) -> Monitoring:
    """The estimate's course up to the hand-over. What the fit saw after it is kept back."""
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
