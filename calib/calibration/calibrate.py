"""`calib.fit`: from a series to a finished fit."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from calib.calibration.finishing import finish
from calib.calibration.fit import Fit
from calib.calibration.given_indices import first_action, is_off
from calib.calibration.outside_knowledge import drive, gather_indices, read_surveys, while_it_holds
from calib.errors import InputError
from calib.fitting.infections_reading import formulate_infections, with_lead_in
from calib.fitting.opening import fitted_window
from calib.fitting.optimum import find_optimum
from calib.fitting.prevalence_reading import formulate_prevalence
from calib.fitting.reported_reading import formulate_reported
from calib.fitting.settings import Settings, check_names
from calib.models.all_models import MAIN_MODEL, ModelLike, get_model
from calib.models.model import Model
from calib.series.series import Series
from calib.sources.diseases import DiseaseLike, read_disease

log = logging.getLogger(__name__)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> Any:
    """The matrices are small, so threads only slow them, and would make results vary by machine."""
    return _thread_pools().limit(limits=1, user_api="blas")


def fit(
    series: Series,
    *,
    model: ModelLike = MAIN_MODEL,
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
    disease: DiseaseLike | None = None,
    surveys: Any = None,
    mobility: Any = None,
) -> Fit:
    """Fit a model to a series, with intervals and the (A2) bounds.

    Parameters
    ----------
    series : from `calib.load`.
    model : "sirdq", "sird", "seir", a `calib.Model` or its TOML file.
    rates : "staged" lets the rates drift smoothly; "constant" does not.
    action : the known action u per day: a CSV file, DataFrame or pandas Series of date and action.
    policy : a policy index whose scale to u is fitted, or "oxcgrt" for the place's stringency.
        The default is the study's own, and "none" turns that off.
    intervals : "profile", "bootstrap", "mcmc" or "wald".
    level : the probability that an interval, and the whole box, is meant to hold.
    seed : for the draws, the bootstrap and MCMC. The estimate does not depend on it.
    draws : the number of joint draws stored for bands; 0 for none.
    fix : values by name, in rates per day, or people for "initial_infected".
    ranges : (lower, upper) by name: the search limits, or the range assumed.
    smoothing : above 1 makes the stages stiffer, and below 1 looser.
    reporting_share : the share of infections that are reported.
    fit_on : "new" counts, or running "totals" to reproduce published fits.
    disease : "covid-19", "ebola" or a TOML file, for the infections reading. Its "fatality",
        "case_delay" and "death_delay" then take `fix` and `ranges` too.
    surveys : antibody surveys in place of the study's, each as (date, share, low, high).
    mobility : observed mobility, or "google", to bound β. The default is as for `policy`.
    """
    if not isinstance(series, Series):
        raise InputError("calib.fit needs a series. Make one with calib.load(source).")
    chosen, known = get_model(model), read_disease(disease)
    choices = {"rates": rates, "intervals": intervals, "level": level, "seed": seed, "draws": draws}
    choices |= {"smoothing": smoothing, "reporting_share": reporting_share, "fit_on": fit_on}
    settings = make_settings(model, action, policy, fix, ranges, known, surveys, **choices)
    if series.population is None:
        raise InputError(f"The population of {series.title} is not known. Give --population.")
    if series.active is not None and (known is not None or fit_on == "totals"):
        raise InputError(
            f"{series.title} counts the people ill on each day, and no cases. "
            "Leave out --disease and --fit-on, which need cases or deaths."
        )
    is_flexible = (rates, fit_on) == ("staged", "new")
    indices = gather_indices(series, chosen, is_flexible, action, policy, mobility)
    settings = replace(settings, action=_action_mode(chosen, indices.action, indices.policy))
    series, cautions = (series, ()) if known is None else while_it_holds(series, known)
    population = series.population or 0
    window = fitted_window(
        series, population * (1 if known else reporting_share), first_action(indices.action)
    )
    with one_thread():
        log.info("Fitting %s to %s, %s to %s", chosen.title, series.title, window.start, window.end)
        if known is None:
            driven = drive(window, chosen, settings, indices)
            formulate = formulate_reported if series.active is None else formulate_prevalence
            form = formulate(window, chosen, settings, driven.drivers)
        else:
            window = with_lead_in(window, known)
            driven = drive(window, chosen, settings, indices)
            found = read_surveys(surveys, series)
            form = formulate_infections(window, chosen, settings, driven.drivers, known, found)
        result = finish(series, window, settings, driven, find_optimum(form, settings), known)
    return replace(result, warnings=(*result.warnings, *cautions))


def make_settings(
    model: ModelLike = MAIN_MODEL,
    action: Any = None,
    policy: Any = None,
    fix: Mapping[str, float] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    disease: DiseaseLike | None = None,
    surveys: Any = None,
    mobility: Any = None,
    **choices: Any,
) -> Settings:
    """Check the arguments of `fit`, without a series."""
    settings = Settings(
        action=_action_mode(get_model(model), action, None if is_off(policy) else policy),
        fix={name: float(value) for name, value in (fix or {}).items()},
        ranges={name: (float(ends[0]), float(ends[1])) for name, ends in (ranges or {}).items()},
        **choices,
    )
    if faults := get_model(model).faults:
        raise InputError(faults[0])
    has_disease = read_disease(disease) is not None
    check_names(get_model(model), settings, has_disease)
    if surveys and not has_disease:
        raise InputError("A survey counts infections, which needs a disease. Add --disease.")
    return settings


def _action_mode(model: Model, action: Any, policy: Any) -> str:
    if action is not None and policy is not None:
        raise InputError("--action and --policy both explain the action. Give one of them.")
    if action is not None:
        return "given"
    if policy is not None:
        return "policy"
    return "none" if model.action_for is None else "staged"
