"""Fits to the real series."""

import datetime as dt

import numpy as np
import pytest

import calib
from benchmarks import reference_fits
from calib.calibration.fit import best_plant

pytestmark = pytest.mark.usefixtures("real_data")

LARGEST_ERRORS = {
    "kuwait": {"confirmed": 0.03, "deaths": 0.03, "active": 0.055},
    "india": {"confirmed": 0.01, "deaths": 0.01, "active": 0.05},
    "rio": {"confirmed": 0.015, "deaths": 0.015},
    "rio-state": {"confirmed": 0.02, "deaths": 0.02},
}
KUWAIT_PAPER = {
    40: (0.14507, 0.03524),
    60: (0.12943, 0.02308),
    80: (0.13963, 0.04158),
    100: (0.13399, 0.03576),
    116: (0.15188, 0.05501),
}
KUWAIT_INDEPENDENT = {
    20: (0.1717, 0.0069, 0.0000),
    40: (0.1407, 0.0322, 0.0001),
    60: (0.1281, 0.0222, 0.0009),
    80: (0.1389, 0.0411, 0.0010),
    100: (0.1342, 0.0354, 0.0018),
    116: (0.1516, 0.0527, 0.0017),
}


@pytest.fixture(scope="module")
def fits(real_data):
    return {study: reference_fits.reference_fit(study) for study in reference_fits.STUDIES}


def error(fit, name):
    fitted, observed = getattr(fit.fitted, name), getattr(fit.observed, name)
    return np.nansum(np.abs(fitted - observed)) / np.nansum(observed)


@pytest.mark.parametrize("study", LARGEST_ERRORS)
def test_each_study_is_followed_by_a_smooth_action(fits, study):
    fit = fits[study]
    assert fit.diagnostics.converged
    for name, largest in LARGEST_ERRORS[study].items():
        assert error(fit, name) <= largest
        assert fit.diagnostics.errors[name] == pytest.approx(error(fit, name))
    action, first = best_plant(fit).action, (fit.measures[0].date - fit.fitted.date[0]).days
    assert not action[:first].any()
    weekly_changes = np.abs(np.diff(action[first::7]))
    assert weekly_changes.mean() < 0.1 * action[first:].mean()
    assert all(0 < lower < upper < np.inf for lower, upper in fit.bounds.values())
    assert fit.parameters["beta"].status == "unidentified"


def test_rio_has_an_assumed_recovery_rate(fits):
    assert fits["rio"].parameters["lambda1"].status == "assumed"


def test_indias_box_covers_the_rise_in_its_recovery_rate(fits):
    lower, upper = fits["india"].bounds["lambda1"]
    assert lower < 0.013 < 0.09 < upper


def test_the_reference_fits_are_not_stale(fits):
    stored = {study: calib.read_fit(reference_fits.FOLDER / f"{study}.json") for study in fits}
    for study, fit in fits.items():
        kept = stored[study]
        assert kept.observed is None
        assert (kept.source, kept.settings, kept.version) == (fit.source, fit.settings, fit.version)
        np.testing.assert_allclose(kept.fitted.deaths, fit.fitted.deaths, rtol=5e-3, atol=0.01)
        np.testing.assert_allclose(kept.rt.upper, fit.rt.upper, rtol=0.05)
        for name, item in fit.parameters.items():
            assert kept.parameters[name].status == item.status
            assert kept.parameters[name].estimate == pytest.approx(item.estimate, rel=5e-3)
            assert kept.bounds[name] == pytest.approx(fit.bounds[name], rel=0.02)
    page = (reference_fits.FOLDER / "README.md").read_text(encoding="utf-8")
    assert page == reference_fits.page(list(stored.values()))


@pytest.mark.parametrize("days", KUWAIT_INDEPENDENT)
def test_a_fit_on_totals_reproduces_the_kuwait_rates(days):
    end = dt.date(2020, 2, 24) + dt.timedelta(days=days - 1)
    fit = calib.fit(
        calib.load("kuwait", population=50_000, end=end),
        model="sird",
        rates="constant",
        fit_on="totals",
        fix={"initial_infected": 5},
        draws=0,
    )
    found = [item.estimate for item in fit.parameters.values()]
    assert found == pytest.approx(KUWAIT_INDEPENDENT[days], rel=0.02, abs=5e-5)
    assert any("too narrow" in warning for warning in fit.warnings)
    if days in KUWAIT_PAPER:
        assert found[0] == pytest.approx(KUWAIT_PAPER[days][0], rel=0.04)
        assert found[1] == pytest.approx(KUWAIT_PAPER[days][1], rel=0.1)


def test_seir_follows_indias_lockdown():
    series = calib.load("india", start="2020-03-25", end="2020-05-23")
    fit = calib.fit(series, model="seir", draws=0)
    assert error(fit, "confirmed") < 0.05
    assert fit.fitted.confirmed[-1] == pytest.approx(series.confirmed[-1], rel=0.05)


def test_a_window_after_the_first_measure_is_warned_of():
    fit = calib.fit(calib.load("india", start="2020-07-01"), intervals="wald", draws=0)
    assert any("already in force" in warning for warning in fit.warnings)


def test_stringency_gives_indias_beta_a_minimum():
    fit = calib.fit(calib.load("india"), policy="oxcgrt", draws=0)
    assert fit.parameters["beta"].status == "identified"
