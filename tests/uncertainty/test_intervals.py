from dataclasses import replace

import joblib
import numpy as np
import pytest

import calib
from benchmarks import coverage, outbreaks
from calib.calibration.fit import drawn_plants
from calib.models.plant import solve
from calib.uncertainty import sampling
from tests.simulated import Outbreak


@pytest.fixture(scope="module")
def outbreak():
    return Outbreak()


@pytest.mark.parametrize("method", ["wald", "bootstrap", "mcmc"])
def test_the_methods_agree_where_the_data_are_clear(outbreak, method):
    profile, other = outbreak.fit(), outbreak.fit(intervals=method)
    for name, item in profile.parameters.items():
        found = other.parameters[name]
        assert (found.estimate, found.status) == (item.estimate, "identified")
        width = np.log(item.upper / item.lower)
        assert np.log(found.upper / found.lower) == pytest.approx(width, rel=0.15)
        assert other.bounds[name][0] <= found.lower < found.upper <= other.bounds[name][1]


def test_the_bootstrap_depends_on_its_seed_and_not_on_its_workers(outbreak, monkeypatch):
    monkeypatch.setattr(sampling, "_REPLICATES", 500)
    parallel = outbreak.fit(intervals="bootstrap").bounds
    with joblib.parallel_config(backend="sequential"):
        assert outbreak.fit(intervals="bootstrap").bounds == parallel
        assert outbreak.fit(intervals="bootstrap", seed=1).bounds != parallel


def test_mcmc_gives_no_bounds_without_convergence(outbreak, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_EVALUATIONS", 1000)
    monkeypatch.setattr(sampling, "_STEPS_BETWEEN_CHECKS", 60)
    with pytest.raises(calib.ComputationError, match="did not converge"):
        outbreak.fit(intervals="mcmc")


def test_the_box_of_a_quick_fit_with_a_disease_does_not_depend_on_the_draws():
    options = {"disease": "covid-19", "intervals": "wald"}
    bare, drawn = (calib.fit(calib.load("example"), draws=n, **options) for n in (0, 20))
    assert (drawn.bounds, drawn.r0) == (bare.bounds, bare.r0)


def test_a_higher_level_widens_the_box(outbreak):
    narrow, wide = outbreak.fit(level=0.8).bounds, outbreak.fit(level=0.99).bounds
    assert all(wide[n][0] < narrow[n][0] < narrow[n][1] < wide[n][1] for n in wide)


def test_a_profile_crosses_its_threshold_at_the_ends_of_the_interval(outbreak):
    fit = outbreak.fit()
    for name, item in fit.parameters.items():
        profile = fit.diagnostics.profiles[name]
        rises = np.interp([item.lower, item.upper], profile.values, profile.rise)
        assert rises == pytest.approx(profile.threshold, rel=0.15)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("method", ["profile", "wald"])
def test_with_no_action_beta_is_never_identified(method, known):
    rng = np.random.default_rng(5)
    truth = replace(outbreaks.draw_truth(rng, 50), action=np.zeros(50))
    totals = outbreaks.reported(outbreaks.smooth_path(truth), "reporting", rng)
    action = outbreaks.action_table(truth) if known else None
    series = calib.load(totals, population=truth.population)
    fit = calib.fit(series, action=action, intervals=method, draws=0)
    assert fit.parameters["beta"].status == "unidentified"
    assert any(
        "β" in finding and "would settle it" in finding for finding in fit.diagnostics.findings
    )


def test_draws_spread_like_the_intervals_and_stay_on_the_data(outbreak):
    fit = outbreak.fit(draws=400)
    for name, item in fit.parameters.items():
        ends = np.quantile(fit.draws.rates[name].values, [0.025, 0.975])
        assert np.ptp(np.log(ends)) == pytest.approx(np.log(item.upper / item.lower), rel=0.25)
    cases = [solve(plant).totals[-1, 0] for plant in drawn_plants(fit)]
    assert np.quantile(cases, [0.025, 0.975]) == pytest.approx(fit.observed.confirmed[-1], rel=0.12)


def test_draws_keep_the_totals_when_reports_come_in_slow_swings(outbreak):
    table, counts = outbreak.table.copy(), ["confirmed", "recovered", "deaths"]
    swings = np.exp(0.7 * np.sin(np.arange(len(table)) / 6))[:, None]
    table[counts] = (np.diff(table[counts], axis=0, prepend=0) * swings).cumsum(axis=0).round()
    fit = outbreak.fit(table, rates="staged", intervals="wald", draws=40)
    totals = np.array([solve(plant).totals[-1] for plant in drawn_plants(fit)])
    ends = np.quantile(totals / table[counts].to_numpy()[-1], [0.05, 0.95], axis=0)
    assert ends[:, [0, 2]] == pytest.approx(1, abs=0.3)


def test_draws_range_over_an_assumed_rate(outbreak):
    fit = outbreak.fit(outbreak.table.drop(columns="recovered"), draws=40)
    values = fit.draws.rates["lambda1"].values
    assert (values.min(), values.max()) == fit.bounds["lambda1"]


def test_residual_checks_find_the_noise_and_the_weekday_pattern(outbreak):
    check = outbreak.fit().diagnostics.residuals["confirmed"]
    assert check.noise == pytest.approx(0.2 / np.sqrt(7), rel=0.4)
    assert check.weekday_ratio == pytest.approx(1.15 / 0.7, rel=0.2)
    smooth = Outbreak(noise="none").fit().diagnostics.residuals["confirmed"]
    assert smooth.weekday_ratio < 1.05


@pytest.mark.parametrize("case", outbreaks.NOISES)
def test_a_slice_of_the_coverage_benchmark(case):
    # At a true 95%, more than four misses in 25 happens under 1% of the time.
    rows = [coverage.trial(case, number, draws=0) for number in range(25)]
    result = coverage.summarise(rows).loc[case]
    assert result["box"] >= 21 / 25
    assert result["plain lmfit box"] <= 0.2
    limits = (1.6, 2.4) if case == "correlated" else (1.35, 1.8)
    assert max(result["width alpha"], result["width beta"]) <= limits[0]
    assert max(result["width lambda1"], result["width lambda2"]) <= limits[1]


def test_a_slice_of_the_harder_cases():
    cases = ("action-unknown", "recoveries-missing", "drifting", "small")
    rows = [coverage.trial(case, number, draws=0) for case in cases for number in range(5)]
    assert sum(row["box"] for row in rows) >= 17
