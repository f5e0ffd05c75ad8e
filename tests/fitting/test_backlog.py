"""Late and batched reports of recoveries and deaths."""

import numpy as np
import pytest

import calib
from benchmarks import countries, coverage, outbreaks
from calib.models.late_reports import paced_recoveries
from tests.simulated import Outbreak


@pytest.mark.parametrize(("case", "widest"), [("batches", 7), ("late", 6), ("changing", 15)])
def test_the_box_holds_the_truth_and_is_narrow(case, widest):
    rows = [coverage.trial(case, number, draws=0, intervals="wald") for number in range(8)]
    result = coverage.summarise(rows).loc[case]
    assert result["holds lambda1"] >= 7 / 8
    assert result["box"] >= 6 / 8
    assert result["width lambda1"] < widest


def test_a_stored_fit_follows_the_late_reports_and_its_model_the_truth(tmp_path):
    outbreak = Outbreak(noise="none")
    late = outbreaks.slow_to_start(outbreak.table, np.random.default_rng(0))
    outbreak.fit(late, rates="staged", intervals="wald").save(tmp_path / "fit.json")
    fit = calib.read_fit(tmp_path / "fit.json")
    assert fit.diagnostics.errors["active"] < 0.05
    assert fit.parameters["lambda1"].estimate == pytest.approx(outbreak.rates["lambda1"], rel=0.25)
    assert calib.replay(fit, "history")["history"].deaths == pytest.approx(fit.fitted.deaths[-1])


@pytest.mark.parametrize("seed", range(5))
def test_no_pace_of_reporting_closes_more_cases_than_there_are(seed):
    rng = np.random.default_rng(seed)
    totals = Outbreak(seed, "none").table[["confirmed", "recovered", "deaths"]].to_numpy()
    np.testing.assert_allclose(
        paced_recoveries(totals, totals, np.ones(1)), totals[:, 1], atol=1e-6
    )
    paced = paced_recoveries(totals, totals, rng.lognormal(0, 2, len(totals)))
    assert np.all(np.diff(paced) >= 0)
    assert np.all(paced <= totals[:, 0])


def test_a_bound_at_a_search_limit_is_not_identified():
    outbreak = Outbreak()
    free = outbreak.fit(rates="staged", intervals="wald")
    upper = (free.parameters["lambda2"].upper * free.bounds["lambda2"][1]) ** 0.5
    held = outbreak.fit(rates="staged", intervals="wald", ranges={"lambda2": (1e-6, upper)})
    assert free.parameters["lambda2"].status == "identified"
    assert held.bounds["lambda2"][1] == pytest.approx(upper)
    assert held.parameters["lambda2"].status == "one-sided"


@pytest.mark.parametrize("method", ["profile", "wald"])
def test_the_box_depends_on_neither_the_seed_nor_the_draws(method):
    outbreak, options = Outbreak(days=80), {"action": None, "rates": "staged", "intervals": method}
    fits = [outbreak.fit(draws=n, seed=n, **options) for n in (0, 20)]
    assert fits[0].bounds == fits[1].bounds


@pytest.mark.parametrize("country", ["Korea, South", "Austria"])
def test_a_real_recovery_rate_is_near_the_crude_one(real_data, country):
    row = countries.trial(country, "2020-05-31", intervals="wald")
    assert row["recoveries fitted"]
    assert row["lambda1 within 1.5"]
    assert row["lambda1 box holds"]
    assert row["error in active"] < 0.1
