"""β from mobility, on simulated outbreaks."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import uniform_filter1d

import calib
from benchmarks import mobility_coverage
from calib.fitting.mobility import measured_entry, without_holidays
from calib.models.sirdq import SIRDQ

POINT = {"intervals": "wald", "draws": 0}


def movement(fall):
    dates = pd.date_range("2020-03-01", periods=len(fall))
    return pd.DataFrame({"date": dates, "workplaces_percent_change_from_baseline": -100 * fall})


@pytest.mark.parametrize("case", mobility_coverage.CASES)
def test_the_interval_holds_beta_and_is_narrow(case):
    trials = pd.DataFrame([mobility_coverage.trial(case, number, seed=11) for number in range(8)])
    assert trials["holds"].sum() >= 7
    assert trials["width"].median() < 4


def entry(fall, *steps):
    measures = (np.arange(len(fall))[:, None] >= steps).astype(float)
    beta = SIRDQ.rates[3]
    return measured_entry(SIRDQ, beta, beta.limits, fall, measures, 0.95)


@pytest.mark.parametrize("smoothing", [1, 7])
def test_unrelated_walks_seldom_bound_beta(smoothing):
    steps = np.random.default_rng(smoothing).normal(0.004, 0.03, (100, 84))
    walks = uniform_filter1d(np.cumsum(steps, axis=1), smoothing)
    assert sum(entry(walk, 14, 40) is not None for walk in walks) <= 5


@pytest.mark.parametrize("lag", [-3, 0, 3])
def test_people_who_move_early_or_late_give_the_same_beta(lag):
    # With nobody infected, S' = βS(1 - S) - uS is a logistic equation.
    days, beta, strictness = np.maximum(np.arange(84) - 13 - lag, 0), 0.25, 0.5
    free = (1 - strictness) / (1 - strictness * np.exp(-beta * (1 - strictness) * days))
    found = entry(1 - free + np.random.default_rng(3).normal(0, 0.015, 84), 14)
    assert beta / 2 < found.span[0] < beta < found.span[1] < 2 * beta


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
