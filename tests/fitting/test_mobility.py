"""β from mobility, on simulated outbreaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks import mobility_coverage
from calib.fitting.mobility import without_holidays

POINT = {"intervals": "wald", "draws": 0}


def movement(fall):
    dates = pd.date_range("2020-03-01", periods=len(fall))
    return pd.DataFrame({"date": dates, "workplaces_percent_change_from_baseline": -100 * fall})


@pytest.mark.parametrize("case", mobility_coverage.CASES)
def test_the_interval_holds_beta_and_is_narrow(case):
    trials = pd.DataFrame([mobility_coverage.trial(case, number, seed=11) for number in range(8)])
    assert trials["holds"].sum() >= 7
    assert trials["width"].median() < 4


def test_the_draws_span_the_interval():
    _, fit = mobility_coverage.fitted("policy", 0, seed=11, draws=40)
    drawn = fit.draws.rates["beta"].values
    assert fit.bounds["beta"][0] <= drawn.min() < fit.parameters["beta"].estimate < drawn.max()


def test_an_instant_response_closes_only_the_lower_end():
    fall = 0.3 * (np.arange(100) >= 24) + 0.3 * (np.arange(100) >= 44)
    noise = np.random.default_rng(0).normal(0, 0.02, 100)
    beta = calib.fit(calib.load("example"), mobility=movement(fall + noise), **POINT).parameters[
        "beta"
    ]
    assert (beta.status, beta.open_ends) == ("one-sided", ("upper",))
    assert beta.lower > 0.4


@pytest.mark.parametrize(
    ("days", "measures", "words"),
    [(100, False, "dates of the measures"), (20, True, "4 weeks"), (100, True, "closely enough")],
)
def test_mobility_that_cannot_tell_is_said_to_be_unused(days, measures, words):
    series = calib.load("example")
    flat = movement(np.random.default_rng(0).normal(0, 0.02, days))
    fit = calib.fit(series if measures else replace(series, measures=()), mobility=flat, **POINT)
    assert fit.parameters["beta"].status == "unidentified"
    assert any(words in warning for warning in fit.warnings)


def test_a_holiday_is_left_out_and_a_lockdown_is_not():
    fall = 0.6 * (np.arange(60) >= 30)
    fall[[10, 11]] = 0.3
    assert np.flatnonzero(np.isnan(without_holidays(fall))).tolist() == [10, 11]
