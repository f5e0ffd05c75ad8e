"""`calib.fit`: from a series to a finished fit."""

import logging
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from calib.calibration.finishing import finish
from calib.calibration.fit import Fit
from calib.calibration.given_indices import drivers_of, first_action, gather_indices, is_on
from calib.calibration.outside_knowledge import further_counts, read_surveys, while_it_holds
from calib.errors import InputError
from calib.fitting.formulation import Draft, Formulation
from calib.fitting.hidden_infections import formulate_infections, with_lead_in
from calib.fitting.immunity import dilutes, immune_prior, with_fitting_immunity
from calib.fitting.optimum import Optimum, find_optimum
from calib.fitting.prevalence import formulate_prevalence
from calib.fitting.reported_counts import formulate_reported
from calib.fitting.settings import Settings, check_names, given
from calib.fitting.window import fitted_window
from calib.models.all_models import MAIN_MODEL, ModelLike, get_model
from calib.models.extensions import HETEROGENEITY, IMMUNE, PROTECTED, extended, require_free_names
from calib.models.model import Model
from calib.series.dated_measures import Measures, merged_measures
from calib.series.indices import load_vaccination
from calib.series.series import Series
from calib.sources.diseases import Disease, DiseaseLike, read_disease
from calib.uncertainty.quantities import R0, quantities_of

log = logging.getLogger(__name__)

# The keywords of `fit` that are settings as they stand.
_CHOICES = {own.name for own in fields(Settings)} - {"action", "fix", "ranges"}
_thread_pools = cache(ThreadpoolController)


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
    measures: Measures | None = None,
    vaccination: Any = None,
    counts: Mapping[str, Any] | None = None,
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
    disease : a disease's name or TOML file, to allow for hidden infections and late counts. Its
        "fatality", "generation_time", "heterogeneity", "immune", "ascertainment", "case_delay" and
        "death_delay" then take `fix` and `ranges` too.
    surveys : antibody surveys in place of the study's, each as (date, share, low, high).
    mobility : observed mobility, or "google", to bound β. The default is as for `policy`.
    measures : dates of government measures, or (date, name) pairs, beside the series' own.
    vaccination : a table of date and people_vaccinated, or "owid". Its "efficacy" and
        "protection_delay" are assumed.
    counts : running totals by date, for each further count that the disease's file declares.
    """
    settings, chosen, known = checked_options(**locals())
    if not isinstance(series, Series):
        raise InputError("calib.fit needs a series. Make one with calib.load(source).")
    others = series.others | further_counts(counts or {}, known)
    series = replace(series, measures=merged_measures(series.measures, measures), others=others)
    if (population := series.population) is None:
        raise InputError(f"The population of {series.title} is not known. Give --population.")
    if series.active is not None and (known is not None or fit_on == "totals"):
        raise InputError(
            f"{series.title} counts the people ill on each day, and no cases. "
            "Leave out --disease and --fit-on, which need cases or deaths."
        )
    if known is None and series.admissions is not None and not any(series.confirmed > 0):
        raise InputError(
            f"{series.title} counts hospital admissions, which are a small share of the "
            "infections. Give --disease to say what share, such as --disease influenza."
        )
    indices = gather_indices(series, chosen, settings, known, action, policy, mobility)
    settings = replace(settings, action=indices.action_mode(chosen, known))
    series, cautions = while_it_holds(series, known)
    counted = population * (1 if known else reporting_share)
    window = fitted_window(series, counted, first_action(indices.action))
    # The matrices are small, so threads only slow them, and would make results vary by machine.
    with _thread_pools().limit(limits=1, user_api="blas"):
        log.info("Fitting %s to %s, %s to %s", chosen.title, series.title, window.start, window.end)
        window = window if known is None else with_lead_in(window, known)
        if is_on(vaccination):
            doses = load_vaccination(vaccination, series=replace(window, population=population))
            indices = replace(indices, doses=doses)
        drivers, indices = drivers_of(window, population, chosen, settings, indices)
        draft = Draft(window, chosen, settings, drivers)
        if known is not None:
            form = formulate_infections(draft, known, read_surveys(surveys, series))
        else:
            form = (formulate_reported if series.active is None else formulate_prevalence)(draft)
        optimum = _solved(form, settings, known)
        result = finish(series, window, settings, indices, optimum, known)
    return replace(result, warnings=(*result.warnings, *cautions))


def _solved(form: Formulation, settings: Settings, disease: Disease | None) -> Optimum:
    """The first Rt and a disease's own R0 narrow its share immune, and the fit is then redone."""
    optimum = find_optimum(form, settings)
    is_assumed = IMMUNE in form.held and not given(IMMUNE, settings)
    if disease is None or not is_assumed or not dilutes(disease):
        return optimum
    initial_rt = math.exp(quantities_of(optimum)[R0].centre)
    return find_optimum(with_fitting_immunity(form, disease, initial_rt), settings)


def checked_options(**options: Any) -> tuple[Settings, Model, Disease | None]:
    """From the keywords of `fit`: the settings, the model as it will be fitted, and the disease.

    A user's model stays as it is written, but for immunity and for what the user asks.
    """
    disease = read_disease(options.get("disease"))
    model = get_model(options.get("model", MAIN_MODEL))
    if options.get("action") is not None and is_on(options.get("policy")):
        raise InputError("--action and --policy both explain the action. Give one of them.")
    fix, ranges = options.get("fix") or {}, options.get("ranges") or {}
    settings = Settings(
        fix={name: float(value) for name, value in fix.items()},
        ranges={name: (float(ends[0]), float(ends[1])) for name, ends in ranges.items()},
        **{name: value for name, value in options.items() if name in _CHOICES},
    )
    if model.faults:
        raise InputError(model.faults[0])
    is_uneven = model.declaration.is_built_in or given(HETEROGENEITY, settings)
    needs = {
        HETEROGENEITY: disease is not None and is_uneven,
        IMMUNE: immune_prior(disease, settings),
        PROTECTED: is_on(options.get("vaccination")),
    }
    wanted = [name for name, is_needed in needs.items() if is_needed]
    require_free_names(model, wanted)
    model = extended(model, wanted)
    check_names(model, settings, disease)
    if options.get("surveys") and disease is None:
        raise InputError("A survey counts infections, which needs a disease. Add --disease.")
    return settings, model, disease
