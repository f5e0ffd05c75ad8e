"""A made-up fit with a disease, whose every number is known."""

import datetime as dt
from dataclasses import replace
from functools import cache

import numpy as np

import calib
from calib.calibration.fit import PolicyScale, Totals
from calib.fitting.history import Curve, Delay, History, ReportingHistory
from calib.models.all_models import get_model
from calib.models.plant import solve
from calib.sources.diseases import read_disease
from calib.sources.provenance import Measure
from calib.uncertainty.estimates import Band
from tests.compatibility.surface import FITS

DAYS, POPULATION, START, MEASURE_DAY = 220, 5e6, dt.date(2020, 2, 1), 35
RATES = {"alpha": 0.36, "lambda1": 0.139, "lambda2": 0.001, "beta": 0.3, "sigma": 0.4, "mu": 0.0}


def _history(model, count, spread, share):
    rng = np.random.default_rng(0)

    def about(value, scatter=1.0):
        return value * np.exp(scatter * spread * rng.uniform(-1, 1, (count, 1)))

    rates = {
        n: Curve(np.array([0]), about(RATES[n], 6 if n == "beta" else 1)) for n in model.rate_names
    }
    knots = np.array([MEASURE_DAY - 1, MEASURE_DAY, 120, DAYS])
    action = Curve(knots, np.zeros((count, 4)))
    if "beta" in rates:
        action = Curve(knots, rates["beta"].values * [0, 0.62, 0.55, 0.5])
    else:
        rates["alpha"] = Curve(knots, rates["alpha"].values * [1, 0.45, 0.45, 0.5])
    initial = np.tile([POPULATION - 2, 2, 0, 0, 0], (count, 1))
    reporting = ReportingHistory(
        Curve(np.array([30, 150]), about(1.0, 2) * share),
        Delay(about(10.0)[:, 0], 0.45),
        Delay(about(22.0)[:, 0], 0.4),
        np.zeros((count, 3)),
    )
    return History(initial, rates, action, reporting)


@cache
def hidden_fit(name="sirdq", draws=30, share=(0.1, 0.3), has_cases=True):
    model, base = get_model(name), calib.read_fit(FITS[name])
    history, drawn = _history(model, 1, 0.0, share), _history(model, draws, 0.08, share)
    best = history.plant(0, model, DAYS)
    path, dates = solve(best), tuple(START + dt.timedelta(days=day) for day in range(DAYS))
    totals = Totals(dates, *path.totals.T)
    found = best.reporting.share if has_cases else np.full(DAYS, np.nan)
    values = {n: np.append(drawn.rates[n].values, history.rates[n].values) for n in base.bounds}
    return replace(
        base,
        name="hidden",
        population=POPULATION,
        parameters={n: replace(own, estimate=RATES[n]) for n, own in base.parameters.items()},
        bounds={n: (own.min(), own.max()) for n, own in values.items()},
        measures=(Measure(dates[MEASURE_DAY], "Lockdown"),),
        dumps=(),
        observed=totals,
        fitted=totals,
        rt=Band(path.rt, path.rt, path.rt),
        history=history,
        draws=drawn,
        disease=read_disease("covid-19"),
        infections=Band(path.infections, path.infections, path.infections),
        reporting_share=Band(found, found, found),
        policy_scale=PolicyScale(10.0, 100.0),
    )
