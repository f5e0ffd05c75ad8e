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
from scipy.linalg import solve_triangular, toeplitz
from scipy.ndimage import median_filter

from calib.arrays import Floats
from calib.fitting.formulation import Held
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import spaced
from calib.models.integrator import integrate
from calib.models.model import SUSCEPTIBLE, Model, Rate

DAYS_BEFORE, DAYS_AFTER, FEWEST_DAYS = 14, 70, 28

_GRID_FACTOR = 1.35
_NUDGE = 1e-6
_STIFFNESS = 100.0
_HOLIDAY_WINDOW, _HOLIDAY_DEVIATIONS, _USUAL_DAY = 13, 4.0, 0.02
# A week's drift in strictness over a day's noise, and the noise's correlation from day to day.
_DRIFTS, _MEMORIES = (0.1, 0.4, 1.0, 2.5), (0.0, 0.3, 0.6, 0.8)
_LEAST_NOISE = 0.005
# A measure's hour, and whether a day's mobility is its mean or its end, are not known.
_TIMING_MARGIN = 1.15

Response = Callable[[Floats], Floats]


def _response(model: Model, rate: Rate, value: float, days: int) -> Response:
    """From daily strictness to the share confined, while nobody is infected."""
    rates = np.tile([value if own is rate else own.typical for own in model.rates], (days, 1))
    first = np.eye(len(model.compartments))[SUSCEPTIBLE]

    def confined(strictness: Floats) -> Floats:
        action = value * np.clip(strictness, -0.2, 1 / value)
        return 1 - integrate(model, first, action, rates)[0][:, SUSCEPTIBLE]

    return confined


def _drift_columns(days: int) -> Floats:
    """Each column is one week's step of a random walk, so that a unit weight is a typical step."""
    knots = spaced(0, days - 1, WEEK)
    return np.column_stack(
        [np.interp(np.arange(days), pair, (0, 1)) for pair in itertools.pairwise(knots)]
    )


def _least_squares(system: Floats, seen: Floats, stages: Floats) -> Floats:
    """The best weights whose strictness, `stages` times the first of them, is at most 1."""
    for _ in range(len(stages) + 1):
        weights = np.linalg.lstsq(system, seen, rcond=1e-8)[0]
        strictness = stages @ weights[: stages.shape[1]]
        if strictness.max() <= 1.01:
            break
        row = np.pad(stages[strictness.argmax()], (0, len(weights) - stages.shape[1]))
        system, seen = np.vstack([system, _STIFFNESS * row]), np.append(seen, _STIFFNESS)
    return np.asarray(weights, float)


def _deviance(seen: Floats, fixed: Floats, covariance: Floats, stages: Floats) -> float:
    """-2 log likelihood of a linear mixed model, at the best fixed effects and noise."""
    factor = np.linalg.cholesky(covariance)
    white = solve_triangular(factor, np.column_stack([seen, fixed]), lower=True, check_finite=False)
    left = white[:, 0] - white[:, 1:] @ _least_squares(white[:, 1:], white[:, 0], stages)
    variance = max(left @ left / len(seen), _LEAST_NOISE**2)
    return float(
        len(seen) * np.log(variance) + left @ left / variance + 2 * np.log(np.diag(factor)).sum()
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


def _profile(model: Model, rate: Rate, grid: Floats, fall: Floats, measures: Floats) -> Floats:
    """The deviance at each value of the rate. `measures` has a column for each free size."""
    days, known, count = len(fall), np.flatnonzero(~np.isnan(fall)), measures.shape[1]
    inputs = np.hstack([measures, _drift_columns(days)])
    weekday = np.eye(WEEK)[known % WEEK]
    # The weekly pattern is itself changed by a lockdown.
    level = np.convolve(
        np.interp(np.arange(days), known, fall[known]), np.ones(WEEK) / WEEK, "same"
    )
    usual = np.hstack([weekday, (weekday[:, 1:] - weekday[:, :1]) * level[known, None]])
    correlations = [
        toeplitz(memory ** np.arange(days))[np.ix_(known, known)] for memory in _MEMORIES
    ]
    ridge = np.eye(inputs.shape[1] + usual.shape[1])[count : inputs.shape[1]]
    weights: Floats = np.zeros(inputs.shape[1])
    deviances: list[float] = []
    stages = np.unique(measures, axis=0)
    for value in grid[::-1]:
        confined = _response(model, rate, value, days)
        for _ in range(2 if deviances else 4):
            strictness = inputs @ weights
            here = confined(strictness)
            nudged = np.column_stack([confined(strictness + _NUDGE * own) for own in inputs.T])
            slopes = (nudged - here[:, None])[known] / _NUDGE
            seen = (fall - here)[known] + slopes @ weights
            system = np.vstack([np.hstack([slopes, usual]), ridge])
            weights = _least_squares(system, np.pad(seen, (0, len(ridge))), stages)[: len(weights)]
        fixed, wander = (
            np.hstack([slopes[:, :count], usual]),
            slopes[:, count:] @ slopes[:, count:].T,
        )
        choices = itertools.product(_DRIFTS, correlations)
        deviances.append(
            min(_deviance(seen, fixed, own + drift**2 * wander, stages) for drift, own in choices)
        )
    return np.array(deviances[::-1])


def measured_release(
    model: Model,
    rate: Rate,
    limits: tuple[float, float],
    fall: Floats,
    measures: Floats,
    level: float,
) -> Held | None:
    """The rate and its interval; None if the mobility closes neither end.

    `fall` is the daily fall in mobility, NaN where unknown. Strictness is a free multiple of each
    column of `measures`, plus a slow drift.
    """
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
