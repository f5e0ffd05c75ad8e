"""What a controller's designer is told of an epidemic, and nothing more."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from calib.arrays import Floats
from calib.control.controller import Knowledge, Sight
from calib.loop.actions import signal_of
from calib.loop.limits import Limits
from calib.models.model import INFECTED, Model
from calib.models.plant import Plant, solve
from calib.scenarios.epidemic import R0, Epidemic

_CAPACITY_SHARE, _CAPACITY_OF_PEAK = 0.001, 0.5


def joint_r0(
    epidemic: Epidemic,
    knowledge: Knowledge,
    given: Mapping[str, tuple[float, float]],
    plants: Sequence[Plant],
    first_day: int,
) -> tuple[float, float] | None:
    """The range of R0 from `first_day` on, in the estimate and the fit's level of its draws.

    The box's corners pair rates that never occur together, and it is never wider than they are.
    A bound that the user gives stretches the draws with it. If the user bounds every rate in R0,
    or there are no draws, only the corners are left.
    """
    if R0 in given:
        return given[R0]
    model = epidemic.model
    if len(plants) < 2 or _rates_in_r0(model, knowledge) <= given.keys():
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
    lower, upper = np.clip([min(lower, least[0]), max(upper, most[0])], *knowledge.corner_r0)
    return float(lower), float(upper)


def _rates_in_r0(model: Model, knowledge: Knowledge) -> set[str]:
    """Those that are uncertain, too."""
    return {
        rate.name
        for rate in model.rates
        if not rate.needs_action and knowledge.lo(rate.name) < knowledge.hi(rate.name)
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


def sight_of(epidemic: Epidemic, limits: Limits, days: int, first_day: int) -> Sight:
    signal, undercount = signal_of(epidemic.best, epidemic.has_cases, days), 1.0
    if signal is not None and limits.uses_counts and epidemic.draws:
        draws = (signal_of(plant, epidemic.has_cases, days) for plant in epidemic.draws)
        shares = np.array([own.share for own in draws if own is not None])
        ratios = (signal.share / shares)[:, min(first_day, days - 1) :].max(axis=1)
        undercount = max(1.0, float(np.quantile(ratios, epidemic.level)))
    return Sight(signal, limits.uses_counts, undercount, limits.noise, epidemic.best.initial)


def usual_capacity(epidemic: Epidemic, sight: Sight) -> float:
    """One person in a thousand, or half of history's peak if that is fewer.

    Where the counts may show too few, it is that many times larger, since no law could vouch for
    the lower figure without holding the estimate far beneath it.
    """
    peak = solve(epidemic.best).people[:, INFECTED].max()
    people = min(_CAPACITY_SHARE * epidemic.best.population, _CAPACITY_OF_PEAK * peak)
    return max(1.0, float(f"{people * sight.undercount:.2g}"))
