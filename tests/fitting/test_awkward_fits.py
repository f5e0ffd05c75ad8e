"""Small made-up series with known truth, on which a fit is easily misled."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.calibration.last_days import incomplete_days
from tests.simulated import solved, table

SIRD = {"model": "sird", "fix": {"lambda1": 0.098}}


@pytest.fixture
def fitted(awkward):
    def fit(name, population, **options):
        series = calib.load(awkward / f"{name}.csv", population=population)
        return calib.fit(series, draws=0, **options)

    return fit


def warns(fit, words):
    return any(words in warning for warning in fit.warnings)


def test_late_recoveries_are_set_aside(fitted):
    fit = fitted("late_recoveries", 1e7)
    assert (fit.r0.status, fit.parameters["lambda1"].status) == ("assumed", "assumed")
    assert fit.r0.estimate == pytest.approx(3, rel=0.2)
    assert warns(fit, "late or missing")


def test_a_growing_weekly_series_has_its_r0(fitted):
    fit = fitted("weekly_short_illness", 1e5, model="sird", fix={"lambda1": 0.38})
    assert fit.r0.estimate == pytest.approx(1.39, rel=0.05)


def test_a_small_outbreak_starts_from_its_few_cases(fitted):
    fit = fitted("small_outbreak", 50_000)
    assert fit.r0.estimate == pytest.approx(2.2, rel=0.2)
    assert fit.history.initial[0, 1] < 5
    assert fit.diagnostics.errors["confirmed"] < 0.1


def test_a_weekly_peak_is_no_dump(fitted):
    assert fitted("weekly_ending", 1e6, **SIRD).dumps == ()


def test_incomplete_last_days_are_warned_of(fitted):
    assert warns(fitted("truncated", 1e7, **SIRD), "look incomplete")
    assert not warns(fitted("truncated_complete", 1e7, **SIRD), "look incomplete")


def test_a_weekend_or_a_steady_fall_is_not_incomplete():
    days = np.arange(42)
    assert incomplete_days(np.cumsum(np.where(days % 7 == 6, 5.0, 500.0))) == 0
    assert incomplete_days(np.cumsum(1e5 * np.exp(-0.15 * days))) == 0


def test_a_fast_illness_is_not_held_at_a_limit(fitted):
    flu, town = fitted("fast_flu", 800), fitted("fast_flu_town", 2e5, model="sird")
    assert flu.parameters["lambda1"].estimate == pytest.approx(0.55, rel=0.05)
    assert flu.r0.estimate == pytest.approx(3.09, rel=0.05)
    assert town.parameters["alpha"].estimate == pytest.approx(1.3, rel=0.1)
    assert town.parameters["lambda1"].estimate == pytest.approx(0.7, rel=0.1)


def test_what_rests_on_a_limit_is_not_identified(fitted):
    fit = fitted("fast_flu", 800, ranges={"lambda1": (0.1, 0.4)})
    assert (fit.r0.status, fit.parameters["alpha"].status) == ("one-sided", "one-sided")


def test_what_rests_on_an_assumed_rate_is_not_identified(fitted):
    lambda2 = fitted("lethal_constant", 1e6, model="seir", fix={"sigma": 0.189}).parameters[
        "lambda2"
    ]
    assert lambda2.status == "assumed"
    assert "assumed λ1" in lambda2.note


def test_four_cases_barely_tell_alpha(fitted):
    assert any("barely known" in said for said in fitted("four_cases", 1e6).diagnostics.findings)


def test_earlier_cases_do_not_hide_the_error(fitted):
    late, whole = fitted("window_late_start", 1e9), fitted("cases_only", 1e9)
    assert (
        late.diagnostics.errors["confirmed"] > 0.5 * whole.diagnostics.errors["confirmed"] > 0.005
    )


def test_everyone_can_be_infected(fitted):
    assert fitted("all_infected", 300).diagnostics.errors["confirmed"] < 0.02


@pytest.mark.parametrize("name", ["daily_na_week", "daily_missing_week"])
def test_a_missing_week_is_not_fitted_as_zero(fitted, name):
    fit = fitted(name, 1e6)
    assert fit.rt.estimate[50] == pytest.approx(0.59, abs=0.12)
    assert fit.observed.confirmed[-1] + 10_000 < fit.fitted.confirmed[-1] < 65_035


def test_deaths_alone_need_a_disease(fitted):
    with pytest.raises(calib.InputError, match="--disease"):
        fitted("deaths_only", 1e6)
    fit = fitted("deaths_only", 1e6, disease="covid-19")
    assert fit.diagnostics.errors["deaths"] < 0.05
    assert np.isnan(fit.reporting_share.estimate).all()
    hand_over = fit.fitted.date[calib.replay(fit, "smc")["smc"].hand_over_day]
    assert "2021-03-05" <= str(hand_over) <= "2021-03-12"  # the first death is on the 8th


@pytest.mark.parametrize("model", ["sirdq", "sird"])
def test_people_ill_alone_give_both_rates(model):
    truth = {"alpha": 0.9, "lambda1": 0.3, "lambda2": 0.0}
    ill = 5000 * solved("sird", [0.998, 0.002, 0, 0, 0], np.zeros(35), truth)[:, 1]
    seen = table(np.random.default_rng(0).poisson(ill)).rename(columns={"confirmed": "active"})
    seen["active"] = seen["active"].mask(pd.Series(seen.index).isin([8, 9]))
    fit = calib.fit(calib.load(seen, population=5000), model=model, draws=20)
    for name in ("alpha", "lambda1"):
        assert fit.parameters[name].lower < truth[name] < fit.parameters[name].upper
        assert fit.parameters[name].estimate == pytest.approx(truth[name], rel=0.08)
    assert fit.diagnostics.errors["active"] < 0.08


def test_the_school_flu_is_near_the_textbook(real_data):
    file = real_data.with_name("layouts") / "school_flu_1978.csv"
    found = calib.fit(calib.load(file, population=763), draws=0).parameters
    assert found["alpha"].estimate == pytest.approx(1.66, rel=0.15)
    assert 1 / found["lambda1"].estimate == pytest.approx(2.2, rel=0.15)


def test_r0_belongs_to_the_start_and_is_not_earned_by_late_recoveries(real_data):
    short, long, britain = (
        calib.fit(calib.load(f"jhu:{place}", end=end), intervals="wald", draws=0).r0
        for place, end in (
            ("Austria", "2020-06-13"),
            ("Austria", None),
            ("United Kingdom", "2020-05-05"),
        )
    )
    assert long.estimate == pytest.approx(short.estimate, rel=0.35)
    # Austria's late recoveries are a backlog, and Britain reported next to none.
    assert short.estimate < 8
    assert britain.status == "assumed"
