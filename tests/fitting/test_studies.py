"""Fits to the real series."""

import datetime as dt

import numpy as np
import pytest

import calib
from benchmarks import reference_fits, yardsticks
from calib.calibration.fit import best_plant

pytestmark = pytest.mark.usefixtures("real_data")

LARGEST_ERRORS = {
    "kuwait": {"confirmed": 0.03, "deaths": 0.03, "active": 0.055},
    "india": {"confirmed": 0.01, "deaths": 0.01, "active": 0.065},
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
def test_each_study_is_followed(fits, study):
    fit = fits[study]
    assert fit.diagnostics.converged
    for name, largest in LARGEST_ERRORS[study].items():
        assert error(fit, name) <= largest
        assert fit.diagnostics.errors[name] == pytest.approx(error(fit, name))
    action, first = best_plant(fit).action, (fit.measures[0].date - fit.fitted.date[0]).days
    assert not action[:first].any()
    assert all(0 < lower < upper < np.inf for lower, upper in fit.bounds.values())
    # Kuwait's mobility does not beat unrelated series.
    assert (fit.bounds["beta"][0] >= 0.08) == (study != "kuwait")


@pytest.fixture(scope="module")
def hidden(real_data):
    return {study: reference_fits.reference_fit(study, "infections") for study in LARGEST_ERRORS}


@pytest.mark.parametrize("study", LARGEST_ERRORS)
def test_each_study_has_believable_infections(hidden, study):
    fit = hidden[study]
    assert fit.diagnostics.converged
    assert 1.5 < fit.r0.estimate < 5.5
    assert error(fit, "confirmed") < 0.03
    assert error(fit, "deaths") < (0.08 if study == "kuwait" else 0.03)
    assert (fit.bounds["beta"][0] >= 0.08) == (study != "kuwait")
    assert fit.fitted.confirmed[-1] < fit.infections.lower[-1] * 1.1
    assert fit.infections.upper[-1] < fit.population


def test_rio_loses_under_one_percent_with_no_action(hidden, fits):
    assert 22_000 < calib.replay(hidden["rio"], "none")["none"].deaths < 70_000
    assert any("--disease" in warning for warning in fits["rio"].warnings)


@pytest.mark.parametrize("study", ["india", "rio"])
def test_the_last_survey_is_predicted_from_the_others(study):
    assert 0.5 < yardsticks.left_out_survey(study)[1] < 2


def test_surveys_that_cannot_be_or_disagree_are_warned_of(hidden):
    assert any("is not used" in warning for warning in hidden["rio-state"].warnings)
    assert any("disagree" in warning for warning in hidden["india"].warnings)


@pytest.mark.parametrize(("study", "most"), [("india", 0.12), ("kuwait", 0.25)])
def test_rt_is_near_another_teams(hidden, real_data, study, most):
    assert yardsticks.gap_to_trackingr(hidden[study], real_data) < most


def test_europe_is_near_flaxman():
    rows = yardsticks.europe(draws=0, intervals="wald")
    assert all(1.8 < row.fit.r0.estimate < 6.5 and row.fit.rt.estimate[-1] < 1 for row in rows)
    assert 0.7 < sum(row.averted for row in rows) / sum(row.published.averted for row in rows) < 1.4


def test_the_reference_fits_are_not_stale(fits, hidden):
    stored = []
    for study in fits:
        for kept, fit in (
            (calib.read_fit(study), hidden[study]),
            (calib.read_fit(f"{study}:reported"), fits[study]),
        ):
            assert kept.observed is None
            assert (kept.source, kept.settings, kept.disease) == (
                fit.source,
                fit.settings,
                fit.disease,
            )
            np.testing.assert_allclose(kept.fitted.deaths, fit.fitted.deaths, rtol=0.01, atol=0.05)
            np.testing.assert_allclose(kept.rt.upper, fit.rt.upper, rtol=0.1)
            for name, item in fit.parameters.items():
                assert kept.parameters[name].status == item.status
                assert kept.parameters[name].estimate == pytest.approx(item.estimate, rel=0.02)
            for name, ends in fit.bounds.items():
                assert kept.bounds[name] == pytest.approx(ends, rel=0.05)
            stored.append(kept)
    assert (reference_fits.FOLDER / "README.md").read_text("utf-8") == reference_fits.page(stored)


def test_a_study_goes_on_without_its_indices(real_data, tmp_path, monkeypatch):
    series = calib.load("kuwait")
    monkeypatch.setenv("CALIB_DATA", str(tmp_path))
    fit = calib.fit(series, intervals="wald", draws=0)
    assert fit.parameters["beta"].status == "unidentified"
    assert sum("goes on without" in warning for warning in fit.warnings) == 2


def test_a_policy_index_keeps_a_scale_and_a_growing_start_on_rio(fits):
    assert fits["rio"].r0.estimate > 2
    assert 50 < fits["rio"].policy_scale.points(0.6) < 100


@pytest.mark.parametrize("study", LARGEST_ERRORS)
def test_counts_alone_give_a_smooth_action_and_no_beta(study):
    fit = calib.fit(calib.load(study), policy="none", mobility="none", intervals="wald", draws=0)
    action = best_plant(fit).action[(fit.measures[0].date - fit.fitted.date[0]).days :]
    assert np.abs(np.diff(action[::7])).mean() < 0.1 * action.mean()
    assert fit.parameters["beta"].status == "unidentified"


def test_rio_has_an_assumed_recovery_rate(fits):
    assert fits["rio"].parameters["lambda1"].status == "assumed"


def test_indias_box_covers_the_rise_in_its_recovery_rate(fits):
    lower, upper = fits["india"].bounds["lambda1"]
    assert lower < 0.013 < 0.09 < upper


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


@pytest.mark.parametrize("country", ["Spain", "Portugal"])
def test_a_huge_r0_that_needs_a_long_illness_is_not_identified(real_data, country):
    fit = calib.fit(calib.load(f"jhu:{country}", end="2020-10-31"), intervals="wald", draws=0)
    assert fit.r0.estimate > 8
    assert (fit.r0.status, "reported late" in fit.r0.note) == ("assumed", True)
