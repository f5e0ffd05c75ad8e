import numpy as np
import pytest
from scipy import stats

from calib.forecasting.scores import LEVELS, baseline_quantiles, holds, weighted_interval_score


@pytest.mark.parametrize(
    ("observed", "score"), [(0, 71.68173913), (130, 33.33391304), (700, 441.68173913)]
)
def test_the_score_is_that_of_scoringrules(observed, score):
    # From scoringrules 0.10.0: crps_quantile(observed, quantiles, LEVELS).
    assert weighted_interval_score(np.arange(23.0) ** 2, observed) == pytest.approx(score)


def test_an_interval_holds_its_ends():
    quantiles = np.round(1000 * LEVELS)
    assert [holds(quantiles, seen, 0.95) for seen in (24, 25, 975, 976)] == [0, 1, 1, 0]


@pytest.mark.parametrize("observed", [20.0, 100.0, 131.0])
def test_the_score_is_the_weighted_sum_of_interval_scores(observed):
    quantiles = stats.norm(100, 15).ppf(LEVELS)
    total = abs(observed - quantiles[11]) / 2
    for low, high, level in zip(quantiles[:11], quantiles[:11:-1], LEVELS[:11], strict=True):
        missed = max(low - observed, 0) + max(observed - high, 0)
        total += level * (high - low + missed / level)
    assert weighted_interval_score(quantiles, observed) == pytest.approx(total / 11.5)


def test_the_baseline_is_last_week_again():
    rng = np.random.default_rng(0)
    quantiles = baseline_quantiles(np.array([80.0, np.nan, 90, 100, 110]), 1, rng)
    assert (quantiles[0], quantiles[11], quantiles[-1]) == (100, 110, 120)
