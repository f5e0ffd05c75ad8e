"""`calib.fit`: from a series to a finished fit."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from calib.calibration.fit import Fit, Totals
from calib.calibration.fit_writer import rounded
from calib.calibration.given_indices import DailyIndex, daily_index, first_action, read_index
from calib.calibration.remarks import assumptions_of, warnings_of
from calib.errors import InputError
from calib.fitting.covariance import FIRST_GUESS
from calib.fitting.dumps import unexplained
from calib.fitting.formulation import formulate
from calib.fitting.history import Curve, History
from calib.fitting.noise_models import NewCounts
from calib.fitting.opening import fitted_window, totals_of
from calib.fitting.optimum import Optimum, find_optimum
from calib.fitting.settings import Settings, check_names
from calib.models.all_models import MAIN_MODEL, get_model
from calib.models.model import Model
from calib.models.plant import solve
from calib.series.series import Series
from calib.uncertainty.bands import band_of
from calib.uncertainty.estimates import Band, Diagnostics
from calib.uncertainty.held import held_ranges, joint_draws
from calib.uncertainty.identifiability import correlations_of, findings_of
from calib.uncertainty.intervals import Intervals, find_intervals
from calib.uncertainty.question import Question, question_of
from calib.uncertainty.residuals import check_residuals, total_errors
from calib.version import __version__

log = logging.getLogger(__name__)

_DRAW_DIGITS = 5
_MOST_FAILED_DRAWS = 0.02


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """The matrices are small, so threads only slow them, and would make results vary by machine."""
    return _thread_pools().limit(limits=1, user_api="blas")


def fit(
    series: Series,
    *,
    model: str = MAIN_MODEL,
    rates: str = "staged",
    action: Any = None,
    policy: Any = None,
    intervals: str = "profile",
    level: float = 0.95,
    seed: int = 0,
    draws: int = 200,
    fix: Mapping[str, float] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    smoothing: float = 1.0,
    reporting_share: float = 1.0,
    fit_on: str = "new",
) -> Fit:
    """Fit a model to a series, with intervals and the (A2) bounds.

    Parameters
    ----------
    series : from `calib.load`.
    model : "sirdq", "sird" or "seir".
    rates : "staged" lets the rates drift smoothly; "constant" does not.
    action : the known action u per day: a CSV file, DataFrame or pandas Series of date and action.
    policy : a policy index whose scale to u is fitted, or "oxcgrt" for the place's stringency.
    intervals : "profile", "bootstrap", "mcmc" or "wald".
    level : the probability that an interval, and the whole box, is meant to hold.
    seed : for the draws, the bootstrap and MCMC. The estimate does not depend on it.
    draws : the number of joint draws stored for bands; 0 for none.
    fix : values by name, in rates per day, or people for "initial_infected".
    ranges : (lower, upper) by name: the search limits, or the range assumed.
    smoothing : above 1 makes the stages stiffer, and below 1 looser.
    reporting_share : the share of infections that are reported.
    fit_on : "new" counts, or running "totals" to reproduce published fits.
    """
    if not isinstance(series, Series):
        raise InputError("calib.fit needs a series. Make one with calib.load(source).")
    chosen = get_model(model)
    settings = make_settings(
        model,
        action,
        policy,
        fix,
        ranges,
        rates=rates,
        intervals=intervals,
        level=level,
        seed=seed,
        draws=draws,
        smoothing=smoothing,
        reporting_share=reporting_share,
        fit_on=fit_on,
    )
    if series.population is None:
        raise InputError(f"The population of {series.title} is not known. Give --population.")
    action, policy = read_index("action", action, series), read_index("policy", policy, series)
    window = fitted_window(series, series.population * reporting_share, first_action(action))
    index = daily_index(window, action, policy)
    with one_thread():
        log.info("Fitting %s to %s, %s to %s", chosen.title, series.title, window.start, window.end)
        optimum = find_optimum(formulate(window, chosen, settings, index.values), settings)
        return _finish(series, window, settings, index, optimum)


def make_settings(
    model: str = MAIN_MODEL,
    action: Any = None,
    policy: Any = None,
    fix: Mapping[str, float] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    **choices: Any,
) -> Settings:
    """Check the arguments of `fit`, without a series."""
    settings = Settings(
        action=_action_mode(get_model(model), action, policy),
        fix={name: float(value) for name, value in (fix or {}).items()},
        ranges={name: (float(ends[0]), float(ends[1])) for name, ends in (ranges or {}).items()},
        **choices,
    )
    check_names(get_model(model), settings)
    return settings


def _action_mode(model: Model, action: Any, policy: Any) -> str:
    if action is not None and policy is not None:
        raise InputError("--action and --policy both explain the action. Give one of them.")
    if action is not None:
        return "given"
    if policy is not None:
        return "policy"
    return "none" if model.action_for is None else "staged"


def _shortened(draws: History) -> History:
    def short(curve: Curve) -> Curve:
        return replace(curve, values=rounded(curve.values, _DRAW_DIGITS))

    # The susceptible keep more digits, since the population is the sum of the first state.
    rates = {name: short(curve) for name, curve in draws.rates.items()}
    return History(np.round(draws.initial, 5), rates, short(draws.action))


def _diagnose(question: Question, intervals: Intervals, errors: dict[str, float]) -> Diagnostics:
    optimum, effective = question.optimum, question.spread.effective_parameters
    predictor = optimum.problem.predictor
    expected = predictor.run(optimum.theta, optimum.problem.held).expected
    correlations = correlations_of(question)
    likelihood = NewCounts(predictor.spans, FIRST_GUESS).log_likelihood(expected)
    return Diagnostics(
        converged=optimum.solution.converged,
        starts=optimum.starts,
        errors=errors,
        effective_parameters=effective,
        aic=2 * effective - 2 * likelihood,
        residuals=check_residuals(optimum, effective),
        correlations=correlations,
        profiles=intervals.profiles,
        findings=findings_of(question, intervals.parameters, correlations),
    )


def _finish(
    given: Series, series: Series, settings: Settings, index: DailyIndex, optimum: Optimum
) -> Fit:
    form, predictor = optimum.form, optimum.problem.predictor
    model, days, dates = predictor.model, len(series), tuple(series.dates)
    question = question_of(optimum, settings.level)
    ranges = held_ranges(question, settings)
    intervals = find_intervals(question, ranges, settings)
    draws, failed = joint_draws(question, ranges, settings.draws, settings.seed)
    draws = _shortened(draws)

    history = predictor.history(optimum.theta[None], [optimum.problem.held])
    dumps = unexplained(form.dumps, form.totals, solve(history.plant(0, model, days)).totals)
    path = solve(history.plant(0, model, days, dumps))
    drawn_rt = [solve(draws.plant(row, model, days)).rt for row in range(len(draws))]
    rt = band_of(path.rt, drawn_rt, settings.level)
    used = np.where(np.isnan(form.totals[1:]).all(axis=0), np.nan, totals_of(series))
    diagnostics = _diagnose(question, intervals, total_errors(path.totals, used))
    warnings = warnings_of(given, series, settings, optimum, intervals, diagnostics)
    if failed > _MOST_FAILED_DRAWS * settings.draws:
        warnings += (f"{failed} of {settings.draws} draws did not converge, so bands are rough.",)
    return Fit(
        model=model.name,
        name=series.name,
        title=series.title,
        population=predictor.population,
        parameters=intervals.parameters,
        bounds=intervals.bounds,
        r0=intervals.r0,
        assumptions=assumptions_of(series, settings, optimum) + index.notes,
        warnings=warnings,
        version=__version__,
        source=series.source,
        action_source=index.source,
        settings=settings,
        measures=series.measures,
        repairs=series.repairs,
        dumps=dumps,
        diagnostics=diagnostics,
        observed=Totals(dates, series.confirmed, series.recovered, series.deaths),
        fitted=Totals(dates, *np.ascontiguousarray(path.totals.T)),
        rt=Band(*(rounded(curve, _DRAW_DIGITS) for curve in (rt.estimate, rt.lower, rt.upper))),
        history=history,
        draws=draws,
    )
