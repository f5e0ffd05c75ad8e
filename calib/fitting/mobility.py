"""β from mobility: how fast the share of people at home follows the measures.

Case counts tell the share that an action holds in quarantine, and not how fast people enter it.
Mobility, taken as Q/N, tells that. It is fitted apart from the counts and over the first weeks
only, because over a year mobility parts from transmission. So it does not show how fast they leave.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import orth
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.special import ndtri, stdtrit

from calib.arrays import Floats, Ints
from calib.fitting.priors import Prior
from calib.fitting.spans import WEEK
from calib.fitting.unknowns import spaced
from calib.fitting.window import filled
from calib.models.integrator import integrate
from calib.models.model import SUSCEPTIBLE, Model, Rate

DAYS_BEFORE, DAYS_AFTER, FEWEST_DAYS = 14, 70, 28

_GRID_FACTOR = 1.35
_NUDGE, _TINY = 1e-6, 1e-8
_TYPICAL_STRICTNESS = 0.5
# The noise lasts, and its memory is estimated, so about a week makes one degree of freedom.
_DAYS_A_DEGREE = WEEK
_STIFFNESS = 100.0
_HOLIDAY_WINDOW, _HOLIDAY_DEVIATIONS, _USUAL_DAY = 13, 4.0, 0.02
# A week's drift in strictness over a day's noise, and the noise's correlation from day to day.
_DRIFTS, _MEMORIES = np.array([0.5, 1.0, 2.5]), (0.0, 0.3, 0.6, 0.8)
_LEAST_NOISE, _LEAST_FALL = 0.005, 0.08
# People may move before a measure or after it, so its date is fitted too, to half a day.
MOST_LAG = 5
_LAGS = np.arange(-MOST_LAG, MOST_LAG + 0.5, 0.5)
# The null: how many unrelated series, the order of their autoregression, and the test's level.
_SURROGATES, _ORDER, _SIGNIFICANCE = 1000, 2, 0.01

Response = Callable[[Floats], Floats]


def _response(model: Model, rate: Rate, value: float, days: int) -> Response:
    """From daily strictness to the share confined, while nobody is infected."""
    rates = np.tile([value if own is rate else own.typical for own in model.rates], (days, 1))
    first = np.eye(len(model.compartments))[SUSCEPTIBLE]

    def confined(strictness: Floats) -> Floats:
        action = np.minimum(value * np.maximum(strictness, -0.2), 1.0)
        return 1 - integrate(model, first, action, rates)[0][:, SUSCEPTIBLE]

    return confined


def _lagged(columns: Floats, known: Ints) -> Floats:
    """For each lag, the columns on the known days. They have MOST_LAG more days at each end."""
    days = known + MOST_LAG - _LAGS[:, None]
    return (columns[np.floor(days).astype(int)] + columns[np.ceil(days).astype(int)]) / 2


def _drift_columns(days: int) -> Floats:
    """Each column is one week's step of a random walk, so that a unit weight is a typical step."""
    knots = spaced(0, days - 1, WEEK)
    return np.column_stack(
        [np.interp(np.arange(days), pair, (0, 1)) for pair in itertools.pairwise(knots)]
    )


def without_holidays(fall: Floats) -> Floats:
    """NaN on the days when far more people stayed home than on the days on both sides."""
    known, daily = ~np.isnan(fall), filled(fall)
    above = daily - median_filter(daily, _HOLIDAY_WINDOW, mode="nearest")
    for weekday in range(WEEK):
        above[weekday::WEEK] -= np.median(above[weekday::WEEK])
    usual = max(np.median(np.abs(above[known] - np.median(above[known]))) / ndtri(0.75), _USUAL_DAY)
    return np.where(above > _HOLIDAY_DEVIATIONS * usual, np.nan, fall)


def _bounded(system: Floats, segments: Floats) -> tuple[Floats, Floats]:
    """Least squares whose strictness, `segments` times the first weights, is at most 1.

    `system` has its right-hand side as its last column. Gives the weights, and the rows added.
    """
    added = system[:0]
    for _ in range(len(segments) + 1):
        whole = np.vstack([system, added])
        normal = whole.T @ whole + _TINY * np.eye(system.shape[1])
        weights = np.linalg.solve(normal[:-1, :-1], normal[:-1, -1])
        strictness = segments @ weights[: segments.shape[1]]
        if strictness.max() <= 1.01:
            break
        row = np.pad(segments[strictness.argmax()], (0, len(weights) - segments.shape[1]))
        added = np.vstack([added, _STIFFNESS * np.append(row, 1)])
    return weights, added


def _deviances(white: Floats, added: Floats, drifts: Floats, steps: int, sizes: int) -> Floats:
    """-2 log likelihood of whitened linear mixed models: a row for each drift, at the best noise.

    The columns are the drift's `steps`, the measures' `sizes`, the weekly pattern and the data.
    The pattern is integrated out, since fitting it would hide some of the noise.
    """
    _, days, width = white.shape
    prior = np.diag(np.arange(width) < steps) / drifts[:, None, None, None] ** 2
    normal = np.swapaxes(white, 1, 2) @ white + added.T @ added + prior + _TINY * np.eye(width)
    order = np.r_[:steps, steps + sizes : width - 1, steps : steps + sizes, -1]
    factor = np.linalg.cholesky(normal[..., order, :][..., order])
    pivots, integrated = np.diagonal(factor, axis1=2, axis2=3), width - 1 - sizes
    # The last pivot of a bordered normal matrix is the root of the least sum of squares.
    squares, free = pivots[..., -1] ** 2, days - integrated + steps
    variance = np.maximum(squares / free, _LEAST_NOISE**2)
    volume = np.log(pivots[..., :integrated]).sum(axis=2) + steps * np.log(drifts)[:, None]
    return np.asarray(free * np.log(variance) + squares / variance + 2 * volume)


def _weekly_pattern(fall: Floats, known: Ints) -> Floats:
    """A column for each weekday, and more because a lockdown changes the pattern."""
    weekday, level = np.eye(WEEK)[known % WEEK], uniform_filter1d(fall[known], WEEK)
    return np.hstack([weekday, (weekday[:, 1:] - weekday[:, :1]) * level[:, None]])


def _profile(responses: list[Response], fall: Floats, measures: Floats) -> Floats:
    """The deviance for each response and lag. `measures` has a column for each free size."""
    known, drift = np.flatnonzero(~np.isnan(fall)), _drift_columns(len(measures))
    inputs, steps = np.hstack([drift, measures]), drift.shape[1]
    segments = np.pad(np.unique(measures, axis=0), [(0, 0), (steps, 0)])
    usual = np.tile(_weekly_pattern(fall, known), (len(_LAGS), 1, 1))
    apart = np.abs(known[:, None] - known)
    whitening = np.linalg.inv(np.linalg.cholesky([memory**apart for memory in _MEMORIES]))
    remembering = -2 * np.log(np.diagonal(whitening, axis1=1, axis2=2)).sum(axis=1)
    ridge = np.eye(steps, inputs.shape[1] + usual.shape[2] + 1)
    weights, lag = np.zeros(inputs.shape[1]), len(_LAGS) // 2
    deviances: list[Floats] = []
    for confined in responses[::-1]:
        for _ in range(2 if deviances else 4):
            strictness = inputs @ weights
            here, *nudged = map(confined, (strictness, *(strictness + _NUDGE * inputs.T)))
            slopes = (np.array(nudged) - here).T / _NUDGE
            left = fall[known] - _lagged(here - slopes @ weights, known)
            systems = np.dstack([_lagged(slopes, known), usual, left])
            solved, added = _bounded(np.vstack([systems[lag], ridge]), segments)
            weights[:] = solved[: len(weights)]
        columns = steps, measures.shape[1]
        tried = _deviances(whitening @ systems[lag], added, _DRIFTS, *columns) + remembering
        step, memory = np.unravel_index(tried.argmin(), tried.shape)
        by_lag = _deviances(whitening[memory] @ systems, added, _DRIFTS[[step]], *columns)
        deviances.append(by_lag[0] + remembering[memory])
        lag = int(deviances[-1].argmin())
    return np.array(deviances[::-1])


def _beats_the_null(responses: list[Response], fall: Floats, measures: Floats) -> bool:
    """Whether the measures explain the daily changes better than those of unrelated series.

    Those have the mobility's own autoregression and weekly pattern, with its own noise in a
    random order. Each gets its own best rate and lag, as the mobility does.
    """
    known = np.flatnonzero(~np.isnan(fall))
    scale = np.diff(known) ** -0.5
    changes = np.diff(fall[known]) * scale
    earlier = [np.pad(changes, (back, 0))[:-back] for back in range(1, _ORDER + 1)]
    own = orth(np.column_stack([np.diff(np.eye(WEEK)[known % WEEK], axis=0), scale**-1, *earlier]))
    unexplained = np.eye(len(changes)) - own @ own.T
    sizes = _TYPICAL_STRICTNESS * measures / np.maximum(np.abs(measures).max(axis=0), _TINY)
    shapes = [_lagged(np.column_stack([*map(confined, sizes.T)]), known) for confined in responses]
    bases = np.linalg.qr(unexplained @ (np.diff(np.vstack(shapes), axis=1) * scale[:, None]))[0]
    innovations = unexplained @ changes
    best = bases[np.argmax(np.sum((innovations @ bases) ** 2, axis=1))]
    # One lockdown is one large innovation, which shuffled would often fall near its date again.
    noise = np.tile(innovations - best @ (innovations @ best), (_SURROGATES, 1))
    # A fixed stream: the verdict must not move with the user's seed.
    shuffled = np.random.default_rng(0).permuted(noise, axis=1)
    series = np.vstack([innovations, shuffled @ unexplained])
    explained = np.sum(np.tensordot(series, bases, (1, 1)) ** 2, axis=2).max(axis=1)
    shares = explained / np.maximum(np.sum(series**2, axis=1), _TINY)
    return bool(np.mean(shares >= shares[0]) <= _SIGNIFICANCE)


def measured_entry(
    model: Model,
    rate: Rate,
    limits: tuple[float, float],
    fall: Floats,
    measures: Floats,
    level: float,
) -> Prior | None:
    """The rate and its interval; None if the mobility does not follow, or closes neither end.

    `fall` is the daily fall in mobility, NaN where unknown. Strictness is a free multiple of each
    column of `measures`, plus a slow drift.
    """
    known = fall[~np.isnan(fall)]
    if uniform_filter1d(known, WEEK).max() - known[:WEEK].mean() < _LEAST_FALL:
        return None
    points = max(round(np.log(limits[1] / limits[0]) / np.log(_GRID_FACTOR)), 4)
    logs = np.linspace(np.log(limits[0]), np.log(limits[1]), points)
    measures = np.pad(measures, [(MOST_LAG, MOST_LAG), (0, 0)], mode="edge")
    responses = [_response(model, rate, value, len(measures)) for value in np.exp(logs)]
    if not _beats_the_null(responses[::-3], fall, measures):
        return None
    fine, days = np.geomspace(*limits, 400), len(known)
    # On the likelihood's own scale a sharp valley is a parabola, which a spline can place.
    deviance = np.exp(_profile(responses, fall, measures) / days)
    between = make_interp_spline(logs, deviance)(np.log(fine)).min(axis=1).clip(deviance.min() / 2)
    rise = days * np.log(between / between.min())
    spare = max(days - measures.shape[1] - 2 * WEEK, WEEK) / _DAYS_A_DEGREE
    inside = np.flatnonzero(rise <= stdtrit(spare, (1 - level) / 2) ** 2)
    ends = max(int(inside[0]) - 1, 0), min(int(inside[-1]) + 1, len(fine) - 1)
    open_ends = ("lower",) * (ends[0] == 0) + ("upper",) * (ends[1] == len(fine) - 1)
    if len(open_ends) == 2:
        return None
    span = float(fine[ends[0]]), float(fine[ends[1]])
    return Prior(float(fine[rise.argmin()]), span, "measured", open_ends)
