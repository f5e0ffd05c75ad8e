"""Whether a fit read from a file is whole. Compiled code trusts its shapes and signs."""

import datetime as dt
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from calib.calibration.fit import Fit
from calib.fitting.history import Curve, History, ReportingHistory
from calib.fitting.settings import MOST_DRAWS
from calib.models.extensions import HETEROGENEITY, IMMUNE, PROTECTED
from calib.models.model import FASTEST_RATE, FASTEST_TRANSMISSION, Model
from calib.sources.diseases import MOST_HETEROGENEITY

_MOST_PEOPLE = 1e11
_MOST_DAYS = 11_000
_LONGEST_DELAY = 365
# A state is stored to five decimals, and its sum is the population.
_ROUNDING = 1e-3
_TINY, _HUGE = np.finfo(float).tiny, np.finfo(float).max
_NEGATIVE = "it has a missing or negative rate or state"
_MOST = {"alpha": FASTEST_TRANSMISSION, HETEROGENEITY: MOST_HETEROGENEITY, IMMUNE: 1.0}


def _require(holds: object, problem: str) -> None:
    if not holds:
        raise ValueError(problem)


def _within(values: object, least: float, most: float) -> bool:
    return bool(np.all((np.asarray(values) >= least) & (np.asarray(values) <= most)))


def _check_days(fit: Fit) -> None:
    dates = fit.fitted.date
    daily: list[Any] = []
    for band in filter(None, (fit.rt, fit.infections, fit.reporting_share)):
        daily += [band.estimate, band.lower, band.upper]
    for totals in filter(None, (fit.fitted, fit.observed)):
        daily += [totals.date, totals.confirmed, totals.recovered, totals.deaths, totals.ill]
        daily += totals.others.values()
    shapes = {np.shape(column) for column in daily if column is not None}
    _require(shapes == {(len(dates),)}, "its daily columns differ in length")
    _require(2 <= len(dates) <= _MOST_DAYS, f"it must have from 2 to {_MOST_DAYS:,} days")
    steps = {later - earlier for earlier, later in itertools.pairwise(dates)}
    _require(steps == {dt.timedelta(days=1)}, "its dates do not run forwards a day at a time")
    _require((fit.observed or fit.fitted).date == dates, "its observed dates are not the fitted")


def _check_curve(curve: Curve, rows: int, days: int, least: float, most: float) -> None:
    knots, values, peak = curve.knots, curve.values, 1.0
    _require(knots.ndim == 1 and len(knots), "a curve has no knots")
    is_rising = np.all(np.diff(knots) > 0)
    _require(is_rising and _within(knots, 0, days), "a curve's knots do not rise within its days")
    is_whole = not rows or values.shape == (rows, len(knots))
    _require(is_whole, "a curve's values do not match its knots")
    _require(_within(values, least, _HUGE), _NEGATIVE)
    if curve.shape is not None:
        _require(curve.shape.shape == (days,), "the action does not have one value a day")
        _require(_within(curve.shape, 0, _HUGE), "it has a missing or negative action")
        peak = curve.shape.max()
    is_possible = _within(values * peak, 0, most * 1.001)
    _require(is_possible, f"it has a rate, action or share above {most:g}")


def _check_reporting(layer: ReportingHistory, rows: int, days: int) -> None:
    others = layer.others.values()
    for share in (layer.share, *(count.share for count in others)):
        _check_curve(share, rows, days, _TINY, 1.0)
    for delay in (layer.case_delay, layer.death_delay, *(count.delay for count in others)):
        is_valid = _within(delay.mean, 1e-3, _LONGEST_DELAY) and 0.01 <= delay.variation <= 2
        _require(delay.mean.shape == (rows,) and is_valid, "a delay is missing or out of range")
    is_whole = not rows or layer.earlier.shape == (rows, 3)
    is_valid = _within(layer.earlier, 0, _MOST_PEOPLE)
    _require(is_whole and is_valid, "its earlier counts are out of range")


def _check_history(history: History, fit: Fit, model: Model) -> None:
    rows, days = len(history), len(fit.fitted.date)
    rates = model.rates if history.campaign is None else model.rates[:-1]
    is_whole = set(history.rates) == {rate.name for rate in rates}
    _require(is_whole, f"its rates are not those of {model.title}")
    if (campaign := history.campaign) is not None:
        shares = campaign.first_doses, campaign.efficacy
        is_whole = [own.shape for own in shares] == [(days,), (rows,)]
        is_whole &= all(_within(own, 0, 1) for own in shares) and model.rates[-1].name == PROTECTED
        is_whole &= campaign.delay.shape == (rows,) and _within(campaign.delay, 0.1, _LONGEST_DELAY)
        _require(is_whole, "its campaign is out of range")
    if rows:
        is_whole = history.initial.shape[1:] == (len(model.compartments),)
        _require(is_whole, f"its first state is not one of {model.title}")
        _require(_within(history.initial, 0, _MOST_PEOPLE), _NEGATIVE)
        gaps = history.initial.sum(axis=1) / fit.population - 1
        _require(all(abs(gaps) <= _ROUNDING), "its first state does not add up to its population")
    for rate in rates:
        curve = history.rates[rate.name]
        least = _TINY if rate.typical > 0 or len(curve.knots) > 1 else 0.0
        _check_curve(curve, rows, days, least, _MOST.get(rate.name, FASTEST_RATE))
    _check_curve(history.action, rows, days, 0.0, 1.0)
    if history.closing is not None:
        _check_curve(history.closing, 1, days, _TINY, _MOST_PEOPLE)
    if wait := history.death_wait:
        _check_curve(replace(wait, values=np.abs(wait.values)), 1, days, 0.0, _LONGEST_DELAY)
    is_paired = (history.reporting is None) == (fit.disease is None)
    _require(is_paired, "it has only one of a disease and its reporting")
    if history.reporting is not None:
        _check_reporting(history.reporting, rows, days)


def check_fit(fit: Fit) -> None:
    """Raises ValueError, with the first fault."""
    model = fit.equations
    is_possible = 0 < fit.population <= _MOST_PEOPLE
    _require(is_possible, f"its population is not from 1 to {_MOST_PEOPLE:,.0f}")
    _check_days(fit)
    _require(fit.history.initial.ndim and len(fit.history) == 1, "history must have one row")
    has_rows = fit.draws.initial.ndim > 0
    _require(has_rows and len(fit.draws) <= MOST_DRAWS, f"it has over {MOST_DRAWS:,} draws")
    for history in (fit.history, fit.draws):
        _check_history(history, fit, model)
    has_layer = fit.infections and fit.reporting_share and "fatality" in fit.parameters
    _require(fit.disease is None or has_layer, "it names a disease, and lacks its infections")
    for dump in fit.dumps:
        is_sized = 0 <= dump.count <= _MOST_PEOPLE and 0 < dump.behind <= _MOST_PEOPLE
        _require(0 <= dump.column < 3 and dump.day >= 0 and is_sized, "a dump is out of range")
    needed = {rate.name for rate in model.rates if rate.typical > 0}
    is_whole = needed <= set(fit.bounds) <= set(model.rate_names) & set(fit.parameters)
    _require(is_whole, f"it needs parameters and bounds for {', '.join(sorted(needed))}")
    for name, (lower, upper) in fit.bounds.items():
        is_positive = lower > 0 or (name == IMMUNE and lower == 0)
        is_ordered = lower <= upper < np.inf
        _require(is_positive and is_ordered, f"the bounds on {name} are not positive and in order")
        estimate, most = fit.parameters[name].estimate, _MOST.get(name, FASTEST_RATE)
        _require(0 < estimate <= most, f"the estimate of {name} is out of range")
