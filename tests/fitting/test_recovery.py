"""Fits to series whose truth is known."""

import numpy as np
import pytest

import calib
from tests.simulated import Outbreak, solved, table

TWELVE_DAYS = [45, 62, 121, 198, 291, 440, 571, 830, 1287, 1975, 2744, 4515]


def estimates(fit):
    return {name: item.estimate for name, item in fit.parameters.items()}


@pytest.mark.parametrize("rates", ["constant", "staged"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_noiseless_sirdq_returns_the_truth(seed, rates):
    outbreak = Outbreak(seed, "none")
    fit = outbreak.fit(rates=rates)
    assert estimates(fit) == pytest.approx(outbreak.rates, rel=1e-3)
    assert {item.status for item in fit.parameters.values()} == {"identified"}
    assert fit.r0.estimate == pytest.approx(
        outbreak.rates["alpha"] / (outbreak.rates["lambda1"] + outbreak.rates["lambda2"]), rel=1e-3
    )


@pytest.mark.parametrize("rates", ["constant", "staged"])
@pytest.mark.parametrize(("model", "hidden"), [("sird", 0), ("seir", 60)])
def test_noiseless_sird_and_seir_return_the_truth(model, hidden, rates):
    truth = {"alpha": 0.3, "lambda1": 0.09, "lambda2": 0.006}
    first = np.array([1e6 - 50 - hidden, 50, 0, 0, hidden]) / 1e6
    people = 1e6 * solved(model, first, np.zeros(100), truth | {"sigma": 0.2, "mu": 0})
    totals = table(people[:, 1:4].sum(axis=1), recovered=people[:, 2], deaths=people[:, 3])
    fit = calib.fit(calib.load(totals, population=1e6), model=model, rates=rates, draws=0)
    assert {name: estimates(fit)[name] for name in truth} == pytest.approx(truth, rel=2e-3)


def test_a_policy_index_gets_its_scale():
    outbreak = Outbreak(noise="none")
    index = outbreak.action.rename(columns={"action": "value"})
    index["value"] *= 3
    fit = outbreak.fit(action=None, policy=index)
    assert estimates(fit) == pytest.approx(outbreak.rates, rel=1e-3)
    action = fit.history.action
    np.testing.assert_allclose(action.values[0, 0] * action.shape, outbreak.truth.action, rtol=1e-3)


def test_a_fitted_action_leaves_beta_unidentified_and_follows_the_counts():
    outbreak = Outbreak(noise="none")
    fit = outbreak.fit(action=None, rates="staged")
    assert fit.parameters["beta"].status == "unidentified"
    assert fit.diagnostics.errors["confirmed"] < 0.01
    for name, value in outbreak.rates.items():
        assert fit.bounds[name][0] < value < fit.bounds[name][1]


def test_missing_recoveries_are_assumed_and_widen_alpha():
    outbreak = Outbreak()
    seen, blind = outbreak.fit(), outbreak.fit(outbreak.table.drop(columns="recovered"))
    assert blind.parameters["lambda1"].status == blind.r0.status == "assumed"
    assert blind.bounds["lambda1"] == (1 / 20, 1 / 5)
    assert np.ptp(blind.bounds["alpha"]) > np.ptp(seen.bounds["alpha"]) + 0.08


def test_a_range_replaces_the_assumed_one_and_a_fixed_rate_stays():
    outbreak = Outbreak()
    fit = outbreak.fit(
        outbreak.table.drop(columns="recovered"),
        ranges={"lambda1": (0.06, 0.08)},
        fix={"beta": 0.3},
    )
    assert fit.bounds["lambda1"] == (0.06, 0.08)
    assert fit.bounds["beta"] == (0.3, 0.3)
    assert fit.parameters["beta"].status == "assumed"


def test_a_reporting_share_is_a_smaller_population():
    outbreak = Outbreak()
    half = calib.load(outbreak.table, population=outbreak.truth.population / 2)
    smaller = calib.fit(half, action=outbreak.action, rates="constant", draws=0)
    assert outbreak.fit(reporting_share=0.5).bounds == smaller.bounds


@pytest.mark.parametrize("column", ["confirmed", "deaths"])
def test_a_dump_does_not_drag_the_estimates(column):
    outbreak = Outbreak()
    dumped = outbreak.table.copy()
    dumped.loc[70:, column] += round(dumped[column][70] / 2)
    fit = outbreak.fit(dumped)
    assert estimates(fit) == pytest.approx(estimates(outbreak.fit()), rel=0.04)
    assert any("2020-05-10" in warning for warning in fit.warnings)
    assert getattr(fit.fitted, column)[-1] == pytest.approx(dumped[column].iloc[-1], rel=0.08)


@pytest.mark.parametrize("column", ["confirmed", "recovered"])
def test_a_backlog_released_on_one_day_does_not_drag_the_estimates(column):
    outbreak = Outbreak()
    late = outbreak.table.copy()
    late.loc[50:63, column] -= (0.6 * late[column].diff()[50:64]).round().cumsum()
    fit = outbreak.fit(late)
    for name, usual in outbreak.fit().parameters.items():
        shift = abs(np.log(fit.parameters[name].estimate / usual.estimate))
        assert shift < np.log(usual.upper / usual.lower) / 8
    assert any("2020-05-04" in warning for warning in fit.warnings)


def test_weekly_reports_give_the_truth_too():
    outbreak = Outbreak(noise="none")
    assert estimates(outbreak.fit(outbreak.table[::7])) == pytest.approx(outbreak.rates, rel=1e-3)


def test_no_deaths_yet_gives_a_one_sided_bound():
    outbreak = Outbreak()
    fit = outbreak.fit(outbreak.table.head(30).assign(deaths=0))
    deaths = fit.parameters["lambda2"]
    assert (deaths.status, deaths.open_ends) == ("one-sided", ("lower",))
    # Seeing no events rules out more than about two to three expected ones.
    assert 1 < deaths.upper * fit.fitted.active.sum() < 5


def test_no_removals_for_two_weeks_gives_a_finite_r0():
    series = calib.load(table([*TWELVE_DAYS, 6000, 8100], recovered=0, deaths=0), population=1e8)
    fit = calib.fit(series, draws=0)
    assert fit.parameters["lambda2"].status == "one-sided"
    assert 1 < fit.r0.lower < fit.r0.upper < 20


def test_twelve_days_of_growth_give_the_growth_rate_and_a_warning():
    fit = calib.fit(calib.load(table(TWELVE_DAYS), population=1.4e9))
    rates = estimates(fit)
    slope = np.polyfit(np.arange(12), np.log(TWELVE_DAYS), 1)[0]
    assert rates["alpha"] - rates["lambda1"] - rates["lambda2"] == pytest.approx(slope, rel=0.1)
    assert any("growth rate and little else" in warning for warning in fit.warnings)


def test_a_trickle_before_the_outbreak_is_left_out_and_said():
    growth = np.round(3 + 20 * np.expm1(0.15 * np.arange(1, 41)))
    fit = calib.fit(calib.load(table([*[1] * 15, *[3] * 20, *growth]), population=1e8), draws=0)
    assert 25 <= 75 - len(fit.fitted.date) <= 35
    assert any("trickle" in warning for warning in fit.warnings)


def test_a_model_that_cannot_follow_the_series_says_so():
    fit = Outbreak().fit(action=None, model="sird")
    assert any(warning.startswith("The model does not f") for warning in fit.warnings)
    assert fit.diagnostics.residuals["confirmed"].autocorrelation > 0.5
