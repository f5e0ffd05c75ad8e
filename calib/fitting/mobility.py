"""β from mobility: how fast the share of people at home follows the measures.

Case counts tell the share that an action holds in quarantine, and not how fast people enter and
leave. Mobility, taken as Q/N, tells that. It is fitted apart from the counts and over the first
weeks only, because over a year mobility parts from transmission.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.interpolate import make_interp_spline
from scipy.ndimage import median_filter, uniform_filter1d

from calib.arrays import Bools, Floats
from calib.fitting.formulation import Held
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import spaced
from calib.models.integrator import integrate
from calib.models.model import SUSCEPTIBLE, Model, Rate

DAYS_BEFORE, DAYS_AFTER, FEWEST_DAYS = 14, 70, 28

_GRID_FACTOR = 1.35
_NUDGE, _TINY = 1e-6, 1e-8
_STIFFNESS = 100.0
_HOLIDAY_WINDOW, _HOLIDAY_DEVIATIONS, _USUAL_DAY = 13, 4.0, 0.02
# A week's drift in strictness over a day's noise, and the noise's correlation from day to day.
_DRIFTS, _MEMORIES = (0.1, 0.4, 1.0, 2.5), (0.0, 0.3, 0.6, 0.8)
_LEAST_NOISE, _LEAST_FALL = 0.005, 0.08
# A measure's hour, and whether a day's mobility is its mean or its end, are not known.
_TIMING_MARGIN = 1.15

Response = Callable[[Floats], Floats]


def _response(model: Model, rate: Rate, value: float, days: int) -> Response:
    """From daily strictness to the share confined, while nobody is infected."""
    rates = np.tile([value if own is rate else own.typical for own in model.rates], (days, 1))
    first = np.eye(len(model.compartments))[SUSCEPTIBLE]

    def confined(strictness: Floats) -> Floats:
        action = np.minimum(value * np.maximum(strictness, -0.2), 1.0)
        return 1 - integrate(model, first, action, rates)[0][:, SUSCEPTIBLE]

    return confined


def _drift_columns(days: int) -> Floats:
    """Each column is one week's step of a random walk, so that a unit weight is a typical step."""
    knots = spaced(0, days - 1, WEEK)
    return np.column_stack(
        [np.interp(np.arange(days), pair, (0, 1)) for pair in itertools.pairwise(knots)]
    )


def without_holidays(fall: Floats) -> Floats:
    """NaN on the days when far more people stayed home than on the days on both sides."""
    known = np.flatnonzero(~np.isnan(fall))
    daily = np.interp(np.arange(len(fall)), known, fall[known])
    above = daily - median_filter(daily, _HOLIDAY_WINDOW, mode="nearest")
    for weekday in range(WEEK):
        above[weekday::WEEK] -= np.median(above[weekday::WEEK])
    usual = max(float(stats.median_abs_deviation(above[known], scale="normal")), _USUAL_DAY)
    return np.where(above > _HOLIDAY_DEVIATIONS * usual, np.nan, fall)


def _bounded(system: Floats, stages: Floats) -> tuple[Floats, Floats]:
    """Least squares whose strictness, `stages` times the first weights, is at most 1.

    `system` has its right-hand side as its last column. Gives the weights, and the rows added.
    """
    added = system[:0]
    for _ in range(len(stages) + 1):
        whole = np.vstack([system, added])
        normal = whole.T @ whole + _TINY * np.eye(system.shape[1])
        weights = np.linalg.solve(normal[:-1, :-1], normal[:-1, -1])
        strictness = stages @ weights[: stages.shape[1]]
        if strictness.max() <= 1.01:
            break
        row = np.pad(stages[strictness.argmax()], (0, len(weights) - stages.shape[1]))
        added = np.vstack([added, _STIFFNESS * np.append(row, 1)])
    return weights, added


def _deviance(system: Floats, added: Floats, drifting: Bools, whitening: Floats) -> float:
    """-2 log likelihood of the linear mixed model, at its best drift, memory and noise."""
    days, white = len(system), whitening @ system
    normal = np.swapaxes(white, 1, 2) @ white + added.T @ added
    drifts = np.reshape(_DRIFTS, (-1, 1, 1, 1))
    normal = normal + np.diag(drifting) / drifts**2 + _TINY * np.eye(len(drifting))
    # The last pivot of a bordered normal matrix is the root of the least sum of squares.
    squares = np.linalg.cholesky(normal)[..., -1, -1] ** 2
    variance = np.maximum(squares / days, _LEAST_NOISE**2)
    wandering = np.linalg.slogdet(drifts**2 * normal[..., drifting, :][..., drifting])[1]
    remembering = -2 * np.log(np.diagonal(whitening, axis1=1, axis2=2)).sum(axis=1)
    return float(np.min(days * np.log(variance) + squares / variance + wandering + remembering))


def _profile(model: Model, rate: Rate, grid: Floats, fall: Floats, measures: Floats) -> Floats:
    """The deviance at each value of the rate. `measures` has a column for each free size."""
    days, known, stages = len(fall), np.flatnonzero(~np.isnan(fall)), np.unique(measures, axis=0)
    inputs, weekday = np.hstack([measures, _drift_columns(days)]), np.eye(WEEK)[known % WEEK]
    # The weekly pattern is itself changed by a lockdown.
    level = uniform_filter1d(fall[known], WEEK)
    usual = np.hstack([weekday, (weekday[:, 1:] - weekday[:, :1]) * level[:, None]])
    apart = np.abs(known[:, None] - known)
    whitening = np.linalg.inv(np.linalg.cholesky([memory**apart for memory in _MEMORIES]))
    columns = np.arange(inputs.shape[1] + usual.shape[1] + 1)
    drifting = (columns >= measures.shape[1]) & (columns < inputs.shape[1])
    ridge, weights = np.eye(len(columns))[drifting], np.zeros(inputs.shape[1])
    deviances: list[float] = []
    for value in grid[::-1]:
        confined = _response(model, rate, value, days)
        for _ in range(2 if deviances else 4):
            strictness = inputs @ weights
            here, *nudged = map(confined, (strictness, *(strictness + _NUDGE * inputs.T)))
            slopes = (np.array(nudged) - here).T[known] / _NUDGE
            system = np.column_stack([slopes, usual, (fall - here)[known] + slopes @ weights])
            solved, added = _bounded(np.vstack([system, ridge]), stages)
            weights[:] = solved[: len(weights)]
        deviances.append(_deviance(system, added, drifting, whitening))
    return np.array(deviances[::-1])


def measured_release(
    model: Model,
    rate: Rate,
    limits: tuple[float, float],
    fall: Floats,
    measures: Floats,
    level: float,
) -> Held | None:
    """The rate and its interval; None if the mobility barely falls, or closes neither end.

    `fall` is the daily fall in mobility, NaN where unknown. Strictness is a free multiple of each
    column of `measures`, plus a slow drift.
    """
    known = fall[~np.isnan(fall)]
    if uniform_filter1d(known, WEEK).max() - known[:WEEK].mean() < _LEAST_FALL:
        return None
    logs = np.linspace(
        np.log(limits[0]),
        np.log(limits[1]),
        max(round(np.log(limits[1] / limits[0]) / np.log(_GRID_FACTOR)), 4),
    )
    fine = np.linspace(logs[0], logs[-1], 400)
    # On the likelihood's own scale a sharp valley is a parabola, which a spline can place.
    days = np.count_nonzero(~np.isnan(fall))
    misfit = np.exp(_profile(model, rate, np.exp(logs), fall, measures) / days)
    between = np.maximum(make_interp_spline(logs, misfit)(fine), misfit.min() / 2)
    rise = days * np.log(between / between.min())
    spare = max(days - measures.shape[1] - 2 * WEEK, WEEK)
    cutoff = stats.t.isf((1 - level) / 2, spare) ** 2 * days / spare
    inside = np.exp(fine[rise <= cutoff])
    span = max(inside[0] / _TIMING_MARGIN, limits[0]), min(inside[-1] * _TIMING_MARGIN, limits[1])
    open_ends = tuple(
        end for end, at, limit in zip(("lower", "upper"), span, limits, strict=True) if at == limit
    )
    if len(open_ends) == 2:
        return None
    value = float(np.clip(np.exp(fine[rise.argmin()]), *span))
    return Held(value, (float(span[0]), float(span[1])), "measured", open_ends)
